"""What docs/plant.md says of one case, worked out day by day. It shares no code with Shelfplan.

`plain_walk` follows a plan under these rules, and `plain_model` finds the best one.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from types import SimpleNamespace
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from tests.model.plain_dates import DAY, ONE, days_from, first_day, is_open, last_open, periods_from, shifted

ENDING_SHARE = 0.999
NO_SUPPLIER = SimpleNamespace(
    no_orders_on=[], no_deliveries_on=[], lead_time_days="calendar", order_cost=0, min_order_value=0
)


@dataclass(eq=False)
class Lot:
    quantity: Any
    arrives_on: date
    usable_from: date
    expires_on: date | None
    price: float
    rank: int = 0
    """Given lots are picked before bought ones, and an earlier source's before a later one's."""

    @property
    def turn(self):
        return self.expires_on or date.max, self.arrives_on, self.rank


class Supply(NamedTuple):
    """A possible order, due on `day`, or a possible run that starts on it."""

    item: str
    day: date
    source: int | None = None


class Rules:
    def __init__(self, plant, forecast, inventory):
        self.plant = plant
        self.products = {product.item: product for product in plant.products}
        self.items = self.products | {material.item: material for material in plant.materials}
        moment = inventory.as_of.astimezone(ZoneInfo(plant.timezone))
        ends_at = plant.policy.day_ends_at
        self.today = moment.date() + DAY * (ends_at is not None and moment.time() > ends_at)
        self.periods = periods_from(self.today, plant.period, plant.horizon)
        self.days = [day for days in self.periods for day in days]
        self.period_of = {day: t for t, days in enumerate(self.periods) for day in days}
        self.ends = [days[-1] for days in self.periods]
        self.lots = {name: [] for name in self.items}
        self.work_orders = []
        self.on_order = defaultdict(float)
        """A supplier and day to the value of its open orders."""
        self.daily_demand = self._read_forecast(forecast, inventory)
        self._read_inventory(inventory)
        self.in_whole_periods = plant.period == "day" or self._is_in_whole_periods(forecast, inventory)
        self.demand = defaultdict(float)
        for (name, day), quantity in self.daily_demand.items():
            if day in self.period_of and quantity > 0:
                self.demand[name, self.counted_on(day)] += quantity
        self.demand = dict(self.demand)
        self.supplies = [
            supply
            for day in ([days[0] for days in self.periods] if self.in_whole_periods else self.days)
            for name, item in self.items.items()
            for source in ([None] if name in self.products else range(len(item.sources) or 1))
            if self._is_possible(supply := Supply(name, day, source))
        ]

    def counted_on(self, day):
        """In whole periods nothing changes after the first day, so all demand may as well fall on it."""
        return self.periods[self.period_of[day]][0] if self.in_whole_periods else day

    def depth(self, name):
        """The number of levels below an item."""
        bills = self.products[name].bills if name in self.products else ()
        return max((1 + self.depth(part) for bill in bills for part in bill), default=0)

    @property
    def may_be_overfull(self):
        """If what is given does not fit into a storage, the room depends on how fast it could be used."""
        lots = [(self.items[name], lot) for name, lots in self.lots.items() for lot in lots]
        return any(
            sum(item.storage.get(storage.name, 0) * lot.quantity for item, lot in lots) > storage.capacity
            for storage in self.plant.storages
        )

    @property
    def has_open_picking(self):
        """The plan chooses its lots, or the days within a period on which it serves a backlog."""
        waits = any(product.backlog_cost is not None for product in self.products.values())
        return self.plant.policy.picking == "free" or (waits and not self.in_whole_periods)

    @property
    def has_open_timing(self):
        """Within a period, a plan does not say when a backlog is served, or on which days a floor holds."""
        return not self.in_whole_periods and any(
            item.safety_stock or item.safety_cover or getattr(item, "backlog_cost", None) is not None
            for item in self.items.values()
        )

    # Demand

    def _read_forecast(self, forecast, inventory):
        """Lines must not overlap where there are orders or shipments."""
        since, demand = inventory.shipped_since or self.today, defaultdict(float)
        lines = [line for line in forecast.lines if line.item in self.items]
        orders = [line for line in lines if line.kind == "order"]
        sales = orders + [shipment for shipment in inventory.shipped if shipment.date >= since]
        for line in orders:
            demand[line.item, max(line.date, self.today)] += line.quantity
        for line in (line for line in lines if line.kind == "forecast"):
            span = days_from(line.date, ONE[line.period or forecast.period])
            selling = [day for day in span if is_open(day, self.plant.closed_on)] or span
            sold = [sale for sale in sales if sale.item == line.item and sale.date in span]
            share = line.quantity * sum(day >= since for day in selling) / len(selling)
            left = min(
                share - sum(sale.quantity for sale in sold if sale.date >= since),
                line.quantity - sum(sale.quantity for sale in sold),
            )
            for day in (ahead := [day for day in selling if day >= self.today]):
                demand[line.item, day] += max(0, left) / len(ahead)
        return demand

    def need(self, name, day):
        """Its demand, and what its parents' need takes if they are made just in time."""
        return self.daily_demand.get((name, day), 0) + sum(
            per * self.need(parent, shifted(shifted(day, product.lead_time), product.release_time))
            for parent, product in self.products.items()
            if (per := self.bill(parent, day).get(name))
        )

    def safety_floors(self, name):
        """A day, the floor at its end, and the least share of a period's price that it carries."""
        item = self.items[name]
        for day in self.ends:
            cover = sum(self.need(name, later) for later in days_from(day + DAY, item.safety_cover))
            if floor := max(item.safety_stock, cover):
                yield day, floor, 1 if self.in_whole_periods else 1 / len(self.whole_period(day))

    def shortage_goals(self, lost):
        """For each priority, the value and then the shares of `lost`, an item's unmet demand."""
        sold = {name for name, _ in self.demand if self.items[name].shortage_cost is None}
        goals = []
        for level in sorted({self.items[name].priority or 1e9 for name in sold}):
            names = [name for name in sorted(sold) if (self.items[name].priority or 1e9) == level]
            totals = {name: sum(q for (i, _), q in self.demand.items() if i == name) for name in names}
            goals.append(sum(lost[name] * self.rolled_up_cost(name) for name in names))
            goals.append(sum(lost[name] * (1 / totals[name]) for name in names))
        return goals

    def rolled_up_cost(self, name):
        bill = self.bill(name, self.today) if name in self.products else {}
        return self.book_value(name) + sum(per * self.rolled_up_cost(part) for part, per in bill.items())

    # Lots

    def book_value(self, name):
        return self._usual(name, "unit_cost")

    def _usual(self, name, field):
        """For given stock: the item's own, or else its cheapest source's."""
        sources = [self.terms(name, n) for n in range(len(getattr(self.items[name], "sources", ())) or 1)]
        return getattr(self.items[name], field) or getattr(min(sources, key=lambda s: s.unit_cost), field)

    def _date_at_plant(self, when):
        return when.astimezone(ZoneInfo(self.plant.timezone)).date() if isinstance(when, datetime) else when

    def _read_inventory(self, inventory):
        """The rows of one lot must agree on everything but the quantity."""
        for row in {(row.item, row.lot): row for row in inventory.lots if row.item in self.items}.values():
            item, received_on = self.items[row.item], row.received_on
            total = sum(r.quantity for r in inventory.lots if (r.item, r.lot) == (row.item, row.lot))
            expiry = self._date_at_plant(row.expires_on) or (
                received_on and _expiry(self._usual(row.item, "shelf_life"), received_on)
            )
            free_on = row.available_on or (received_on and shifted(received_on, item.release_time))
            free_on = date.max if row.status == "blocked" else max(free_on or self.today, self.today)
            if total > 0:
                self.lots[row.item].append(Lot(total, self.today, free_on, expiry, self.book_value(row.item)))
        for receipt in inventory.receipts:
            if receipt.item in self.items and receipt.quantity > 0:
                self._read_receipt(self.items[receipt.item], receipt)

    def _read_receipt(self, item, receipt):
        day, price = max(receipt.due_on, self.today), self.book_value(item.item)
        expiry = self._date_at_plant(receipt.expires_on) or _expiry(self._usual(item.item, "shelf_life"), day)
        free_on = max(receipt.available_on or shifted(day, item.release_time), day)
        self.lots[item.item].append(Lot(receipt.quantity, day, free_on, expiry, price))
        if item.item not in self.products:
            suppliers = {self.terms(item.item, n).supplier for n in range(len(item.sources) or 1)}
            if len(suppliers) == 1:
                self.on_order[suppliers.pop(), day] += receipt.quantity * price
        elif receipt.starts_on:
            self.work_orders.append((item.item, max(receipt.starts_on, self.today), receipt.quantity))

    def lasts(self, name, lot, day):
        return lot.expires_on is None or lot.expires_on >= shifted(day, self.items[name].min_remaining_life)

    def is_usable(self, name, lot, day):
        days = self.periods[self.period_of[day]]
        must_last_to = {None: day, "period_start": days[0], "period_end": days[-1]}
        return lot.usable_from <= day and self.lasts(
            name, lot, must_last_to[self.plant.policy.usable_through]
        )

    def takes_space(self, name, lot, day):
        waits = lot.arrives_on <= day < lot.usable_from and day <= (lot.expires_on or date.max)
        return waits or self.is_usable(name, lot, day)

    def dispose_on(self, lot):
        if lot.expires_on and lot.expires_on <= self.days[-1]:
            return max(lot.expires_on + DAY, self.today)
        return None

    def ending_value(self, name, lot):
        is_asset = self.plant.policy.ending_stock == "value" and lot.usable_from <= self.days[-1]
        return ENDING_SHARE * lot.price * (is_asset and self.lasts(name, lot, self.days[-1] + DAY))

    # Orders and runs

    def terms(self, name, source):
        item = self.items[name]
        own = dict(item.sources[source]) if getattr(item, "sources", None) else {}
        stated = {field: value for field, value in own.items() if value is not None}
        return SimpleNamespace(**{"valid_from": date.min, "valid_through": date.max} | dict(item) | stated)

    def supplier(self, name):
        return next((supplier for supplier in self.plant.suppliers if supplier.name == name), NO_SUPPLIER)

    def order_on(self, supply):
        terms = self.terms(supply.item, supply.source)
        supplier, day = self.supplier(terms.supplier), shifted(supply.day, terms.lead_time, -1)
        if supplier.lead_time_days == "working":
            count, day = (supply.day - day).days, supply.day
            for _ in range(count):
                day = last_open(day - DAY, supplier.no_orders_on)
        return last_open(day, supplier.no_orders_on)

    def prices(self, supply):
        """The least quantity for each price, in rising order."""
        terms = self.terms(supply.item, supply.source)
        breaks = getattr(terms, "price_breaks", ())
        return [(0, terms.unit_cost), *sorted((each.min_quantity, each.unit_cost) for each in breaks)]

    def lot_of(self, supply, quantity, price):
        terms = self.terms(supply.item, supply.source)
        day = shifted(supply.day, terms.lead_time) if supply.source is None else supply.day
        rank = 1 + (supply.source or 0)
        return Lot(
            quantity, day, shifted(day, terms.release_time), _expiry(terms.shelf_life, day), price, rank
        )

    def _is_possible(self, supply):
        terms, closed = self.terms(supply.item, supply.source), list(self.plant.closed_on)
        if supply.source is None:
            used = (r for r in self.plant.resources if any(self.load(supply.item, r)))
            closed += [day for resource in used for day in resource.closed_on]
        elif max(self.today, terms.valid_from) <= self.order_on(supply) <= terms.valid_through:
            closed += self.supplier(terms.supplier).no_deliveries_on
        else:
            return False
        lot = self.lot_of(supply, 0, 0)
        return is_open(supply.day, closed) and any(self.is_usable(supply.item, lot, d) for d in self.days)

    def bill(self, name, day):
        product = self.products[name]
        bills = {date.min: product.bom} | {change.valid_from: change.bom for change in product.bom_changes}
        bill = bills[max(first for first in bills if first <= day)]
        return {part: per / product.yield_ for part, per in bill.items() if per}

    def load(self, name, resource):
        """For each unit, and for each run."""
        product = self.products[name]
        return product.uses.get(resource.name, 0) / product.yield_, product.setup_uses.get(resource.name, 0)

    def whole_period(self, day):
        return days_from(first_day(day, self.plant.period), ONE[self.plant.period])

    def capacities(self):
        """A name, some days, the most that runs on them may take, and what each product takes."""
        for day in sorted({supply.day for supply in self.supplies if supply.source is None}):
            rest = [later for later in self.whole_period(day) if later >= day]
            for name, product in self.products.items():
                if product.capacity is not None:
                    most = self._capacity(product.capacity, [], [], rest)
                    yield name, rest, self._less_work_orders(most, rest, {name: (1, 0)}), {name: (1, 0)}
            for resource in self.plant.resources:
                loads = {name: self.load(name, resource) for name in self.products}
                most = self._capacity(resource.capacity, resource.exceptions, resource.closed_on, rest)
                yield resource.name, rest, self._less_work_orders(most, rest, loads), loads

    def _less_work_orders(self, most, days, loads):
        booked = ((*loads[name], q) for name, on, q in self.work_orders if name in loads and on in days)
        return max(0, most - sum(per * quantity + setup for per, setup, quantity in booked))

    def _capacity(self, usual, exceptions, closed, days):
        open_days = [d for d in self.whole_period(days[0]) if is_open(d, [*closed, *self.plant.closed_on])]
        return sum(
            [usual, *(e.capacity for e in exceptions if e.start <= day <= (e.end or e.start))][-1]
            for day in days
            if day in open_days
        ) / max(1, len(open_days))

    def _is_in_whole_periods(self, forecast, inventory):
        plant, dates, durations = self.plant, [self.today], []
        calendars = [plant.closed_on, *(resource.closed_on for resource in plant.resources)]
        calendars += [[*supplier.no_orders_on, *supplier.no_deliveries_on] for supplier in plant.suppliers]
        for exception in (e for resource in plant.resources for e in resource.exceptions):
            dates += [exception.start, (exception.end or exception.start) + DAY]
        for name, item in self.items.items():
            dates += [change.valid_from for change in getattr(item, "bom_changes", ())]
            for source in getattr(item, "sources", ()):
                dates += [source.valid_from, source.valid_through and source.valid_through + DAY]
                durations += [source.lead_time, source.shelf_life]
            durations += [item.lead_time, item.shelf_life, item.min_remaining_life, item.release_time]
            durations.append(item.safety_cover)
            for lot in self.lots[name]:
                dates += [lot.arrives_on, lot.usable_from, lot.expires_on and lot.expires_on + DAY]
        dates += [day for _, day, _ in self.work_orders]
        for line in (line for line in forecast.lines if line.quantity and line.item in self.items):
            period = "day" if line.kind == "order" else line.period or forecast.period
            dates += [line.date, period != "day" and shifted(line.date, ONE[period])]
        dates = [day for day in dates if day and day in self.period_of]
        dates += [shifted(self.today, duration) for duration in durations]
        return (
            all(day == first_day(day, plant.period) for day in dates)
            and all(is_open(days[0], closed) for days in self.periods for closed in calendars)
            and all(supplier.lead_time_days == "calendar" for supplier in plant.suppliers)
        )


def _expiry(shelf_life, received_on):
    return shelf_life and shifted(received_on, shelf_life) - DAY
