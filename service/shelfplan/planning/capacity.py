"""What each day has left of its period's capacity, and the limits that options share because of it."""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from shelfplan.messages.plant import CapacityException, Material, Plant, Product
from shelfplan.planning.calendar import Calendar
from shelfplan.planning.problem import Floats, Ints, LimitKind, Limits, Links, Options, Role, Steps


class Capacity:
    def __init__(
        self, plant: Plant, calendar: Calendar, work_orders: dict[str, list[tuple[int, float]]]
    ) -> None:
        self._plant, self._calendar = plant, calendar
        self._place = {resource.name: r for r, resource in enumerate(plant.resources)}
        self._plant_share = self._rest_of_period(self._by_day(1, (), ()))
        daily = np.zeros((len(plant.resources), calendar.days))
        for r, resource in enumerate(plant.resources):
            daily[r] = self._by_day(resource.capacity, resource.closed_on, resource.exceptions)
        booked, self._ordered = np.zeros_like(daily), dict[str, Floats]()
        for product in plant.products:
            for day, quantity in work_orders.get(product.item, ()):
                self._ordered.setdefault(product.item, np.zeros(calendar.days))[day] += quantity
                for r, per_unit, per_run in self.uses(product):
                    booked[r, day] += per_unit * quantity + per_run
        self.by_period: Floats = np.add.reduceat(daily, calendar.first_days, axis=1)
        self.booked: Floats = np.add.reduceat(booked, calendar.first_days, axis=1)
        self.left = [self._unbooked(self._rest_of_period(day)) for day in daily - booked]
        """[resource][day]: for the runs that start on that day or later in its period."""

    def uses(self, product: Product) -> list[tuple[int, float, float]]:
        """Its resources, each with what a good unit and a run take of it."""
        taken = (
            (self._place[name], product.uses.get(name, 0) / product.yield_, product.setup_uses.get(name, 0))
            for name in product.uses | product.setup_uses
        )
        return [each for each in taken if each[1] or each[2]]

    def own(self, terms: Product | Material) -> Floats | None:
        """[day]: like `left`, for a product's own `capacity` or a source's `max_order`."""
        if isinstance(terms, Material):
            return None if terms.max_order is None else np.full(self._calendar.days, float(terms.max_order))
        if terms.capacity is None:
            return None
        left = terms.capacity * self._plant_share
        if terms.item in self._ordered:
            return self._unbooked(left - self._rest_of_period(self._ordered[terms.item]))
        return left

    def most(self, terms: Product | Material) -> Floats:
        """[day]: the largest order or run, were it the only one."""
        own = self.own(terms)
        most = np.full(self._calendar.days, np.inf) if own is None else own
        for r, per_unit, per_run in self.uses(terms) if isinstance(terms, Product) else ():
            left = self.left[r] - per_run
            most = np.minimum(most, np.where(left < 0, 0, left / per_unit if per_unit else np.inf))
        return most

    def _by_day(
        self, capacity: float, closed: Collection[str | date], exceptions: Sequence[CapacityException]
    ) -> Floats:
        """Days of the first period that are gone have taken their share with them."""
        calendar = self._calendar
        gone = calendar.whole_days[0] - int(calendar.last_days[0]) - 1
        days = np.arange(-gone, calendar.days)
        is_open = calendar.is_open(days, closed) & calendar.is_open(days, self._plant.closed_on)
        open_days = np.bincount(np.append(np.zeros(gone, np.int64), calendar.period_of), is_open)
        rate = np.full(calendar.days, float(capacity))
        for exception in exceptions:
            first, last = calendar.day_of(exception.start), calendar.day_of(exception.end or exception.start)
            rate[max(first, 0) : max(last + 1, 0)] = exception.capacity
        return np.asarray(rate * is_open[gone:] / np.maximum(1, open_days)[calendar.period_of])

    def _rest_of_period(self, daily: Floats) -> Floats:
        parts = np.split(daily, self._calendar.first_days[1:])
        # Sevenths do not add up to a whole, and a line that is full to the last unit must fit.
        sums = np.concatenate([np.cumsum(part[::-1])[::-1] for part in parts])
        return np.array([float(f"{total:.13g}") for total in sums.tolist()])

    def _unbooked(self, left: Floats) -> Floats:
        """A run never has more room than one that starts earlier in its period."""
        parts = np.split(left, self._calendar.first_days[1:])
        return np.concatenate([np.minimum.accumulate(part) for part in parts]).clip(0)


