"""The plant as it really runs. It shares no bookkeeping with the planner, and so cannot flatter it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import NamedTuple
from zoneinfo import ZoneInfo

from shelfplan.messages import Inventory, Plant
from shelfplan.messages.fields import after
from shelfplan.messages.parsing import validate
from shelfplan.messages.plant import Item, Material, Product
from shelfplan.messages.plant_checks import bom_levels
from shelfplan.planning.calendar import DAY
from shelfplan.planning.problem import Lot

# Less than this share of a quantity is rounding.
_DUST = 1e-7


class Purchase(NamedTuple):
    item: str
    quantity: float
    order_on: date
    due_on: date
    recommendation: str | None = None


@dataclass
class Batch:
    """A lot on the shelf, an open order or a run under way."""

    name: str
    quantity: float
    ready_on: date
    expires_on: date | None
    on_order: bool = False
    blocked: bool = False
    recommendation: str | None = None


@dataclass
class Flow:
    """One item's movements. `opening + supplied` equals `consumed + shipped + wasted` plus what is left."""

    opening: float = 0
    supplied: float = 0
    consumed: float = 0
    shipped: float = 0
    wasted: float = 0
    demand: float = 0
    on_time: float = 0
    waiting: float = 0
    supplies: int = 0
    """The number of orders or runs."""


