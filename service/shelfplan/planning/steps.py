"""Cuts each item's days into steps, at the days on which something arrives or has expired."""

import numpy as np

from shelfplan.messages.plant import Product
from shelfplan.planning.bills import Bills
from shelfplan.planning.calendar import Calendar
from shelfplan.planning.problem import Flags, Floats, Role, Steps
from shelfplan.planning.snapshot import Snapshot
from shelfplan.planning.supply_days import Offer
from shelfplan.planning.timetables import ShelfLife


def inheriting(bills: Bills) -> Flags:
    """Products that inherit expiry, and the pools through which they do."""
    inherits = np.zeros(len(bills.items), dtype=bool)
    for item, product in enumerate(bills.items):
        if bills.role[item] is Role.PRODUCT and isinstance(product, Product) and product.inherits_expiry:
            below = bills.below(item)
            inherits[item] = bool(below)
            inherits[[component for component in below if bills.role[component] is Role.POOL]] = True
    return inherits


def possible_expiries(
    bills: Bills, offers: list[list[Offer]], snapshot: Snapshot, inherits: Flags
) -> dict[int, list[int]]:
    heirs = np.flatnonzero(inherits).tolist()
    expiries: dict[int, list[int]] = {}
    for item in sorted({*heirs, *(below for heir in heirs for below in bills.below(heir))}, reverse=True):
        days = {day for offer in offers[item] for day in offer.timetable.expires[offer.days].tolist()}
        if bills.role[item] is not Role.POOL:
            days.update(lot.expires for lot in snapshot.lots[bills.items[item].item])
        if inherits[item]:
            days.update(day for component in bills.below(item) for day in expiries[component])
        expiries[item] = sorted(days)
    return expiries


def steps_of(
    calendar: Calendar,
    shelf_life: ShelfLife,
    bills: Bills,
    offers: list[list[Offer]],
    snapshot: Snapshot,
    inherits: Flags,
    expiries: dict[int, list[int]],
    demand: Floats,
) -> Steps:
    """With no safety stock yet."""
    cuts = np.zeros((len(bills.items), calendar.days + 1), dtype=bool)
    cuts[:, calendar.first_days] = True
    for name, item in bills.index.items():
        for offer in offers[item]:
            cuts[item, offer.timetable.usable[offer.days]] = True
            cuts[item, offer.timetable.last_usable[offer.days] + 1] = True
        lots = [lot for lot in snapshot.lots[name] if not lot.blocked and lot.released < calendar.days]
        cuts[item, [lot.released for lot in lots]] = True
        ends = np.array([*(lot.expires for lot in lots), *expiries.get(item, ())], dtype=np.int64)
        cuts[item, shelf_life.of(bills.items[item], ends, ends)[0] + 1] = True
        # What a run inherits depends on what is left on its very day.
        for component in bills.below(item) if inherits[item] else ():
            cuts[component, offers[item][0].days] = True
    for item, role in enumerate(bills.role):
        if role is Role.POOL:
            cuts[item] |= cuts[bills.below(item)].any(axis=0)
            cuts[bills.below(item)] |= cuts[item] & inherits[item]
        elif role is Role.WORK_ORDERS:
            cuts[item, np.flatnonzero(demand[item])] = True

    item_of, first_day = np.nonzero(cuts[:, :-1])
    last_day = (np.roll(first_day, -1) - 1) % calendar.days
    period = calendar.period_of[first_day]
    return Steps(
        start=np.searchsorted(item_of, np.arange(len(cuts) + 1)),
        item=item_of,
        first_day=first_day,
        last_day=last_day,
        period=period,
        closes=last_day == calendar.last_days[period],
        demand=np.add.reduceat(demand.ravel(), item_of * calendar.days + first_day),
        safety_stock=np.zeros(len(period)),
        safety_cost=np.zeros(len(period)),
    )
