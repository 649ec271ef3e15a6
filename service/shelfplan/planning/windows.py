"""From dates to the periods in which a lot, an order or a run can be used."""

from bisect import bisect_right
from collections.abc import Collection
from datetime import date
from typing import get_args

from shelfplan.messages.fields import Weekday, after, before
from shelfplan.messages.plant import Item, Material, Plant
from shelfplan.planning.calendar import DAY, Calendar
from shelfplan.planning.problem import Fate, Slot, Window

_WEEKDAYS = get_args(Weekday)


def expiry_after(received_on: date, item: Item) -> date | None:
    """The last usable day of a lot that has the item's full shelf life."""
    return None if item.shelf_life is None else after(received_on, item.shelf_life) - DAY


def last_open_day(day: date, closed: Collection[str | date]) -> date:
    while day in closed or _WEEKDAYS[day.weekday()] in closed:
        day -= DAY
    return day


class Windows:
    """Applies a plant's calendar and policy. Items with the same durations share the work."""

    def __init__(self, plant: Plant, calendar: Calendar) -> None:
        self._calendar = calendar
        self._use_days = calendar.starts if plant.policy.usable_through == "period_start" else calendar.ends
        self._closed_days = {s.name: (set(s.no_orders_on), set(s.no_deliveries_on)) for s in plant.suppliers}
        self._must_last: dict[str | None, list[date]] = {}
        self._slots: dict[tuple[object, ...], tuple[Slot, ...]] = {}

    def of_lot(self, item: Item, arrives_on: date, expires_on: date | None, blocked: bool = False) -> Window:
        calendar, life = self._calendar, item.min_remaining_life
        first = len(calendar) if blocked else calendar.first_from(arrives_on)
        last, fate = len(calendar) - 1, Fate.KEPT
        if expires_on is not None:
            if life not in self._must_last:
                self._must_last[life] = [after(day, life) for day in self._use_days]
            last = bisect_right(self._must_last[life], expires_on) - 1
            if expires_on <= calendar.last_day:
                fate = Fate.DISPOSED
            elif expires_on < after(calendar.last_day + DAY, life):
                fate = Fate.STALE
        if first > last and fate is Fate.KEPT:
            fate = Fate.STALE
        return Window(first, last, fate, arrives_on, expires_on)

    def slots_of(self, item: Item) -> tuple[Slot, ...]:
        bought = isinstance(item, Material)
        supplier = (
            item.supplier if isinstance(item, Material) and item.supplier in self._closed_days else None
        )
        key = (bought, item.lead_time, item.shelf_life, item.min_remaining_life, supplier)
        if key not in self._slots:
            periods = range(len(self._calendar))
            self._slots[key] = tuple(
                self._order(item, supplier, t) if bought else self._run(item, t) for t in periods
            )
        return self._slots[key]

    def _run(self, item: Item, period: int) -> Slot:
        start_on = self._calendar.starts[period]
        ready_on = after(start_on, item.lead_time)
        window = self.of_lot(item, ready_on, expiry_after(ready_on, item))
        if window.first >= len(self._calendar):
            return Slot(start_on, window, "lead_time")
        return Slot(start_on, window, "shelf_life" if window.first > window.last else None)

    def _order(self, item: Item, supplier: str | None, period: int) -> Slot:
        starts = self._calendar.starts
        no_orders, no_deliveries = self._closed_days[supplier] if supplier else ((), ())
        due_on = last_open_day(starts[period], no_deliveries)
        order_on = last_open_day(before(due_on, item.lead_time), no_orders)
        window = self.of_lot(item, due_on, expiry_after(due_on, item))._replace(first=period)
        if before(starts[period], item.lead_time) < starts[0]:
            return Slot(order_on, window, "lead_time")
        # A delivery that moves back to the previous period's first day is that period's order.
        if order_on < starts[0] or (period > 0 and due_on <= starts[period - 1]):
            return Slot(order_on, window, "supplier_calendar")
        return Slot(order_on, window, "shelf_life" if window.first > window.last else None)
