"""From durations and closed days to the days on which a lot, an order or a run can be used."""

from datetime import date
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from shelfplan.messages.fields import after
from shelfplan.messages.plant import Item, Material, Plant, Product, Supplier
from shelfplan.planning.calendar import DAY, NEVER, Calendar, Ints


class Leftover(IntEnum):
    """What becomes of the unused rest of a lot."""

    DISPOSED = 0
    STALE = 1
    """It outlasts the horizon, but is blocked, late or too near its expiry to be used."""
    KEPT = 2


class Obstacle(IntEnum):
    """Why there can be no order or run on a day."""

    NONE = 0
    LEAD_TIME = 1
    SUPPLIER_CALENDAR = 2
    CLOSED = 3
    """The plant, or one of the product's resources."""
    SHELF_LIFE = 4
    NOT_VALID = 5
    DECLINED = 6
    NO_CAPACITY = 7
    """A `max_order`, a `capacity` or a resource leaves no room for the smallest quantity."""


class Timetable(NamedTuple):
    """[day]: for an order that is due, or a run that starts, on each day of the horizon."""

    placed: Ints
    arrives: Ints
    usable: Ints
    last_usable: Ints
    expires: Ints
    leftover: Ints
    obstacle: Ints

    def barred(self, where: np.typing.NDArray[np.bool_], obstacle: Obstacle) -> "Timetable":
        return self._replace(obstacle=np.where(where & (self.obstacle == 0), obstacle, self.obstacle))


def expiry_after(received_on: date, item: Item) -> date | None:
    """The last usable day of a lot that has the item's full shelf life."""
    return None if item.shelf_life is None else after(received_on, item.shelf_life) - DAY


class ShelfLife:
    """Applies `min_remaining_life` and the plant's `usable_through`."""

    def __init__(self, plant: Plant, calendar: Calendar) -> None:
        self._calendar = calendar
        self._counts_as = {
            None: np.arange(calendar.days),
            "period_start": calendar.first_days[calendar.period_of],
            "period_end": calendar.last_days[calendar.period_of],
        }[plant.policy.usable_through]
        self._must_last: dict[str | None, Ints] = {}

    def must_last(self, item: Item) -> Ints:
        """[day]: the day that a lot must last to, to be used then. One more entry: to be ending stock."""
        if (life := item.min_remaining_life) not in self._must_last:
            days = np.append(self._counts_as, self._calendar.days)
            self._must_last[life] = self._calendar.after(days, life)
        return self._must_last[life]

    def of(self, item: Item, usable: Ints | np.int64, expires: Ints | np.int64) -> tuple[Ints, Ints]:
        """The last day of the horizon on which such lots can be used, and their `Leftover`."""
        must_last = self.must_last(item)
        last = np.searchsorted(must_last[:-1], expires, side="right") - 1
        kept = (expires >= must_last[-1]) & (usable <= last)
        outlasting = np.where(kept, Leftover.KEPT, Leftover.STALE)
        return np.asarray(last), np.where(expires < self._calendar.days, Leftover.DISPOSED, outlasting)


class Timetables:
    """Items with the same durations and calendars share the work."""

    def __init__(self, plant: Plant, calendar: Calendar, shelf_life: ShelfLife) -> None:
        self._plant, self._calendar, self._shelf_life = plant, calendar, shelf_life
        self._suppliers = {supplier.name: supplier for supplier in plant.suppliers}
        self._days = np.arange(calendar.days)
        self._known: dict[tuple[object, ...], Timetable] = {}

    def of(self, item: Product | Material) -> Timetable:
        key: tuple[object, ...] = (
            item.lead_time,
            item.shelf_life,
            item.min_remaining_life,
            item.release_time,
        )
        if isinstance(item, Material):
            supplier = self._suppliers.get(item.supplier or "")
            if (key := (*key, supplier and supplier.name)) not in self._known:
                self._known[key] = self._orders(item, supplier or Supplier(name="any"))
        else:
            used = {name for name, amount in (*item.uses.items(), *item.setup_uses.items()) if amount}
            closed = frozenset(day for r in self._plant.resources if r.name in used for day in r.closed_on)
            if (key := (*key, closed)) not in self._known:
                self._known[key] = self._runs(item, closed)
        return self._known[key]

    def _runs(self, item: Item, closed: frozenset[str | date]) -> Timetable:
        table = self._lots(item, self._days, self._calendar.after(self._days, item.lead_time))
        for each in (self._plant.closed_on, closed):
            table = table.barred(~self._calendar.is_open(self._days, each), Obstacle.CLOSED)
        return table.barred(table.usable > table.last_usable, Obstacle.SHELF_LIFE)

    def _orders(self, item: Item, supplier: Supplier) -> Timetable:
        calendar, due = self._calendar, self._days
        latest = calendar.before(due, item.lead_time)
        counted = (due - latest) * (supplier.lead_time_days == "working")
        placed = calendar.open_days_before(latest + counted, counted, supplier.no_orders_on)
        table = self._lots(item, placed, due).barred(latest < 0, Obstacle.LEAD_TIME)
        no_delivery = ~calendar.is_open(due, supplier.no_deliveries_on)
        table = table.barred((placed < 0) | no_delivery, Obstacle.SUPPLIER_CALENDAR)
        table = table.barred(~calendar.is_open(due, self._plant.closed_on), Obstacle.CLOSED)
        return table.barred(table.usable > table.last_usable, Obstacle.SHELF_LIFE)

    def _lots(self, item: Item, placed: Ints, arrives: Ints) -> Timetable:
        calendar = self._calendar
        usable = calendar.after(arrives, item.release_time)
        expires = calendar.after(arrives, item.shelf_life) - 1 if item.shelf_life else arrives * 0 + NEVER
        last, leftover = self._shelf_life.of(item, usable, expires)
        obstacle = np.where(usable >= calendar.days, Obstacle.LEAD_TIME, Obstacle.NONE)
        return Timetable(placed, arrives, usable, last, expires, leftover, obstacle)
