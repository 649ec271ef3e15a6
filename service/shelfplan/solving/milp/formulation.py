"""The shelf-life MILP, written once for every solver. docs/model.md has it in words and in mathematics."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from shelfplan.planning.problem import Flags, Floats, Grade, LimitKind, Solution
from shelfplan.planning.replay import Replay, planned_lots
from shelfplan.planning.tolerances import DUST, NOISE, SOLVER_SLACK
from shelfplan.solving.milp.linear import Program, ProgramBuilder, Terms, Vector, scaled, value_of
from shelfplan.solving.milp.option_rows import ItemOptions, Sizes
from shelfplan.solving.milp.rare_rows import Inheritance, forbid_surplus
from shelfplan.solving.milp.stock_rows import ItemStock, PossibleLot
from shelfplan.solving.ranges import Ranges, unavoidable_cost

# Places in `Score.goals`. The shortage goals lie between the first two.
_OVERFLOW, _FROZEN_CHANGES, _OBJECTIVE = 0, -2, -1


class Abandoned(Exception):
    """There is no time left to finish building the model."""


class Enforced(NamedTuple):
    """The rules that a model relaxes, except for these items."""

    fefo: frozenset[int] = frozenset()
    no_surplus: frozenset[int] = frozenset()


class Formulation:
    """Minimises one of `Score.goals` among the plans that do as well as `best` on every earlier one."""

    def __init__(
        self, ranges: Ranges, best: Replay, goal: int, enforced: Enforced, give_up: Callable[[], bool]
    ) -> None:
        problem = self.problem = ranges.problem
        self.goal, self._enforced = goal, enforced
        self._builder = builder = ProgramBuilder()
        self._goals: list[Terms] = [[] for _ in best.score.goals]
        self._limit = [value if place <= goal else inf for place, value in enumerate(best.score.goals)]
        shortage = tuple(self._limit[1:_FROZEN_CHANGES])
        self._may_lose, start = ranges.may_lose(shortage), best.solution.quantity
        most = np.maximum(ranges.most, start)
        self._sizes = Sizes(most, ranges.least(shortage), start, ranges.tiers(most))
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
            self._add_options(item)
            self._add_stability(item)
            self._add_stock(
                item, [each for lot in lots for each in self._possible_lots(item, PossibleLot(lot, []))]
            )
        self._inheritance.link(self._stocks)
        self._add_limits()
        self._add_deliveries()
        for place, (items, weights) in enumerate(problem.shortage_goals, 1):
            for item, weight in zip(items.tolist(), weights.tolist(), strict=True):
                self._goals[place] += scaled(self._lost[item], weight)
        for terms, limit in zip(self._goals[:goal], self._limit, strict=False):
            # Weights far below 1 would vanish in a solver's tolerances.
            scale = min((weight for _, weight in terms), default=1) ** -0.5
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
        options = ItemOptions(self._builder, problem, item, self._sizes, item in self._enforced.no_surplus)
        if self.goal == len(self._goals) - 1:
            options.add_cover_cuts()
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
        unserved = self._add_unserved(item)
        drawn = [scaled(less, -1) + terms for less, terms in zip(unserved, self._drawn[span], strict=True)]
        stock = ItemStock(builder, problem, item, planned, item in problem.expiries)
        stock.balance(drawn, problem.steps.demand[span].tolist(), item in enforced.fefo)
        self._stocks.append(stock)
        self._unserved += unserved
        self._charge(stock.cost, 1)
        for step in (span.start + np.flatnonzero(problem.steps.safety_cost[span])).tolist():
            missing = [(builder.variable(), 1.0)]
            builder.row(stock.stock(step) + missing, lower=problem.steps.safety_stock[step])
            self._charge(missing, problem.steps.safety_cost[step])
        if item in enforced.no_surplus:
            forbid_surplus(builder, problem, item, stock, self._options[item].is_on)

    def _add_unserved(self, item: int) -> list[Terms]:
        """By step, demand less shipments: what is lost, plus the growth of the backlog."""
        problem, builder, span = self.problem, self._builder, self.problem.steps.of(item)
        price, may_wait = problem.shortage_cost[item], isfinite(problem.backlog_cost[item])
        unserved: list[Terms] = []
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
        return unserved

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

    def breaking_ties(self, objective: float) -> Program:
        """Of the plans that are no worse, the one that keeps to first days and to the materials themselves,
        supplies least and latest, and falls short latest."""
        problem, options, calendar = self.problem, self.problem.options, self.problem.calendar
        self._builder.row(self._goals[_OBJECTIVE], upper=objective - self.program.offset + SOLVER_SLACK)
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
        quantity = _values(self._quantity, values)
        switched_off = np.array([bool(on) and not value_of(on, values) for on in self._is_on], dtype=bool)
        # Sums of solver output carry noise, and a switch at 1e-6 can let a trickle through.
        quantity = np.where(
            switched_off | (quantity < SOLVER_SLACK), 0, np.minimum(quantity, problem.options.most)
        )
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
