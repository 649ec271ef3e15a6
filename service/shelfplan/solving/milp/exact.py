"""Drives the MILP over the whole problem.

Two things make it hard and seldom matter: whole pieces, and first-expired-first-out picking. Both are
relaxed at first, which keeps the bound valid, and enforced only where the replay shows that they matter.
"""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from shelfplan.solving.board import Board
from shelfplan.solving.milp.backends import GiveUp, Solver
from shelfplan.solving.milp.formulation import Abandoned, Formulation, Goal
from shelfplan.solving.milp.linear import Effort, Report, Vector

# An earlier goal leaves most of the remaining time to the later ones.
_EARLY_GOAL_SHARE = 0.4
# Rounding a relaxed solution needs some time too.
_RELAXED_SHARE = 0.93
_ROUNDING_NODES = 200


class Milp:
    def __init__(self, board: Board) -> None:
        self.board = board
        problem = board.problem
        # Differences in cost below a solver's tolerance would be lost, such as on a milligram.
        prices = np.concatenate([problem.unit_cost - problem.ending_value, problem.carrying_cost])
        cost_scale = 1e-3 / prices[prices > 0].min(initial=1)
        self.solver = Solver(board.options.solver, cost_scale, board.options.time_limit)
        self.variables = self.constraints = 0
        self._fefo_items: frozenset[int] = frozenset()

    def formulate(self, goal: Goal, give_up: GiveUp) -> Formulation | None:
        try:
            model = Formulation(self.board.problem, self.board.best, goal, self._fefo_items, give_up)
        except Abandoned:
            return None
        self.variables, self.constraints = len(model.program.cost), len(model.program.row_lower)
        return model

    def prove(self, goals: Iterable[Goal], give_up: GiveUp, nodes: int | None, good_start: bool) -> None:
        """Improves the board's plan and bounds until they meet, `give_up` says so, or `nodes` run out."""
        board = self.board
        for goal in goals:
            last = goal is Goal.OBJECTIVE
            ends_at = time.monotonic() + board.seconds_left * (1 if last else _EARLY_GOAL_SHARE)
            relaxed = True
            while not board.is_proven(goal) and not give_up() and (model := self.formulate(goal, give_up)):
                relaxed &= bool(model.fine.any())
                seconds = (ends_at - time.monotonic()) * (_RELAXED_SHARE if relaxed else 1)
                # Half the gap is left for what rounding and picking add.
                gap = board.options.gap * (0.5 if relaxed else 1) * last
                effort = Effort(max(seconds, 0.01), gap, board.options.seed, 1, nodes, good_start and last)
                overdue = ends_at + 0.1 * seconds
                report = self._solve(model, relaxed, effort, _or_after(give_up, overdue))
                values = self.settle(model, report.values, give_up)
                if report.state != "optimal" or board.is_proven(goal):
                    break
                if not self._enforce_fefo(model, values):
                    if not relaxed:
                        break
                    relaxed = False

    def _solve(self, model: Formulation, relaxed: bool, effort: Effort, give_up: GiveUp) -> Report:
        board, goal = self.board, model.goal

        def take(news: Report) -> None:
            if news.values is not None and _is_whole(model, news.values):
                board.offer(model.solution(news.values))
            board.prove(goal, news.bound)

        program = replace(model.program, integer=model.program.integer & ~(model.fine & relaxed))
        report = self.solver.run(program, effort, take, give_up)
        board.prove(goal, report.bound)
        return report

    def settle(self, model: Formulation, values: Vector | None, give_up: GiveUp) -> Vector | None:
        """Offers a solution, with its pieces made whole. Returns what was offered."""
        board, program = self.board, model.program
        if values is None:
            return None
        claimed = program.cost @ values + program.offset
        if _is_whole(model, values):
            replayed = board.offer(model.solution(values))
            # Otherwise something may have trickled through a switch that is off within tolerance.
            if replayed and replayed is board.best and replayed.score[model.goal] <= claimed + 1e-5:
                return values
        if claimed > board.best.score[model.goal] - 1e-5 or give_up():
            return values
        held = program.integer & ~model.fine
        rounding = replace(
            program,
            lower=np.where(held, np.round(values), program.lower),
            upper=np.where(held, np.round(values), program.upper),
            start=np.full_like(values, np.nan),
        )
        effort = Effort(
            max(board.seconds_left, 0.01), 0, board.options.seed, 1, _ROUNDING_NODES, may_be_infeasible=True
        )
        whole = self.solver.run(rounding, effort, lambda _: None, give_up).values
        if whole is None:
            return values
        board.offer(model.solution(whole))
        return whole

    def _enforce_fefo(self, model: Formulation, values: Vector | None) -> bool:
        """Returns whether there are new items whose picking the model must follow."""
        if (
            values is None
            or self.board.problem.plant.policy.picking == "free"
            or not _is_whole(model, values)
        ):
            return False
        replayed = self.board.offer(model.solution(values))
        strayed = model.items_picked_otherwise(values, replayed) - self._fefo_items if replayed else set()
        self._fefo_items |= strayed
        return bool(strayed)

    def break_ties(self, give_up: GiveUp) -> None:
        """Where something costs nothing, a solver may return any amount of it at any time."""
        board = self.board
        if (board.problem.carrying_cost == 0).any() and (model := self.formulate(Goal.OBJECTIVE, give_up)):
            effort = Effort(
                max(board.seconds_left, 0.01), 1e-4, board.options.seed, 1, 20, may_be_infeasible=True
            )
            program = model.breaking_ties(board.best.score.objective)
            if (values := self.solver.run(program, effort, lambda _: None, give_up).values) is not None:
                board.offer(model.solution(values), wins_ties=True)


def _or_after(give_up: GiveUp, moment: float) -> GiveUp:
    return lambda: give_up() or time.monotonic() > moment


def _is_whole(model: Formulation, values: Vector) -> bool:
    return bool(np.allclose(values[model.fine], np.round(values[model.fine]), rtol=0, atol=1e-6))
