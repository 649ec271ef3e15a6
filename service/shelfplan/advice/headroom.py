"""How much more of each item could be had on top of a plan, and what stops there being more."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shelfplan.advice.limits import Limit, Link, OwnLimits
from shelfplan.planning.problem import Floats, Lot, Problem, Role
from shelfplan.planning.replay import Replay
from shelfplan.planning.shelf import LotHistory, Shelf, draw_down
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import SLIVER, batches_down

MOST_LIMITS = 6
# Far more than is wanted is as good as no limit, and keeps sums finite.
_PLENTY = 1e3
_PASSING = frozenset({"supplier_calendar", "closed", "not_valid", "shelf_life"})
"""Obstacles that cease to matter once the same source is open again."""


class _Binding(NamedTuple):
    limit: Limit
    first_day: int
    last_step: int


class _Opening(NamedTuple):
    """What one option could add: `own` by its own limits, and `parts` by what there is of its components."""

    own: float
    parts: float
    smallest: float
    limits: list[Limit]


class Headroom:
    """Works from the materials up, over the items that a shortage needs and no others.

    Each figure holds with the rest of the plan left as it is. Figures of different items do not add
    up, since they may count on the same spare capacity.
    """

    def __init__(self, problem: Problem, replay: Replay, windfall: Floats | None = None) -> None:
        self._problem, self._replay, self._own = problem, replay, OwnLimits(problem, replay)
        self.available = np.zeros(len(problem.steps)) if windfall is None else windfall.copy()
        """[step]"""
        self.latest_day = np.full(len(problem.steps), -1)
        """[step]: the day of the last option from which on all that is wanted could be had, or -1."""
        self.cramped: dict[int, Limit | None] = {}
        """A storage that at some time has no room for what a batch of the item, or of a part, leaves."""
        self._binding: dict[int, list[_Binding]] = {}
        self._wanted = self._wanted_by_period()
        self.items: list[int] = np.flatnonzero(self._wanted[:, 0] > 0).tolist()
        for item in reversed(self.items):
            if int(problem.role[item]) == Role.POOL:
                self._pool(item)
            else:
                self._supply(item)

    def limits(self, item: int, day: int) -> list[Limit]:
        """What keeps more from being there on that day; that of the latest option first."""
        problem = self._problem
        if int(problem.role[item]) == Role.POOL:
            return [
                limit._replace(path=Link(member, 1, day, limit.path))
                for member in self._members(item)
                for limit in self.limits(member, day)
            ]
        step = int(problem.steps.at(item, day))
        found = [binding.limit for binding in reversed(self._binding[step]) if binding.first_day <= day]
        if found or self.latest_day[step] >= 0:
            return found[:MOST_LIMITS]
        begun = any(table.usable[0] <= day for table in problem.timetables[item])
        return [Limit("shelf_life" if begun else "lead_time", item)]

    def _members(self, pool: int) -> list[int]:
        return [self._problem.index[member.item] for member in self._problem.sources[pool]]

    def _parts(self, item: int) -> dict[int, float]:
        """All that the item may draw on, and the most that a unit takes of each."""
        problem, draws = self._problem, self._problem.draws
        links, parts = draws.of(problem.options.of(item)), dict(problem.components[item])
        for part, per in zip(
            problem.steps.item[draws.to[links]].tolist(), draws.per_unit[links].tolist(), strict=True
        ):
            parts[part] = max(per, parts.get(part, 0))
        return parts

    def _wanted_by_period(self) -> Floats:
        """[item, period]: the most that a shortage from then on asks of the item."""
        problem, steps = self._problem, self._problem.steps
        wanted = np.zeros((len(problem.items), problem.periods))
        np.maximum.at(wanted, (steps.item, steps.period), self._replay.lost + self._replay.backlog)
        wanted = np.maximum.accumulate(wanted[:, ::-1], axis=1)[:, ::-1]
        for item in np.flatnonzero(~problem.bought).tolist():
            for part, per in self._parts(item).items() if wanted[item, 0] > 0 else ():
                wanted[part] += per * np.maximum(wanted[item], problem.least[item])
        return wanted

    def _pool(self, pool: int) -> None:
        steps, own = self._problem.steps, self._problem.steps.of(pool)
        self.cramped[pool] = next(filter(None, map(self.cramped.get, self._members(pool))), None)
        for member in self._members(pool):
            self.available[own] += self.available[steps.at(member, steps.first_day[own])]

    def _supply(self, item: int) -> None:
        """Puts on a shelf all that the item's options could add, and sees what each step would find there."""
        problem, steps, own = self._problem, self._problem.steps, self._problem.steps.of(item)
        room, storages = self._own.storage_room(item)
        tightest = room.index(min(room))
        self.cramped[item] = (
            Limit("storage", item, storages[tightest])
            if room[tightest] < max(problem.least[item], SLIVER)
            else next(filter(None, map(self.cramped.get, self._parts(item))), None)
        )
        options_of, obstacles_of = defaultdict(list), self._own.obstacles(item)
        for option in range(problem.options.start[item], problem.options.start[item + 1]):
            options_of[int(problem.options.first[option])].append(option)
        shelf, latest, extra = Shelf(), -1, []
        added: dict[tuple[int, int], list[LotHistory]] = defaultdict(list)
        binding: dict[tuple[str, int, str | None], _Binding] = {}
        for step, period in enumerate(steps.period[own].tolist(), own.start):
            shelf.open(step)
            day, fresh = int(steps.first_day[step]), []
            if period and steps.closes[step - 1] and shelf.stock() > room[period - 1]:
                shelf.pick(shelf.stock() - room[period - 1])
                last = max((h.lot.last for lots in added.values() for h in lots[-1:]), default=step)
                fresh.append(_Binding(Limit("storage", item, storages[period - 1]), day, last))
            for option in options_of[step]:
                opening, wanted = self._opening(item, option), self._wanted[item, period]
                if opening.own >= opening.smallest > wanted + room[period] * (1 + SLIVER):
                    opening = _Opening(0, 0, opening.smallest, [Limit("storage", item, storages[period])])
                there, last = shelf.stock(), self._own.last_step(option)
                self._add(shelf, added, option, last, opening)
                enough = max(opening.smallest, min(shelf.stock(), wanted)) * (1 - SLIVER)
                if min(opening.own, opening.parts) >= enough or (shelf.stock() and not there):
                    latest = int(problem.options.day[option])
                fresh += [_Binding(limit, day, max(last, step)) for limit in reversed(opening.limits)]
            open_sources = {int(problem.options.source[option]) for option in options_of[step]}
            fresh += [_Binding(*each) for each in obstacles_of[step] if each[0].source not in open_sources]
            binding = {
                key: each
                for key, each in binding.items()
                if each.last_step >= step
                and not (key[0] in _PASSING and key[1] == item and each.limit.source in open_sources)
            }
            for each in fresh:
                known = binding.pop(each.limit[:3], each)
                binding[each.limit[:3]] = each._replace(first_day=known.first_day)
            self._binding[step] = list(binding.values())[-2 * MOST_LIMITS :]
            extra.append(shelf.stock())
            self.latest_day[step] = latest if extra[-1] else -1
        self.available[own] += self._with_spare_stock(item, extra)

    def _add(
        self,
        shelf: Shelf,
        added: dict[tuple[int, int], list[LotHistory]],
        option: int,
        last: int,
        opening: _Opening,
    ) -> None:
        """What is on the shelf has used the same components, and within a period the same capacity."""
        options = self._problem.options
        first, batch = int(options.first[option]), float(options.batch[option])
        most = batches_down(min(opening.own, opening.parts) * (1 + SLIVER * bool(batch)), batch)
        if most < opening.smallest * (1 - SLIVER) or last < first:
            return
        rivals = added[
            int(options.source[option]), int(self._problem.calendar.period_of[options.day[option]])
        ]
        shared = sum(history.left for history in rivals if history.lot.last >= first)
        gain = min(
            most, batches_down(max(0, min(opening.own - shared, opening.parts - shelf.stock())), batch)
        )
        history = LotHistory(Lot(most, first, last, 0, last, Leftover.STALE, 0), most)
        shelf.expect(history)
        shelf.pick(most - gain)
        rivals.append(history)

    def _opening(self, item: int, option: int) -> _Opening:
        problem, draws, day = self._problem, self._problem.draws, int(self._problem.options.day[option])
        wanted = float(self._wanted[item, 0])
        smallest, reasons = self._own.smallest(option)
        smallest = max(smallest, SLIVER * wanted)
        own, links = list(self._own.of(option)), draws.of(slice(option, option + 1))
        parts = [
            (float(self.available[step]) / per, int(problem.steps.item[step]), per)
            for step, per in zip(draws.to[links].tolist(), draws.per_unit[links].tolist(), strict=True)
        ]
        most = min((units for _, units in own), default=math.inf)
        fewest = min(parts)[0] if parts else math.inf
        binds_below = max(smallest * (1 - SLIVER), min(most, fewest) * (1 + SLIVER))
        found = [limit for limit, units in own if units < binds_below]
        found += reasons if most < smallest * (1 - SLIVER) else []
        for units, part, per in parts:
            if units < binds_below:
                found += self._through(part, per, day)
        return _Opening(most, min(fewest, _PLENTY * max(wanted, smallest)), smallest, found[:MOST_LIMITS])

    def _through(self, part: int, per: float, day: int) -> Iterator[Limit]:
        return (limit._replace(path=Link(part, per, day, limit.path)) for limit in self.limits(part, day))

    def _with_spare_stock(self, item: int, extra: list[float]) -> list[float]:
        own = self._problem.steps.of(item)
        unused = [history.lot._replace(quantity=history.left) for history in self._replay.lots[item]]
        spare = draw_down(unused, own, [0] * len(extra)).stock
        available = [a + b for a, b in zip(spare, extra, strict=True)]
        # Stock that is held for later can be used now, if it can be replaced in time.
        stock = self._replay.stock[own].tolist()
        for n in range(len(available) - 2, -1, -1):
            available[n] = max(available[n], min(stock[n], available[n + 1]))
        return available
