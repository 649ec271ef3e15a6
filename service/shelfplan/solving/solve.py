"""Solves a problem within its time limit."""

import threading
import time
from collections.abc import Callable

from shelfplan.messages import SolveOptions
from shelfplan.messages.outputs import Solve
from shelfplan.planning.mrp import lot_for_lot
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import replay
from shelfplan.solving.board import Board
from shelfplan.solving.milp import Milp
from shelfplan.solving.outcome import Outcome, Progress, SolveStopped
from shelfplan.solving.process import start_ahead


def warm_up() -> None:
    start_ahead()


def solve(
    problem: Problem,
    options: SolveOptions,
    stop: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    started: float | None = None,
) -> Outcome:
    started = time.monotonic() if started is None else started
    stop = stop or threading.Event()
    start_ahead()
    first = replay(problem, lot_for_lot(problem))
    board = Board(problem, options, first, started + options.time_limit * 0.97, stop)
    if problem.is_replan:
        board.offer(lot_for_lot(problem, problem.previous))
    milp = Milp(board)
    milp.prove(board.must_end)
    if stop.is_set():
        raise SolveStopped
    objective, bound = board.best.score.objective, board.bound
    figures = Solve(
        solver=milp.backend,
        status="optimal" if board.optimal else "feasible",
        seconds=time.monotonic() - started,
        objective=objective,
        bound=bound,
        gap=board.gap,
        gap_cost=None if bound is None else objective - bound,
        nodes=milp.nodes,
        variables=milp.variables,
        constraints=milp.constraints,
        solver_reason=milp.reason,
        licence_fallback=milp.licence_fallback,
        stopped_by="gap" if board.optimal else "time_limit",
    )
    return Outcome(board.best, figures, milp.warnings)
