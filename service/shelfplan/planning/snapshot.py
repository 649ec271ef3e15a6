"""Reads a snapshot into lots and work orders, and notes what looks wrong."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from shelfplan.messages.fields import after
from shelfplan.messages.inputs import Receipt, StockLot
from shelfplan.messages.plant import Item, Material, Plant, Product
from shelfplan.planning.calendar import NEVER, Calendar, date_at_plant
from shelfplan.planning.timetables import expiry_after
from shelfplan.planning.tolerances import DUST
from shelfplan.planning.warnings import Warnings

_FORGOTTEN_AFTER_DAYS = 365


class GivenLot(NamedTuple):
    """Stock on hand or an open order, by day."""

    quantity: float
    arrives: int
    released: int
    expires: int
    lot: str | None = None
    order: str | None = None
    blocked: bool = False


def usual_terms(item: Product | Material) -> Product | Material:
    """The terms on which stock on hand and open orders came, for all that a snapshot tells."""
    if not (isinstance(item, Material) and item.sources):
        return item
    cheapest = min(map(item.bought_from, item.sources), key=lambda terms: terms.unit_cost)
    stated = {
        name: value for name in ("unit_cost", "order_cost", "shelf_life") if (value := getattr(item, name))
    }
    return cheapest.model_copy(update=stated)


class Snapshot:
    def __init__(
        self,
        plant: Plant,
        calendar: Calendar,
        rows: Iterable[StockLot],
        receipts: Iterable[Receipt],
        warnings: Warnings,
    ) -> None:
        items: list[Product | Material] = [*plant.products, *plant.materials]
        self.terms = {item.item: usual_terms(item) for item in items}
        self._timezone, self._calendar, self._warnings = plant.timezone, calendar, warnings
        self.lots: dict[str, list[GivenLot]] = {name: [] for name in self.terms}
        self.work_orders: dict[str, list[tuple[int, float]]] = {}
        """By product: the day and quantity of each that starts within the horizon."""
        rows_of_lot: dict[tuple[str, str], list[StockLot]] = defaultdict(list)
        for row in rows:
            if self._knows(row.item, "stock"):
                rows_of_lot[row.item, self.lot_name(row)].append(row)
        for (name, lot), same_lot in sorted(rows_of_lot.items()):
            self.lots[name] += self._on_hand(self.terms[name], lot, same_lot)
        for receipt in sorted(receipts, key=lambda r: (r.due_on, r.order, r.quantity)):
            if self._knows(receipt.item, "open order") and receipt.quantity > 0:
                self._expect(self.terms[receipt.item], receipt)

    def _knows(self, item: str, part: str) -> bool:
        if item not in self.terms:
            self._warnings.add("unknown_item", f"{item} is not in the plant, so its {part} was left out.")
        return item in self.terms

    def lot_name(self, row: StockLot) -> str:
        if row.lot:
            return row.lot
        expiry = self._expiry(self.terms[row.item], [row])
        return f"(no lot, expires {expiry})" if expiry else "(no lot)"

    def _expiry(self, item: Item, rows: list[StockLot]) -> date | None:
        """A printed expiry overrides one worked out from receipt. Of several, the earliest counts."""
        days: set[date | None] = {date_at_plant(r.expires_on, self._timezone) for r in rows if r.expires_on}
        if len(days) > 1:
            self._warnings.add(
                "conflicting_expiry",
                f"Lot {rows[0].lot} of {item.item} has several expiry dates; the earliest counts.",
            )
        days = days or {expiry_after(row.received_on, item) for row in rows if row.received_on}
        return min((day for day in days if day), default=None)

    def _from_today(self, when: date | None) -> int:
        return max(0, self._calendar.day_of(when)) if when else 0

    def _last_day(self, expires_on: date | None) -> int:
        return self._calendar.day_of(expires_on) if expires_on else NEVER

    def _on_hand(self, item: Item, lot: str, rows: list[StockLot]) -> list[GivenLot]:
        total = sum(row.quantity for row in rows)
        if total < -DUST:
            self._warnings.add(
                "negative_stock", f"Lot {lot} of {item.item} adds up to {total:g}, and counts as nothing."
            )
        if total <= DUST:
            return []
        expires_on = self._expiry(item, rows)
        if expires_on is None and item.shelf_life is not None:
            self._warnings.add(
                "unknown_expiry",
                f"Lot {lot} of {item.item} has neither expires_on nor received_on, so it never expires.",
            )
        parts: dict[tuple[bool, int], float] = defaultdict(float)
        for row in rows:
            tested_on = (
                after(row.received_on, item.release_time) if row.received_on and item.release_time else None
            )
            parts[row.status == "blocked", self._from_today(row.available_on or tested_on)] += row.quantity
        lots = []
        # A negative part comes off the stock that could be used soonest, which is the cautious reading.
        for (blocked, released), part in sorted(parts.items(), reverse=True):
            if (quantity := min(part, total)) > DUST:
                total -= quantity
                lots.append(GivenLot(quantity, 0, released, self._last_day(expires_on), lot, None, blocked))
        return lots[::-1]

    def _expect(self, item: Item, receipt: Receipt) -> None:
        calendar, named = self._calendar, f"Order {receipt.order} of {item.item}"
        if (overdue := -calendar.day_of(receipt.due_on)) > 0:
            outcome = "is expected today" if overdue <= _FORGOTTEN_AFTER_DAYS else "was left out as too old"
            self._warnings.add("overdue_receipt", f"{named} was due on {receipt.due_on}, and {outcome}.")
            if overdue > _FORGOTTEN_AFTER_DAYS:
                return
        arrives_on, printed = max(receipt.due_on, calendar.today), receipt.expires_on
        expires_on = date_at_plant(printed, self._timezone) if printed else expiry_after(arrives_on, item)
        released_on = max(arrives_on, receipt.available_on or after(arrives_on, item.release_time))
        days = calendar.day_of(arrives_on), calendar.day_of(released_on), self._last_day(expires_on)
        self.lots[item.item].append(GivenLot(receipt.quantity, *days, order=receipt.order))
        if receipt.starts_on and not isinstance(item, Product):
            self._warnings.add("starts_on_ignored", f"{named} has a starts_on, but only products are made.")
        elif receipt.starts_on and (day := self._from_today(receipt.starts_on)) < calendar.days:
            self.work_orders.setdefault(item.item, []).append((day, receipt.quantity))
