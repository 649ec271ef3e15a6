"""Finds what gave an order or a run its size and its date."""

import math
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shelfplan.advice.figures import amount, days_in, duration, tidy
from shelfplan.messages.fields import before
from shelfplan.messages.plant import Material
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import LotHistory, Replay

_SLACK = 1e-6


class Influence(NamedTuple):
    code: str
    subject: str | None
    value: float | None
    text: str


class Shaper:
    """Looks at one item. Its words hold no figure that moves with the forecast, so they seldom change."""

    def __init__(self, problem: Problem, replay: Replay, item: int, late_items: Collection[int] = ()) -> None:
        self._problem, self._replay, self._index = problem, replay, item
        self._item, self._slots = problem.items[item], problem.slots[item]
        self._quantity: list[float] = replay.solution.quantity[item].tolist()
        self._most: list[float] = problem.most[item].tolist()
        self._stock: list[float] = replay.stock[item].tolist()
        self._batch, self._least = float(problem.batch[item]), float(problem.least[item])
        self._fixed_cost = float(problem.fixed_cost[item])
        self._today = problem.calendar.today
        self._is_late = item in late_items
        self._storages: list[int] = np.flatnonzero(problem.space[item]).tolist()
        planned = sorted((h.lot.slot, h) for h in replay.lots[item] if h.lot.slot is not None)
        self._following = {slot: later for (slot, _), (_, later) in pairwise(planned)}

    def influences(self, slot: int, history: LotHistory) -> list[Influence]:
        window, following = history.lot.window, self._following.get(slot)
        # An order has to last until the next one comes; what it gives after that is carried over.
        end = min(window.last, following.lot.window.first - 1) if following else window.last
        end = max(end, window.first)
        periods, need, buffer = [], 0.0, 0.0
        for period, taken in history.picks:
            if period <= end:
                periods.append(period)
                need += taken
        if self._item.safety_stock:
            carried = history.lot.quantity - need
            other_stock = min(self._stock[window.first : end + 1]) - carried
            buffer = max(0.0, min(carried, self._item.safety_stock - other_stock))
            need += buffer
        return [
            *self._size(slot, history, need, buffer),
            *self._reach(slot, history, periods, buffer),
            *(self._room(window.first, end) if self._storages else ()),
            *self._dates(slot),
        ]

    def _size(self, slot: int, history: LotHistory, need: float, buffer: float) -> Iterator[Influence]:
        item, quantity = self._item, history.lot.quantity
        name, dust = item.item, _SLACK * min(quantity, self._batch or quantity)
        if buffer > dust:
            text = f"It keeps up the safety stock of {amount(item.safety_stock, item)}."
            yield Influence("safety_stock", name, item.safety_stock, text)
        minimum = item.min_order if isinstance(item, Material) else 0.0
        if need + dust < minimum and quantity <= self._least + dust:
            yield Influence(
                "min_order", name, minimum, f"Raised to the minimum order of {amount(minimum, item)}."
            )
        excess = quantity - max(need, minimum)
        if dust < excess < self._batch - dust:
            yield self._rounded_up
        elif excess > dust:
            yield from self._surplus(slot)
        if isinstance(item, Material) and item.max_order is not None and self._is_full(slot):
            text = f"It is as much as the limit of {amount(item.max_order, item)} an order allows."
            yield Influence("max_order", name, item.max_order, text)

    @cached_property
    def _rounded_up(self) -> Influence:
        text = f"Rounded up to whole batches of {amount(self._batch, self._item)}."
        return Influence("batch_size", self._item.item, self._batch, text)

    def _surplus(self, slot: int) -> Iterator[Influence]:
        """Why an order is larger than its own stretch needs."""
        following = self._following.get(slot)
        if following and following.lot.slot is not None and self._is_full(following.lot.slot):
            yield self._ahead_of_limit()
        elif held := self._held(slot):
            yield held
        elif following:
            text = "It brings stock in ahead of need, in place of a larger order later."
            yield Influence("carried_over", self._item.item, None, text)

    def _reach(
        self, slot: int, history: LotHistory, periods: list[int], buffer: float
    ) -> Iterator[Influence]:
        """Why an order comes early or covers several periods, and why it covers no more."""
        item, window = self._item, history.lot.window
        lead = window.first - slot
        later = [period - lead for period in periods if period > window.first]
        closed = {self._slots[s].closed_by for s in later}
        if "declined" in closed:
            yield Influence("declined", item.item, None, "It stands in for a later order that was declined.")
        if "supplier_calendar" in closed:
            supplier = getattr(item, "supplier", None)
            yield Influence(
                "supplier_calendar", supplier, None, f"It bridges days on which {supplier} is closed."
            )
        could_wait = bool(later) and len(later) == len(periods) and not self._slots[later[0]].closed_by
        if could_wait and not buffer and (held := self._held(slot)):
            yield held
        elif len(periods) > 1 and None in closed and self._fixed_cost and history.lot.quantity > self._least:
            text = "One order covers several periods, to save the cost of ordering."
            yield Influence("order_cost", item.item, self._fixed_cost, text)
        following = self._following.get(slot)
        if following and following.picks and periods and following.picks[0][0] > window.last:
            text = f"It expires on {window.expires_on}, too soon for the need that follows."
            yield Influence("shelf_life", item.item, days_in(item.shelf_life, self._today), text)
            if life := days_in(item.min_remaining_life, self._today):
                text = f"It must have {duration(item.min_remaining_life)} left when it is used."
                yield Influence("min_remaining_life", item.item, life, text)

    def _room(self, first: int, end: int) -> Iterator[Influence]:
        problem, replay = self._problem, self._replay
        for s in self._storages:
            storage, step = problem.plant.storages[s], problem.space[self._index, s] * self._batch
            free = storage.capacity - replay.space_used[s, first : end + 1].max()
            if free < max(step * (1 - _SLACK), _SLACK * storage.capacity):
                yield Influence(
                    "storage", storage.name, storage.capacity, f"{storage.name} has no room for more."
                )

    def _dates(self, slot: int) -> Iterator[Influence]:
        item, dates, calendar = self._item, self._slots[slot], self._problem.calendar
        if slot and self._slots[slot - 1].closed_by == "lead_time" and self._wanted_sooner(slot):
            text = "It is needed sooner, but cannot arrive before this day."
            yield Influence("lead_time", item.item, days_in(item.lead_time, self._today), text)
        supplier = item.supplier if isinstance(item, Material) else None
        if supplier and (dates.window.arrives_on, dates.start_on) != (
            calendar.starts[slot],
            before(calendar.starts[slot], item.lead_time),
        ):
            moved = "placed" if dates.window.arrives_on == calendar.starts[slot] else "delivered"
            text = f"It is {moved} early, on a day on which {supplier} is open."
            yield Influence("supplier_calendar", supplier, None, text)
        if self._problem.frozen[self._index, slot] and not self._is_as_published(slot):
            was = tidy(float(self._problem.previous[self._index, slot]))
            text = f"It was frozen at {amount(was, item)}, but that leaves a shortage or overfills a store."
            yield Influence("freeze_broken", item.item, was, text)

    def _wanted_sooner(self, slot: int) -> bool:
        return self._is_late or min(self._stock[:slot]) < self._item.safety_stock * (1 - _SLACK)

    def _is_full(self, slot: int) -> bool:
        return self._quantity[slot] >= self._most[slot] * (1 - _SLACK)

    def _is_as_published(self, slot: int) -> bool:
        return math.isclose(self._quantity[slot], self._problem.previous[self._index, slot], rel_tol=_SLACK)

    def _ahead_of_limit(self) -> Influence:
        text = "Part of it comes early, because the next order is at its limit."
        return Influence("ahead_of_limit", self._item.item, getattr(self._item, "max_order", None), text)

    def _held(self, slot: int) -> Influence | None:
        if not self._is_as_published(slot):
            return None
        if self._problem.frozen[self._index, slot]:
            text = "It is more or sooner than is now needed, but it is frozen."
            return Influence("freeze", self._item.item, None, text)
        if self._problem.change_cost[self._index, slot]:
            text = "It is more or sooner than is now needed, but a change would save too little."
            return Influence(
                "change_threshold", self._item.item, self._problem.plant.policy.change_threshold, text
            )
        return None
