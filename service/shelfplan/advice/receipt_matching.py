"""Compares a snapshot with the one before, and recognises orders in what is new."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date

from shelfplan.advice.memory import KEEP_DAYS, MOST_KEPT, Answer, Memory, NewSupply, Version
from shelfplan.messages import Inventory, Plant
from shelfplan.planning.tolerances import DUST

# How many days a receipt may lie from an order's due day and still be taken for it.
_REACH = {"day": 3, "week": 6, "month": 15}
# Supply stands for an order if it brings at least this share of it.
LEAST_SHARE = 0.5
# Quantities that differ by no more than this share are taken for the same.
_ALIKE = 0.1


class ReceiptMatching:
    def __init__(
        self, memory: Memory, plant: Plant, inventory: Inventory | None, today: date, our_ids: Collection[str]
    ) -> None:
        """With no snapshot to trust, the last one stays the one to compare with."""
        self._today, self._reach, self._generation = today, _REACH[plant.period], memory.generation + 1
        self._receipts: dict[tuple[str, str, date], float] = defaultdict(float)
        self._lots: dict[tuple[str, str], float] = defaultdict(float)
        self.gained: dict[str, list[tuple[date, float]]] = defaultdict(list)
        """For each item, the supply that the previous snapshot did not have."""
        self._by_item: dict[str, list[NewSupply]] = defaultdict(list)
        for supply in memory.sightings:
            self._by_item[supply.item].append(supply)
        if inventory is None:
            self._receipts.update(
                {(item, order, day): quantity for item, order, day, quantity in memory.receipts}
            )
            self._lots.update({(item, lot): quantity for item, lot, quantity in memory.lots})
            return
        materials = {material.item for material in plant.materials}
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
            if (growth := quantity - before.get(key, 0)) > DUST * quantity:
                rescheduled = min(growth, gone[item, order])
                gone[item, order] -= rescheduled
                if growth > rescheduled:
                    self.gained[item].append((day, growth - rescheduled))
                if key not in named:
                    self._by_item[item].append(
                        NewSupply(item, order, day, growth, growth - rescheduled, self._generation)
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
            if (quantity := total - received.get(item, 0)) > DUST * total:
                self.gained[item].append((self._today, quantity))
                self._by_item[item].append(
                    NewSupply(item, None, self._today, quantity, quantity, self._generation)
                )

    def recognise(self, orders: Iterable[Version], placed: Mapping[str, Answer]) -> dict[str, str | None]:
        """The ids that are shown, each with its ERP order number, or None if it is in stock."""
        by_item: dict[str, list[Version]] = defaultdict(list)
        for order in orders:
            if order.item in self._by_item:
                by_item[order.item].append(order)
        shown: dict[str, str | None] = {}
        for item, sought in by_item.items():
            seen = self._by_item[item]
            pairs = sorted(
                (
                    not _by_number(placed.get(order.id), supply),
                    abs((supply.day - order.due_on).days),
                    order.id not in placed,
                    abs(supply.quantity - order.quantity),
                    order,
                    n,
                )
                for n, supply in enumerate(seen)
                for order in sought
                if self._could_be(order, placed.get(order.id), supply)
            )
            for *_, order, n in pairs:
                answer, supply = placed.get(order.id), seen[n]
                if order.id not in shown and self._could_be(order, answer, supply):
                    shown[order.id] = supply.order
                    seen[n] = supply._replace(
                        quantity=max(0.0, supply.quantity - order.quantity * _by_number(answer, supply)),
                        unexplained=max(0.0, supply.unexplained - order.quantity),
                    )
        return shown

    def _could_be(self, order: Version, answer: Answer | None, supply: NewSupply) -> bool:
        placed = answer is not None
        # What a plan already knew of when it recommended the order is something else.
        if supply.generation <= order.born or not (placed or supply.generation == self._generation):
            return False
        if answer and answer.reference and supply.order:
            return _by_number(answer, supply) and supply.quantity > DUST * order.quantity
        late, share = (supply.day - order.due_on).days, supply.unexplained / order.quantity
        if placed and abs(share - 1) <= _ALIKE:
            return True
        if supply.order:
            # A receipt that comes too late does not meet the need, so it is no proof on its own.
            return share >= LEAST_SHARE and -self._reach <= late <= self._reach * placed
        # Stock may turn up for many reasons, so it only ever stands for an order that is known to be placed.
        # Part of a delivery may have been used before the next snapshot was taken.
        return placed and late >= 0 and share > DUST

    def remembered(self) -> dict[str, object]:
        """The fields of `Memory` that the next comparison needs."""
        kept = [
            supply
            for seen in self._by_item.values()
            for supply in seen
            if (self._today - supply.day).days <= KEEP_DAYS
            and (supply.quantity if supply.order else supply.unexplained)
        ]
        return {
            "receipts": [(*key, quantity) for key, quantity in self._receipts.items()],
            "lots": [(*key, quantity) for key, quantity in self._lots.items()],
            "sightings": sorted(kept, key=lambda supply: supply.generation)[-MOST_KEPT:],
        }


def _by_number(answer: Answer | None, supply: NewSupply) -> bool:
    return answer is not None and answer.reference is not None and answer.reference == supply.order