def links_of(count: int, parts: list[tuple[Ints, Ints, Floats, Floats]]) -> Links:
    """Joins parts that each have options, targets, and amounts per unit and per run."""
    none = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    option, to, per_unit, per_run = (np.concatenate(column) for column in zip(none, *parts, strict=True))
    order = np.argsort(option, kind="stable")
    start = np.searchsorted(option[order], np.arange(count + 1))
    return Links(start, option[order], to[order], per_unit[order], per_run[order])


def limits_of(
    calendar: Calendar,
    capacity: Capacity,
    role: Sequence[Role],
    sources: list[list[Product | Material]],
    space: Floats,
    options: Options,
    steps: Steps,
) -> tuple[Limits, Links]:
    """The storages' capacities are left at 0, since they depend on the rest of the problem."""
    periods, storages = len(calendar), space.shape[1]
    rows = [(LimitKind.STORAGE, s, day, 0.0) for s in range(storages) for day in calendar.last_days.tolist()]
    parts: list[tuple[Ints, Ints, Floats, Floats]] = []

    def share(kind: LimitKind, owner: int, left: Floats, own: Ints, days: Ints, *per: Floats) -> None:
        """A limit from each day on. An option counts towards those of its period up to its own day."""
        distinct, place = np.unique(days, return_inverse=True)
        earlier = place - np.searchsorted(distinct, calendar.first_days[calendar.period_of[days]])
        for back in range(int(earlier.max(initial=-1)) + 1):
            counts = earlier >= back
            parts.append((own[counts], len(rows) + place[counts] - back, per[0][counts], per[1][counts]))
        rows.extend((kind, owner, day, float(left[day])) for day in distinct.tolist())

    users: dict[int, list[tuple[Ints, Floats, Floats]]] = {}
    for item, own_sources in enumerate(sources):
        every = np.arange(options.start[item], options.start[item + 1])
        for source, terms in enumerate(own_sources if role[item] <= Role.PRODUCT else ()):
            own = every[options.source[every] == source]
            for r, *per in capacity.uses(terms) if isinstance(terms, Product) else ():
                users.setdefault(r, []).append((own, np.full(len(own), per[0]), np.full(len(own), per[1])))
            if (left := capacity.own(terms)) is not None:
                period = calendar.period_of[options.day[own]]
                own = own[np.bincount(period)[period] > 1]
                days = options.day[own]
                if isinstance(terms, Material):
                    days = calendar.first_days[calendar.period_of[days]]
                share(LimitKind.ITEM, item, left, own, days, np.ones(len(own)), np.zeros(len(own)))
        for storage in np.flatnonzero(space[item]).tolist():
            # What waits for its release is no usable stock yet, but it takes space.
            usable = steps.first_day[options.first[every]]
            waits = (options.arrives[every, None] <= calendar.last_days) & (
                calendar.last_days < usable[:, None]
            )
            waiting, period = np.nonzero(waits)
            per_unit = np.full(len(period), space[item, storage])
            parts.append((every[waiting], storage * periods + period, per_unit, 0 * per_unit))
    for r, taken in sorted(users.items()):
        own, per_unit, per_run = map(np.concatenate, zip(*taken, strict=True))
        share(LimitKind.RESOURCE, r, capacity.left[r], own, options.day[own], per_unit, per_run)
    table = np.array(rows, dtype=float).reshape(-1, 4).T
    kind, owner, day = table[:3].astype(np.int64)
    return Limits(kind, owner, day, table[3]), links_of(len(options), parts)
