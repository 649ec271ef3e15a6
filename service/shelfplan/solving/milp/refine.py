"""Improves a plan by solving the MILP on one part of it at a time. Its bounds say nothing of the whole."""

import numpy as np

from shelfplan.solving.milp.backends import GiveUp
from shelfplan.solving.milp.exact import Milp
from shelfplan.solving.milp.formulation import Formulation, Goal
from shelfplan.solving.milp.linear import Effort

_NODES = 100
# Sizes of a part, in slots
_SMALLEST, _LARGEST = 16, 200
_LONGEST_SPAN = 8

Part = tuple[frozenset[int], range]
"""Items and periods."""


class Refiner:
    def __init__(self, milp: Milp) -> None:
        self._milp = milp
        self._random = np.random.default_rng(milp.board.options.seed)
        self._size = float(_SMALLEST)
        self._model: Formulation | None = None
        self._modelled = milp.board.best
        self._tried: set[Part] = set()

    def step(self, give_up: GiveUp) -> None:
        milp, board = self._milp, self._milp.board
        if self._model is None or board.best is not self._modelled:
            changed = (board.best.solution.quantity != self._modelled.solution.quantity).any(axis=0)
            self._tried = {part for part in self._tried if not changed[part[1]].any()}
            self._modelled, self._model = board.best, milp.formulate(Goal.OBJECTIVE, give_up)
        if self._model is None:
            return
        items, periods = self._untried_part()
        free = np.zeros(board.problem.demand.shape, dtype=bool)
        free[np.ix_(sorted(items), periods)] = True
        seed = int(self._random.integers(2**30))
        effort = Effort(max(board.seconds_left, 0.01), 1e-6, seed, 1, _NODES, True, may_be_infeasible=True)
        report = milp.solver.run(self._model.holding(free), effort, lambda _: None, give_up)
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
        problem, random = self._milp.board.problem, self._random
        count, periods = problem.demand.shape
        if 2 * count <= self._size:
            span, chosen = min(periods, int(self._size / count + random.random())), set(range(count))
        else:
            span, chosen = (
                min(periods, int(random.integers(2, _LONGEST_SPAN + 1))),
                {int(random.integers(count))},
            )
        while len(chosen) < min(count, self._size / span):
            near = {i for item in chosen for i, _ in problem.components[item] + problem.parents[item]}
            chosen.add(int(random.choice(sorted(near - chosen or set(range(count)) - chosen))))
        first = int(random.integers(periods - span + 1))
        return frozenset(chosen), range(first, first + span)
