"""The shelf-life MILP, written once for every solver. docs/model.md has it in words and in mathematics."""

from collections import defaultdict
from collections.abc import Callable
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from shelfplan.planning.problem import Floats, Grade, LimitKind, Lot, Solution
from shelfplan.planning.replay import Replay, Score, planned_lots
from shelfplan.planning.tolerances import DUST, NOISE, SOLVER_SLACK
from shelfplan.solving.milp.cover_cuts import CoverCuts
from shelfplan.solving.milp.linear import ProgramBuilder, Terms, Vector, scaled, value_of
from shelfplan.solving.milp.option_rows import ItemOptions, Sizes
from shelfplan.solving.milp.rare_rows import Inheritance, forbid_surplus
from shelfplan.solving.milp.stock_rows import ItemStock, PossibleLot
from shelfplan.solving.ranges import Ranges, in_batches, unavoidable_cost

# Places in `Score.goals`. The shortage goals lie between the first two.
_OVERFLOW, _FROZEN_CHANGES, _OBJECTIVE = 0, -2, -1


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
        self.goal, self.among, self._enforced = goal, among, enforced
        self.builder = builder = ProgramBuilder()
        self.goals: list[Terms] = [[] for _ in among.goals]
        self._limit = [value if place <= goal else inf for place, value in enumerate(among.goals)]
        shortage = tuple(self._limit[1:_FROZEN_CHANGES])
        self._may_lose, needed, options = ranges.may_lose(shortage), ranges.least(shortage), problem.options
        before = np.roll(needed, 1) * (np.diff(options.item, prepend=-1) == 0)
        rest = in_batches(ranges.most_in_all[options.item] - before, options.batch)
        most = np.maximum(np.minimum(ranges.most, rest * (rest > SOLVER_SLACK)), start)
        self.sizes = Sizes(most, needed, start, ranges.tiers(most))
        self._short: list[tuple[Terms, Terms]] = []
        """[step]: demand that is lost, and that waits."""
        cuts = CoverCuts(builder, ranges, needed, cover_span)
        self._inheritance = Inheritance(builder, problem)
        self.item_options: list[ItemOptions] = []
        self.quantity: list[Terms] = []
        self.is_on: list[Terms] = []
        self._drawn: list[Terms] = [[] for _ in range(len(problem.steps))]
        self.unserved: list[Terms] = []
        self._lost: list[Terms] = []
        self._stocks: list[ItemStock] = []
        for item, lots in enumerate(planned_lots(problem, most, problem.options.unit_cost)):
            if give_up():
                raise Abandoned
            self._add_unserved(item)
            self._add_options(item)
            self._add_stability(item)
            self._add_stock(item, [each for lot in lots for each in self._possible_lots(item, lot)])
            if cover_span and goal == len(self.goals) - 1:
                cuts.add(
                    item, self.item_options[item], self._stocks[item], self._short[problem.steps.of(item)]
                )
        self._inheritance.link(self._stocks)
        self._add_limits()
        self._add_deliveries()
        for place, shortage_goal in enumerate(problem.shortage_goals, 1):
            for item, weight in zip(*(column.tolist() for column in shortage_goal), strict=True):
                self.goals[place] += scaled(self._lost[item], weight)
        self._hold_earlier_goals()
        is_last = goal == len(self.goals) - 1
        self.program = builder.minimising(self.goals[goal], unavoidable_cost(problem) * is_last)
        self.fine = np.zeros_like(self.program.integer)
        """The columns that count fine batches, such as single pieces."""
        self.fine[[column for own in self.item_options for column in own.fine]] = True

    def _hold_earlier_goals(self) -> None:
        for terms, limit in zip(self.goals[: self.goal], self._limit, strict=False):
            # Weights far from 1 would vanish in a solver's tolerances.
            weights = [weight for _, weight in terms] or [1]
            scale = (min(weights) * max(weights)) ** -0.5
            self.builder.row(scaled(terms, scale), upper=scale * limit * (1 + 1e-12))

    def _charge(self, terms: Terms, price: float) -> None:
        if price:
            self.goals[_OBJECTIVE] += scaled(terms, float(price))

    def _add_options(self, item: int) -> None:
        problem, own = self.problem, self.problem.options.of(item)
        options = ItemOptions(self.builder, problem, item, self.sizes)
        self.item_options.append(options)
        self.quantity += options.quantity
        self.is_on += options.is_on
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
            self._drawn[step] += scaled(self.quantity[option], per)

    def _possible_lots(self, item: int, lot: Lot) -> list[PossibleLot]:
        """An option's lot at each of its prices, or with each expiry that it may inherit."""
        problem, lots = self.problem, []
        for part in self.item_options[item].priced[(lot.option or 0) - problem.options.start[item]]:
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
        options, builder, own = self.problem.options, self.builder, self.problem.options.of(item)
        anchored = (options.change_cost[own] > 0) | options.frozen[own]
        for option in (own.start + np.flatnonzero(anchored)).tolist():
            quantity, published = self.quantity[option], float(options.previous[option])
            if options.frozen[option] and self._limit[_FROZEN_CHANGES] == 0:
                builder.row(quantity, published, published)
                continue
            if not quantity:
                continue
            changed = self.is_on[option]
            if published or not changed:
                differs = not np.isclose(self.sizes.start[option], published, DUST, SOLVER_SLACK)
                changed = [(builder.binary(differs), 1.0)]
                builder.row(quantity + scaled(changed, published - self.sizes.most[option]), upper=published)
                if published:
                    builder.row(quantity + scaled(changed, published), lower=published)
            self._charge(changed, options.change_cost[option])
            if options.frozen[option]:
                self.goals[_FROZEN_CHANGES] += changed

    def _add_stock(self, item: int, planned: list[PossibleLot]) -> None:
        """Production and demand draw on stock, and safety stock is a soft floor under what is left."""
        problem, builder, span = self.problem, self.builder, self.problem.steps.of(item)
        unserved = self.unserved[span]
        drawn = [scaled(less, -1) + terms for less, terms in zip(unserved, self._drawn[span], strict=True)]
        stock = ItemStock(builder, problem, item, planned, item in problem.expiries)
        stock.balance(drawn, problem.steps.demand[span].tolist(), item in self._enforced.fefo)
        self._stocks.append(stock)
        self._charge(stock.cost, 1)
        for step in (span.start + np.flatnonzero(problem.steps.safety_cost[span])).tolist():
            missing = [(builder.variable(), 1.0)]
            builder.row(stock.stock(step) + missing, lower=problem.steps.safety_stock[step])
            self._charge(missing, problem.steps.safety_cost[step])
        if item in self._enforced.no_surplus:
            forbid_surplus(builder, problem, item, stock, planned)

    def _add_unserved(self, item: int) -> None:
        """By step, demand less shipments: what is lost, plus the growth of the backlog."""
        problem, builder, span = self.problem, self.builder, self.problem.steps.of(item)
        price, may_wait = problem.shortage_cost[item], isfinite(problem.backlog_cost[item])
        unserved = self.unserved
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
            taken[limit] += scaled(self.quantity[option], per_unit) + scaled(self.is_on[option], per_run)
        closing = np.flatnonzero(problem.steps.closes).reshape(-1, problem.periods)
        for item, storage in np.argwhere(problem.space).tolist():
            for limit, step in enumerate(closing[item].tolist(), storage * problem.periods):
                taken[limit] += scaled(self._stocks[item].stock(step), problem.space[item, storage])
        for limit, terms in sorted(taken.items()):
            may_overflow = problem.limits.kind[limit] == LimitKind.STORAGE and self._limit[_OVERFLOW] > 0
            overflow = [(self.builder.variable(), 1.0)] if may_overflow else []
            self.goals[_OVERFLOW] += overflow
            self.builder.row(terms + scaled(overflow, -1), upper=problem.limits.capacity[limit])

    def _add_deliveries(self) -> None:
        """Any order brings its delivery about, which then pays freight and must reach its minimum."""
        options, deliveries, builder = self.problem.options, self.problem.deliveries, self.builder
        orders: dict[int, list[int]] = defaultdict(list)
        for option in np.flatnonzero((options.delivery >= 0) & (self.sizes.most > 0)).tolist():
            orders[int(options.delivery[option])].append(option)
        for delivery, own in orders.items():
            happens, value = builder.binary(bool(self.sizes.start[own].any())), []
            self._charge([(happens, 1.0)], deliveries.order_cost[delivery])
            for option in own:
                builder.row([*self.is_on[option], (happens, -1.0)], upper=0)
                item = options.item[option]
                for part in self.item_options[item].priced[option - options.start[item]]:
                    value += scaled(part.quantity, part.unit_cost)
            if deliveries.min_value[delivery]:
                builder.row([*value, (happens, -deliveries.min_value[delivery])], lower=0)

    def admits(self, plan: Replay) -> bool:
        """Whether this model is as good as one built from that plan."""
        fits = bool((plan.solution.quantity <= self.sizes.most + SOLVER_SLACK).all())
        return fits and plan.score.goals[:-1] == self.among.goals[:-1]

    def claims(self, values: Vector) -> Score:
        """A solution's goals as the model has them. Those after its own goal count as the start's."""
        earlier = [round(value_of(terms, values), 9) for terms in self.goals[: self.goal]]
        own = float(self.program.cost @ values + self.program.offset)
        goals = [*earlier, own, *self.among.goals[self.goal + 1 :]]
        return Score(goals[0], tuple(goals[1:-2]), *goals[-2:])

    def quantities(self, values: Vector) -> Floats:
        quantity = _values(self.quantity, values)
        return np.where(quantity < SOLVER_SLACK, 0, np.minimum(quantity, self.problem.options.most))

    def solution(self, values: Vector) -> Solution:
        problem, values = self.problem, np.where(self.program.integer, np.round(values), values)
        switched_off = np.array([bool(on) and not value_of(on, values) for on in self.is_on], dtype=bool)
        # Sums of solver output carry noise, and a switch at 1e-6 can let a trickle through.
        quantity = np.where(switched_off, 0, self.quantities(values))
        breaks = problem.price_breaks
        just_short = np.abs(quantity[breaks.option] - breaks.min_quantity) < SOLVER_SLACK
        quantity[breaks.option[just_short]] = breaks.min_quantity[just_short]
        shipped = None
        if any(self.unserved):
            shipped = np.maximum(0, problem.steps.demand - _values(self.unserved, values))
            shipped = np.where(np.abs(shipped - shipped.round()) < DUST, shipped.round(), shipped)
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
