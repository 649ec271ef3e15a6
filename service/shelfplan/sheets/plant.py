"""Reads a plant from its sheets. As in `plant.json`, a column that is not known is a fault."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from functools import partial
from typing import Any, NamedTuple

from shelfplan.messages import InputError, Plant
from shelfplan.messages.parsing import validate
from shelfplan.messages.plant import PlantPart, Policy
from shelfplan.sheets import plant_cells
from shelfplan.sheets.context import CellFault, Context
from shelfplan.sheets.grid import Cell, Grid, Row, as_text, key
from shelfplan.sheets.headers import Signs
from shelfplan.sheets.names import Names
from shelfplan.sheets.plant_schema import PlantSchema
from shelfplan.sheets.plant_sheets import (
    DETAILS,
    ITEMS,
    LINKS,
    PARTS,
    SETTINGS,
    SHEETS,
    InputSettings,
    Link,
)
from shelfplan.sheets.schema import Schema
from shelfplan.sheets.table import Column, Table
from shelfplan.sheets.totals import is_total

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "meaning"}
_UNSET_AS_ZERO = ("shelf_life", "batch_size", "max_order", "purchase_factor")
_FAULT = re.compile(
    r"(?:policy\.)?(?P<part>\w+)(?:\[(?P<index>\d+)\](?:\.sources\[(?P<source>\d+)\])?(?:\.(?P<field>\w+))?)?"
    r"[^:]*: (?P<cause>.*)",
    re.DOTALL,
)


class _Entry(NamedTuple):
    table: Table
    row: Row
    values: dict[str, Any]
    details: list["_Entry"]


def read_plant(grids: Mapping[str, Grid], context: Context) -> Plant | None:
    tables = {}
    for sheet, grid in grids.items():
        with context.collecting():
            tables[sheet] = _open(grid, sheet, context)
    # A sheet that is misnamed or cannot be opened must not make faults of the rows that refer to it.
    is_whole = len(tables) == len(grids) and all(isinstance(fault, CellFault) for fault in context.faults)
    for row in tables["plant"].rows if "plant" in tables else ():
        if key(as_text(tables["plant"].cell(row, "setting"))) == "currency":
            context.currency = as_text(tables["plant"].cell(row, "value")).upper()
    entries = {
        sheet: _read_entries(tables[sheet], model) if sheet in tables else []
        for sheet, model in PARTS.items()
    }
    if is_whole and all(SHEETS[sheet][0] in entry.values for sheet in PARTS for entry in entries[sheet]):
        _join(tables, entries)
    for sheet, table in tables.items():
        if sheet != "plant" and table.rows:
            table.note_rows()
    if "plant" not in tables:
        return None
    rows_are_sound = not context.faults
    settings, rows = _read_settings(tables["plant"])
    context.stated = {
        field: settings.pop(field, None)
        for field in InputSettings.field_names()
        if field in rows and (field in settings or rows[field].number in tables["plant"].faulty_rows)
    }
    policy = {field: settings.pop(field) for field in Policy.field_names() if field in settings}
    content: dict[str, Any] = {"version": 1, **settings, "policy": policy}
    if rows_are_sound:
        content |= {sheet: [entry.values for entry in own] for sheet, own in entries.items()}
    else:
        # Stands in for the faulty rows, so that the settings are still checked.
        content["products"] = [{"item": "stand-in"}]
    try:
        plant = validate(Plant, content)
    except InputError as error:
        for fault in error.faults:
            _place(fault, tables["plant"], rows, entries)
        return None
    return None if context.faults else plant


def _open(grid: Grid, sheet: str, context: Context) -> Table:
    schema = PlantSchema(sheet, context)
    table = Table(grid, schema, context)
    table.keep(lambda row: not is_total(as_text(table.cell(row, SHEETS[sheet][0]))), "a total")
    others = table.layout.unclaimed()
    known = [position for position in others if key(table.title(position)) in _REMARKS]
    for position in others:
        if position not in known and (cause := schema.near_miss(table.title(position))):
            table.fault(table.header, position, cause)
            known.append(position)
    table.note_columns(known)
    return table


def _read_entries(table: Table, model: type[PlantPart], owners: "_Lookup | None" = None) -> list[_Entry]:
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
        # Substitutes are looked up once every item is known.
        values.pop("substitutes", None)
        table.build(model, row, values)
        entries.append(_Entry(table, row, values, []))
    return entries


def _join(tables: Mapping[str, Table], entries: Mapping[str, list[_Entry]]) -> None:
    """Puts what the sheets say about one another inside the entries, as JSON has it."""
    for sheet, link in LINKS.items():
        if sheet in tables:
            _read_links(tables[sheet], link, entries)
    for sheet, detail in DETAILS.items():
        owners = _Lookup(entries, (detail.owners,))
        for entry in _read_entries(tables[sheet], detail.model, owners) if sheet in tables else ():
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

    def __init__(self, entries: Mapping[str, list[_Entry]], sheets: tuple[str, ...]) -> None:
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

    def find(self, table: Table, row: Row, column: Column) -> tuple[str, _Entry] | None:
        if table.cell(row, column) == "":
            table.fault(row, column, "needs a value")
        name = table.read(row, column, self._name)
        return None if name is None else (name, self._entries[name])

    def get(self, cell: Cell) -> _Entry | None:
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
            nearest = get_close_matches(name, list(self._entries)[:2000], n=1)
            hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
            raise ValueError(f"{name!r} is not in the {self._sheets} sheet{hint}")
        return name


def _read_links(table: Table, link: Link, entries: Mapping[str, list[_Entry]]) -> None:
    table.settle(table.cells(*link.amounts, "base_quantity"), table.cells("valid_from"))
    if link is LINKS["bom"]:
        table.fill_down("product", "base_quantity", "valid_from")
    owners, targets = _Lookup(entries, link.owners), _Lookup(entries, link.targets)
    for row in table.rows:
        owner = owners.find(table, row, link.owner)
        holder = _holder(table, row, owner[1].values) if owner else {}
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


def _holder(table: Table, row: Row, owner: dict[str, Any]) -> dict[str, Any]:
    """What a row's amount goes into: its owner, or the owner's bill of that row's `valid_from`."""
    day = table.read(row, "valid_from", table.day)
    if day is None:
        return owner
    table.note("the rows of one product and valid_from were read as its whole bill from that day")
    changes: list[dict[str, Any]] = owner.setdefault("bom_changes", [])
    if all(change["valid_from"] != day for change in changes):
        changes.append({"valid_from": day, "bom": {}})
    return next(change for change in changes if change["valid_from"] == day)


