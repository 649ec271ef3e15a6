"""The scales of one problem, which all runs of the search share."""

from typing import NamedTuple

import numpy as np

from shelfplan.planning.problem import Floats, Ints, Problem
from shelfplan.planning.requirements import gross_requirements, rolled_up
from shelfplan.solving.search.tables import tables_of

_PRODUCT_TURNS = 6
"""How many moves a product gets for each that a material gets."""


class Patch(NamedTuple):
    """A part of the plan to make moves on. An item is listed once for each turn that it gets."""

    movers: Ints
    first: int
    end: int


class Landscape:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.exact = tables_of(problem)
        self.use = use = np.maximum(gross_requirements(problem).mean(axis=1), 0.1 * problem.least + 1e-6)
        """Each item's use in a typical period."""
        self.worth = rolled_up(problem, problem.unit_cost)
        self.unit_stake = problem.carrying_cost + 0.25 * problem.fixed_cost / use + 0.01 * self.worth + 1e-9
        """About what it is worth to have a unit one period sooner or later."""
        takes = np.hstack([problem.uses + problem.setup_uses / use[:, None], problem.space]).T
        self.limit_use: Floats = np.maximum(takes @ use, 1e-9)
        self.limit_stake: Floats = (takes > 0) @ (self.unit_stake * use) / self.limit_use

        active = self.exact.slots["most"].any(axis=1)
        turns = np.where(problem.made, _PRODUCT_TURNS, 1) * active
        self.movers = np.repeat(np.arange(len(turns)), turns if turns.any() else 1)
        self.moves_a_sweep = len(self.movers) * problem.periods

        stake = self._move_stakes()
        typical = float(stake[active & (stake > 0)].mean()) if (active & (stake > 0)).any() else 1.0
        self.temperatures = 1.5 * typical * (np.maximum(stake, 0.1 * typical) / typical) ** 0.6
        """Hot enough for each item to forget the plan that it starts from."""
        dearest_frozen = float((problem.previous * problem.frozen * self.worth[:, None]).max())
        self.thaw_price = 100 * (typical + dearest_frozen)
        a_sale = float(
            (self.worth + problem.carrying_cost + typical / use)[problem.demand.any(axis=1)].max(initial=1)
        )
        self.shortage_price = 1e4 * a_sale + 1e3 * self.thaw_price * problem.frozen.any()

        # Where holding is free, a trace of cost makes "less" and "later" win the ties.
        items = self.exact.items.copy()
        items["holding_cost"] += (problem.carrying_cost == 0) * 1e-6 * typical / (use + problem.batch)
        self.tables = self.exact._replace(items=items)

    def patch(self, random: np.random.Generator) -> Patch:
        """Some periods of a few products that share components, and of those components."""
        problem, periods = self.problem, self.problem.periods
        chosen = [int(random.choice(self.movers))]
        for _ in range(random.integers(1, 4)):
            item = chosen[random.integers(len(chosen))]
            if bill := problem.components[item]:
                item = bill[random.integers(len(bill))][0]
            if parents := problem.parents[item]:
                chosen.append(parents[random.integers(len(parents))][0])
        chosen = sorted(set(chosen))
        components = [component for item in chosen for component, _ in problem.components[item]]
        span = min(periods, int(random.integers(6, 16)))
        first = int(np.clip(random.integers(-span // 2, periods - span // 2 + 1), 0, periods - span))
        return Patch(np.array(4 * chosen + components), first, first + span)

    def _move_stakes(self) -> Floats:
        """About how much money one move on each item puts at stake."""
        problem, use = self.problem, self.use
        rest = np.minimum(problem.batch, 2 * use) / 2
        wasted_rest = 0.1 * rest * (problem.unit_cost + problem.disposal_cost) * ~problem.made
        lot_sizing = np.where(
            problem.fixed_cost > 0, problem.fixed_cost, problem.carrying_cost * use + wasted_rest
        )
        return np.asarray(lot_sizing + problem.carrying_cost * rest)
