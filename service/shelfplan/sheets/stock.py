"""Reads the sheets of lots, open orders and shipments."""

from datetime import date

from shelfplan.messages.inputs import Receipt, Shipment, StockLot
from shelfplan.sheets.contents import Contents
from shelfplan.sheets.context import Context
from shelfplan.sheets.export import Export
from shelfplan.sheets.grid import Cell, Grid, Row, as_text, key
from shelfplan.sheets.schema import Layout, Schema
from shelfplan.sheets.table import Column
from shelfplan.sheets.vocabulary import meanings
from shelfplan.sheets.words import LOT_STATUS, MARKS, ORDER_STATUS, TRUTH

_BESIDE_BLOCKED = {"unrestricted", "unrestricteduse", "clabs", "labst"}


class _LotsSchema(Schema):
    def refine(self, layout: Layout, below: Contents | None) -> None:
        """Under unknown headers the only column of numbers is the quantity, unless there are dates too.

        Those could be the expiry, so such a sheet is refused rather than read without them.
        """
        super().refine(layout, below)
        self.take_any_that_holds(layout, below, "unit", "units")
        # A list of ledger entries gives what came in as its quantity, beside what is left of it.
        left = [
            p
            for p in layout.unclaimed()
            if meanings(layout.titles[p]) - {"open"} == {"remaining", "quantity"}
        ]
        if left and "quantity" not in self.mapping.columns:
            layout.claims["quantity"] = left
            layout.doubts.pop("quantity", None)
        if (
            below
            and "item" in layout.by_content
            and "quantity" not in {*layout.claims, *self.mapping.columns}
        ):
            others = layout.unclaimed()
            numbers = [
                p
                for p in others
                if below.hold(p, "numbers") and self.fields["quantity"].allow(layout.titles[p])
            ]
            if not any(map(below.hold_written_dates, others)):
                self.take_by_content(layout, "quantity", numbers)


class _ReceiptsSchema(Schema):
    def refine(self, layout: Layout, below: Contents | None) -> None:
        """A column of `Open` and `Cancelled` is a status under any header."""
        super().refine(layout, below)
        self.take_any_that_holds(layout, below, "status", "statuses")
        self.take_any_that_holds(layout, below, "unit", "units")

    def missing(self, layout: Layout) -> list[str]:
        has_open = "open_quantity" in layout.claims
        return [field for field in super().missing(layout) if not (field == "quantity" and has_open)]


def lots_schema(context: Context) -> Schema:
    return _LotsSchema("lots", ("item", "quantity"), context)


def receipts_schema(context: Context) -> Schema:
    return _ReceiptsSchema("receipts", ("order", "item", "quantity", "due_on"), context)


def shipped_schema(context: Context) -> Schema:
    return Schema("shipped", ("item", "date", "quantity"), context)


def read_shipped(grid: Grid, context: Context) -> list[Shipment]:
    table = Export(grid, shipped_schema(context), context)
    table.settle(table.cells("quantity"), table.cells("date", "shipped_since"))
    table.note_columns()
    shipments = []
    for row in table.rows:
        item, day = table.item(row), table.read(row, "date", table.day)
        if day and day > (context.today or date.max):
            table.fault(row, "date", f"{day} is after the day of the stock count, {context.today}")
        values = {"item": item, "date": day, "quantity": table.quantity(row, "quantity", item)}
        shipments.append(table.build(Shipment, row, values))
    if since := table.one_value("shipped_since", table.day):
        context.stated["shipped_since"] = since
    read = [shipment for shipment in shipments if shipment]
    table.note_total(((each.item, each.quantity) for each in read), "dated", (each.date for each in read))
    return read


def read_lots(grid: Grid, context: Context) -> list[StockLot]:
    table = Export(grid, lots_schema(context), context)
    # SAP gives blocked stock as a quantity beside the free one; others mark a whole row.
    flags = [
        field
        for field in ("blocked", "in_inspection")
        if key(table.title("quantity")) not in _BESIDE_BLOCKED
        and {key(as_text(cell)) for cell in table.cells(field)} <= {"", *TRUTH}
    ]
    held = [field for field in ("blocked", "in_inspection") if field not in flags and field in table.columns]
    for field in held:
        table.note(f"{table.title(field)!r} was read as blocked stock on top of {table.title('quantity')!r}")
    table.settle(table.cells("quantity", *held), table.cells("expires_on", "received_on", "available_on"))
    table.note_columns()
    statuses = LOT_STATUS | {key(word): status for word, status in table.schema.mapping.status.items()}

    def read_status(cell: Cell) -> str:
        return table.keyword(cell, statuses, "; say which it means under [lots.status] in a mapping file")

    lots, status_columns = [], table.layout.read_from("status")
    for row in table.rows:
        item = table.item(row)
        flagged = any(TRUTH.get(key(as_text(table.cell(row, field)))) for field in flags)
        flagged = flagged or "blocked" in (
            statuses.get(key(as_text(table.cell(row, p)))) for p in status_columns
        )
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
    read = [lot for lot in lots if lot]
    table.note_total(((lot.item, lot.quantity) for lot in read), "expiring", (lot.expires_on for lot in read))
    if (
        read
        and not {"expires_on", "received_on"} & table.columns.keys()
        and any(known.shelf_life for lot in read if (known := context.items.get(lot.item)))
    ):
        table.note("no column was taken for expires_on or received_on, though some of its items expire")
    return read


