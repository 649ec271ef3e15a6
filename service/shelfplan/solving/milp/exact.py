"""Drives the MILP over the whole problem.

Some rules make it hard and seldom matter: whole pieces, first-expired-first-out picking, and the ban on
surplus. All are relaxed at first, which keeps the bound valid, and enforced only where the
replay shows that they matter.
"""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from shelfplan.planning.replay import ReplayError, Score, replay
from shelfplan.planning.requirements import gross_requirements
from shelfplan.planning.surplus import without_surplus
from shelfplan.planning.tolerances import NOISE, WHOLE
from shelfplan.solving.incumbent import Incumbent
from shelfplan.solving.milp.backends import GiveUp, Solver
from shelfplan.solving.milp.formulation import Abandoned, Enforced, Formulation
from shelfplan.solving.milp.linear import Effort, Report, Vector
from shelfplan.solving.milp.option_rows import COARSE_BATCHES
from shelfplan.solving.milp.variants import breaking_ties, pricing_shortage

# An earlier goal leaves most of the remaining time to the later ones.
_EARLY_GOAL_SHARE = 0.4
# Rounding a relaxed solution needs some time too.
_RELAXED_SHARE = 0.93
_ROUNDING_NODES = 200
_UNTUNED_FROM = 500
"""Variables."""
_CLOSES_UNAIDED = 400
"""Options. Up to this size the solver's own cuts all but close the gap of a smooth problem with backlog."""
_FORMULATING = 1e-4
"""Seconds an option."""


