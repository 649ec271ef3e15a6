"""What a spread adds to a plan, in time and memory. A missed target exits 1.

    python -m benchmarks.uncertainty [--shapes SHAPE ...]

Each plant is planned as it is and with a spread on every line, in a process of its own and with one small
fixed effort. Then the large one is planned under a time limit. On a busy machine, read only processor time.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import shelfplan
from benchmarks.generate import SHAPES, SIZES

SIZES["ten"] = (4, 6, 13)
SPREAD = 0.3
MOST_SECONDS, MOST_MEGABYTES = {"ten": 0.3, "large": 15}, 500
"""What a spread may add."""
TIME_LIMIT = 5
LITTLE_EFFORT = {"solver": "highs", "work_limit": 0.01, "time_limit": 600}


class Use(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float


def inputs(shape: str, size: str, spread: float) -> tuple:
    plant, forecast, inventory = SHAPES[shape](size, 0)
    lines = [line.model_copy(update={"sd": spread * line.quantity}) for line in forecast.lines]
    return plant, forecast.model_copy(update={"lines": lines}), inventory


def one_plan(case: tuple, options: dict) -> Use:
    began, spent = time.monotonic(), time.process_time()
    shelfplan.plan(*case, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Use(time.monotonic() - began, time.process_time() - spent, peak)


def measure(shape: str, size: str, spread: float) -> tuple[Use, float]:
    """With little effort, and the seconds under the time limit. A short plan's is the median of three."""
    one_plan(inputs(shape, "ten", spread), LITTLE_EFFORT)
    case = inputs(shape, size, spread)
    if size == "ten":
        return sorted(one_plan(case, LITTLE_EFFORT) for _ in range(3))[1], 0
    use = one_plan(case, LITTLE_EFFORT)
    return use, one_plan(case, {"solver": "highs", "time_limit": TIME_LIMIT}).seconds if spread else 0


def main(shapes: list[str]) -> bool:
    print(f"shape   size   added s  processor s  added MB  s under a limit of {TIME_LIMIT}")
    passed = True
    for shape in shapes:
        for size, most_seconds in MOST_SECONDS.items():
            with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
                (plain, _), (uncertain, limited) = (
                    pool.submit(measure, shape, size, spread).result() for spread in (0, SPREAD)
                )
            added = Use(*(one - other for one, other in zip(uncertain, plain, strict=True)))
            figures = f"{added.seconds:7.2f} {added.processor_seconds:12.2f} {added.megabytes:9.0f}"
            print(f"{shape:7} {size:6} {figures}  {f'{limited:.1f}' if limited else ''}", flush=True)
            passed &= added.seconds < most_seconds and added.megabytes < MOST_MEGABYTES
            passed &= limited <= TIME_LIMIT
    return passed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    sys.exit(not main(parser.parse_args().shapes))
