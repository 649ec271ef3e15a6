"""Compares a snapshot with the one before, and recognises orders in what is new."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from typing import NamedTuple

from shelfplan.advice.memory import KEEP_DAYS, MOST_KEPT, Memory, Sighting
from shelfplan.messages import Inventory, Plant

# How many days a receipt may lie from an order's due day and still be taken for it.
REACH = {"day": 3, "week": 6, "month": 15}
_LEAST_SHARE = 0.5
_ALIKE = 0.1
_DUST = 1e-9


class Sought(NamedTuple):
    """An order that a snapshot may show."""

    id: str
    item: str
    quantity: float
    order_on: date
    due_on: date
    born: int
    placed: bool = False
    """True if a buyer said so."""
    number: str | None = None


class Sightings:
    def __init__(
        self, memory: Memory, plant: Plant, inventory: Inventory, today: date, our_ids: Collection[str]
    ) -> None:
        self._today, self._reach, self._generation = today, REACH[plant.period], memory.generation + 1
        materials = {material.item for material in plant.materials}
        self._receipts: dict[tuple[str, str, date], float] = defaultdict(float)
        self._lots: dict[tuple[str, str], float] = defaultdict(float)
        named, old_stock = set(), set()
        for receipt in inventory.receipts:
            if receipt.item in materials:
                self._receipts[receipt.item, receipt.order, receipt.due_on] += receipt.quantity
                if receipt.recommendation in our_ids:
                    named.add((receipt.item, receipt.order, receipt.due_on))
        for row in inventory.lots:
            if row.item in materials:
                key = (row.item, row.lot or f"{row.expires_on} {row.received_on}")
                self._lots[key] += row.quantity
                if row.received_on and memory.today and row.received_on < memory.today:
                    old_stock.add(key)
        self.gained: dict[str, list[tuple[date, float]]] = defaultdict(list)
        """For each item, the supply that the previous snapshot did not have."""
        self._by_item: dict[str, list[Sighting]] = defaultdict(list)
        for sighting in memory.sightings:
            self._by_item[sighting.item].append(sighting)
        if memory.generation:
            self._note_lots(memory, old_stock, received=self._note_receipts(memory, named))

    def _note_receipts(self, memory: Memory, named: Collection[tuple[str, str, date]]) -> dict[str, float]:
        """Returns, for each item, the quantity that has left the open orders."""
        before = {(item, order, day): quantity for item, order, day, quantity in memory.receipts}
        gone: dict[tuple[str, str], float] = defaultdict(float)
        for key, quantity in before.items():
            gone[key[:2]] += max(0.0, quantity - self._receipts.get(key, 0))
        for key, quantity in sorted(self._receipts.items()):
            item, order, day = key
            if (growth := quantity - before.get(key, 0)) > _DUST * quantity:
                rescheduled = min(growth, gone[item, order])
                gone[item, order] -= rescheduled
                if growth > rescheduled:
                    self.gained[item].append((day, growth - rescheduled))
                if key not in named:
                    self._by_item[item].append(
                        Sighting(item, order, day, growth, growth - rescheduled, self._generation)
                    )
        received: dict[str, float] = defaultdict(float)
        for (item, _), quantity in gone.items():
            received[item] += quantity
        return received

    def _note_lots(
        self, memory: Memory, old_stock: Collection[tuple[str, str]], received: dict[str, float]
    ) -> None:
        before = {(item, lot): quantity for item, lot, quantity in memory.lots}
        arrived: dict[str, float] = defaultdict(float)
        for key, quantity in self._lots.items():
            if key not in old_stock:
                arrived[key[0]] += max(0.0, quantity - max(0.0, before.get(key, 0)))
        for item, total in arrived.items():
            if (quantity := total - received.get(item, 0)) > _DUST * total:
                self.gained[item].append((self._today, quantity))
                self._by_item[item].append(
                    Sighting(item, None, self._today, quantity, quantity, self._generation)
                )

    def recognise(self, orders: Iterable[Sought]) -> dict[str, str | None]:
        """The ids that are shown, each with its ERP order number, or None if it is in stock."""
        by_item: dict[str, list[Sought]] = defaultdict(list)
        for order in orders:
            if order.item in self._by_item:
                by_item[order.item].append(order)
        shown: dict[str, str | None] = {}
        for item, sought in by_item.items():
            seen = self._by_item[item]
            pairs = sorted(
                (
                    not _by_number(order, s),
                    abs((s.day - order.due_on).days),
                    not order.placed,
                    abs(s.quantity - order.quantity),
                    order,
                    n,
                )
                for n, s in enumerate(seen)
                for order in sought
                if self._could_be(order, s)
            )
            for *_, order, n in pairs:
                if order.id not in shown and self._could_be(order, sighting := seen[n]):
                    shown[order.id] = sighting.order
                    seen[n] = sighting._replace(
                        quantity=max(0.0, sighting.quantity - order.quantity * _by_number(order, sighting)),
                        unexplained=max(0.0, sighting.unexplained - order.quantity),
                    )
        return shown

    def _could_be(self, order: Sought, sighting: Sighting) -> bool:
        # What a plan already knew of when it recommended the order is something else.
        if sighting.generation <= order.born or not (order.placed or sighting.generation == self._generation):
            return False
        if order.number and sighting.order:
            return _by_number(order, sighting) and sighting.quantity > _DUST * order.quantity
        late, share = (sighting.day - order.due_on).days, sighting.unexplained / order.quantity
        if order.placed and abs(share - 1) <= _ALIKE:
            return True
        if sighting.order:
            # A receipt that comes too late does not meet the need, so it is no proof on its own.
            return share >= _LEAST_SHARE and -self._reach <= late <= self._reach * order.placed
        if late < 0:
            return abs(share - 1) <= _ALIKE and late >= -self._reach and order.order_on <= sighting.day
        # Part of a delivery may have been used before the next snapshot was taken.
        return share >= _LEAST_SHARE or ((late > 0 or order.placed) and share > _DUST)

    def remembered(self) -> dict[str, object]:
        """The fields of `Memory` that the next comparison needs."""
        kept = [
            sighting
            for seen in self._by_item.values()
            for sighting in seen
            if (self._today - sighting.day).days <= KEEP_DAYS
            and (sighting.quantity if sighting.order else sighting.unexplained)
        ]
        return {
            "receipts": [(*key, quantity) for key, quantity in self._receipts.items()],
            "lots": [(*key, quantity) for key, quantity in self._lots.items()],
            "sightings": sorted(kept, key=lambda sighting: sighting.generation)[-MOST_KEPT:],
        }


def _by_number(order: Sought, sighting: Sighting) -> bool:
    return order.number is not None and order.number == sighting.order
