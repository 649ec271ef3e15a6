"""What a spread adds to a plan, in time and memory.

    python -m benchmarks.uncertainty [SHAPE ...]

Each plant is planned as it is and with a spread on every line, in a process of its own and with one small
fixed effort. Processor time is counted, so that a busy machine matters less. Then the time limit is tried.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import shelfplan
from benchmarks.generate import SHAPES

SPREAD = 0.3
SMALL, LARGE = "small", "large"
MOST = {SMALL: (0.3, 500), LARGE: (15, 500)}
"""Seconds and megabytes that a spread may add."""
TIME_LIMIT = 5


def inputs(shape: str, size: str, spread: float) -> tuple:
    plant, forecast, inventory = SHAPES[shape](size, 0)
    lines = [line.model_copy(update={"sd": spread * line.quantity}) for line in forecast.lines]
    return plant, forecast.model_copy(update={"lines": lines}), inventory


def measure(shape: str, size: str, spread: float) -> tuple[float, float, float]:
    """Processor seconds, peak megabytes, and the seconds that a plan takes under the time limit."""
    options = {"solver": "highs", "work_limit": 0.01, "time_limit": 600}
    shelfplan.plan(*inputs(shape, SMALL, spread), **options)
    case, began = inputs(shape, size, spread), time.process_time()
    shelfplan.plan(*case, **options)
    seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    began = time.monotonic()
    if spread and size == LARGE:
        shelfplan.plan(*case, solver="highs", time_limit=TIME_LIMIT)
    return seconds, peak, time.monotonic() - began


def main(shapes: list[str]) -> bool:
    print(f"shape   size        added s  added MB  s under a limit of {TIME_LIMIT}")
    passed = True
    for shape in shapes:
        for size, (most_seconds, most_memory) in MOST.items():
            with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
                plain, uncertain = (
                    pool.submit(measure, shape, size, spread).result() for spread in (0, SPREAD)
                )
            seconds, memory, limited = uncertain[0] - plain[0], uncertain[1] - plain[1], uncertain[2]
            print(
                f"{shape:7} {size:11} {seconds:7.2f} {memory:9.0f}  {f'{limited:.1f}' * (size == LARGE)}",
                flush=True,
            )
            passed &= seconds < most_seconds and memory < most_memory and limited <= TIME_LIMIT
    return passed


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:] or list(SHAPES)))
