"""Tells on stderr how a long solve is going: in place on a terminal, else a line now and then."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from shelfplan.reports.wording import money
from shelfplan.solving.outcome import Progress

_QUIET_SECONDS = 2.0
_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def solve_progress(time_limit: float) -> Iterator[Callable[[Progress], None]]:
    """Ticks by itself, since a solver can go a long time without news."""
    latest = Progress(0, None, None, "working")
    started, done, in_place = time.monotonic(), threading.Event(), sys.stderr.isatty()

    def keep(progress: Progress) -> None:
        nonlocal latest
        latest = progress

    def tick() -> None:
        wait = _QUIET_SECONDS
        while not done.wait(wait):
            line = describe(latest, time.monotonic() - started, time_limit)
            print(_CLEAR_LINE + line[:79] if in_place else line, end="\n" * (not in_place), file=sys.stderr)
            sys.stderr.flush()
            wait = 0.25 if in_place else 5

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield keep
    finally:
        done.set()
        ticker.join()
        if in_place:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)


def describe(progress: Progress, seconds: float, time_limit: float) -> str:
    line = f"{seconds:.0f} of {time_limit:g} s"
    if progress.objective is not None:
        line += f", best {money(progress.objective)}"
        if progress.bound is not None and progress.objective:
            line += f", gap {max(0, progress.objective - progress.bound) / abs(progress.objective):.2%}"
    return f"{line}: {progress.activity}"
