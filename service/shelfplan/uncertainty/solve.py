"""Solves a problem whose demand is uncertain, within the time limit."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from shelfplan.messages import Forecast, Inventory, SolveOptions
from shelfplan.planning.commitments import Commitments
from shelfplan.planning.problem import Problem
from shelfplan.solving.outcome import Outcome, Progress, SolveStopped
from shelfplan.solving.solve import solve
from shelfplan.uncertainty import rollout
from shelfplan.uncertainty.hedge import Hedge

# Of the time limit: the most for today's decisions, and the most that is kept back for stating the risks
_DECIDING, _STATING = 0.5, 0.2


def solve_uncertain(
    problem: Problem,
    forecast: Forecast,
    inventory: Inventory,
    commitments: Commitments,
    options: SolveOptions,
    stop: threading.Event | None,
    on_progress: Callable[[Progress], None] | None,
    started: float,
) -> tuple[Problem, Outcome]:
    """Returns the problem with its buffers and risks. Compiling is left out of the time limit."""
    started += rollout.load()

    def in_time() -> bool:
        if stop and stop.is_set():
            raise SolveStopped
        seconds = time.monotonic() - started
        if on_progress:
            on_progress(Progress(seconds, None, None, "weighing uncertain demand"))
        return seconds < _DECIDING * options.time_limit

    hedge = Hedge(problem, forecast, inventory, commitments, in_time)
    # Stating the risks and explaining a hedged plan grow with the plant, as deciding does.
    kept_back = min(_STATING * options.time_limit, 0.7 * (time.monotonic() - started))
    options = options.model_copy(update={"time_limit": options.time_limit - kept_back})
    problem, outcome = hedge.finished(solve(hedge.problem, options, stop, on_progress, started))
    figures = outcome.solve.model_copy(update={"seconds": time.monotonic() - started})
    return problem, replace(outcome, solve=figures)
