"""Solves a problem within its time limit."""

import threading
import time
from collections.abc import Callable
from typing import Literal

import numpy as np

from shelfplan.messages import SolveOptions
from shelfplan.messages.outputs import Solve
from shelfplan.planning.mrp import lot_for_lot
from shelfplan.planning.problem import Problem, Solution
from shelfplan.planning.replay import replay
from shelfplan.solving.board import Board
from shelfplan.solving.lanes import TINY, Lanes
from shelfplan.solving.outcome import Outcome, Progress, SolveStopped
from shelfplan.solving.process import start_ahead
from shelfplan.solving.search.loading import load_kernels

_PROGRESS_EVERY = 0.1
# Seconds kept back from the limit: for the last replays, and for explaining the plan.
_WIND_DOWN, _WIND_DOWN_A_SLOT, _EXPLAIN_AN_ORDER = 0.03, 1.2e-5, 1.2e-4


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
    if options.solver != "highs" or np.count_nonzero(problem.most) <= TINY:
        start_ahead()
    # Doing nothing breaks no rule, so there is always a plan.
    board = Board(problem, options, replay(problem, Solution(np.zeros_like(problem.demand))), started, stop)
    if problem.is_replan:
        board.offer(lot_for_lot(problem, firm=problem.previous), wins_ties=True)
    board.offer(lot_for_lot(problem))
    wind_down = _WIND_DOWN + _WIND_DOWN_A_SLOT * problem.most.size
    explaining = _EXPLAIN_AN_ORDER * np.count_nonzero(board.best.solution.quantity[~problem.made])
    board.deadline = started + 0.98 * options.time_limit - wind_down - explaining

    lanes = Lanes(board)
    _supervise(board, lanes, started, wind_down, on_progress or (lambda _: None))
    if stop.is_set():
        raise SolveStopped
    lanes.finish()
    board.closed.set()
    return _outcome(board, lanes, started)


def _supervise(
    board: Board, lanes: Lanes, started: float, grace: float, report: Callable[[Progress], None]
) -> None:
    """Returns when the lanes have ended or are overdue; the best plan never depends on them."""
    failures: list[BaseException] = []

    def guarded(task: Callable[[], None]) -> None:
        try:
            task()
        except BaseException as failure:
            failures.append(failure)
            board.closed.set()

    threads = [
        threading.Thread(target=guarded, args=(task,), name="shelfplan-lane") for task in lanes.tasks()
    ]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive() and (lanes.compiling.is_set() or board.seconds_left > -grace):
                thread.join(
                    _PROGRESS_EVERY
                    if lanes.compiling.is_set()
                    else min(_PROGRESS_EVERY, board.seconds_left + grace)
                )
                activity = "compiling the search, once" if lanes.compiling.is_set() else "solving"
                report(
                    Progress(time.monotonic() - started, board.best.score.objective, board.bound, activity)
                )
    except BaseException:
        board.closed.set()
        raise
    if failures:
        raise failures[0]


def _outcome(board: Board, lanes: Lanes, started: float) -> Outcome:
    best, bound, gap, optimal = board.verdict()
    solver = lanes.milp.solver
    stopped_by: Literal["gap", "time_limit", "work_limit", "no_progress"] = "gap"
    if not optimal and board.seconds_left < 0.1 * board.options.time_limit:
        stopped_by = "time_limit"
    elif not optimal:
        stopped_by = "no_progress" if board.options.work_limit is None else "work_limit"
    figures = Solve(
        solver=solver.backend,
        status="optimal" if optimal else "feasible",
        seconds=time.monotonic() - started,
        objective=best.score.objective,
        bound=bound,
        gap=gap,
        gap_cost=None if bound is None else best.score.objective - bound,
        nodes=solver.nodes,
        variables=lanes.milp.variables,
        constraints=lanes.milp.constraints,
        solver_reason=solver.reason,
        licence_fallback=solver.licence_fallback,
        stopped_by=stopped_by,
    )
    return Outcome(best, figures, solver.warnings)
