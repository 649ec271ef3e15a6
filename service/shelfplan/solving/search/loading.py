"""Gets the kernels into memory: from numba's cache if they are there, else by compiling them."""

import logging
import threading
import time
from typing import Any

from shelfplan.messages import Forecast, Inventory, Plant
from shelfplan.planning.build import build_problem
from shelfplan.planning.replay import Score
from shelfplan.solving.ranges import Ranges

_log = logging.getLogger("shelfplan")
_lock = threading.Lock()
loaded = threading.Event()


class NotCompiled(Exception):
    """The cache does not have the kernels, and the caller would not wait for the compiler."""


def load_kernels(may_compile: bool, compiling: threading.Event | None = None) -> float:
    """Returns the seconds spent compiling, during which `compiling` is set."""
    with _lock:
        if loaded.is_set():
            return 0
        from numba.core import event

        began: list[float] = []

        class Watch(event.Listener):
            def on_start(self, news: Any) -> None:
                if not began and news.data["dispatcher"].py_func.__module__.startswith(__package__):
                    if not may_compile:
                        raise NotCompiled
                    began.append(time.monotonic())
                    if compiling:
                        compiling.set()
                        _log.warning("Compiling the search, once. The time limit starts when that is done.")

            def on_end(self, news: Any) -> None:
                pass

        with event.install_listener("numba:compile", Watch()):
            _call_each_kernel()
        loaded.set()
        return time.monotonic() - began[0] if began else 0


def _call_each_kernel() -> None:
    from shelfplan.solving.search.bounding import lagrangian_bounds
    from shelfplan.solving.search.chain import Chain
    from shelfplan.solving.search.scales import Scales

    site, moment = {"site": "warm-up"}, "2026-01-05T00:00:00Z"
    plant = Plant.model_validate(
        site | {"version": 1, "period": "day", "horizon": 2, "materials": [{"item": "M"}]}
    )
    forecast = Forecast.model_validate(site | {"issued_at": moment, "lines": []})
    problem = build_problem(plant, forecast, Inventory.model_validate(site | {"as_of": moment}))
    scales = Scales(Ranges(problem))
    Chain(scales, 0).price(problem.options.previous)
    next(lagrangian_bounds(scales, Score(0, (), 0, 0), 1, None))
