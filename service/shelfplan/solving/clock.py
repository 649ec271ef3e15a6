"""A solve's deadline, and how much work it has got done."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Shares of a core. Threads wait for each other's Python, so even on an idle machine they get less than all.
_FULL_SHARE, _STARVED_SHARE = 0.7, 0.3
_SHORTEST_SAMPLE = 0.1


class Clock:
    def __init__(self, deadline: float, stop: threading.Event) -> None:
        self.deadline = deadline
        self.closed = threading.Event()
        """Set when nothing more is wanted of anyone."""
        self._stop = stop
        self._began = time.monotonic()
        self._busy = self._running = _SHORTEST_SAMPLE

    @contextmanager
    def computing(self) -> Iterator[None]:
        """Marks code that never waits, so that its processor time shows what share of a core there is."""
        began, running = time.monotonic(), time.thread_time()
        yield
        self._busy += time.monotonic() - began
        self._running += time.thread_time() - running

    @property
    def work(self) -> float:
        """The seconds that the solve so far would have taken on an idle machine."""
        return (time.monotonic() - self._began) * self.pace

    @property
    def pace(self) -> float:
        """1 on an idle machine."""
        return min(1, self._running / self._busy / _FULL_SHARE)

    @property
    def is_starved(self) -> bool:
        return self._running < _STARVED_SHARE * self._busy

    def postpone(self, seconds: float) -> None:
        """Leaves time that went on compiling out of the reckoning."""
        self.deadline += seconds
        self._began += seconds

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def must_end(self) -> bool:
        return self.closed.is_set() or self._stop.is_set() or self.seconds_left <= 0
