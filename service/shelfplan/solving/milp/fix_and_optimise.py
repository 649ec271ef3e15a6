"""Improves a plan by solving the MILP on one part of it at a time. Its bounds say nothing of the whole."""

import numpy as np

from shelfplan.solving.milp.backends import GiveUp
from shelfplan.solving.milp.exact import Milp
from shelfplan.solving.milp.formulation import Formulation

_NODES = 100
# Sizes of a part, in items times periods
_SMALLEST, _LARGEST = 16, 200
_LONGEST_SPAN = 8

Part = tuple[frozenset[int], range]
"""Items and periods."""


class FixAndOptimise:
    def __init__(self, milp: Milp) -> None:
        self._milp, problem = milp, milp.incumbent.problem
        self._random = np.random.default_rng(milp.incumbent.options.seed)
        self._size = float(_SMALLEST)
        self._period = problem.calendar.period_of[problem.options.day]
        self._model: Formulation | None = None
        self._modelled = milp.incumbent.best
        self._tried: set[Part] = set()

    def step(self, give_up: GiveUp) -> None:
        milp, incumbent = self._milp, self._milp.incumbent
        if self._model is None or incumbent.best is not self._modelled:
            changed = self._period[
                incumbent.best.solution.quantity != self._modelled.solution.quantity
            ].tolist()
            self._tried = {part for part in self._tried if set(changed).isdisjoint(part[1])}
            self._modelled, self._model = incumbent.best, milp.formulate(incumbent.cost_goal, give_up)
        if self._model is None:
            return
        items, periods = self._untried_part()
        free = np.isin(incumbent.problem.options.item, list(items)) & np.isin(self._period, periods)
        effort = milp.effort(1e-6, _NODES)._replace(
            seed=int(self._random.integers(2**30)), trust_start=True, may_be_infeasible=True
        )
        program = self._model.holding(free, self._modelled.solution.quantity, quantities=True)
        report = milp.solver.run(program, effort, lambda _: None, give_up)
        milp.settle(self._model, report.values, give_up)
        self._tried.add((items, periods))
        self._resize(1.03 if report.state == "optimal" else 0.9)

    def _resize(self, factor: float) -> None:
        self._size = min(max(self._size * factor, _SMALLEST), _LARGEST)

    def _untried_part(self) -> Part:
        for _ in range(100):
            if (part := self._part()) not in self._tried:
                break
            self._resize(1.01)
        return part

    def _part(self) -> Part:
        """A few periods of items that hang together: all of them, where there are few."""
        ranges, random = self._milp.incumbent.ranges, self._random
        count, periods = len(ranges.problem.items), ranges.problem.periods
        if 2 * count <= self._size:
            span, chosen = min(periods, int(self._size / count + random.random())), set(range(count))
        else:
            span = min(periods, int(random.integers(2, _LONGEST_SPAN + 1)))
            chosen = {int(random.integers(count))}
        while len(chosen) < min(count, self._size / span):
            near = {
                i
                for item in chosen
                for edge in ranges.components[item] + ranges.parents[item]
                for i in edge[:2]
            }
            chosen.add(int(random.choice(sorted(near - chosen or set(range(count)) - chosen))))
        first = int(random.integers(periods - span + 1))
        return frozenset(chosen), range(first, first + span)
