"""How little and how much of each item a best plan can supply. Both tighten the models."""

from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import cached_property
from math import gcd, lcm
from typing import NamedTuple

import numpy as np

from shelfplan.planning.problem import Floats, Ints, LimitKind, Problem, Role
from shelfplan.planning.shelf import draw_down
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import DUST, SOLVER_SLACK, WHOLE

_MOST_BATCHES_TO_MEET = 1000


class Edge(NamedTuple):
    """All that one item's options draw from one component."""

    parent: int
    component: int
    options: Ints
    steps: Ints
    per_unit: Floats


class Tiers(NamedTuple):
    """Each option's ranges of quantity that have one price, sorted by option. Most options have one."""

    start: Ints
    """[option]: its first tier. One more entry ends the last option's."""
    option: Ints
    least: Floats
    most: Floats
    unit_cost: Floats


def unavoidable_cost(problem: Problem) -> float:
    """Open orders, and the disposal of lots that can never be used."""
    unusable = (lot for lots in problem.lots for lot in lots if lot.first > lot.last)
    return problem.open_order_cost + sum(lot.quantity * lot.leftover_price for lot in unusable)


def in_batches(quantity: Floats, batch: Floats | float) -> Floats:
    size = np.where(batch > 0, batch, 1)
    return np.where(batch > 0, np.ceil(quantity / size - SOLVER_SLACK) * size, quantity)


