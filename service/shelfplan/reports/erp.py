"""Import files for Odoo and ERPNext. Both take a record's own cells on its first line only.

No file names an existing record, so an import adds drafts and never changes what a person has confirmed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from shelfplan.messages import Inventory, Plant
from shelfplan.messages.outputs import Disposal, Order, Plan
from shelfplan.reports.purchase_orders import PurchaseOrder, purchase_orders
from shelfplan.reports.xlsx_writing import Sheet, Value

Cells = dict[str, Value]
_THOUSANDFOLD = {"g": "kg", "ml": "L"}
_ODOO_DIGITS = 2
_TOLERATED_ROUNDING = 0.005


@dataclass(frozen=True)
class ImportOptions:
    orders_through: date | None = None
    company: str | None = None
    warehouse: str | None = None
    location: str | None = None


@dataclass(frozen=True)
class ImportFiles:
    plan: Plan
    plant: Plant
    inventory: Inventory
    options: ImportOptions
    on_note: Callable[[str], None]

    def odoo_orders(self) -> Sheet:
        orders = self._purchase_orders()
        lines = [line for order in orders for line in order.lines]
        lacking = self._lacking(lines, "a supplier", lambda line: line.supplier, always=True)
        lines = [line for line in lines if line.id not in lacking]
        lacking |= self._lacking(lines, "a unit", lambda line: _as_bought(line)[1])
        lacking |= self._lacking(lines, "a currency", lambda line: line.currency)
        warehouse = self.options.warehouse
        receipts = warehouse and (warehouse if ": " in warehouse else f"{warehouse}: Receipts")
        rows, rounded = [], []
        for order in orders:
            if kept := [line for line in order.lines if line.id not in lacking]:
                head: Cells = {
                    "partner_id": order.supplier,
                    "date_order": _noon(order.order_on),
                    "origin": ", ".join(line.id for line in kept),
                    "currency_id": kept[0].currency,
                    "picking_type_id": receipts,
                }
                rows += _record(head, "order_line/", map(_odoo_line, kept))
                rounded += [line.item for line in kept if not _survives_rounding(*_in_odoos_digits(line)[:2])]
        if rounded:
            self.on_note(
                f"Odoo's usual two decimals would change the price or quantity of {_all_of(rounded)}. "
                "Raise its Decimal Accuracy, or give a larger purchase_unit"
            )
        optional = ("currency_id", "picking_type_id", "order_line/product_uom", "order_line/price_unit")
        return _sheet("Purchase orders", rows, optional)

    def odoo_scrap(self) -> Sheet:
        due = self._due()
        lacking = self._lacking(due, "a unit", lambda disposal: disposal.unit)
        items: dict[str | None, set[str]] = defaultdict(set)
        for stock in self.inventory.lots:
            items[stock.lot].add(stock.item)
        # Odoo finds a lot by its name alone, whatever its product.
        shared = {lot for disposal in due if (lot := disposal.erp_lot) and len(items[lot]) > 1}
        if shared:
            self.on_note(
                f"several items have a lot named {_all_of(shared)}, so choose it on the draft in Odoo"
            )
        rows: list[Cells] = [
            {
                "product_id": disposal.item,
                "lot_id": None if disposal.lot in shared else disposal.erp_lot,
                "scrap_qty": disposal.quantity,
                "product_uom_id": disposal.unit,
                "origin": f"{disposal.id}, lot {disposal.lot}" if disposal.lot in shared else disposal.id,
                "location_id": self.options.location,
            }
            for disposal in due
            if disposal.id not in lacking
        ]
        if rows and not self.options.location:
            self.on_note("Odoo will scrap from its first warehouse's stock, unless you pass --location")
        return _sheet("Scrap", rows, optional=("product_uom_id", "location_id"))

    def erpnext_requests(self) -> Sheet:
        """A Material Request has no field for a supplier, so its title names it."""
        rates = {supplier.name: supplier.exchange_rate for supplier in self.plant.suppliers}
        rows = []
        for order in self._purchase_orders():
            head: Cells = {
                "material_request_type": "Purchase",
                "company": self.options.company,
                "transaction_date": order.order_on,
                "schedule_date": min(line.due_on for line in order.lines),
                "title": order.supplier,
            }
            rate = rates.get(order.supplier or "", 1)
            rows += _record(head, "items.", (self._request_line(line, rate) for line in order.lines))
        return _sheet("Material Request", rows)

    def erpnext_scrap(self) -> Sheet:
        lines: list[Cells] = [
            {
                "item_code": disposal.item,
                "qty": disposal.quantity,
                "uom": disposal.unit,
                "batch_no": disposal.erp_lot,
                "use_serial_batch_fields": 1,
                "s_warehouse": self.options.warehouse,
            }
            for disposal in self._due()
        ]
        head: Cells = {"stock_entry_type": "Material Issue", "company": self.options.company}
        return _sheet("Stock Entry", _record(head, "items.", lines))

    def _request_line(self, line: Order, exchange_rate: float) -> Cells:
        quantity, unit = _as_bought(line)
        return {
            "item_code": line.item,
            "qty": quantity,
            "uom": unit,
            "conversion_factor": round(line.quantity / quantity, 9),
            "schedule_date": line.due_on,
            "warehouse": self.options.warehouse,
            "rate": (line.purchase_price or 0) / exchange_rate,
        }

    def _purchase_orders(self) -> list[PurchaseOrder]:
        last = self.options.orders_through or date.max
        orders = [order for order in purchase_orders(self.plan) if order.order_on <= last]
        self._note_doubt(line for order in orders for line in order.lines)
        return orders

    def _due(self) -> list[Disposal]:
        """Neither system can plan a scrap for later, so foreseen waste stays out."""
        due = [disposal for disposal in self.plan.disposals if disposal.due and disposal.lot]
        self._note_doubt(due)
        return due

    def _note_doubt(self, lines: Iterable[Order | Disposal]) -> None:
        if any(line.review for line in lines):
            self.on_note("it rests on input in doubt; read the plan's warnings before you import it")

    def _lacking(
        self, lines: Sequence[Order | Disposal], what: str, value: Callable[..., object], always: bool = False
    ) -> set[str]:
        """The ids to leave out. Odoo fills in a column that is absent, but one empty cell fails the file."""
        lacking = [line for line in lines if not value(line)]
        if not lacking or (len(lacking) == len(lines) and not always):
            return set()
        items = _all_of(line.item for line in lacking)
        self.on_note(f"LEFT OUT {items}: Odoo refuses a whole file for one line without {what}. Give it one")
        return {line.id for line in lacking}


def _odoo_line(line: Order) -> Cells:
    quantity, price, unit = _in_odoos_digits(line)
    return {
        "product_id": line.item,
        "product_qty": quantity,
        "product_uom": unit,
        "price_unit": price,
        "date_planned": _noon(line.due_on),
    }


def _in_odoos_digits(line: Order) -> tuple[float, float, str | None]:
    """At 0.004 a gram Odoo would store a price of 0.00, so such a line is in kilograms."""
    (quantity, unit), price = _as_bought(line), line.purchase_price or 0
    larger = _THOUSANDFOLD.get((unit or "").lower())
    if larger and not _survives_rounding(price) and _survives_rounding(quantity / 1000, price * 1000):
        return quantity / 1000, round(price * 1000, 9), larger
    return quantity, price, unit


def _survives_rounding(*values: float) -> bool:
    return all(abs(round(value, _ODOO_DIGITS) - value) <= _TOLERATED_ROUNDING * value for value in values)


def _as_bought(order: Order) -> tuple[float, str | None]:
    if order.purchase_unit and order.purchase_quantity:
        return order.purchase_quantity, order.purchase_unit
    return order.quantity, order.unit


def _noon(day: date) -> str:
    """Odoo wants a time, and noon stays on its day in neighbouring time zones."""
    return f"{day} 12:00:00"


def _all_of(names: Iterable[str]) -> str:
    """None is left out, since each needs a person's attention."""
    return ", ".join(map(repr, sorted(set(names))))


def _record(head: Cells, prefix: str, lines: Iterable[Cells]) -> list[Cells]:
    return [
        (dict.fromkeys(head) if number else head) | {prefix + field: value for field, value in line.items()}
        for number, line in enumerate(lines)
    ]


def _sheet(title: str, rows: Sequence[Cells], optional: Sequence[str] = ()) -> Sheet:
    """An `optional` column that is empty throughout is left out, for the ERP to fill in."""
    headers = [h for h in (rows[0] if rows else ()) if h not in optional or any(row[h] for row in rows)]
    return Sheet(title, headers, [[row[header] for header in headers] for row in rows])