def _read_settings(table: Table) -> tuple[dict[str, Any], dict[str, Row]]:
    known = Schema("plant", (), table.context, {field: Signs(f"policy.{field}") for field in SETTINGS})
    table.settle(days=[day for cell in table.cells("value") for day in plant_cells.days_in(cell)])
    settings, rows, misspelt = {}, {}, {}
    for row in table.rows:
        title = as_text(table.cell(row, "setting"))
        field, _ = known.claim(title) or (None, 0)
        if field is None:
            nearest = known.nearest(title, cutoff=0)
            table.fault(row, "setting", f"unknown setting {title!r:.60} (did you mean {nearest!r}?)")
            misspelt[nearest or ""] = row
        elif field in rows:
            table.fault(row, "setting", f"{field} is set twice")
        else:
            rows[field] = row
            parse = plant_cells.parser(table, SETTINGS[field], field, title)
            if (value := table.read(row, "value", parse)) is not None:
                settings[field] = value
    if isinstance(horizon := settings.get("horizon"), tuple):
        settings["horizon"], span = horizon
        if span and span != settings.get("period", span):
            table.fault(
                rows["horizon"], "value", f"is in {span}s, but the plan goes by the {settings['period']}"
            )
    return settings, misspelt | rows


def _place(fault: str, settings: Table, rows: Mapping[str, Row], entries: Mapping[str, list[_Entry]]) -> None:
    """Turns `materials[3].min_order: cause` into its sheet, row and column."""
    parts = _FAULT.fullmatch(fault)
    part = parts["part"] if parts else ""
    if parts and part in rows:
        if rows[part].number not in settings.faulty_rows:
            settings.fault(rows[part], "value", f"{part}: {parts['cause']}")
    elif parts and parts["index"] and part in entries:
        entry = entries[part][int(parts["index"])]
        entry = entry.details[int(parts["source"])] if parts["source"] else entry
        entry.table.fault(entry.row, parts["field"], parts["cause"])
    elif part in SETTINGS:
        settings.context.faults.append(f"{settings.grid.name}: needs a row for {part}")
    else:
        repeated = re.search(r"duplicate name ('.*'|\".*\"),", fault)
        places = [
            (entry, field)
            for sheet in (re.findall(r"\w+", fault.partition(":")[0]) if repeated else ())
            for entry in entries[sheet]
            for field in SHEETS[sheet][:1]
            if repeated and repr(entry.values.get(field)) == repeated[1]
        ]
        for entry, field in places:
            entry.table.fault(entry.row, field, fault.partition(": ")[2])
        if not places:
            settings.context.faults.append(f"{settings.grid.name.partition(', sheet')[0]}: {fault}")
