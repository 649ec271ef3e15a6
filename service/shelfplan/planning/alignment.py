"""Tells whether all of a plant's dates and durations fall on the boundaries of its periods."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from shelfplan.messages.plant import Material, Plant, Product
from shelfplan.planning.calendar import DAY, Calendar
from shelfplan.planning.snapshot import Snapshot


def in_whole_periods(
    plant: Plant,
    calendar: Calendar,
    terms: Iterable[Product | Material],
    snapshot: Snapshot,
    demand_boundaries: Iterable[date],
) -> bool:
    if plant.period == "day":
        return True
    first_days = calendar.first_days
    if calendar.last_days[0] + 1 < calendar.whole_days[0]:
        return False
    if any(supplier.lead_time_days == "working" and supplier.no_orders_on for supplier in plant.suppliers):
        return False
    calendars = [plant.closed_on, *(resource.closed_on for resource in plant.resources)]
    calendars += [closed for s in plant.suppliers for closed in (s.no_orders_on, s.no_deliveries_on)]
    if not all(calendar.is_open(first_days, closed).all() for closed in calendars if closed):
        return False

    dates = [*demand_boundaries, *(change.valid_from for p in plant.products for change in p.bom_changes)]
    for exception in (each for resource in plant.resources for each in resource.exceptions):
        dates += [exception.start, (exception.end or exception.start) + DAY]
    for source in (each for material in plant.materials for each in material.sources):
        dates += filter(None, (source.valid_from, source.valid_through and source.valid_through + DAY))
    days = {calendar.day_of(each) for each in dates}
    for lot in (each for lots in snapshot.lots.values() for each in lots if not each.blocked):
        days |= {lot.arrives, lot.released, lot.expires + 1}
    days.update(day for orders in snapshot.work_orders.values() for day, _ in orders)
    for duration in {
        each
        for i in terms
        for each in (i.lead_time, i.shelf_life, i.min_remaining_life, i.release_time, i.safety_cover)
    }:
        days.update(calendar.after(first_days, duration).tolist())
    return bool(np.isin([day for day in days if 0 < day < calendar.days], first_days).all())
