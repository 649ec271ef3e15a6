"""The scales of one problem, and the prices that steer the search. All its runs share them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from shelfplan.planning.problem import Floats, Ints, Role
from shelfplan.planning.requirements import gross_requirements, rolled_up
from shelfplan.solving.ranges import Ranges
from shelfplan.solving.search.tables import Tables, tables_of

_PRODUCT_TURNS = 6
"""How many moves a product gets for each that a material gets."""
_STAKES_A_GAIN = 3
# Goals are weighed, since the search has one number to go by. All shortage goals together span this factor.
_SHORTAGE_SPAN, _NEXT_GOAL = 1e6, 1e3


class Patch(NamedTuple):
    """Items and periods to make moves on. An item is listed once for each turn that it gets."""

    movers: Ints
    first: int
    end: int


class Scales:
    def __init__(self, ranges: Ranges) -> None:
        self.ranges, self.problem = ranges, ranges.problem
        problem, options = self.problem, self.problem.options
        self.exact = tables_of(ranges)
        self.has_limits = len(problem.limits.day) > 0
        use = np.add.reduceat(gross_requirements(problem), problem.steps.start[:-1]) / problem.periods
        self.use = use = np.maximum(use, 0.1 * problem.least + 1e-6)
        """Each item's use in a typical period."""
        self.unit_stake = (
            problem.carrying_cost + 0.25 * problem.fixed_cost / use + 0.01 * problem.worth + 1e-9
        )
        """About what it is worth to have a unit one period sooner or later."""
        self.limit_use = np.maximum(
            self._over_users(lambda item, per_unit, per_run: use[item] * per_unit + per_run), 1e-9
        )
        self.limit_stake = np.maximum(
            self._over_users(lambda item, *_: (self.unit_stake * use)[item]) / self.limit_use, 1e-9
        )

        active = np.bincount(options.item, ranges.most, len(use)) > 0
        per_period = np.diff(options.start) / problem.periods
        turns = (
            np.ceil(np.where(problem.made, _PRODUCT_TURNS, 1) * np.maximum(1, per_period) ** 0.5 - 0.3)
            * active
        )
        self.movers = np.repeat(np.arange(len(turns)), turns.astype(np.int64) if turns.any() else 1)
        self.moves_a_sweep = len(self.movers) * problem.periods

        stake = self._move_stakes()
        typical = float(stake[active & (stake > 0)].mean()) if (active & (stake > 0)).any() else 1.0
        self.temperatures = 1.5 * typical * (np.maximum(stake, 0.1 * typical) / typical) ** 0.6
        """Hot enough for each item to forget the plan that it starts from."""
        self.tables = self._steering(typical)
        once_each = [[(component, 1.0) for component, _ in bill] for bill in problem.components]
        self.tables.items["usual_gain"] = _STAKES_A_GAIN * rolled_up(once_each, stake)
        lack_price = self.tables.items["lack_price"]
        self.forbidding = np.maximum(
            self._over_users(
                lambda item, unit, run: lack_price[item] / np.where(unit > 0, unit, run), np.maximum
            ),
            self.limit_stake,
        )
        """[limit]: a penalty at which no overload pays."""

    def _over_users(
        self, amount: Callable[[Ints, Floats, Floats], Floats], combine: np.ufunc = np.add
    ) -> Floats:
        """[limit]: combines an amount for each item that takes from it, by what a unit and a run take."""
        problem, loads = self.problem, self.problem.loads
        stored, storage = np.nonzero(np.repeat(problem.space, problem.periods, axis=1))
        item = np.append(problem.options.item[loads.option], stored)
        per_unit = np.append(loads.per_unit, problem.space[stored, storage // problem.periods])
        per_run, limit = np.append(loads.per_run, np.zeros(len(stored))), np.append(loads.to, storage)
        once = np.unique(limit * len(problem.items) + item, return_index=True)[1]
        total = np.zeros(len(problem.limits.day))
        combine.at(total, limit[once], amount(item, per_unit, per_run)[once])
        return total

    def _steering(self, typical: float) -> Tables:
        problem, exact = self.problem, self.exact
        items, steps, options, deliveries = (
            t.copy() for t in (exact.items, exact.steps, exact.options, exact.deliveries)
        )
        item, frozen = problem.options.item, problem.options.frozen
        frozen_price = 100 * (
            typical + float((problem.options.previous * frozen * problem.worth[item]).max(initial=0))
        )
        options["change_cost"] += frozen * frozen_price
        a_sale = problem.worth + problem.carrying_cost + typical / self.use
        weight, goals = np.zeros(len(items)), problem.shortage_goals
        for rank, goal in enumerate(reversed(goals)):
            weight[goal.items] += goal.weights * min(_NEXT_GOAL, _SHORTAGE_SPAN ** (1 / len(goals))) ** rank
        owed, worth_serving = weight > 0, 1e4 * a_sale + 1e3 * frozen_price * frozen.any() / self.use
        items["loss_price"] = weight * (worth_serving[owed] / weight[owed]).max(initial=0)
        priced = np.where(np.isfinite(problem.shortage_cost), problem.shortage_cost, 0)
        gain = np.maximum(items["loss_price"], worth_serving + priced)
        for component, parents in enumerate(self.ranges.parents):
            gain[component] = max([gain[component], *(gain[e.parent] / e.per_unit.min() for e in parents)])
        items["lack_price"] = _NEXT_GOAL * gain
        burden = problem.disposal_cost + problem.carrying_cost * problem.periods
        items["surplus_price"] = problem.no_surplus * (rolled_up(problem.components, burden) - burden)
        deliveries["shortfall_price"] = 2

        # A trace of cost decides ties: for less and later, for first days, and against substitutes.
        trace = 1e-6 * typical / (self.use + problem.batch)
        steps["holding_cost"] += (trace * (problem.carrying_cost == 0))[
            problem.steps.item
        ] * problem.steps.closes
        is_pool = problem.role[item] == Role.POOL
        options["fixed_cost"] += (
            1e-6 * typical * (options["late"] > 0) * (1 + options["late"] / 31) * ~is_pool
        )
        options["unit_cost"] += trace[item] * is_pool * (options["source"] > 0)
        return exact._replace(items=items, steps=steps, options=options, deliveries=deliveries)

    def movers_near(self, items: Ints) -> Ints:
        """The turns of these items and their components."""
        near = [
            *items.tolist(),
            *(edge.component for item in items.tolist() for edge in self.ranges.components[item]),
        ]
        return self.movers[np.isin(self.movers, near)]

    def patch(self, random: np.random.Generator) -> Patch:
        """Some periods of a few products that share components, and of those components."""
        ranges, periods = self.ranges, self.problem.periods
        chosen = [int(random.choice(self.movers))]
        for _ in range(random.integers(1, 4)):
            item = chosen[random.integers(len(chosen))]
            if bill := ranges.components[item]:
                item = bill[random.integers(len(bill))].component
            if parents := ranges.parents[item]:
                chosen.append(parents[random.integers(len(parents))].parent)
        chosen = sorted(set(chosen))
        components = [edge.component for item in chosen for edge in ranges.components[item]]
        span = min(periods, int(random.integers(6, 16)))
        first = int(np.clip(random.integers(-span // 2, periods - span // 2 + 1), 0, periods - span))
        return Patch(np.array(4 * chosen + components), first, first + span)

    def patch_around(self, step: int, random: np.random.Generator) -> Patch:
        """What could be in the way of a step's demand: its bill, all on the same lines, and their parents."""
        problem, ranges = self.problem, self.ranges
        item, period = int(problem.steps.item[step]), int(problem.steps.period[step])
        bill = [item]
        for parent in bill:
            bill += [edge.component for edge in ranges.components[parent] if edge.component not in bill]
        near = ranges.sharing_a_line(bill).union(bill)
        near |= {edge.parent for each in near for edge in ranges.parents[each]}
        made = [each for each in sorted(near) if problem.made[each]]
        first, end = period - int(random.integers(2, 8)), period + int(random.integers(2, 5))
        return Patch(np.array(made + [item] * (1 + len(made) // 5)), max(0, first), min(problem.periods, end))

    def _move_stakes(self) -> Floats:
        """About how much money one move on each item puts at stake."""
        problem, use = self.problem, self.use
        rest = np.minimum(problem.batch, 2 * use) / 2
        wasted_rest = 0.1 * rest * (problem.unit_cost + problem.disposal_cost) * problem.bought
        lot_sizing = np.where(
            problem.fixed_cost > 0, problem.fixed_cost, problem.carrying_cost * use + wasted_rest
        )
        return np.asarray(lot_sizing + problem.carrying_cost * rest)
