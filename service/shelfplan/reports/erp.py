"""Import files for Odoo and ERPNext. Both take a record's own cells on its first line only."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

from shelfplan.messages.outputs import Disposal, Order, Plan
from shelfplan.reports.xlsx_writing import Sheet, Value

_ODOO_ORDER = ("id", "partner_id", "date_order", "origin", "currency_id")
_ODOO_LINE = ("id", "product_id", "product_qty", "product_uom", "price_unit", "date_planned")
_ERPNEXT_REQUEST = ("material_request_type", "company", "transaction_date", "schedule_date")
_ERPNEXT_LINE = ("item_code", "qty", "uom", "conversion_factor", "schedule_date", "warehouse")
_ERPNEXT_ISSUE_LINE = ("item_code", "qty", "uom", "batch_no", "use_serial_batch_fields", "s_warehouse")


def odoo_orders(site: str, orders: Iterable[Order]) -> Sheet:
    """One purchase order for each supplier and order day."""
    groups: dict[tuple[date, str, str], list[Order]] = defaultdict(list)
    for order in orders:
        # Items with no supplier stay apart, so that each can be given its own.
        groups[order.order_on, order.supplier or "", "" if order.supplier else order.item].append(order)
    rows: list[Sequence[Value]] = []
    for group, own in sorted(groups.items()):
        origin = ", ".join(order.id for order in own)
        head = (_external_id(site, *group), own[0].supplier, _noon(group[0]), origin, own[0].currency)
        lines = [
            (
                _external_id(site, *group, order.item, order.due_on),
                order.item,
                *_as_bought(order),
                order.purchase_price,
                _noon(order.due_on),
            )
            for order in own
        ]
        rows += _record(head, lines)
    headers = (*_ODOO_ORDER, *(f"order_line/{field}" for field in _ODOO_LINE))
    optional = ("currency_id", "order_line/product_uom", "order_line/price_unit")
    return _without_empty(Sheet("Purchase orders", headers, rows), optional)


def odoo_scrap(plan: Plan) -> Sheet:
    rows = [
        (_external_id(plan.site, d.item, d.lot, d.dispose_on), d.item, _lot(d), d.quantity, d.unit, d.id)
        for d in _due(plan)
    ]
    headers = ("id", "product_id", "lot_id", "scrap_qty", "product_uom_id", "origin")
    return _without_empty(Sheet("Scrap", headers, rows), ("product_uom_id",))


def erpnext_requests(orders: Iterable[Order], company: str | None, warehouse: str | None) -> Sheet:
    """One Material Request for each order day."""
    days: dict[date, list[Order]] = defaultdict(list)
    for order in orders:
        days[order.order_on].append(order)
    rows: list[Sequence[Value]] = []
    for day, own in sorted(days.items()):
        lines = []
        for order in own:
            quantity, unit = _as_bought(order)
            factor = round(order.quantity / quantity, 9)
            lines.append((order.item, quantity, unit, factor, order.due_on, warehouse))
        rows += _record(("Purchase", company, day, min(order.due_on for order in own)), lines)
    return Sheet("Material Request", (*_ERPNEXT_REQUEST, *(f"items.{f}" for f in _ERPNEXT_LINE)), rows)


def erpnext_scrap(plan: Plan, company: str | None, warehouse: str | None) -> Sheet:
    lines = [(d.item, d.quantity, d.unit, _lot(d), 1, warehouse) for d in _due(plan)]
    headers = ("stock_entry_type", "company", *(f"items.{field}" for field in _ERPNEXT_ISSUE_LINE))
    return Sheet("Stock Entry", headers, _record(("Material Issue", company), lines))


def _record(head: Sequence[Value], lines: Sequence[Sequence[Value]]) -> list[Sequence[Value]]:
    return [(*(head if number == 0 else [None] * len(head)), *line) for number, line in enumerate(lines)]


def _as_bought(order: Order) -> tuple[float, str | None]:
    if order.purchase_unit and order.purchase_quantity:
        return order.purchase_quantity, order.purchase_unit
    return order.quantity, order.unit


def _due(plan: Plan) -> list[Disposal]:
    """Neither system can plan a scrap for later, so foreseen waste stays out."""
    return [disposal for disposal in plan.disposals if disposal.due and disposal.lot]


def _lot(disposal: Disposal) -> str | None:
    return None if (disposal.lot or "").startswith("(no lot") else disposal.lot


def _external_id(*parts: object) -> str:
    """The same for the same thing, so that a second import updates. Odoo allows no dot or space in it."""
    return "shelfplan_" + hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _noon(day: date) -> str:
    """Odoo wants a time, and noon stays on its day in neighbouring time zones."""
    return f"{day} 12:00:00"


def _without_empty(sheet: Sheet, optional: Sequence[str]) -> Sheet:
    """Odoo reads an empty cell as "none", but fills in a column that is left out."""
    kept = [
        position
        for position, header in enumerate(sheet.headers)
        if header not in optional or any(row[position] for row in sheet.rows)
    ]
    return Sheet(
        sheet.title, [sheet.headers[p] for p in kept], [[row[p] for p in kept] for row in sheet.rows]
    )
