"""Reads the rows of a plant's sheets, and nests them in one another as the plant message does."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from shelfplan.messages.plant import PlantPart
from shelfplan.messages.wording import did_you_mean
from shelfplan.sheets import plant_cells
from shelfplan.sheets.grid import Cell, Row, as_text, key
from shelfplan.sheets.names import Names
from shelfplan.sheets.plant_sheets import (
    DETAILS,
    ITEMS,
    LINKS,
    Link,
)
from shelfplan.sheets.table import Column, Table

_UNSET_AS_ZERO = ("shelf_life", "batch_size", "max_order", "purchase_factor")


class Entry(NamedTuple):
    """One item, resource, storage or supplier, with its row, so that a later fault can be placed."""

    table: Table
    row: Row
    values: dict[str, Any]
    details: list["Entry"]
    """Its sources or exceptions."""


def read_entries(table: Table, model: type[PlantPart], owners: "_Lookup | None" = None) -> list[Entry]:
    fields = [field for field in model.field_names() if field in table.columns]
    plant_cells.settle(table, model, fields)
    parsers = {field: plant_cells.parser(table, model, field, table.title(field)) for field in fields}
    is_erp_list = key(table.title("item")) not in ("", "item")
    if is_erp_list and (
        unset := [f for f in _UNSET_AS_ZERO if {"0", "0.0"} & set(map(as_text, table.cells(f)))]
    ):
        table.note(f"0 was read as not set, as an ERP writes it, in {', '.join(unset)}")
    entries = []
    for row in table.rows:
        owner = owners and owners.get(table.cell(row, "item"))
        values: dict[str, Any] = {}
        # Quantities come last, since they may be typed in the row's units.
        for field in sorted(fields, key=plant_cells.QUANTITIES.__contains__):
            parse = parsers[field]
            if field in plant_cells.QUANTITIES and "item" in table.columns:
                parse = partial(plant_cells.quantity, table, field, (owner.values if owner else {}) | values)
            if (value := table.read(row, field, parse)) is not None:
                values[field] = value
        if is_erp_list:
            values = {
                f: value for f, value in values.items() if f not in _UNSET_AS_ZERO or value not in (0, "P0D")
            }
        if values.get("batch_size") == plant_cells.ANY_AMOUNT:
            values["batch_size"] = None
            # On a source, None means "as on the material".
            if owner and owner.values.get("batch_size", 1) is not None:
                cause = "write any on the material, and a size on each source that has one"
                table.fault(row, "batch_size", f"a source cannot lift the material's batch size; {cause}")
        # Substitutes are looked up once every item is known.
        values.pop("substitutes", None)
        table.build(model, row, values)
        entries.append(Entry(table, row, values, []))
    return entries


def join_sheets(tables: Mapping[str, Table], entries: Mapping[str, list[Entry]]) -> None:
    """Puts what the sheets say about one another inside the entries, as JSON has it."""
    for sheet, link in LINKS.items():
        if sheet in tables:
            _read_links(tables[sheet], link, entries)
    for sheet, detail in DETAILS.items():
        owners = _Lookup(entries, (detail.owners,))
        for entry in read_entries(tables[sheet], detail.model, owners) if sheet in tables else ():
            if owner := owners.find(entry.table, entry.row, detail.owner):
                owner[1].values.setdefault(sheet, []).append(entry.values)
                owner[1].details.append(entry)
    items = _Lookup(entries, ITEMS)
    suppliers = Names(str(entry.values.get("name")) for entry in entries["suppliers"])
    for table, row, values, sources in entries["materials"]:
        if substitutes := table.read(row, "substitutes", items.listed):
            values["substitutes"] = substitutes
        for terms in (values, *(source.values for source in sources)):
            if matches := suppliers.matches(terms.get("supplier", "")):
                terms["supplier"] = matches[0]


class _Lookup:
    """Finds the entry that a cell of another sheet names."""

    def __init__(self, entries: Mapping[str, list[Entry]], sheets: tuple[str, ...]) -> None:
        self._sheets = " or ".join(sheets)
        self._entries = {
            str(entry.values.get("item") or entry.values.get("name")): entry
            for sheet in sheets
            for entry in entries[sheet]
        }
        called = {
            name: entry.values["name"] for name, entry in self._entries.items() if "name" in entry.values
        }
        self._names = Names(self._entries, called=called)

    def find(self, table: Table, row: Row, column: Column) -> tuple[str, Entry] | None:
        if table.cell(row, column) == "":
            table.fault(row, column, "needs a value")
        name = table.read(row, column, self._name)
        return None if name is None else (name, self._entries[name])

    def get(self, cell: Cell) -> Entry | None:
        matches = self._names.matches(as_text(cell))
        return self._entries.get(matches[0]) if matches else None

    def listed(self, cell: Cell) -> list[str]:
        text = as_text(cell)
        return [
            self._name(name) for name in ([text] if text in self._entries else plant_cells.names_in(text))
        ]

    def _name(self, cell: Cell) -> str:
        name = Table.name(cell, self._names)
        if name not in self._entries:
            hint = did_you_mean(name, self._entries)
            raise ValueError(f"{name!r} is not in the {self._sheets} sheet{hint}")
        return name


def _read_links(table: Table, link: Link, entries: Mapping[str, list[Entry]]) -> None:
    table.settle(table.cells(*link.amounts, "base_quantity"), table.cells("valid_from"))
    if link is LINKS["bom"]:
        table.fill_down("product", "base_quantity", "valid_from")
    owners, targets = _Lookup(entries, link.owners), _Lookup(entries, link.targets)
    for row in table.rows:
        owner = owners.find(table, row, link.owner)
        holder = _bill_or_owner(table, row, owner[1].values) if owner else {}
        if "valid_from" in holder and table.cell(row, link.target) == table.cell(row, "quantity") == "":
            continue
        target = targets.find(table, row, link.target)
        if all(table.cell(row, column) == "" for column in link.amounts):
            table.fault(row, next(iter(link.amounts)), "needs a value")
        for column, field in link.amounts.items():
            if field == "bom":
                amount = _per_unit(table, row, target[1].values if target else {})
            else:
                amount = table.read(row, column, table.number)
            if amount is not None and amount < 0:
                table.fault(row, column, "must not be negative")
            elif amount is not None and owner and target and row.number not in table.faulty_rows:
                amounts = holder.setdefault(field, {})
                if target[0] in amounts:
                    table.fault(row, link.target, f"{target[0]!r} is listed twice for {owner[0]!r}")
                amounts[target[0]] = amount


def _per_unit(table: Table, row: Row, component: dict[str, Any]) -> float | None:
    """An ERP's bill may be in another unit than the component's, and for a whole batch."""
    unit = as_text(table.cell(row, "unit"))
    amount = table.read(
        row, "quantity", lambda cell: plant_cells.quantity(table, "quantity", component, cell, unit)
    )
    base = table.read(row, "base_quantity", table.number)
    if base is not None and base <= 0:
        table.fault(row, "base_quantity", "must be above 0")
    return float(amount) / (base or 1) if amount is not None else None


def _bill_or_owner(table: Table, row: Row, owner: dict[str, Any]) -> dict[str, Any]:
    """What a row's amount goes into: its owner, or the owner's bill of that row's `valid_from`."""
    day = table.read(row, "valid_from", table.day)
    if day is None:
        return owner
    table.note("the rows of one product and valid_from were read as its whole bill from that day")
    changes: list[dict[str, Any]] = owner.setdefault("bom_changes", [])
    if all(change["valid_from"] != day for change in changes):
        changes.append({"valid_from": day, "bom": {}})
    return next(change for change in changes if change["valid_from"] == day)