class Ranges:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        draws, count = problem.draws, len(problem.items)
        self.parents: list[list[Edge]] = [[] for _ in range(count)]
        self.components: list[list[Edge]] = [[] for _ in range(count)]
        pair = problem.options.item[draws.option] * count + problem.steps.item[draws.to]
        order = np.argsort(pair, kind="stable")
        pairs, starts = np.unique(pair[order], return_index=True)
        for key, links in zip(pairs.tolist(), np.split(order, starts[1:]), strict=False):
            edge = Edge(
                key // count, key % count, draws.option[links], draws.to[links], draws.per_unit[links]
            )
            self.parents[edge.component].append(edge)
            self.components[edge.parent].append(edge)
        self._least: dict[tuple[float, ...], Floats] = {}

    def sharing_a_line(self, items: Collection[int]) -> set[int]:
        """All that take from a resource which one of these items takes from."""
        loads, limits = self.problem.loads, self.problem.limits
        user, on_line = self.problem.options.item[loads.option], limits.kind[loads.to] == LimitKind.RESOURCE
        shared = np.isin(loads.to, loads.to[on_line & np.isin(user, list(items))])
        return set(user[shared].tolist())

    @cached_property
    def common_batch(self) -> Floats:
        """[item]: a batch of which all its options' are multiples, or 0."""
        options, batch = self.problem.options, np.full(len(self.problem.items), np.inf)
        np.minimum.at(batch, options.item, options.batch)
        batch[np.isinf(batch)] = 0
        multiples = options.batch / np.where(batch > 0, batch, 1)[options.item]
        batch[options.item[np.abs(multiples - np.round(multiples)) > DUST]] = 0
        return batch

    def may_lose(self, shortage: Sequence[float]) -> Floats:
        """[item]: the most demand that may go unmet, if no shortage goal is to pass these values."""
        most = np.full(len(self.problem.items), np.inf)
        for goal, limit in zip(self.problem.shortage_goals, shortage, strict=True):
            most[goal.items] = np.minimum(most[goal.items], limit / goal.weights)
        return most

    def least(self, shortage: tuple[float, ...]) -> Floats:
        """[option]: what the item's options up to this one must supply in all."""
        if shortage not in self._least:
            self._least = {shortage: self._least_supply(shortage)}
        return self._least[shortage]

    def _least_supply(self, shortage: tuple[float, ...]) -> Floats:
        problem, options, may_lose = self.problem, self.problem.options, self.may_lose(shortage)
        # Worked out with the whole shortage allowed to each item, and again with it allowed only once.
        least, unshortened, relief = np.zeros(len(options)), np.zeros(len(options)), self._relief(shortage)
        for item, parents in enumerate(self.parents):
            steps, own = problem.steps.of(item), options.of(item)
            if own.start == own.stop:
                continue
            demand, given = problem.steps.demand[steps], np.zeros(steps.stop - steps.start)
            if parents or np.isfinite(problem.backlog_cost[item]):
                for lot in problem.lots[item]:
                    given[lot.first - steps.start :] += lot.quantity * (lot.first <= lot.last)
            elif problem.lots[item]:
                demand = np.array(draw_down(problem.lots[item], steps, demand.tolist()).unmet)
            owed = np.cumsum(demand) * np.isinf(problem.shortage_cost[item])
            if np.isfinite(problem.backlog_cost[item]):
                owed[:-1] = 0
            # An option must see the item through until the next one arrives.
            through = self.through[own] + 1 - steps.start
            whole = owed + self._drawn(item, unshortened) - given
            unshortened[own] = np.maximum.accumulate(np.append(0, whole))[through]
            net = np.maximum(0, owed - may_lose[item]) + self._drawn(item, least) - given
            needed = np.maximum(
                np.maximum.accumulate(np.append(0, net))[through], unshortened[own] - relief[item]
            )
            supply = in_batches(np.where(needed > SOLVER_SLACK, needed, 0), self.common_batch[item]).tolist()
            for place, most in zip(
                range(len(supply) - 1, 0, -1), options.most[own][:0:-1].tolist(), strict=True
            ):
                supply[place - 1] = max(supply[place - 1], supply[place] - most)
            least[own] = supply
        return least

    @cached_property
    def punctual(self) -> Floats:
        """[option]: like `least`, if all demand is served on time. It is not rounded up to batches."""
        problem, needed = self.problem, np.zeros(len(self.problem.options))
        for item, lots in enumerate(problem.lots):
            steps, own = problem.steps.of(item), problem.options.of(item)
            given = sum(lot.quantity for lot in lots if lot.first <= lot.last)
            net = np.maximum(0, np.cumsum(problem.steps.demand[steps]) + self._drawn(item, needed) - given)
            needed[own] = np.append(0, net)[self.through[own] + 1 - steps.start]
        return needed

    @cached_property
    def through(self) -> Ints:
        """[option]: the last step before the item's next option can be used."""
        options = self.problem.options
        has_next = np.diff(options.item, append=-1) == 0
        return np.where(has_next, np.roll(options.first, -1), self.problem.steps.start[options.item + 1]) - 1

    def _drawn(self, item: int, supplied: Floats) -> Floats:
        """[step]: the least that the item's parents have drawn so far, if they have `supplied` this much."""
        steps = self.problem.steps.of(item)
        total = np.zeros(steps.stop - steps.start)
        for edge in self.parents[item]:
            # A parent that has made enough under another bill need not draw on this item at all.
            unbroken = edge.options - np.arange(len(edge.options)) == self.problem.options.start[edge.parent]
            by_step = np.zeros_like(total)
            amounts = np.minimum.accumulate(edge.per_unit * unbroken) * supplied[edge.options]
            np.maximum.at(by_step, edge.steps - steps.start, amounts)
            total += np.maximum.accumulate(by_step)
        return total

    def _relief(self, shortage: tuple[float, ...]) -> Floats:
        """[item]: the most by which all the shortage together can lower its need."""
        count, goals = len(self.parents), self.problem.shortage_goals
        short = [(goal, limit) for goal, limit in zip(goals, shortage, strict=True) if limit > 0]
        if not short:
            return np.zeros(count)
        goal, limit = short[0]
        if limit == np.inf or not all(np.isin(other.items, goal.items).all() for other, _ in short[1:]):
            return np.full(count, np.inf)
        relief = np.zeros(count)
        relief[goal.items] = limit / goal.weights
        for item, parents in enumerate(self.parents):
            passed = [(bool(self.parents[e.parent]), e.per_unit.max() * relief[e.parent]) for e in parents]
            relief[item] = max(relief[item], sum(amount for inner, amount in passed if inner))
            relief[item] += max((amount for inner, amount in passed if not inner), default=0)
        return relief

    @property
    def most(self) -> Floats:
        """[option]: a finite quantity that no best plan needs to exceed."""
        return self._most[0]

    @property
    def most_in_all(self) -> Floats:
        """[item]: likewise, for the sum of its options."""
        return self._most[1]

    @cached_property
    def _most(self) -> tuple[Floats, Floats]:
        """An option supplies no more than can be used while it lasts, plus what rounding, safety stock, a
        price break, a minimum or a published order adds. Where surplus may be made, a run may also go
        beyond need to use up components that cost more to keep.
        """
        problem, options, salvage = self.problem, self.problem.options, self._salvage()
        most, total = np.zeros(len(options)), np.zeros(len(problem.items))
        published = options.previous * ((options.change_cost > 0) | options.frozen)
        for item, parents in enumerate(self.parents):
            steps, own = problem.steps.of(item), options.of(item)
            use = problem.steps.demand[steps].copy()
            total_use = use.sum() + sum(edge.per_unit.max() * total[edge.parent] for edge in parents)
            for edge in parents:
                use += np.bincount(edge.steps - steps.start, edge.per_unit * most[edge.options], len(use))
            used_by = np.append(0, np.cumsum(use))
            served_from = 0 if np.isfinite(problem.backlog_cost[item]) else options.first[own] - steps.start
            usable = np.clip(
                used_by[options.last[own] + 1 - steps.start] - used_by[served_from], 0, total_use
            )
            safety_stock = problem.steps.safety_stock[steps].max()
            wanted = usable + safety_stock + salvage[own]
            wanted = np.where(
                wanted + self._filler[own] > 0, np.maximum(wanted, self._worth_ordering[own]), 0
            )
            # Taking less than a published order can force more into a later one, but never beyond its use.
            most[own] = np.minimum(
                options.most[own], np.maximum(in_batches(wanted, options.batch[own]), published[own])
            )
            rounds = max(1, own.stop - own.start) if (options.leftover[own] != Leftover.KEPT).any() else 1
            surplus = rounds * (safety_stock + 2 * problem.batch[item]) + salvage[own].max(initial=0)
            may_waste_any = problem.inherits[item] or problem.bought[item]
            total[item] = min(most[own].sum(), np.inf if may_waste_any else total_use + surplus)
        return most, total

    @cached_property
    def _filler(self) -> Floats:
        """[option]: the quantity with which it alone is sure to reach its delivery's minimum."""
        options, breaks = self.problem.options, self.problem.price_breaks
        lowest = np.where(options.unit_cost > 0, options.unit_cost, np.inf)
        np.minimum.at(lowest, breaks.option, np.where(breaks.unit_cost > 0, breaks.unit_cost, np.inf))
        return np.asarray(np.append(self.problem.deliveries.min_value, 0)[options.delivery] / lowest)

    @cached_property
    def _worth_ordering(self) -> Floats:
        """[option]: the most that may be worth ordering, however little is needed."""
        quantity = np.maximum(self.problem.options.least, self._filler)
        np.maximum.at(quantity, self.problem.price_breaks.option, self.problem.price_breaks.min_quantity)
        return quantity

    def tiers(self, most: Floats) -> Tiers:
        options, breaks = self.problem.options, self.problem.price_breaks
        option = np.append(np.arange(len(options)), breaks.option)
        order = np.argsort(option, kind="stable")
        option, price = option[order], np.append(options.unit_cost, breaks.unit_cost)[order]
        batch = options.batch[option]
        threshold = in_batches(np.append(np.zeros(len(options)), breaks.min_quantity)[order], batch)
        has_next, next_threshold = np.diff(option, append=-1) == 0, np.roll(threshold, -1)
        below_next = next_threshold - np.where(
            batch > 0, batch, WHOLE * next_threshold * (np.roll(price, -1) > price)
        )
        least = np.maximum(threshold, options.least[option])
        highest = np.minimum(most[option], np.where(has_next, below_next, np.inf))
        real = (highest > 0) & (highest >= least * (1 - DUST))
        start = np.searchsorted(option[real], np.arange(len(options) + 1))
        return Tiers(start, option[real], least[real], highest[real], price[real])

    def _salvage(self) -> Floats:
        """[option]: how much a run might make for which there is no demand."""
        problem, options, steps = self.problem, self.problem.options, self.problem.steps
        salvage, unwanted = np.zeros(len(options)), np.zeros(len(problem.items))
        if problem.no_surplus[problem.made].all():
            return salvage
        # The most that using one unwanted unit in a step can save
        burden = problem.carrying_cost[steps.item] * (problem.periods - steps.period)
        closed = np.cumsum(steps.closes)
        held = closed[options.last] - closed[options.first] + steps.closes[options.first]
        kept = problem.carrying_cost[options.item] * held + problem.leftover_prices(
            options.item, options.leftover, 0.0
        )
        for item in reversed(range(len(problem.items))):
            lots, own, span = problem.lots[item], options.of(item), steps.of(item)
            if (options.leftover[own] != Leftover.KEPT).any() or any(
                x.leftover != Leftover.KEPT for x in lots
            ):
                burden[span] += problem.disposal_cost[item]
            if problem.space[item].any() or item in problem.expiries:
                burden[span] = np.inf
            if bill := self.components[item]:
                saved = -options.unit_cost[own]
                for edge in bill:
                    saved[edge.options - own.start] += edge.per_unit * burden[edge.steps]
                pays = (saved > kept[own]) & (problem.role[item] == Role.PRODUCT)
                # With parents, the product may only be a step on the way to using the components up.
                usable = sum(unwanted[edge.component] / edge.per_unit.min() for edge in bill)
                salvage[own] = (pays | bool(self.parents[item])) * usable
                if pays.any():
                    salvage[own] += pays * self._until_batches_meet(item)
                later = np.searchsorted(options.first[own], np.arange(span.start, span.stop), side="right")
                burden[span] = np.maximum(burden[span], np.append(-np.inf, saved)[later])
            rounding = (
                self._worth_ordering[own].sum() + (own.stop - own.start) * steps.safety_stock[span].max()
            )
            unwanted[item] = (
                sum(lot.quantity for lot in lots) + options.previous[own].sum() * problem.bought[item]
            )
            unwanted[item] += rounding + salvage[own].max(initial=0)
        return salvage

    def _until_batches_meet(self, item: int) -> float:
        """The smallest run that takes whole batches of every component, and so leaves no rest of any."""
        batch = self.problem.batch
        sizes = [batch[item], *(batch[edge.component] / edge.per_unit[0] for edge in self.components[item])]
        steps = [Fraction(size).limit_denominator(10**6) for size in sizes if size > 0]
        if not any(steps):
            return 0
        common = Fraction(
            lcm(*(step.numerator for step in steps)), gcd(*(step.denominator for step in steps))
        )
        # Beyond this a limit no longer keeps a closed run closed at a solver's tolerances.
        return float(min(common, _MOST_BATCHES_TO_MEET * max(steps)))
