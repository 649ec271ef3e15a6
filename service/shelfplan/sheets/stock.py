"""Reads the sheets of lots, open orders and shipments."""

from datetime import date

from shelfplan.messages.inputs import Receipt, Shipment, StockLot
from shelfplan.sheets import headers
from shelfplan.sheets.context import Context
from shelfplan.sheets.export import Export
from shelfplan.sheets.grid import Cell, Grid, as_text, key
from shelfplan.sheets.layout import Layout, Schema
from shelfplan.sheets.table import Row, listed

_FREE = "free available unrestricted released ok active frei"
_BLOCKED = "blocked hold onhold held quarantine quarantined restricted rejected blocking gesperrt"
_LOT_STATUS = dict.fromkeys(_FREE.split(), "free") | dict.fromkeys(_BLOCKED.split(), "blocked")
_NOT_COMING = "cancel cancelled canceled closed completed draft rfq rfqsent toapprove"
_YES, _NO = {"x", "yes", "y", "true", "ja", "1"}, {"", "no", "n", "false", "nein", "0"}
_BESIDE_BLOCKED = {"unrestricted", "unrestricteduse", "clabs", "labst"}


class _ReceiptsSchema(Schema):
    def missing(self, layout: Layout) -> list[str]:
        has_open = "open_quantity" in layout.columns
        return [field for field in super().missing(layout) if not (field == "quantity" and has_open)]


def lots_schema(context: Context) -> Schema:
    return Schema("lots", headers.LOTS, ("item", "quantity"), context.mapping.lots)


def receipts_schema(context: Context) -> Schema:
    required = ("order", "item", "quantity", "due_on")
    return _ReceiptsSchema("receipts", headers.RECEIPTS, required, context.mapping.receipts)


def shipped_schema(context: Context) -> Schema:
    return Schema("shipped", headers.SHIPPED, ("item", "date", "quantity"), context.mapping.shipped)


def read_shipped(grid: Grid, context: Context) -> list[Shipment]:
    table = Export(grid, shipped_schema(context), context)
    table.settle(table.cells("quantity"), table.cells("date", "shipped_since"))
    table.note_unread_columns()
    shipments = []
    for row in table.rows:
        item, day = table.item(row), table.read(row, "date", table.day)
        if day and day > (context.today or date.max):
            table.fault(row, "date", f"{day} is after the day of the stock count, {context.today}")
        values = {"item": item, "date": day, "quantity": table.quantity(row, "quantity", item)}
        shipments.append(table.build(Shipment, row, values))
    if since := table.one_value("shipped_since", table.day):
        context.stated["shipped_since"] = since
    return [shipment for shipment in shipments if shipment]


def read_lots(grid: Grid, context: Context) -> list[StockLot]:
    table = Export(grid, lots_schema(context), context)
    # SAP gives blocked stock as a quantity beside the free one; others mark a whole row.
    flags = [
        field
        for field in ("blocked", "in_inspection")
        if key(table.title("quantity")) not in _BESIDE_BLOCKED
        and {key(as_text(cell)) for cell in table.cells(field)} <= _YES | _NO
    ]
    held = [field for field in ("blocked", "in_inspection") if field not in flags and field in table.columns]
    for field in held:
        table.note(f"{table.title(field)!r} was read as blocked stock on top of {table.title('quantity')!r}")
    table.settle(table.cells("quantity", *held), table.cells("expires_on", "received_on", "available_on"))
    table.note_unread_columns()
    statuses = _LOT_STATUS | {key(word): status for word, status in context.mapping.lots.status.items()}

    def read_status(cell: Cell) -> str:
        return table.keyword(cell, statuses, "; say which it means under [lots.status] in a mapping file")

    lots = []
    for row in table.rows:
        item = table.item(row)
        flagged = any(key(as_text(table.cell(row, field))) in _YES for field in flags)
        values = {
            "item": item,
            "lot": table.read(row, "lot", table.name),
            "quantity": table.quantity(row, "quantity", item),
            "expires_on": table.read(row, "expires_on", table.moment),
            "received_on": table.read(row, "received_on", table.day),
            "available_on": table.read(row, "available_on", table.day),
            "status": "blocked" if flagged else table.read(row, "status", read_status),
        }
        blocked = sum(table.quantity(row, field, item) or 0 for field in held)
        if not blocked or values["quantity"]:
            lots.append(table.build(StockLot, row, values))
        if blocked:
            lots.append(table.build(StockLot, row, values | {"quantity": blocked, "status": "blocked"}))
    return [lot for lot in lots if lot]


def read_receipts(grid: Grid, context: Context) -> list[Receipt]:
    table = Export(grid, receipts_schema(context), context)
    table.settle(
        table.cells("quantity", "received", "open_quantity"),
        table.cells("due_on", "expires_on", "available_on", "starts_on"),
    )
    table.note_unread_columns()
    statuses = dict.fromkeys(_NOT_COMING.split(), "closed")
    statuses |= {key(word): status for word, status in context.mapping.receipts.status.items()}
    receipts, closed = [], []
    for row in _with_parent_cells(table):
        if statuses.get(key(as_text(table.cell(row, "status")))) == "closed":
            closed.append(row.number)
            continue
        item = table.item(row)
        column, quantity = _still_to_come(table, row, item)
        if quantity == 0:
            continue
        values = {
            "order": table.read(row, "order", table.name),
            "item": item,
            "quantity": quantity,
            "due_on": table.read(row, "due_on", table.day),
            "expires_on": table.read(row, "expires_on", table.moment),
            "recommendation": table.read(row, "recommendation", table.name),
            "available_on": table.read(row, "available_on", table.day),
            "starts_on": table.read(row, "starts_on", table.day),
        }
        receipts.append(table.build(Receipt, row, values, quantity=column))
    if closed:
        table.note(f"left out {listed(closed)}: not an open order, by its {table.title('status')!r}")
    return [receipt for receipt in receipts if receipt]


def _with_parent_cells(table: Export) -> list[Row]:
    """ERPNext and Odoo write an order's own cells on its first line only."""
    rows: list[Row] = []
    inherited = [table.columns[field] for field in ("order", "status", "due_on") if field in table.columns]
    for row in table.rows:
        if rows and table.cell(row, "order") == "":
            cells = [table.cell(row, position) for position in range(len(table.titles))]
            for position in inherited:
                cells[position] = cells[position] or table.cell(rows[-1], position)
            row = Row(row.number, cells)
        rows.append(row)
    return rows


def _still_to_come(table: Export, row: Row, item: str | None) -> tuple[str, float | None]:
    if table.cell(row, "open_quantity") != "" or "quantity" not in table.columns:
        quantity = table.quantity(row, "open_quantity", item)
        return "open_quantity", quantity and max(0, quantity)
    ordered, received = table.quantity(row, "quantity", item), table.quantity(row, "received", item)
    if ordered is None or ordered < 0 or not received:
        return "quantity", ordered
    return "quantity", max(0, round(ordered - received, 9))