class Milp:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        problem, options = incumbent.problem, incumbent.options
        # Differences in cost below a solver's tolerance would be lost, such as on a milligram.
        prices = np.concatenate(
            [problem.options.unit_cost * (1 - problem.ending_share), problem.carrying_cost]
        )
        self.solver = Solver(options.solver, 1e-3 / prices[prices > 0].min(initial=1), options.time_limit)
        self.variables = self.constraints = 0
        self._enforced = Enforced()
        typical = np.add.reduceat(gross_requirements(problem), problem.steps.start[:-1]) / problem.periods
        coarse = (problem.batch > 0) & (typical < COARSE_BATCHES * problem.batch) & (typical > 0)
        self.is_smooth = not coarse.any()
        """Once the setups are chosen, what is left is all but a linear program."""

    @property
    def _cover_span(self) -> int:
        """In periods. Where demand may wait, cover cuts are weak and get in the way of the solver's own."""
        problem = self.incumbent.problem
        if not self.is_smooth:
            return 4
        if np.isinf(problem.backlog_cost).all():
            return 6
        return 0 if len(problem.options) <= _CLOSES_UNAIDED else 3

    def can_be_built(self) -> bool:
        clock = self.incumbent.clock
        return (
            _FORMULATING * len(self.incumbent.problem.options) < 0.25 * clock.seconds_left
            and not clock.is_starved
        )

    def check_licence(self) -> None:
        """Finds out whether Gurobi's licence takes a model that is at least as large as this problem's."""
        problem = self.incumbent.problem
        size = len(problem.options) + len(problem.steps)
        self.solver.check_licence(
            self.variables or size, self.constraints or size, self.incumbent.clock.must_end
        )

    def formulate(
        self, goal: int, give_up: GiveUp, among: Score | None = None, cuts: bool = True
    ) -> Formulation | None:
        best, span = self.incumbent.best, self._cover_span * cuts
        try:
            model = Formulation(
                self.incumbent.ranges,
                best.solution.quantity,
                among or best.score,
                goal,
                self._enforced,
                span,
                give_up,
            )
        except Abandoned:
            return None
        self.variables, self.constraints = len(model.program.cost), len(model.program.row_lower)
        return model

    def effort(self, gap: float, nodes: int | None, seconds: float | None = None) -> Effort:
        seconds = self.incumbent.clock.seconds_left if seconds is None else seconds
        return Effort(max(seconds, 0.01), gap, self.incumbent.options.seed, 1, nodes)

    def hope_for_no_shortage(self, give_up: GiveUp) -> None:
        """A solver finds the cheapest plan that has no shortage sooner than any plan with the least."""
        incumbent, clock = self.incumbent, self.incumbent.clock
        patience = clock.seconds_left * (1 - _EARLY_GOAL_SHARE)

        def gives_up() -> bool:
            return give_up() or (clock.seconds_left < patience and any(incumbent.best.score.shortage))

        if model := self.formulate(incumbent.cost_goal, give_up, incumbent.best.score.without_shortage()):
            model.program.start[:] = np.nan
            effort = self.effort(
                incumbent.options.gap / 2,
                None,
                _RELAXED_SHARE * clock.seconds_left if model.fine.any() else None,
            )
            self.settle(
                model,
                self._solve(model, True, effort._replace(may_be_infeasible=True), gives_up).values,
                give_up,
            )

    def prove(self, goals: Iterable[int], give_up: GiveUp, nodes: int | None, good_start: bool) -> None:
        """Improves the best plan and the bounds until they meet, `give_up` says so, or `nodes` run out."""
        incumbent = self.incumbent
        for goal in goals:
            last = goal == incumbent.cost_goal
            ends_at = time.monotonic() + incumbent.clock.seconds_left * (1 if last else _EARLY_GOAL_SHARE)
            relaxed = True
            while (
                not incumbent.is_proven(goal) and not give_up() and (model := self.formulate(goal, give_up))
            ):
                relaxed &= bool(model.fine.any())
                seconds = (ends_at - time.monotonic()) * (_RELAXED_SHARE if relaxed else 1)
                # Half the gap is left for what rounding and picking add.
                gap = incumbent.options.gap * (0.5 if relaxed else 1) * last
                effort = self.effort(gap, nodes, seconds)._replace(trust_start=good_start and last)
                report = self._solve(model, relaxed, effort, _or_after(give_up, ends_at + 0.1 * seconds))
                values = self.settle(model, report.values, give_up)
                if report.state != "optimal" or incumbent.is_proven(goal):
                    break
                if not self._enforce_more(model, values):
                    if not relaxed:
                        break
                    relaxed = False

    def _solve(self, model: Formulation, relaxed: bool, effort: Effort, give_up: GiveUp) -> Report:
        incumbent = self.incumbent

        def take(news: Report) -> None:
            if news.values is not None and _is_whole(model, news.values):
                incumbent.offer(model.solution(news.values))
            incumbent.prove(model.goal, news.bound, model.among)

        program = replace(model.program, integer=model.program.integer & ~(model.fine & relaxed))
        # On a large smooth model, the solver's own restarts and heuristics are what finds good plans.
        effort = effort._replace(tuned=not self.is_smooth or len(program.cost) < _UNTUNED_FROM)
        if model.goal < incumbent.cost_goal:
            effort = effort._replace(cost_scale=1 / program.cost[program.cost > 0].min(initial=1))
        report = self.solver.run(program, effort, take, give_up)
        incumbent.prove(model.goal, report.bound, model.among)
        return report

    def settle(self, model: Formulation, values: Vector | None, give_up: GiveUp) -> Vector | None:
        """Offers a solution, with its pieces made whole. Returns what was offered."""
        incumbent, program = self.incumbent, model.program
        if values is None:
            return None
        claimed = model.claims(values)
        if _is_whole(model, values) and not incumbent.best.score.beats(claimed):
            replayed = incumbent.offer(model.solution(values))
            # Otherwise something may have trickled through a switch that is off within tolerance.
            if (
                replayed
                and replayed is incumbent.best
                and replayed.score.goals[model.goal] <= claimed.goals[model.goal] + NOISE
            ):
                return values
        if not claimed.beats(incumbent.best.score) or give_up():
            return values
        held = program.integer & ~model.fine
        rounding = replace(
            program,
            lower=np.where(held, np.round(values), program.lower),
            upper=np.where(held, np.round(values), program.upper),
            start=np.full_like(values, np.nan),
        )
        effort = self.effort(0, _ROUNDING_NODES)._replace(may_be_infeasible=True)
        whole = self.solver.run(
            pricing_shortage(model, rounding) if claimed.shortage < model.among.shortage else rounding,
            effort,
            lambda _: None,
            give_up,
        ).values
        if whole is None:
            return values
        incumbent.offer(model.solution(whole))
        return whole

    def _enforce_more(self, model: Formulation, values: Vector | None) -> bool:
        """Returns whether the solution broke a relaxed rule, which the next model will keep."""
        problem, before = self.incumbent.problem, self._enforced
        if values is None or not _is_whole(model, values):
            return False
        is_fefo = problem.plant.policy.picking == "fefo"
        try:
            replayed = replay(problem, model.solution(values))
        except ReplayError:
            # A lot that the model passed over has handed its expiry down.
            self._enforced = before._replace(fefo=before.fefo.union(problem.expiries if is_fefo else ()))
            return self._enforced != before
        cut = without_surplus(problem, replayed).solution.quantity != replayed.solution.quantity
        surplus = problem.options.item[cut & problem.made[problem.options.item]].tolist()
        strayed = model.items_picked_otherwise(values, replayed) if is_fefo else set()
        self._enforced = before._replace(
            fefo=before.fefo | strayed, no_surplus=before.no_surplus.union(surplus)
        )
        return self._enforced != before

    def break_ties(self, give_up: GiveUp) -> None:
        """A solver may return any day of a period, and any amount of what costs nothing."""
        incumbent, problem = self.incumbent, self.incumbent.problem
        has_ties = (problem.carrying_cost == 0).any() or not problem.whole_periods
        while has_ties and (model := self.formulate(incumbent.cost_goal, give_up)):
            effort = self.effort(1e-4, 20)._replace(may_be_infeasible=True)
            values = self.solver.run(
                breaking_ties(model, incumbent.best.score.objective), effort, lambda _: None, give_up
            ).values
            if values is None or incumbent.offer(model.solution(values), wins_ties=True) is incumbent.best:
                return
            has_ties = self._enforce_more(model, values)


def _or_after(give_up: GiveUp, moment: float) -> GiveUp:
    return lambda: give_up() or time.monotonic() > moment


def _is_whole(model: Formulation, values: Vector) -> bool:
    return bool(np.allclose(values[model.fine], np.round(values[model.fine]), rtol=0, atol=WHOLE))
