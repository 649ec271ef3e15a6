"""Chooses the days on which each item gets a supply option.

Most days would add nothing: what never expires is as good on its period's first day as on a later one.
In a large plant, days far from today are thinned out as far as that invents no shortage or waste.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from shelfplan.messages.plant import Material, Plant, Product
from shelfplan.planning.bills import Bills
from shelfplan.planning.calendar import Calendar
from shelfplan.planning.capacity import Capacity
from shelfplan.planning.commitments import Commitments, Planned
from shelfplan.planning.problem import Floats, Ints, Role
from shelfplan.planning.snapshot import Snapshot
from shelfplan.planning.timetables import Obstacle, Timetable, Timetables
from shelfplan.planning.tolerances import DUST, batches_up

_EVERY_DAY_UP_TO = 3000
"""Items times days."""


class Offer(NamedTuple):
    """One source of one item."""

    timetable: Timetable
    least: float
    most: Floats
    """[day]"""
    days: Ints
    """Those that get an option."""


def source_of(planned: Planned, sources: list[Product | Material]) -> int | None:
    """The place of a published order's source, which a new plant version may have moved or removed."""
    if len(sources) == 1:
        return 0
    same = [n for n, terms in enumerate(sources) if getattr(terms, "supplier", None) == planned.supplier]
    return planned.source if planned.source in same else next(iter(same), None)


def open_offers(
    bills: Bills, calendar: Calendar, timetables: Timetables, capacity: Capacity, declined: Iterable[Planned]
) -> list[list[Offer]]:
    """For each item and source, an offer on every day that has no obstacle."""
    closed: dict[tuple[int, int | None], list[int]] = {}
    for order in declined:
        if order.item in bills.index and 0 <= (day := calendar.day_of(order.day)) < calendar.days:
            item = bills.index[order.item]
            closed.setdefault((item, source_of(order, bills.sources[item])), []).append(
                calendar.period_of[day]
            )
    offers: list[list[Offer]] = [[] for _ in bills.items]
    for item in bills.index.values():
        for source, terms in enumerate(bills.sources[item]):
            table = timetables.of(terms)
            if isinstance(terms, Material) and terms.sources:
                first, last = terms.sources[source].valid_from, terms.sources[source].valid_through
                if first:
                    table = table.barred(table.placed < calendar.day_of(first), Obstacle.NOT_VALID)
                if last:
                    table = table.barred(table.placed > calendar.day_of(last), Obstacle.NOT_VALID)
            if (item, source) in closed:
                table = table.barred(np.isin(calendar.period_of, closed[item, source]), Obstacle.DECLINED)
            batch, most = terms.batch_size or 0, capacity.most(terms)
            least = max(batch, batches_up(terms.min_order if isinstance(terms, Material) else 0, batch))
            most = np.floor(most / batch + DUST) * batch if batch else most
            if (no_room := (most <= 0) | (most < least * (1 - DUST))).any():
                table = table.barred(no_room, Obstacle.NO_CAPACITY)
            offers[item].append(Offer(table, least, most, np.flatnonzero(table.obstacle == Obstacle.NONE)))
    return offers