def read_receipts(grid: Grid, context: Context) -> list[Receipt]:
    table = Export(grid, receipts_schema(context), context)
    dues = table.layout.read_from("due_on")
    table.settle(
        table.cells("quantity", "received", "open_quantity"),
        table.cells(*dues, "expires_on", "available_on", "starts_on"),
    )
    table.note_columns()
    table.fill_down("order", "status", "due_on")
    statuses = _statuses(table)
    for position in table.layout.read_from("status"):
        _keep_open(table, position, {word: status == "closed" for word, status in statuses.items()})
    for position in table.layout.read_from("closed"):
        _keep_open(table, position, MARKS)
    advice = "; say which it means under [receipts.status] in a mapping file"
    receipts, complete = [], set()
    for row in table.rows:
        item = table.item(row)
        column, quantity = _still_to_come(table, row, item)
        if quantity == 0:
            complete.add(row.number)
            continue
        table.read(row, "status", lambda cell: table.keyword(cell, statuses, advice))
        for position in table.layout.read_from("closed"):
            table.read(row, position, lambda cell: table.keyword(cell, dict.fromkeys(MARKS, "X, L, yes, no")))
        due, due_on = _first_day(table, row, dues)
        values = {
            "order": table.read(row, "order", table.name),
            "item": item,
            "quantity": quantity,
            "due_on": due_on,
            "expires_on": table.read(row, "expires_on", table.moment),
            "recommendation": table.read(row, "recommendation", table.name),
            "available_on": table.read(row, "available_on", table.day),
            "starts_on": table.read(row, "starts_on", table.day),
        }
        receipts.append(table.build(Receipt, row, values, quantity=column, due_on=due))
    table.keep(lambda row: row.number not in complete, "nothing is still to come")
    read = [receipt for receipt in receipts if receipt]
    table.note_total(((each.item, each.quantity) for each in read), "due", (each.due_on for each in read))
    if overdue := sum(each.due_on < (context.today or date.min) for each in read):
        table.note(f"{overdue:,} of them {'is' if overdue == 1 else 'are'} overdue")
    return read


def _statuses(table: Export) -> dict[str, str]:
    # Odoo's `done` is a locked order, which may still come. The quantities tell, if they are there.
    done = "open" if {"received", "open_quantity"} & table.columns.keys() else "closed"
    own = {key(word): status for word, status in table.schema.mapping.status.items()}
    return ORDER_STATUS | {"done": done} | own


def _keep_open(table: Export, position: int, is_closed: dict[str, bool]) -> None:
    table.keep(
        lambda row: not is_closed.get(key(as_text(table.cell(row, position)))),
        f"not an open order, by its {table.title(position)!r}",
    )


def _first_day(table: Export, row: Row, columns: list[int]) -> tuple[Column, date | None]:
    """Until a supplier confirms a date, the requested one holds."""
    for column in columns:
        if (day := table.read(row, column, table.day)) or row.number in table.faulty_rows:
            return column, day
    return columns[0], None


def _still_to_come(table: Export, row: Row, item: str | None) -> tuple[str, float | None]:
    if table.cell(row, "open_quantity") != "" or "quantity" not in table.columns:
        quantity = table.quantity(row, "open_quantity", item)
        return "open_quantity", quantity and max(0, quantity)
    ordered, received = table.quantity(row, "quantity", item), table.quantity(row, "received", item)
    if ordered is None or ordered < 0 or not received:
        return "quantity", ordered
    return "quantity", max(0, round(ordered - received, 9))


STOCK_SHEETS = {
    "lots": (lots_schema, read_lots),
    "receipts": (receipts_schema, read_receipts),
    "shipped": (shipped_schema, read_shipped),
}
"""Each of a snapshot's lists, with its schema and its reader."""
