"""Connects one site: `pull` sends what Odoo holds to the service, and `push` drafts its plan in Odoo."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from hashlib import sha256
from typing import NamedTuple

from shelfplan.connectors.odoo.answers import new_answers
from shelfplan.connectors.odoo.api import Odoo
from shelfplan.connectors.odoo.catalogue import Catalogue
from shelfplan.connectors.odoo.documents import (
    FOLLOWED_FOR,
    Document,
    Documents,
    by_recommendation,
    is_history,
)
from shelfplan.connectors.odoo.journal import Entry, Journal
from shelfplan.connectors.odoo.master_data import read_plant
from shelfplan.connectors.odoo.push import Push
from shelfplan.connectors.odoo.settings import Defaults
from shelfplan.connectors.odoo.stock import Warehouse
from shelfplan.messages import Acknowledgement, Forecast, Inventory, Plan, Plant
from shelfplan.messages.inputs import ForecastLine
from shelfplan.messages.outputs import Inputs
from shelfplan.streaming.errors import ServiceError
from shelfplan.streaming.names import Input

CustomersOrders = list[tuple[str, date, float]]
_LOOK_EVERY_SECONDS = 0.5
_NEVER = datetime.min.replace(tzinfo=UTC)


class Reading(NamedTuple):
    plant: Plant
    inventory: Inventory
    orders: CustomersOrders
    catalogue: Catalogue
    documents: list[Document]

    def __str__(self) -> str:
        counts = {
            "products": len(self.plant.products),
            "materials": len(self.plant.materials),
            "rows of stock": len(self.inventory.lots),
            "open orders": sum(receipt.quantity > 0 for receipt in self.inventory.receipts),
            "customers' orders": len(self.orders),
        }
        return "Read " + ", ".join(f"{name}: {count:,}" for name, count in counts.items())

    def as_update(self, before: CustomersOrders) -> Forecast:
        """Only lines of orders, so the forecast's own stay. An order that has gone is set to 0."""
        quantities = {(item, day): 0.0 for item, day, _ in before} | {(i, d): q for i, d, q in self.orders}
        lines = [ForecastLine(item=i, date=d, quantity=q, kind="order") for (i, d), q in quantities.items()]
        return Forecast(site=self.plant.site, issued_at=self.inventory.as_of, mode="update", lines=lines)


def read(
    odoo: Odoo, defaults: Defaults, entries: dict[str, Entry], now: datetime, note: Callable[[str], None]
) -> Reading:
    catalogue = Catalogue(odoo, defaults)
    plant = read_plant(odoo, catalogue, defaults, catalogue.day_of(now), note)
    items = {item.item for item in (*plant.products, *plant.materials)}
    warehouse = Warehouse(odoo, catalogue, defaults)
    documents = Documents(odoo, defaults.site).read(entries, now)
    inventory = warehouse.snapshot(documents, items, now)
    return Reading(plant, inventory, warehouse.customers_orders(items), catalogue, documents)


@dataclass
class Connector:
    odoo: Odoo
    defaults: Defaults
    journal: Journal
    say: Callable[[str], None]
    dry_run: bool = False
    clock: Callable[[], datetime] = lambda: datetime.now(UTC)

    def pull(self) -> Inputs:
        """Sends a snapshot, with all else that has changed. Returns the stamps that its plan must reach."""
        now, (before, sent) = self.clock(), self.journal.read()
        reading = read(self.odoo, self.defaults, before, now, self.say)
        # A push that runs meanwhile may withdraw a draft, which is no answer of a buyer's.
        entries = {id: entry for id, entry in self.journal.read()[0].items() if before.get(id) == entry}
        answered = new_answers(reading.documents, entries, reading.catalogue, now)
        messages: list[Input] = [reading.inventory]
        self.say(str(reading))

        plan, digest = self.journal.plan(), sha256(reading.plant.model_dump_json().encode()).hexdigest()
        held = plan.inputs.plant if plan else 0
        if digest != sent.plant or held > sent.version:
            version = max(sent.version + 1, held + 1, int(now.timestamp()))
            sent = sent.model_copy(update={"plant": digest, "version": version})
        # Also if it is unchanged but not in use, as after the site was retired.
        if held != sent.version:
            messages.insert(0, reading.plant.model_copy(update={"version": sent.version}))
        is_in_use = plan and plan.inputs.forecast >= (sent.orders_at or _NEVER)
        if reading.orders != sent.orders or (sent.orders and not is_in_use):
            messages.insert(0, reading.as_update(sent.orders))
            sent = sent.model_copy(update={"orders": reading.orders, "orders_at": now})
        for id, entry in answered.items():
            assert entry.answer
            head = {"site": self.defaults.site, "recommendation": id, "acknowledged_at": now}
            messages.insert(0, Acknowledgement(**head, **entry.answer.model_dump(exclude_none=True)))
            self.say(f"Answer {id}: {entry.answer.status}" + " (dry run)" * self.dry_run)

        named = by_recommendation(reading.documents)
        past = [
            id
            for id, entry in (entries | answered).items()
            if entry.answer and entry.at < now - FOLLOWED_FOR and is_history(named.get(id, []), now)
        ]
        if not self.dry_run:
            self.journal.write(answered, past, sent, messages)
        return Inputs(plant=sent.version, forecast=sent.orders_at or _NEVER, inventory=now)

    def push(self) -> list[str]:
        """Returns what could not be drafted, and why."""
        plan = self.journal.plan()
        if not plan:
            raise self._no_plan()
        # Input in doubt may also have taken orders out of the plan, so none is withdrawn either.
        if any(warning.code == "suspect_input" for warning in plan.warnings):
            self.say("The plan rests on input in doubt, so the drafts stay as they are.")
            return []
        push = Push(self.odoo, self.defaults, self.journal, self.clock, self.say, self.dry_run)
        push.run(plan)
        return push.faults

    def sync(self, wait: float) -> list[str]:
        """Pulls, waits for the plan of what was sent, and pushes it."""
        sent, deadline = self.pull(), time.monotonic() + wait
        while not self.dry_run and not ((plan := self.journal.plan()) and _has_heard(plan, sent)):
            if time.monotonic() > deadline:
                raise self._no_plan(f" of this snapshot after {wait:g} s")
            time.sleep(_LOOK_EVERY_SECONDS)
        return self.push()

    def _no_plan(self, which: str = "") -> ServiceError:
        return ServiceError(
            f"The site {self.defaults.site!r} has no plan{which}. It also needs a forecast, which Odoo does "
            "not give. `shelfplan status` says what it waits for."
        )


def _has_heard(plan: Plan, sent: Inputs) -> bool:
    return all(getattr(plan.inputs, kind) >= newest for kind, newest in sent)
