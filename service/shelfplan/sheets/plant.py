"""Reads a plant from its sheets. As in `plant.json`, a column that is not known is a fault."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from shelfplan.messages import InputError, Plant
from shelfplan.messages.parsing import validate
from shelfplan.messages.plant import PlantPart, Policy
from shelfplan.sheets import plant_cells
from shelfplan.sheets.context import Context
from shelfplan.sheets.grid import Cell, Grid, as_text, key
from shelfplan.sheets.layout import Schema
from shelfplan.sheets.names import Names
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
from shelfplan.sheets.table import Column, Row, Table

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "meaning"}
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


def schema_of(sheet: str) -> Schema:
    fields = SHEETS[sheet]
    required = fields[:2] if sheet == "plant" or sheet in LINKS else fields[:1]
    return Schema(sheet, {field: (field,) for field in fields}, required)


def read_plant(grids: Mapping[str, Grid], context: Context) -> Plant | None:
    faults_before = len(context.faults)
    tables = {}
    for sheet, grid in grids.items():
        with context.collecting():
            tables[sheet] = _open(grid, sheet, context)
    entries = {
        sheet: _read_entries(tables[sheet], model) if sheet in tables else []
        for sheet, model in PARTS.items()
    }
    if len(tables) == len(grids):
        _join(tables, entries)
    if "plant" not in tables:
        return None
    settings, rows = _read_settings(tables["plant"])
    context.stated = {
        field: settings.pop(field) for field in InputSettings.field_names() if field in settings
    }
    policy = {field: settings.pop(field) for field in Policy.field_names() if field in settings}
    content: dict[str, Any] = {"version": 1, **settings, "policy": policy}
    rows_are_sound = len(context.faults) == faults_before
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
    return plant if rows_are_sound else None


def _open(grid: Grid, sheet: str, context: Context) -> Table:
    table = Table(grid, schema_of(sheet), context)
    table.keep(lambda row: not table.is_aside(row, SHEETS[sheet][0]))
    table.refuse_cells_without_header()
    for position, title in enumerate(table.titles):
        if title and position not in table.columns.values() and key(title) not in _REMARKS:
            nearest = table.schema.nearest(title, cutoff=0)
            table.fault(table.header, position, f"unknown field (did you mean {nearest!r}?)")
    # A row that holds nothing but a remark is no entry.
    table.rows = [row for row in table.rows if any(table.cell(row, field) != "" for field in table.columns)]
    return table


def _read_entries(table: Table, model: type[PlantPart]) -> list[_Entry]:
    fields = [field for field in table.columns if field in model.field_names()]
    plant_cells.settle(table, model, fields)
    parsers = {field: plant_cells.parser(table, model, field, table.title(field)) for field in fields}
    entries = []
    for row in table.rows:
        values = {f: value for f in fields if (value := table.read(row, f, parsers[f])) is not None}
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
        for entry in _read_entries(tables[sheet], detail.model) if sheet in tables else ():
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
        self._names = Names(self._entries)

    def find(self, table: Table, row: Row, column: Column) -> tuple[str, _Entry] | None:
        if table.cell(row, column) == "":
            table.fault(row, column, "needs a value")
        name = table.read(row, column, self._name)
        return None if name is None else (name, self._entries[name])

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
    table.settle(table.cells(*link.amounts), table.cells("valid_from"))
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
            amount = table.read(row, column, table.number)
            if amount is not None and amount < 0:
                table.fault(row, column, "must not be negative")
            elif amount is not None and owner and target and row.number not in table.faulty_rows:
                amounts = holder.setdefault(field, {})
                if target[0] in amounts:
                    table.fault(row, link.target, f"{target[0]!r} is listed twice for {owner[0]!r}")
                amounts[target[0]] = amount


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
    known = Schema("plant", {field: (field, f"policy.{field}") for field in SETTINGS}, ())
    table.settle(days=[day for cell in table.cells("value") for day in plant_cells.days_in(cell)])
    settings, rows = {}, {}
    for row in table.rows:
        title = as_text(table.cell(row, "setting"))
        field, _ = known.claim(title) or (None, 0)
        if field is None:
            nearest = known.nearest(title, cutoff=0)
            table.fault(row, "setting", f"unknown setting {title!r:.60} (did you mean {nearest!r}?)")
        elif field in rows:
            table.fault(row, "setting", f"{field} is set twice")
        else:
            rows[field] = row
            parse = plant_cells.parser(table, SETTINGS[field], field, title)
            if (value := table.read(row, "value", parse)) is not None:
                settings[field] = value
    return settings, rows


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
