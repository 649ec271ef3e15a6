"""What holds back one order or run, apart from its components."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shelfplan.messages.plant import Material, Product
from shelfplan.planning.capacity import Capacity
from shelfplan.planning.problem import Flags, Floats, LimitKind, Problem, Role
from shelfplan.planning.replay import Replay
from shelfplan.planning.timetables import Obstacle
from shelfplan.planning.tolerances import SLIVER, batches_up


class Limit(NamedTuple):
    """Something that binds `item`, reached from the item in question through `path`."""

    code: str
    item: int
    subject: str | None = None
    """The resource, storage or supplier."""
    source: int = 0
    path: "Link | None" = None

    @property
    def chain(self) -> list["Link"]:
        chain, link = [], self.path
        while link:
            chain.append(link)
            link = link.onward
        return chain


class Link(NamedTuple):
    """One line of a bill: a run on `day` takes `per` of `component`."""

    component: int
    per: float
    day: int
    onward: "Link | None"


def supplier_of(terms: Product | Material) -> str | None:
    return terms.supplier if isinstance(terms, Material) else None


def first_to_pick(problem: Problem, replay: Replay, option: int) -> tuple[int, int] | None:
    """The soonest expiry among the lots that a run would pick first, and the component that has it."""
    found = []
    for step in problem.draws.to[problem.draws.of(slice(option, option + 1))].tolist():
        part = int(problem.steps.item[step])
        for history in replay.lots[part]:
            lot = history.lot
            if lot.first <= step <= lot.last and (history.left or any(s >= step for s, _ in history.picks)):
                found.append((lot.expires, part))
                break
    return min(found, default=None)


class OwnLimits:
    def __init__(self, problem: Problem, replay: Replay) -> None:
        self._problem, self._replay = problem, replay
        self._spare = np.maximum(0, problem.limits.capacity - replay.usage)
        self._allowances: dict[tuple[int, int], Floats | None] = {}

    @cached_property
    def _capacity(self) -> Capacity:
        return Capacity(self._problem.plant, self._problem.calendar, self._problem.work_orders)

    def _allowance(self, item: int, source: int) -> Floats | None:
        if (item, source) not in self._allowances:
            self._allowances[item, source] = self._capacity.own(self._problem.sources[item][source])
        return self._allowances[item, source]

    def _own_limit(self, item: int, source: int) -> Limit:
        supplier = supplier_of(self._problem.sources[item][source])
        return Limit("capacity" if self._problem.made[item] else "max_order", item, supplier, source)

    def of(self, option: int) -> Iterator[tuple[Limit, float]]:
        """Each limit on the option, and how many more units it allows. Storage is apart."""
        problem, options, loads = self._problem, self._problem.options, self._problem.loads
        item, source = int(options.item[option]), int(options.source[option])
        if int(problem.role[item]) > Role.PRODUCT:
            return
        planned = float(self._replay.solution.quantity[option])
        if (allowance := self._allowance(item, source)) is not None:
            yield self._own_limit(item, source), float(allowance[options.day[option]]) - planned
        for link in range(loads.start[option], loads.start[option + 1]):
            shared, per_unit = loads.to[link], float(loads.per_unit[link])
            left = float(self._spare[shared] - loads.per_run[link] * (not planned))
            units = 0 if left < -SLIVER else max(left, 0) / per_unit if per_unit else math.inf
            if int(problem.limits.kind[shared]) == LimitKind.RESOURCE:
                yield (
                    Limit("resource", item, problem.plant.resources[problem.limits.owner[shared]].name),
                    units,
                )
            elif int(problem.limits.kind[shared]) == LimitKind.ITEM:
                yield self._own_limit(item, source), units

    @cached_property
    def is_full(self) -> Flags:
        """[option]: its own limit for the period leaves no room for another batch."""
        problem, quantity, loads = self._problem, self._replay.solution.quantity, self._problem.loads
        room, shared = problem.options.most - quantity, problem.limits.kind[loads.to] == LimitKind.ITEM
        np.minimum.at(room, loads.option[shared], self._spare[loads.to[shared]])
        return np.asarray(room < np.maximum(problem.options.batch * (1 - SLIVER), SLIVER * quantity))

    @cached_property
    def orders_in(self) -> Counter[int]:
        """By delivery."""
        return Counter(self._problem.options.delivery[self._replay.solution.quantity > 0].tolist())

    def smallest(self, option: int) -> tuple[float, list[Limit]]:
        """The least that could be added, and the supplier's minimum if that is what sets it."""
        options, batch = self._problem.options, float(self._problem.options.batch[option])
        if self._replay.solution.quantity[option]:
            return batch, []
        least, delivery, price = (
            float(options.least[option]),
            options.delivery[option],
            options.unit_cost[option],
        )
        if delivery >= 0 and price and np.isnan(self._replay.delivered[delivery]):
            worthwhile = batches_up(float(self._problem.deliveries.min_value[delivery] / price), batch)
            if worthwhile > least:
                supplier = supplier_of(self._problem.terms(option))
                return worthwhile, [Limit("min_order_value", int(options.item[option]), supplier)]
        return least, []

    def last_step(self, option: int) -> int:
        problem = self._problem
        item, last = int(problem.options.item[option]), int(problem.options.last[option])
        if problem.inherits[item] and (inherited := first_to_pick(problem, self._replay, option)):
            last_day, _ = problem.shelf_life.of(problem.items[item], np.int64(0), np.int64(inherited[0]))
            return min(last, int(problem.steps.at(item, last_day)))
        return last

    def storage_room(self, item: int) -> tuple[list[float], list[str | None]]:
        """By period, how many more units fit in storage, and which storage is the tightest."""
        problem = self._problem
        stored = np.flatnonzero(problem.space[item])
        if not stored.size:
            return [math.inf] * problem.periods, [None] * problem.periods
        spare = self._spare[: problem.idle_space.size].reshape(problem.idle_space.shape)
        units = spare[stored] / problem.space[item, stored, None]
        names: list[str | None] = [problem.plant.storages[s].name for s in stored[units.argmin(axis=0)]]
        return units.min(axis=0).tolist(), names

    def obstacles(self, item: int) -> dict[int, list[tuple[Limit, int, int]]]:
        """By step, what rules out supply: with the first day and the last step that it would have served."""
        problem, calendar = self._problem, self._problem.calendar
        found: dict[int, list[tuple[Limit, int, int]]] = defaultdict(list)
        days = calendar.first_days if problem.whole_periods else np.arange(calendar.days)
        for source, table in enumerate(problem.timetables[item]):
            barred = days[(table.obstacle[days] != Obstacle.NONE) & (table.usable[days] < calendar.days)]
            usable = table.usable[barred]
            first, last = problem.steps.at(item, usable), problem.steps.at(item, table.last_usable[barred])
            columns = barred, table.obstacle[barred], usable, first, np.maximum(first, last)
            for day, obstacle, first_day, step, last_step in zip(*(c.tolist() for c in columns), strict=True):
                limits = self._named(item, source, day, Obstacle(obstacle))
                found[step] += [(limit, first_day, last_step) for limit in limits]
        return found

    def _named(self, item: int, source: int, day: int, obstacle: Obstacle) -> list[Limit]:
        problem, terms = self._problem, self._problem.sources[item][source]
        if obstacle is Obstacle.CLOSED:
            return [Limit("closed", item, self._closed_resource(terms, day), source)]
        if obstacle is not Obstacle.NO_CAPACITY:
            return [Limit(obstacle.name.lower(), item, supplier_of(terms), source)]
        least = max(float(problem.least[item]) * (1 - SLIVER), SLIVER)
        full = [
            Limit("resource", item, problem.plant.resources[r].name)
            for r, per_unit, per_run in (self._capacity.uses(terms) if isinstance(terms, Product) else ())
            if self._capacity.left[r][day] < per_run + per_unit * least
        ]
        return full or [self._own_limit(item, source)]

    def _closed_resource(self, terms: Product | Material, day: int) -> str | None:
        """None if it is the whole plant."""
        plant, calendar, days = self._problem.plant, self._problem.calendar, np.array([day])
        if isinstance(terms, Material) or not calendar.is_open(days, plant.closed_on)[0]:
            return None
        used = (plant.resources[r] for r, _, _ in self._capacity.uses(terms))
        return next((each.name for each in used if not calendar.is_open(days, each.closed_on)[0]), None)
