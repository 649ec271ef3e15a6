"""The shelf-life MILP, written once for every solver. docs/model.md has it in words and in mathematics."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from shelfplan.planning.problem import Flags, Floats, Grade, LimitKind, Solution
from shelfplan.planning.replay import Replay, Score, planned_lots
from shelfplan.planning.tolerances import DUST, NOISE, SOLVER_SLACK
from shelfplan.solving.milp.cover_cuts import CoverCuts
from shelfplan.solving.milp.linear import Program, ProgramBuilder, Terms, Vector, scaled, value_of
from shelfplan.solving.milp.option_rows import ItemOptions, Sizes
from shelfplan.solving.milp.rare_rows import Inheritance, forbid_surplus
from shelfplan.solving.milp.stock_rows import ItemStock, PossibleLot
from shelfplan.solving.ranges import Ranges, in_batches, unavoidable_cost

# Places in `Score.goals`. The shortage goals lie between the first two.
_OVERFLOW, _FROZEN_CHANGES, _OBJECTIVE = 0, -2, -1
_STEEP = 20
_SHORTAGE_COSTS = 10
"""In a priced model, all the shortage that is allowed costs this many times the objective."""


class Abandoned(Exception):
    """There is no time left to finish building the model."""


class Enforced(NamedTuple):
    """The rules that a model relaxes, except for these items."""

    fefo: frozenset[int] = frozenset()
    no_surplus: frozenset[int] = frozenset()


class Formulation:
    """Minimises one of `Score.goals` among the plans that do as well as `among` on every earlier one."""

    def __init__(
        self,
        ranges: Ranges,
        start: Floats,
        among: Score,
        goal: int,
        enforced: Enforced,
        cover_span: int,
        give_up: Callable[[], bool],
    ) -> None:
        problem = self.problem = ranges.problem
        self.goal, self.among, self._enforced, self._ranges = goal, among, enforced, ranges
        self._builder = builder = ProgramBuilder()
        self._goals: list[Terms] = [[] for _ in among.goals]
        self._limit = [value if place <= goal else inf for place, value in enumerate(among.goals)]
        shortage = tuple(self._limit[1:_FROZEN_CHANGES])
        self._may_lose, needed, options = ranges.may_lose(shortage), ranges.least(shortage), problem.options
        before = np.roll(needed, 1) * (np.diff(options.item, prepend=-1) == 0)
        rest = in_batches(ranges.most_in_all[options.item] - before, options.batch)
        most = np.maximum(np.minimum(ranges.most, rest * (rest > SOLVER_SLACK)), start)
        self._sizes = Sizes(most, needed, start, ranges.tiers(most))
        self._short: list[tuple[Terms, Terms]] = []
        """[step]: demand that is lost, and that waits."""
        cuts = CoverCuts(builder, ranges, needed, cover_span)
        self._inheritance = Inheritance(builder, problem)
        self._options: list[ItemOptions] = []
        self._quantity: list[Terms] = []
        self._is_on: list[Terms] = []
        self._drawn: list[Terms] = [[] for _ in range(len(problem.steps))]
        self._unserved: list[Terms] = []
        self._lost: list[Terms] = []
        self._stocks: list[ItemStock] = []
        for item, lots in enumerate(planned_lots(problem, most, problem.options.unit_cost)):
            if give_up():
                raise Abandoned
            self._add_unserved(item)
            self._add_options(item)
            self._add_stability(item)
            self._add_stock(
                item, [each for lot in lots for each in self._possible_lots(item, PossibleLot(lot, []))]
            )
            if cover_span and goal == len(self._goals) - 1:
                cuts.add(item, self._options[item], self._stocks[item], self._short[problem.steps.of(item)])
        self._inheritance.link(self._stocks)
        self._add_limits()
        self._add_deliveries()
        for place, shortage_goal in enumerate(problem.shortage_goals, 1):
            for item, weight in zip(*(column.tolist() for column in shortage_goal), strict=True):
                self._goals[place] += scaled(self._lost[item], weight)
        for terms, limit in zip(self._goals[:goal], self._limit, strict=False):
            # Weights far from 1 would vanish in a solver's tolerances.
            weights = [weight for _, weight in terms] or [1]
            scale = (min(weights) * max(weights)) ** -0.5
            builder.row(scaled(terms, scale), upper=scale * limit * (1 + 1e-12))
        is_last = goal == len(self._goals) - 1
        self.program = builder.minimising(self._goals[goal], unavoidable_cost(problem) * is_last)
        self.fine = np.zeros_like(self.program.integer)
        """The columns that count fine batches, such as single pieces."""
        self.fine[[column for own in self._options for column in own.fine]] = True

    def _charge(self, terms: Terms, price: float) -> None:
        if price:
            self._goals[_OBJECTIVE] += scaled(terms, float(price))

    def _add_options(self, item: int) -> None:
        problem, own = self.problem, self.problem.options.of(item)
        options = ItemOptions(self._builder, problem, item, self._sizes)
        self._options.append(options)
        self._quantity += options.quantity
        self._is_on += options.is_on
        for parts, is_on, fixed_cost in zip(
            options.priced, options.is_on, problem.options.fixed_cost[own], strict=True
        ):
            self._charge(is_on, fixed_cost)
            for part in parts:
                self._charge(part.quantity, part.unit_cost)
        draws, links = problem.draws, problem.draws.of(own)
        for option, step, per in zip(
            *(c[links].tolist() for c in (draws.option, draws.to, draws.per_unit)), strict=True
        ):
            self._drawn[step] += scaled(self._quantity[option], per)

    def _possible_lots(self, item: int, whole: PossibleLot) -> list[PossibleLot]:
        """An option's lot at each of its prices, or with each expiry that it may inherit."""
        problem, lot, lots = self.problem, whole.lot, []
        for part in self._options[item].priced[(lot.option or 0) - problem.options.start[item]]:
            priced = lot._replace(quantity=part.most)
            if problem.price_breaks.option.size:
                priced = priced._replace(
                    leftover_price=float(problem.leftover_prices(item, lot.leftover, part.unit_cost))
                )
            lots.append(PossibleLot(priced, part.quantity))
        if problem.inherits[item]:
            return [each for possible in lots for each in self._inheritance.lots_of(item, possible)]
        return lots

    def _add_stability(self, item: int) -> None:
        """A published order is kept, or its change is charged and, if it is frozen, counted."""
        options, builder, own = self.problem.options, self._builder, self.problem.options.of(item)
        for option in (
            own.start + np.flatnonzero((options.change_cost[own] > 0) | options.frozen[own])
        ).tolist():
            quantity, published = self._quantity[option], float(options.previous[option])
            if options.frozen[option] and self._limit[_FROZEN_CHANGES] == 0:
                builder.row(quantity, published, published)
                continue
            if not quantity:
                continue
            changed = self._is_on[option]
            if published or not changed:
                differs = not np.isclose(self._sizes.start[option], published, DUST, SOLVER_SLACK)
                changed = [(builder.binary(differs), 1.0)]
                builder.row(quantity + scaled(changed, published - self._sizes.most[option]), upper=published)
                if published:
                    builder.row(quantity + scaled(changed, published), lower=published)
            self._charge(changed, options.change_cost[option])
            if options.frozen[option]:
                self._goals[_FROZEN_CHANGES] += changed

    def _add_stock(self, item: int, planned: list[PossibleLot]) -> None:
        """Production and demand draw on stock, and safety stock is a soft floor under what is left."""
        problem, builder, enforced, span = (
            self.problem,
            self._builder,
            self._enforced,
            self.problem.steps.of(item),
        )
        unserved = self._unserved[span]
        drawn = [scaled(less, -1) + terms for less, terms in zip(unserved, self._drawn[span], strict=True)]
        stock = ItemStock(builder, problem, item, planned, item in problem.expiries)
        stock.balance(drawn, problem.steps.demand[span].tolist(), item in enforced.fefo)
        self._stocks.append(stock)
        self._charge(stock.cost, 1)
        for step in (span.start + np.flatnonzero(problem.steps.safety_cost[span])).tolist():
            missing = [(builder.variable(), 1.0)]
            builder.row(stock.stock(step) + missing, lower=problem.steps.safety_stock[step])
            self._charge(missing, problem.steps.safety_cost[step])
        if item in enforced.no_surplus:
            forbid_surplus(builder, problem, item, stock, planned)

    def _add_unserved(self, item: int) -> None:
        """By step, demand less shipments: what is lost, plus the growth of the backlog."""
        problem, builder, span = self.problem, self._builder, self.problem.steps.of(item)
        price, may_wait = problem.shortage_cost[item], isfinite(problem.backlog_cost[item])
        unserved = self._unserved
        waited: Terms = []
        self._lost.append([])
        for step, demand in enumerate(problem.steps.demand[span].tolist(), span.start):
            lost: Terms = []
            waits: Terms = []
            if demand and self._may_lose[item] > 0:
                lost = [(builder.variable(demand), 1.0)]
                self._charge(lost, price) if isfinite(price) else self._lost[item].extend(lost)
            if may_wait and step < span.stop - 1 and (demand or waited):
                waits = [(builder.variable(), 1.0)]
                self._charge(waits, problem.backlog_cost[item] * problem.steps.closes[step])
            unserved.append(lost + waits + scaled(waited, -1))
            if waits:
                builder.row(unserved[-1], upper=demand)
            waited = waits
            self._short.append((lost, waits))

    def _add_limits(self) -> None:
        problem, loads = self.problem, self.problem.loads
        taken: dict[int, Terms] = defaultdict(list)
        columns = (loads.option, loads.to, loads.per_unit, loads.per_run)
        for option, limit, per_unit, per_run in zip(*(column.tolist() for column in columns), strict=True):
            taken[limit] += scaled(self._quantity[option], per_unit) + scaled(self._is_on[option], per_run)
        closing = np.flatnonzero(problem.steps.closes).reshape(-1, problem.periods)
        for item, storage in np.argwhere(problem.space).tolist():
            for limit, step in enumerate(closing[item].tolist(), storage * problem.periods):
                taken[limit] += scaled(self._stocks[item].stock(step), problem.space[item, storage])
        for limit, terms in sorted(taken.items()):
            may_overflow = problem.limits.kind[limit] == LimitKind.STORAGE and self._limit[_OVERFLOW] > 0
            overflow = [(self._builder.variable(), 1.0)] if may_overflow else []
            self._goals[_OVERFLOW] += overflow
            self._builder.row(terms + scaled(overflow, -1), upper=problem.limits.capacity[limit])

    def _add_deliveries(self) -> None:
        """Any order brings its delivery about, which then pays freight and must reach its minimum."""
        options, deliveries, builder = self.problem.options, self.problem.deliveries, self._builder
        orders: dict[int, list[int]] = defaultdict(list)
        for option in np.flatnonzero((options.delivery >= 0) & (self._sizes.most > 0)).tolist():
            orders[int(options.delivery[option])].append(option)
        for delivery, own in orders.items():
            happens, value = builder.binary(bool(self._sizes.start[own].any())), []
            self._charge([(happens, 1.0)], deliveries.order_cost[delivery])
            for option in own:
                builder.row([*self._is_on[option], (happens, -1.0)], upper=0)
                item = options.item[option]
                for part in self._options[item].priced[option - options.start[item]]:
                    value += scaled(part.quantity, part.unit_cost)
            if deliveries.min_value[delivery]:
                builder.row([*value, (happens, -deliveries.min_value[delivery])], lower=0)

    def admits(self, plan: Replay) -> bool:
        """Whether this model is as good as one built from that plan."""
        return plan.score.goals[:-1] == self.among.goals[:-1] and bool(
            (plan.solution.quantity <= self._sizes.most + SOLVER_SLACK).all()
        )

    def pricing_shortage(self, program: Program) -> Program:
        """With a price on the first shortage goal that is not 0, so that a plan may gain on that too."""
        cost = program.cost.copy()
        for goal in [goal for goal, value in enumerate(self.among.shortage, 1) if value > 0][:1]:
            price = min(_SHORTAGE_COSTS * (1 + abs(self.among.objective)) / self._limit[goal], 1e6)
            for column, weight in self._goals[goal]:
                cost[column] += price * weight
        return replace(program, cost=cost)

    def claims(self, values: Vector) -> Score:
        """A solution's goals as the model has them. Those after its own goal count as the start's."""
        goals = [round(value_of(terms, values), 9) for terms in self._goals[:-1]] + list(
            self.among.goals[-1:]
        )
        goals[self.goal :] = [
            float(self.program.cost @ values + self.program.offset),
            *self.among.goals[self.goal + 1 :],
        ]
        return Score(goals[0], tuple(goals[1:-2]), *goals[-2:])

    def holding(self, free: Flags, start: Floats, quantities: bool) -> Program:
        """The program with the setups of `start` held, except for the `free` options.

        Coarse batches are held with them, and with `quantities` so is all else.
        """
        program, problem = self.program, self.problem
        lower, upper, known = program.lower.copy(), program.upper.copy(), np.full_like(program.start, np.nan)
        row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
        for option in np.flatnonzero(self._sizes.most > 0).tolist():
            item, size = problem.options.item[option], start[option]
            own = self._options[item]
            for column, _ in self._is_on[option]:
                known[column] = size > 0
                if not free[option]:
                    lower[column] = upper[column] = size > 0
            if own.coarse and not free[option]:
                row = own.floor_rows[option - problem.options.start[item]]
                row_lower[row] = row_upper[row] = size - problem.options.least[option] * (
                    own.has_switch and size > 0
                )
            elif quantities and not free[option]:
                column, batch = self._quantity[option][0]
                lower[column] = upper[column] = round(size / batch) if problem.options.batch[option] else size
        known = program.start if start is self._sizes.start else known
        return replace(
            program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper, start=known
        )

    def adding_to(self, start: Floats) -> Program:
        """A linear program that has the setups of `start`, and a share of any other at a steep price."""
        program = self.program
        lower, cost = program.lower.copy(), program.cost.copy()
        switches = [
            (column, size) for is_on, size in zip(self._is_on, start, strict=True) for column, _ in is_on
        ]
        steep = _STEEP * max((cost[column] for column, _ in switches), default=0) + 1
        for column, size in switches:
            lower[column], cost[column] = size > 0, steep * (size == 0)
        return replace(
            program, lower=lower, cost=cost, integer=program.integer & False, start=program.start * np.nan
        )

    def quantities(self, values: Vector) -> Floats:
        quantity = _values(self._quantity, values)
        return np.where(quantity < SOLVER_SLACK, 0, np.minimum(quantity, self.problem.options.most))

    def breaking_ties(self, objective: float) -> Program:
        """Of the plans that are no worse, the one that keeps to first days and to the materials themselves,
        supplies least and latest, and falls short latest."""
        problem, options, calendar = self.problem, self.problem.options, self.problem.calendar
        self._builder.row(self._goals[_OBJECTIVE], upper=objective - self.program.offset)
        size = np.full(len(problem.items), DUST)
        np.maximum.at(size, options.item, self._sizes.most)
        period = calendar.period_of[options.day]
        late = (options.day - calendar.first_days[period]) * (problem.made | problem.bought)[options.item]
        weights = 2 - period / problem.periods + (late > 0) * (2 + late / 31)
        weights += 20 * (options.source > 0) * ~problem.bought[options.item]
        terms = [
            t for q, w in zip(self._quantity, weights / size[options.item], strict=True) for t in scaled(q, w)
        ]
        urgency = (
            1000
            * (2 - problem.steps.first_day / calendar.days)
            / np.where(size > DUST, size, 1)[problem.steps.item]
        )
        terms += [
            term
            for less, weight in zip(self._unserved, urgency, strict=True)
            for term in scaled(less, weight)
        ]
        return self._builder.minimising(terms)

    def solution(self, values: Vector) -> Solution:
        problem, values = self.problem, np.where(self.program.integer, np.round(values), values)
        switched_off = np.array([bool(on) and not value_of(on, values) for on in self._is_on], dtype=bool)
        # Sums of solver output carry noise, and a switch at 1e-6 can let a trickle through.
        quantity = np.where(switched_off, 0, self.quantities(values))
        breaks = problem.price_breaks
        just_short = np.abs(quantity[breaks.option] - breaks.min_quantity) < SOLVER_SLACK
        quantity[breaks.option[just_short]] = breaks.min_quantity[just_short]
        shipped = None
        if any(self._unserved):
            shipped = np.maximum(0, problem.steps.demand - _values(self._unserved, values))
        set_aside: dict[Grade, float] = defaultdict(float)
        for stock in self._stocks if problem.plant.policy.picking == "free" else ():
            for supply in stock.supplies:
                if (unused := value_of(supply.unused, values)) > SOLVER_SLACK:
                    set_aside[supply.lot.last, supply.lot.leftover_price] += unused
        return Solution(quantity, shipped, dict(set_aside))

    def items_picked_otherwise(self, values: Vector, replayed: Replay) -> set[int]:
        """The items whose stock and leftovers in the model are not what the warehouse's picking leaves."""
        strayed = set()
        for item, (stock, lots) in enumerate(zip(self._stocks, replayed.lots, strict=True)):
            span = self.problem.steps.of(item)
            modelled = [value_of(stock.stock(step), values) for step in range(span.start, span.stop)]
            real = replayed.stock[span].tolist()
            if not any(supply.outlasts for supply in stock.supplies):
                modelled.append(
                    sum(value_of(s.unused, values) * s.lot.leftover_price for s in stock.supplies)
                )
                real.append(sum(h.left * h.lot.leftover_price for h in lots if h.lot.first <= h.lot.last))
            if not np.allclose(modelled, real, SOLVER_SLACK, NOISE):
                strayed.add(item)
        return strayed


def _values(table: list[Terms], values: Vector) -> Floats:
    listed = values.tolist()
    return np.array(
        [sum(listed[column] * factor for column, factor in terms) for terms in table], dtype=float
    )
