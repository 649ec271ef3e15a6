"""How much more of each item could be had on top of a plan, and what stops there being more."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from shelfplan.planning.problem import Floats, Problem
from shelfplan.planning.replay import Replay

MOST_LIMITS = 6
_SLACK = 1e-6


class Limit(NamedTuple):
    """Something that binds `item`, reached from the item in question through `path`."""

    code: str
    item: int
    subject: str | None = None
    """The resource or storage."""
    path: "Step | None" = None


class Step(NamedTuple):
    """One line of a bill: a run in `period` takes `per` of `component`."""

    component: int
    per: float
    period: int
    onward: "Step | None"


class _Opening(NamedTuple):
    """What one slot could add: `own` by its own limits, and `parts` by what there is of its components."""

    own: float
    parts: float
    step: float
    limits: list[Limit]


class Headroom:
    """Works from the materials up, over the items that `wanted` needs and no others.

    Each figure holds with the rest of the plan left as it is. Figures of different items do not add
    up, since they may count on the same spare capacity.
    """

    def __init__(
        self, problem: Problem, replay: Replay, wanted: Floats, windfall: Mapping[int, Floats] | None = None
    ) -> None:
        self._problem, self._replay, self._windfall = problem, replay, windfall or {}
        self.available: dict[int, list[float]] = {}
        self.limits: dict[int, list[list[Limit]]] = {}
        """For each item and period, the limit on the latest slot first."""
        self.latest_slot: dict[int, list[int]] = {}
        """For each item and period, the last slot from which on all that is wanted could be had, or -1."""
        self.cramped: dict[int, Limit | None] = {}
        """A storage that at some time has no room for what a batch of the item, or of a part, leaves."""
        self._spare_capacity = np.maximum(0, problem.capacity - replay.load)
        self._spare_room = np.maximum(0, problem.room - (replay.space_used - problem.idle_space))
        self._wanted = np.maximum.accumulate(wanted[:, ::-1], axis=1)[:, ::-1]
        for item in np.flatnonzero(problem.made).tolist():
            if self._wanted[item, 0] > 0:
                for component, per in problem.components[item]:
                    self._wanted[component] += per * np.maximum(self._wanted[item], problem.least[item])
        for item in np.flatnonzero(self._wanted[:, 0] > 0)[::-1].tolist():
            self._work_out(item)

    def _work_out(self, item: int) -> None:
        problem, periods = self._problem, self._problem.periods
        room, storages = self._room(item)
        tightest = room.index(min(room))
        of_parts = next(filter(None, (self.cramped[c] for c, _ in problem.components[item])), None)
        is_cramped = room[tightest] < max(problem.least[item], _SLACK)
        self.cramped[item] = Limit("storage", item, storages[tightest]) if is_cramped else of_parts
        openings = self._openings(item)
        arriving: list[list[int]] = [[] for _ in range(periods + 1)]
        for slot, dates in enumerate(problem.slots[item]):
            arriving[dates.window.first].append(slot)
        wanted, spare = self._wanted[item].tolist(), self._spare_stock(item)
        pool: deque[tuple[int, float]] = deque()
        pooled, batch, latest = 0.0, float(problem.batch[item]), -1
        self.latest_slot[item] = []
        binding: dict[tuple[str, int, str | None], tuple[Limit, int]] = {}
        available, limits = [], []
        for period in range(periods):
            while pool and pool[0][0] < period:
                pooled = max(0.0, pooled - pool.popleft()[1]) if pool else 0.0
            fresh: list[tuple[Limit, int]] = []
            if period and pooled > room[period - 1]:
                pooled = room[period - 1]
                pool = deque([(pool[-1][0], pooled)])
                fresh.append((Limit("storage", item, storages[period - 1]), pool[-1][0]))
            for slot in arriving[period]:
                last, (own, parts, step, found) = problem.slots[item][slot].window.last, openings[slot]
                extra = whole_batches(min(own, parts - pooled), batch)
                if own >= step and step - wanted[period] > room[period] * (1 + _SLACK) and last >= period:
                    extra, found = 0.0, [Limit("storage", item, storages[period])]
                if extra >= step * (1 - _SLACK) and last >= period:
                    # Far more than is wanted is as good as no limit, and keeps the sum finite.
                    extra = min(extra, 1e3 * max(wanted[0], step))
                    pool.append((last, extra))
                    pooled += extra
                if min(own, parts) >= max(step, min(pooled, wanted[period])) * (1 - _SLACK) or (
                    extra > 0 and len(pool) == 1
                ):
                    latest = slot
                fresh += [(limit, max(last, period)) for limit in reversed(found)]
            for limit, last in fresh:
                binding.pop(limit[:3], None)
                binding[limit[:3]] = (limit, last)
            current = [entry for entry in binding.values() if entry[1] >= period][-MOST_LIMITS:]
            binding = {entry[0][:3]: entry for entry in current}
            if current or pool:
                limits.append([limit for limit, _ in reversed(current)])
            else:
                begun = period >= problem.slots[item][0].window.first
                limits.append([Limit("shelf_life" if begun else "lead_time", item)])
            self.latest_slot[item].append(latest if pool else -1)
            available.append(spare[period] + (pooled if pool else 0.0))
        # Stock that is held for later can be used now, if it can be replaced in time.
        stock = self._replay.stock[item].tolist()
        for period in range(periods - 2, -1, -1):
            available[period] = max(available[period], min(stock[period], available[period + 1]))
        if item in self._windfall:
            available = (self._windfall[item] + available).tolist()
        self.available[item], self.limits[item] = available, limits

    def _openings(self, item: int) -> list[_Opening]:
        problem, quantity = self._problem, self._replay.solution.quantity[item]
        batch = float(problem.batch[item])
        own = [(Limit("capacity" if problem.made[item] else "max_order", item), self._own_room(item))]
        for resource in np.flatnonzero(problem.uses[item] + problem.setup_uses[item]).tolist():
            left = self._spare_capacity[resource] - problem.setup_uses[item, resource] * (quantity == 0)
            use = problem.uses[item, resource]
            units = np.where(left < -_SLACK, 0, np.maximum(left, 0) / use if use else np.inf)
            own.append((Limit("resource", item, problem.plant.resources[resource].name), units.tolist()))
        smallest = batch or _SLACK * float(self._wanted[item, 0])
        openings = []
        for slot, planned in enumerate(quantity.tolist()):
            step = smallest if planned else max(smallest, float(problem.least[item]))
            if closed_by := problem.slots[item][slot].closed_by:
                openings.append(_Opening(0, 0, step, [Limit(closed_by, item)]))
                continue
            most = min(units[slot] for _, units in own)
            parts = [(self.available[c][slot] / per, c, per) for c, per in problem.components[item]]
            fewest = min(parts)[0] if parts else math.inf
            binds_below = max(step * (1 - _SLACK), min(most, fewest) * (1 + _SLACK))
            found = [limit for limit, units in own if units[slot] < binds_below]
            for units_there, component, per in parts:
                if units_there < binds_below:
                    found += [
                        Limit(*limit[:3], Step(component, per, slot, limit.path))
                        for limit in self.limits[component][slot]
                    ]
            openings.append(_Opening(most, fewest, step, found[:MOST_LIMITS]))
        return openings

    def _own_room(self, item: int) -> list[float]:
        room: list[float] = (own_limit(self._problem, item) - self._replay.solution.quantity[item]).tolist()
        return room

    def _room(self, item: int) -> tuple[list[float], list[str | None]]:
        """By period, how many more units fit in storage, and which storage is the tightest."""
        problem = self._problem
        stored = np.flatnonzero(problem.space[item])
        if not stored.size:
            return [math.inf] * problem.periods, [None] * problem.periods
        units = self._spare_room[stored] / problem.space[item, stored, None]
        names: list[str | None] = [problem.plant.storages[s].name for s in stored[units.argmin(axis=0)]]
        return units.min(axis=0).tolist(), names

    def _spare_stock(self, item: int) -> list[float]:
        spare = [0.0] * self._problem.periods
        for history in self._replay.lots[item]:
            if history.left:
                for period in range(history.lot.window.first, history.lot.window.last + 1):
                    spare[period] += history.left
        return spare


def own_limit(problem: Problem, item: int) -> Floats:
    """By period, the item's `capacity` or `max_order` alone. `Problem.most` has resources folded in."""
    limit = getattr(problem.items[item], "capacity" if problem.made[item] else "max_order")
    limits = np.full(problem.periods, math.inf if limit is None else limit, dtype=float)
    if problem.made[item]:
        limits[0] *= problem.calendar.share(0)
    return limits


def whole_batches(quantity: float, batch: float) -> float:
    return math.floor(quantity / batch + _SLACK) * batch if batch and quantity < math.inf else quantity


def steps(limit: Limit) -> list[Step]:
    chain, step = [], limit.path
    while step:
        chain.append(step)
        step = step.onward
    return chain
