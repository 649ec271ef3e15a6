"""Improves a plan by solving the MILP with most of its setups held. Its bounds say nothing of the whole."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shelfplan.planning.problem import Flags, Floats
from shelfplan.solving.milp.backends import GiveUp
from shelfplan.solving.milp.exact import Milp
from shelfplan.solving.milp.formulation import Formulation
from shelfplan.solving.milp.linear import Vector
from shelfplan.solving.milp.setup_search import descend, dive, setups_of
from shelfplan.solving.milp.variants import adding_to, holding, pricing_shortage
from shelfplan.solving.process import ChildEnded, borrowed_child

_NODES, _GAP = 50, 1e-5
# Sizes of a part, in items times periods
_SMALLEST, _LARGEST = 16, 300
_SHORT_SPAN = 8
# The share of the time left that a dive may take, and how much dearer than the best plan it may end
_DIVE_SHARE, _DIVE_WITHIN = 0.25, 0.1
_DESCENT_SECONDS = 2

Part = tuple[frozenset[int], range]
"""Items and periods."""


class FixAndOptimise:
    def __init__(self, milp: Milp, lane: int) -> None:
        self._milp, problem = milp, milp.incumbent.problem
        self._random = np.random.default_rng([milp.incumbent.options.seed, lane])

        self._size = float(_SMALLEST * (1.5 if milp.is_smooth else 1))
        self._period = problem.calendar.period_of[problem.options.day]
        self._nothing = np.zeros(len(problem.options), dtype=bool)
        self._model: Formulation | None = None
        self._plan = milp.incumbent.best
        self._tried: set[Part] = set()

    def step(self, give_up: GiveUp) -> None:
        """Frees one part of the best plan."""
        if model := self._current_model(give_up):
            part = self._untried_part()
            solved = self._solve(model, self._options_in(part), self._plan.solution.quantity, give_up)
            self._tried.add(part)
            self._resize(1.03 if solved else 0.9)

    def size_lots(self, setups: Floats, give_up: GiveUp) -> None:
        """Finds the best quantities for these setups, and adds the fewest others that it takes.

        The search finds good setups, but cannot fill a tight line exactly.
        """
        if model := self._current_model(give_up):
            program = pricing_shortage(model, adding_to(model, setups))
            effort = self._milp.effort(0, None)._replace(may_be_infeasible=True)
            if (values := self._milp.solver.run(program, effort, lambda _: None, give_up).values) is not None:
                self._keep_setups(model, values, give_up)

    def search_setups(self, ends_by: float, give_up: GiveUp) -> None:
        """Runs the setup search for as long as it gains, unless a dive shows that it does not suit."""
        incumbent = self._milp.incumbent
        if self._milp.solver.backend != "highs" or not (model := self._current_model(give_up)):
            return
        program, setups = pricing_shortage(model, model.program), setups_of(model)
        values = _in_a_child(give_up, dive, program, setups, _DIVE_SHARE * (ends_by - time.monotonic()))
        best = incumbent.best.score
        if values is None or (
            model.claims(values).objective > best.objective + _DIVE_WITHIN * abs(best.objective)
            and not any(best.shortage)
        ):
            return
        began, before = time.monotonic(), None
        self.size_lots(model.quantities(values), give_up)
        settling = time.monotonic() - began
        while incumbent.best is not before and (left := ends_by - time.monotonic()) > 2 * settling:
            if give_up() or not (model := self._current_model(give_up)):
                return
            before, seconds = incumbent.best, min(_DESCENT_SECONDS, left - settling)
            held = holding(model, self._nothing, before.solution.quantity, quantities=False)
            program, seed = pricing_shortage(model, held), int(self._random.integers(2**30))
            values = _in_a_child(give_up, descend, program, setups_of(model), seconds, seed)
            if values is not None:
                self._keep_setups(model, values, give_up)

    def _keep_setups(self, model: Formulation, values: Vector, give_up: GiveUp) -> None:
        self._solve(model, self._nothing, model.quantities(values), give_up)

    def _current_model(self, give_up: GiveUp) -> Formulation | None:
        milp, best = self._milp, self._milp.incumbent.best
        if self._model is None or best is not self._plan:
            now, before = best.solution.quantity, self._plan.solution.quantity
            changed = set(
                self._period[(now > 0) != (before > 0) if milp.is_smooth else now != before].tolist()
            )
            self._tried = {part for part in self._tried if changed.isdisjoint(part[1])}
            if not (milp.is_smooth and self._model and self._model.admits(best)):
                self._model = milp.formulate(milp.incumbent.cost_goal, give_up, cuts=not milp.is_smooth)
            self._plan = best
        return self._model

    def _solve(self, model: Formulation, free: Flags, start: Floats, give_up: GiveUp) -> bool:
        milp, seed = self._milp, int(self._random.integers(2**30))
        effort = milp.effort(_GAP, _NODES)._replace(seed=seed, trust_start=True, may_be_infeasible=True)
        # Where quantities are all but continuous, only the setups are held.
        program = pricing_shortage(model, holding(model, free, start, quantities=not milp.is_smooth))
        program = replace(program, integer=program.integer & ~(model.fine & milp.is_smooth))
        report = milp.solver.run(program, effort, lambda _: None, give_up)
        milp.settle(model, report.values, give_up)
        return report.state == "optimal"

    def _options_in(self, part: Part) -> Flags:
        items, periods = part
        return np.isin(self._milp.incumbent.problem.options.item, list(items)) & np.isin(
            self._period, periods
        )

    def _resize(self, factor: float) -> None:
        self._size = min(max(self._size * factor, _SMALLEST), _LARGEST)

    def _untried_part(self) -> Part:
        for _ in range(100):
            if (part := self._part()) not in self._tried:
                break
            self._resize(1.01)
        return part

    def _part(self) -> Part:
        """Some periods of items that hang together by their bills or their lines."""
        problem, random = self._milp.incumbent.problem, self._random
        count, periods = len(problem.items), problem.periods
        longest = max(_SHORT_SPAN, int(self._size / 3)) if self._milp.is_smooth else _SHORT_SPAN
        span = int(np.exp(random.uniform(np.log(3 if self._milp.is_smooth else 2), np.log(longest + 1))))
        if 2 * count <= self._size and not self._milp.is_smooth:
            span = 0
        span = min(periods, max(span, int(self._size / count + random.random())))
        chosen = {int(random.integers(count))}
        while len(chosen) < min(count, self._size / span):
            near = self._neighbours(chosen, by_line=self._milp.is_smooth and random.random() < 0.3)
            near = near or self._neighbours(chosen, by_line=True)
            chosen.add(int(random.choice(sorted(near or set(range(count)) - chosen))))
        first = int(np.clip(random.integers(-(span // 3), periods - span + span // 3 + 1), 0, periods - span))
        return frozenset(chosen), range(first, first + span)

    def _neighbours(self, items: set[int], by_line: bool) -> set[int]:
        ranges = self._milp.incumbent.ranges
        if by_line:
            return ranges.sharing_a_line(items) - items
        edges = (edge for item in items for edge in ranges.components[item] + ranges.parents[item])
        return {item for edge in edges for item in edge[:2]} - items


def _in_a_child(give_up: GiveUp, work: Callable[..., Vector | None], *arguments: object) -> Vector | None:
    try:
        with borrowed_child() as child:
            return child.wait(child.call(work, *arguments), lambda _: None, give_up)
    except ChildEnded:
        # The solve goes on without it. A solver that cannot run at all is reported by the MILP.
        return None