class SupplyDays:
    def __init__(
        self, plant: Plant, calendar: Calendar, bills: Bills, snapshot: Snapshot, commitments: Commitments
    ) -> None:
        self._calendar, self._bills, self._snapshot = calendar, bills, snapshot
        self._shared = {s.name for s in plant.suppliers if s.order_cost or s.min_order_value}
        self._is_small = len(bills.index) * calendar.days <= _EVERY_DAY_UP_TO
        self._published: dict[str, list[int]] = {}
        for planned in (*commitments.orders, *commitments.runs):
            self._published.setdefault(planned.item, []).append(calendar.day_of(planned.day))

    def on_first_days(self, offers: list[list[Offer]]) -> list[list[Offer]]:
        return [
            [self._keeping(item, offer, self._calendar.first_days) for offer in own]
            for item, own in enumerate(offers)
        ]

    def on_any_day(self, offers: list[list[Offer]], need: Floats) -> list[list[Offer]]:
        """`need` is each item's use by day."""
        bills, calendar, chosen = self._bills, self._calendar, list(offers)
        lead = [0] * len(offers)  # from the first order of a material until the item can be used
        fresh: list[list[int]] = [[] for _ in offers]  # days on which supply comes that could not come sooner
        for item in reversed(range(len(offers))):
            below = bills.below(item)
            lead[item] = max((lead[component] for component in below), default=0)
            supplied = sorted({day for component in below for day in fresh[component]})
            if bills.role[item] > Role.PRODUCT:
                fresh[item] = supplied
                continue
            lead[item] += max(calendar.length_of(terms.lead_time) for terms in bills.sources[item])
            lead[item] += calendar.length_of(bills.items[item].release_time)
            fresh[item] = [lot.released for lot in self._snapshot.lots[bills.items[item].item]]
            chosen[item] = []
            for terms, offer in zip(bills.sources[item], offers[item], strict=True):
                soonest = _first_from(offer.days, [0, *supplied])
                fresh[item] += offer.timetable.usable[soonest].tolist()
                days = [soonest, *self._worth_having(terms, offer, lead[item], need[item])]
                chosen[item].append(self._keeping(item, offer, np.concatenate(days)))
        return chosen

    def _worth_having(self, terms: Product | Material, offer: Offer, lead: int, need: Floats) -> list[Ints]:
        calendar, usable = self._calendar, offer.timetable.usable[offer.days]
        days = [_first_from(offer.days, calendar.first_days)]
        is_made = isinstance(terms, Product)
        if self._is_small or not is_made:
            # Holding is charged from the period in which it can first be used.
            days.append(offer.days[np.unique(calendar.period_of[usable], return_index=True)[1]])
        if is_made or terms.shelf_life or getattr(terms, "supplier", None) in self._shared:
            near = calendar.last_days[
                calendar.period_of[min(lead + calendar.whole_days[0], calendar.days - 1)]
            ]
            days.append(offer.days if self._is_small else offer.days[offer.days <= near])
        if terms.shelf_life and not self._is_small and len(offer.days):
            days.append(_closely_spaced(offer, np.concatenate(days), float(need.mean())))
        return days

    def _keeping(self, item: int, offer: Offer, days: Ints) -> Offer:
        """Published orders and runs keep their days."""
        wanted = np.zeros(self._calendar.days, dtype=bool)
        wanted[days] = True
        wanted[[d for d in self._published.get(self._bills.items[item].item, ()) if 0 <= d < len(wanted)]] = (
            True
        )
        return offer._replace(days=offer.days[wanted[offer.days]])


def _first_from(days: Ints, wanted: Ints | list[int]) -> Ints:
    """For each wanted day, the first of `days` that is not earlier."""
    places = np.searchsorted(days, wanted)
    return np.asarray(days[places[places < len(days)]])


def _closely_spaced(offer: Offer, chosen: Ints, need_a_day: float) -> Ints:
    """Days to add, so that any day's need can be met by a lot that lasts until it is used up."""
    table, days, first = offer.timetable, offer.days.tolist(), offer.days[0]
    life = int(table.last_usable[first] - table.usable[first]) + 1
    if table.last_usable[first] == len(table.usable) - 1:
        return offer.days[:0]
    smallest_lot_lasts = offer.least / need_a_day if need_a_day else 0
    spacing = max(life - max(0, int(smallest_lot_lasts) - 1), life // 2, 1)
    taken, added, previous = set(chosen.tolist()), [], days[0]
    for day, following in zip(days, [*days[1:], len(table.usable)], strict=True):
        if day in taken or following - previous > spacing:
            added.append(day)
            previous = day
    return np.array(added, dtype=np.int64)
