"""The plant as it really runs, day by day. It keeps its own books, so it cannot flatter the planner."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime, time
from typing import NamedTuple
from zoneinfo import ZoneInfo

from shelfplan.messages import Inventory, Plant
from shelfplan.messages.fields import after
from shelfplan.messages.parsing import validate
from shelfplan.messages.plant import Item, Material, Product
from shelfplan.messages.plant_checks import bom_levels
from shelfplan.planning.calendar import DAY
from shelfplan.simulation.stock import ROUNDING, Batch, Stock, total


class Purchase(NamedTuple):
    terms: Material
    """The material, as its source sells it."""
    quantity: float
    order_on: date
    due_on: date
    recommendation: str | None = None

    @property
    def unit_cost(self) -> float:
        prices = [
            (0.0, self.terms.unit_cost),
            *((b.min_quantity, b.unit_cost) for b in self.terms.price_breaks),
        ]
        return max(price for price in prices if price[0] <= self.quantity * (1 + ROUNDING))[1]


class ShopFloor:
    def __init__(self, plant: Plant, opening: Mapping[str, list[Batch]], today: date) -> None:
        """Opening lots that expired before `today` are nobody's doing, and are left out."""
        self._plant, self._levels = plant, bom_levels(plant.products)
        self._products = {product.item: product for product in plant.products}
        self._substitutes = {material.item: material.substitutes for material in plant.materials}
        self._freight = {supplier.name: supplier.order_cost for supplier in plant.suppliers}
        self._deliveries: set[tuple[str | None, date]] = set()
        for material in plant.materials:
            suppliers = {material.bought_from(s).supplier for s in material.sources} or {material.supplier}
            due = [batch.arrives_on for batch in opening.get(material.item, ()) if batch.on_order]
            self._deliveries.update((name, day) for name in suppliers for day in due if len(suppliers) == 1)
        self.stocks = {
            item.item: Stock(item, [replace(b) for b in opening.get(item.item, ()) if b.expires_on >= today])
            for item in (*plant.products, *plant.materials)
        }
        self.opening_value = self.value
        self.spent: dict[str, float] = defaultdict(float)
        self.overfull_periods = 0
        self.open_period(today, today)

    @property
    def value(self) -> float:
        return sum(stock.value for stock in self.stocks.values())

    def open_period(self, first_day: date, last_day: date) -> None:
        self.today, self._last_day = first_day, last_day
        self._must_last_to = {None: None, "period_start": first_day, "period_end": last_day}[
            self._plant.policy.usable_through
        ]
        self._swaps: dict[tuple[str, str], float] = defaultdict(float)

    def snapshot(self, with_spent_lots: bool = True) -> Inventory:
        """What the ERP shows this morning. A spent lot has not expired, but is too old to be used."""
        lots, receipts = [], []
        for name, stock in self.stocks.items():
            for batch in stock.batches:
                row = {"item": name, "quantity": batch.quantity, "available_on": batch.released_on}
                row["expires_on"] = None if batch.expires_on == date.max else batch.expires_on
                if batch.starts_on or (batch.on_order and batch.arrives_on > self.today):
                    row |= {"order": batch.name, "recommendation": batch.recommendation}
                    receipts.append(row | {"due_on": batch.arrives_on, "starts_on": batch.starts_on})
                elif with_spent_lots or stock.lasts(batch, self._must_last_to or self.today):
                    lots.append(row | {"lot": batch.name, "status": "blocked" if batch.blocked else "free"})
        as_of = morning_of(self.today, self._plant)
        return validate(
            Inventory, {"site": self._plant.site, "as_of": as_of, "lots": lots, "receipts": receipts}
        )

    def buy(self, purchase: Purchase) -> None:
        terms = purchase.terms
        batch = self._new_batch(terms, purchase.quantity, purchase.unit_cost, purchase.due_on)
        self.stocks[terms.item].add(replace(batch, recommendation=purchase.recommendation))
        self.spent["purchase"] += purchase.quantity * purchase.unit_cost
        self.spent["ordering"] += terms.order_cost
        if (terms.supplier, purchase.due_on) not in self._deliveries:
            self._deliveries.add((terms.supplier, purchase.due_on))
            self.spent["ordering"] += self._freight.get(terms.supplier or "", 0)

    def substitute(self, item: str, substitute: str, quantity: float) -> None:
        """From now until the period ends, up to this much of the substitute is taken before the item."""
        self._swaps[item, substitute] += quantity

    def make(self, runs: Mapping[str, float]) -> None:
        """Components are made first. Then open work orders draw theirs, and runs shrink to what is left."""
        starting = defaultdict(list)
        for name in self._products:
            for batch in self.stocks[name].batches:
                if batch.starts_on and batch.starts_on <= self.today:
                    starting[name].append(batch)
        for name in sorted({**starting, **runs}, key=lambda name: -self._levels[name]):
            product = self._products[name]
            for batch in starting[name]:
                batch.starts_on = None
                batch.unit_value += self._draw(product, batch.quantity)[0]
            if name in runs and (quantity := self._possible(product, runs[name])) > 0:
                inside, expires_on = self._draw(product, quantity)
                ready_on = after(self.today, product.lead_time)
                batch = self._new_batch(product, quantity, product.unit_cost + inside, ready_on)
                if product.inherits_expiry:
                    batch.expires_on = min(batch.expires_on, expires_on)
                self.stocks[name].add(batch)
                self.spent["production"] += quantity * product.unit_cost
                self.spent["setup"] += product.setup_cost

    def serve(self, demand: Mapping[str, float]) -> None:
        """Those who have waited come first."""
        for name, wanted in demand.items():
            item, flow = self.stocks[name].item, self.stocks[name].flow
            shipped = 0.0
            for source, _, quantity in self._pick(name, flow.waiting + wanted):
                self.stocks[source].flow.shipped += quantity
                shipped += quantity
            late, unmet = min(shipped, flow.overdue), flow.waiting + wanted - shipped
            flow.demand += wanted
            flow.on_time += shipped - late
            flow.overdue -= late
            if _backlog_cost(item) is None:
                self.spent["lost_sales"] += unmet * (item.shortage_cost or 0)
            else:
                flow.waiting = unmet if unmet > ROUNDING * (wanted + shipped) else 0

    def close_day(self) -> None:
        """Under `usable_through` a lot may outlive its date, so it is scrapped only at the period's end."""
        is_last = self.today == self._last_day
        for stock in self.stocks.values():
            if is_last:
                self.spent["holding"] += total(self._usable(stock.item.item)) * stock.item.holding_cost
                self.spent["backlog"] += stock.flow.waiting * (_backlog_cost(stock.item) or 0)
                stock.flow.overdue = stock.flow.waiting
            if is_last or not self._must_last_to:
                self.spent["disposal"] += stock.scrap(self.today) * stock.item.disposal_cost
        self.overfull_periods += is_last and self._is_overfull()
        self.today += DAY

    def _is_overfull(self) -> bool:
        space: dict[str, float] = defaultdict(float)
        for stock in self.stocks.values():
            for storage, per in stock.item.storage.items():
                space[storage] += per * total(b for b in stock.batches if b.arrives_on <= self.today)
        return any(space[s.name] > s.capacity * (1 + ROUNDING) for s in self._plant.storages)

    def _new_batch(self, terms: Item, quantity: float, unit_value: float, arrives_on: date) -> Batch:
        name = f"{'PO' if isinstance(terms, Material) else 'RUN'}-{self.stocks[terms.item].flow.supplies + 1}"
        expires_on = after(arrives_on, terms.shelf_life) - DAY if terms.shelf_life else date.max
        released_on = after(arrives_on, terms.release_time)
        return Batch(name, quantity, unit_value, arrives_on, released_on, expires_on, on_order=True)

    def _possible(self, product: Product, quantity: float) -> float:
        most = math.inf
        for part, per in bill_on(self.today, product).items():
            there = sum(total(self._usable(name)) for name in (part, *self._substitutes.get(part, ())))
            most = min(most, there / per)
        if most >= quantity * (1 - ROUNDING):
            return quantity
        return math.floor(most / batch + ROUNDING) * batch if (batch := product.batch_size) else most

    def _draw(self, product: Product, quantity: float) -> tuple[float, date]:
        """Takes a run's components. Returns their value for each unit made, and their first expiry."""
        value, expires_on = 0.0, date.max
        for part, per in bill_on(self.today, product).items():
            for source, batch, taken in self._pick(part, per * quantity):
                self.stocks[source].flow.consumed += taken
                value, expires_on = value + taken * batch.unit_value, min(expires_on, batch.expires_on)
        return value / quantity, expires_on

    def _usable(self, name: str) -> list[Batch]:
        return self.stocks[name].usable(self.today, self._must_last_to or self.today)

    def _pick(self, name: str, wanted: float) -> Iterable[tuple[str, Batch, float]]:
        """Takes planned substitutes, then the item itself, and then any substitute that is left."""
        others, picks, dust = self._substitutes.get(name, []), [], wanted * ROUNDING / 100
        planned = [(other, self._swaps[name, other]) for other in others]
        for source, most in (*planned, *((each, math.inf) for each in (name, *others))):
            for batch in self._usable(source) if wanted > dust else ():
                if (part := min(wanted, most, batch.quantity)) > dust:
                    part = batch.quantity if part >= batch.quantity * (1 - ROUNDING / 100) else part
                    batch.quantity, wanted, most = batch.quantity - part, wanted - part, most - part
                    picks.append((source, batch, part))
                    if source != name:
                        self._swaps[name, source] -= part
        return picks


def bill_on(day: date, product: Product) -> dict[str, float]:
    """For each good unit of a run that starts that day."""
    changes = sorted((c for c in product.bom_changes if c.valid_from <= day), key=lambda c: c.valid_from)
    bill = changes[-1].bom if changes else product.bom
    return {part: per / product.yield_ for part, per in bill.items() if per}


def morning_of(day: date, plant: Plant) -> datetime:
    moment = min(time(6), plant.policy.day_ends_at or time.max)
    return datetime.combine(day, moment, ZoneInfo(plant.timezone))


def _backlog_cost(item: Item) -> float | None:
    return item.backlog_cost if isinstance(item, Product) else None
