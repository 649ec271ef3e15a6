"""Solves a problem within its time limit."""

import threading
import time
from collections.abc import Callable
from typing import Literal

import numpy as np

from shelfplan.messages import SolveOptions
from shelfplan.messages.outputs import PlanWarning, Solve
from shelfplan.planning.fitting import cut_to_fit
from shelfplan.planning.mrp import lot_for_lot, rounded_down
from shelfplan.planning.problem import Problem, Solution
from shelfplan.planning.replay import replay
from shelfplan.solving.clock import Clock
from shelfplan.solving.incumbent import Incumbent
from shelfplan.solving.outcome import Outcome, Progress, SolveStopped
from shelfplan.solving.portfolio import TINY, Portfolio
from shelfplan.solving.process import start_ahead
from shelfplan.solving.search.loading import load_kernels

_PROGRESS_EVERY = 0.1
# Seconds kept back from the limit: for the last replays, and for explaining the plan.
_WIND_DOWN, _WIND_DOWN_AN_OPTION, _EXPLAIN_AN_ORDER = 0.03, 1.2e-5, 1.6e-4
_STARVED = PlanWarning(
    code="solve_starved",
    message="Other processes left this solve too little processor time to do its usual work. "
    "The plan is valid, but may cost more than usual.",
)


def warm_up() -> None:
    """Starts a solver process, and compiles or loads the search, so that no solve waits for either."""
    start_ahead()
    load_kernels(may_compile=True)


def solve(
    problem: Problem,
    options: SolveOptions,
    stop: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    started: float | None = None,
) -> Outcome:
    """`started` is the `time.monotonic()` from which the time limit counts."""
    started = time.monotonic() if started is None else started
    stop = stop or threading.Event()
    if options.solver != "highs" or len(problem.options) <= TINY:
        start_ahead()
    clock = Clock(started + options.time_limit, stop)
    with clock.computing():
        incumbent = _first_plans(problem, options, clock)
    wind_down = _WIND_DOWN + _WIND_DOWN_AN_OPTION * len(problem.options)
    orders = np.count_nonzero(incumbent.best.solution.quantity[problem.bought[problem.options.item]])
    clock.deadline -= 0.02 * options.time_limit + wind_down + _EXPLAIN_AN_ORDER * orders

    portfolio = Portfolio(incumbent)
    _supervise(incumbent, portfolio, started, wind_down, on_progress or (lambda _: None))
    if stop.is_set():
        raise SolveStopped
    portfolio.finish()
    clock.closed.set()
    return _outcome(incumbent, portfolio, started)


def _first_plans(problem: Problem, options: SolveOptions, clock: Clock) -> Incumbent:
    # Doing nothing breaks no rule, so there is always a plan.
    incumbent = Incumbent(problem, options, replay(problem, Solution(np.zeros(len(problem.options)))), clock)
    if problem.is_replan or problem.options.frozen.any():
        previous = rounded_down(problem, problem.options.previous)
        mended = lot_for_lot(problem, firm=previous)
        incumbent.offer(mended, wins_ties=True)
        incumbent.mended = mended.quantity if problem.is_replan else None
        if not np.array_equal(mended.quantity, previous):
            incumbent.offer(Solution(cut_to_fit(problem, previous)), wins_ties=True)
    incumbent.offer(lot_for_lot(problem))
    return incumbent


def _supervise(
    incumbent: Incumbent,
    portfolio: Portfolio,
    started: float,
    grace: float,
    report: Callable[[Progress], None],
) -> None:
    """Returns when the threads have ended or are overdue; the best plan never depends on them."""
    clock, failures = incumbent.clock, list[BaseException]()

    def guarded(task: Callable[[], None]) -> None:
        try:
            task()
        except BaseException as failure:
            failures.append(failure)
            clock.closed.set()

    threads = [
        threading.Thread(target=guarded, args=(task,), name="shelfplan-lane") for task in portfolio.tasks()
    ]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive() and (portfolio.is_off_the_clock or clock.seconds_left > -grace):
                waits = portfolio.is_off_the_clock
                thread.join(_PROGRESS_EVERY if waits else min(_PROGRESS_EVERY, clock.seconds_left + grace))
                activity = "compiling the search, once" if portfolio.compiling.is_set() else "solving"
                report(
                    Progress(
                        time.monotonic() - started, incumbent.best.score.objective, incumbent.bound, activity
                    )
                )
    except BaseException:
        clock.closed.set()
        raise
    if failures:
        raise failures[0]


def _outcome(incumbent: Incumbent, portfolio: Portfolio, started: float) -> Outcome:
    best, bound, gap, optimal = incumbent.verdict()
    solver, options = portfolio.milp.solver, incumbent.options
    stopped_by: Literal["gap", "time_limit", "work_limit", "no_progress"] = "gap"
    if not optimal and incumbent.clock.seconds_left < 0.1 * options.time_limit:
        stopped_by = "time_limit"
    elif not optimal:
        stopped_by = "no_progress" if options.work_limit is None else "work_limit"
    figures = Solve(
        solver=solver.backend,
        status="optimal" if optimal else "feasible",
        seconds=time.monotonic() - started,
        objective=best.score.objective,
        bound=bound,
        gap=gap,
        gap_cost=None if bound is None else best.score.objective - bound,
        nodes=solver.nodes,
        variables=portfolio.milp.variables,
        constraints=portfolio.milp.constraints,
        solver_reason=solver.reason,
        licence_fallback=solver.licence_fallback,
        stopped_by=stopped_by,
    )
    starved = [_STARVED] * (stopped_by == "time_limit" and incumbent.clock.is_starved)
    shortage_proven = all(map(incumbent.is_proven, range(1, incumbent.cost_goal - 1)))
    return Outcome(best, figures, [*solver.warnings, *starved], shortage_proven)
