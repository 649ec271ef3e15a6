"""A plan's orders as a buyer places them: one purchase order for each supplier and day."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from shelfplan.messages.outputs import Delivery, Order, Plan


class PurchaseOrder(NamedTuple):
    order_on: date
    supplier: str | None
    lines: list[Order]
    opens: list[Delivery]
    """The deliveries that it is the first to ask for, and so pays the freight of."""
    joins: list[Delivery]
    """Those that an earlier purchase order has asked for."""

    @property
    def cost(self) -> float:
        return sum(line.cost for line in self.lines) + sum(delivery.order_cost for delivery in self.opens)

    def without(self, ids: Collection[str]) -> "PurchaseOrder":
        lines = [line for line in self.lines if line.id not in ids]
        return self._replace(lines=lines) if lines else self._replace(lines=[], opens=[], joins=[])


def purchase_orders(plan: Plan) -> list[PurchaseOrder]:
    """By day and supplier, each with its dearest line first."""
    groups: dict[tuple[date, str], list[Order]] = defaultdict(list)
    for order in sorted(plan.orders, key=lambda order: -order.cost):
        groups[order.order_on, order.supplier or ""].append(order)
    deliveries = {(delivery.supplier, delivery.due_on): delivery for delivery in plan.deliveries}
    opened: set[tuple[str, date]] = set()
    placed = []
    for (day, supplier), lines in sorted(groups.items()):
        own = sorted({(supplier, line.due_on) for line in lines} & deliveries.keys())
        opens = [deliveries[key] for key in own if key not in opened]
        joins = [deliveries[key] for key in own if key in opened]
        opened.update(own)
        placed.append(PurchaseOrder(day, supplier or None, lines, opens, joins))
    return placed