class Floor:
    def __init__(self, plant: Plant, opening: Mapping[str, list[Lot]], today: date) -> None:
        """Opening lots that expired before `today` are nobody's doing, and are left out."""
        self._plant = plant
        self.items: dict[str, Item] = {item.item: item for item in (*plant.products, *plant.materials)}
        self._levels = bom_levels(plant.products)
        self.values = {material.item: material.unit_cost for material in plant.materials}
        """What a unit costs to buy or make, with all that goes into it."""
        for product in sorted(plant.products, key=lambda product: -self._levels[product.item]):
            inside = sum(per * self.values[component] for component, per in product.bom.items())
            self.values[product.item] = product.unit_cost + inside
        self._batches: dict[str, list[Batch]] = {}
        self.flows: dict[str, Flow] = {}
        for name in self.items:
            self._batches[name] = [
                Batch(f"OPENING-{n}", lot.quantity, *lot.window[3:], bool(lot.order), lot.blocked)
                for n, lot in enumerate(opening.get(name, ()))
                if (lot.window.expires_on or date.max) >= today
            ]
            self.flows[name] = Flow(opening=self.left(name))
        self.spent: dict[str, float] = defaultdict(float)
        self.overfull_periods = 0
        self._today = self._last_day = today

    def left(self, item: str) -> float:
        """On hand, on order and under way."""
        return sum(batch.quantity for batch in self._batches[item])

    def open_period(self, today: date, last_day: date) -> None:
        self._today, self._last_day = today, last_day

    def snapshot(self, with_spent_lots: bool = True) -> Inventory:
        """What the ERP shows this morning. A spent lot has not expired, but is too old to be used."""
        lots, receipts = [], []
        for name, batches in self._batches.items():
            for batch in batches:
                terms = {"item": name, "quantity": batch.quantity, "expires_on": batch.expires_on}
                if batch.on_order and batch.ready_on > self._today:
                    terms |= {"order": batch.name, "recommendation": batch.recommendation}
                    receipts.append(terms | {"due_on": batch.ready_on})
                elif with_spent_lots or self._lasts(self.items[name], batch):
                    terms |= {"lot": batch.name, "status": "blocked" if batch.blocked else "free"}
                    lots.append(terms | {"available_on": batch.ready_on})
        as_of = morning_of(self._today, self._plant)
        return validate(
            Inventory, {"site": self._plant.site, "as_of": as_of, "lots": lots, "receipts": receipts}
        )

    def buy(self, purchase: Purchase) -> None:
        material = self.items[purchase.item]
        assert isinstance(material, Material)
        self._supply(material, purchase.quantity, purchase.due_on, purchase.recommendation)
        self.spent["purchase"] += purchase.quantity * material.unit_cost
        self.spent["ordering"] += material.order_cost

    def make(self, runs: Mapping[str, float]) -> None:
        """Components are made first, and a run shrinks to the components that are there."""
        for name in sorted(runs, key=lambda name: -self._levels[name]):
            product, quantity = self.items[name], runs[name]
            assert isinstance(product, Product)
            bill = {component: per for component, per in product.bom.items() if per}
            most = min((_total(self._usable(part)) / per for part, per in bill.items()), default=math.inf)
            if most < quantity * (1 - _DUST):
                batch = product.batch_size
                quantity = math.floor(most / batch + _DUST) * batch if batch else most
            if quantity > 0:
                for component, per in bill.items():
                    self.flows[component].consumed += self._take(component, per * quantity)
                self._supply(product, quantity, after(self._today, product.lead_time))
                self.spent["production"] += quantity * product.unit_cost
                self.spent["setup"] += product.setup_cost

    def serve(self, demand: Mapping[str, float]) -> None:
        """Those who have waited come first."""
        for name, wanted in demand.items():
            item, flow = self.items[name], self.flows[name]
            late, on_time = self._take(name, flow.waiting), self._take(name, wanted)
            flow.shipped += late + on_time
            flow.demand += wanted
            flow.on_time += on_time
            unmet = flow.waiting - late + wanted - on_time
            if isinstance(item, Product) and item.backlog_cost is not None:
                flow.waiting = unmet if unmet > _DUST * wanted else 0
                self.spent["backlog"] += flow.waiting * item.backlog_cost
            elif isinstance(item, Product):
                self.spent["lost_sales"] += unmet * (item.shortage_cost or 0)

    def close_period(self) -> None:
        """Charges holding, and scraps what will have expired by the next period."""
        space: dict[str, float] = defaultdict(float)
        for name, item in self.items.items():
            batches, usable = self._batches[name], _total(self._usable(name))
            self.spent["holding"] += usable * item.holding_cost
            wasted = _total(batch for batch in batches if _expiry(batch) <= self._last_day)
            self.flows[name].wasted += wasted
            self.spent["disposal"] += wasted * item.disposal_cost
            batches[:] = [batch for batch in batches if batch.quantity and _expiry(batch) > self._last_day]
            on_site = _total(b for b in batches if not b.on_order or b.ready_on <= self._last_day)
            for storage, per in item.storage.items():
                space[storage] += per * on_site
        self.overfull_periods += any(space[s.name] > s.capacity * (1 + _DUST) for s in self._plant.storages)

    def _supply(self, item: Item, quantity: float, ready_on: date, recommendation: str | None = None) -> None:
        kind = "PO" if isinstance(item, Material) else "RUN"
        expires_on = after(ready_on, item.shelf_life) - DAY if item.shelf_life else None
        name = f"{kind}-{self._today}-{ready_on}"
        self._batches[item.item].append(
            Batch(name, quantity, ready_on, expires_on, True, False, recommendation)
        )
        self.flows[item.item].supplied += quantity
        self.flows[item.item].supplies += 1

    def _lasts(self, item: Item, batch: Batch) -> bool:
        used_on = self._last_day if self._plant.policy.usable_through == "period_end" else self._today
        return _expiry(batch) >= after(used_on, item.min_remaining_life)

    def _usable(self, name: str) -> list[Batch]:
        """First expired, first out."""
        item, batches = self.items[name], self._batches[name]
        usable = (b for b in batches if not b.blocked and b.ready_on <= self._today and self._lasts(item, b))
        return sorted(usable, key=lambda batch: (_expiry(batch), batch.ready_on))

    def _take(self, name: str, wanted: float) -> float:
        taken = 0.0
        for batch in self._usable(name) if wanted else ():
            part = max(0.0, wanted - taken)
            if part >= batch.quantity * (1 - _DUST / 100):
                part = batch.quantity
            batch.quantity -= part
            taken += part
        return taken


def morning_of(day: date, plant: Plant) -> datetime:
    return datetime.combine(day, time(6), ZoneInfo(plant.timezone))


def _expiry(batch: Batch) -> date:
    return batch.expires_on or date.max


def _total(batches: Iterable[Batch]) -> float:
    return sum(batch.quantity for batch in batches)
