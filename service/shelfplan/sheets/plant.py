"""Reads a plant from its sheets. As in `plant.json`, a column that is not known is a fault."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from difflib import get_close_matches
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel

from shelfplan.messages import InputError, Plant
from shelfplan.messages.fields import Period, Weekday
from shelfplan.messages.parsing import validate
from shelfplan.messages.plant import CapacityException, Policy
from shelfplan.sheets.context import Context
from shelfplan.sheets.grid import Cell, Grid, as_text, key
from shelfplan.sheets.layout import Schema, split_title
from shelfplan.sheets.names import Names
from shelfplan.sheets.plant_sheets import DURATIONS, LINKS, PARTS, SETTINGS, SHEETS, Link
from shelfplan.sheets.quantities import PERIODS
from shelfplan.sheets.table import Column, Row, Table

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "meaning"}
_TEXTS = {"item", "unit", "name", "supplier", "purchase_unit", "currency", "site", "timezone"}
_SPANS = {
    word: span[0].upper()
    for span in ("days", "weeks", "months", "years")
    for word in (span, span[:-1], span[0])
}
_WEEKDAYS = {spelling: day for day in get_args(Weekday) for spelling in (day, day[:3], day + "s")}
_ANY_AMOUNT = {"any", "none", "null"}
_FAULT = re.compile(r"(?:policy\.)?(\w+)(?:\[(\d+)\](?:\.(\w+))?)?[^:]*: (.*)", re.DOTALL)


class PlantSheets(NamedTuple):
    plant: Plant | None
    as_of: date | None
    forecast_period: Period | None


class _Entry(NamedTuple):
    table: Table
    row: Row
    values: dict[str, Any]


def schema_of(sheet: str) -> Schema:
    fields = SHEETS[sheet]
    required = fields[:2] if sheet == "plant" or sheet in LINKS else fields[:1]
    return Schema(sheet, {field: (field,) for field in fields}, required)


def read_plant(grids: Mapping[str, Grid], context: Context) -> PlantSheets:
    faults_before = len(context.faults)
    tables = {}
    for sheet, grid in grids.items():
        with context.collecting():
            tables[sheet] = _open(grid, sheet, context)
    all_opened = len(tables) == len(grids)
    entries = {sheet: _read_part(tables.get(sheet), model) for sheet, model in PARTS.items()}
    for sheet, link in LINKS.items():
        if sheet in tables and all_opened:
            _read_links(tables[sheet], link, entries)
    if "exceptions" in tables and all_opened:
        _read_exceptions(tables["exceptions"], entries["resources"])
    suppliers = Names(str(entry.values.get("name")) for entry in entries["suppliers"])
    for entry in entries["materials"]:
        if matches := suppliers.matches(entry.values.get("supplier", "")):
            entry.values["supplier"] = matches[0]
    if "plant" not in tables:
        return PlantSheets(None, None, None)
    settings, rows = _read_settings(tables["plant"])
    as_of, forecast_period = settings.pop("as_of", None), settings.pop("forecast_period", None)
    policy = {field: settings.pop(field) for field in Policy.model_fields if field in settings}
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
        return PlantSheets(None, as_of, forecast_period)
    return PlantSheets(plant if rows_are_sound else None, as_of, forecast_period)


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
    names = _TEXTS | {"product", "component", "resource", "storage"}
    days = table.cells("start", "end")
    days += [word for cell in table.cells("no_orders_on", "no_deliveries_on") for word in _words(cell)]
    table.settle(table.cells(*(field for field in table.columns if field not in names)), days)
    return table


def _read_part(table: Table | None, model: type[BaseModel]) -> list[_Entry]:
    entries = []
    for row in table.rows if table else ():
        assert table
        values = {
            field: table.read(row, field, _parser(table, field, table.title(field)))
            for field in table.columns
        }
        values = {field: value for field, value in values.items() if value is not None}
        any_amount = values.get("batch_size") == "any"
        table.build(model, row, values | {"batch_size": None} if any_amount else values)
        entries.append(_Entry(table, row, values | {"batch_size": None} if any_amount else values))
    return entries


def _parser(table: Table, field: str, title: str) -> Callable[[Cell], object]:
    if field in _TEXTS:
        return table.name
    if field in DURATIONS:
        return lambda cell: _duration(table, cell, split_title(title)[1])
    if field in ("period", "forecast_period"):
        return lambda cell: table.keyword(cell, PERIODS)
    if field in ("picking", "ending_stock", "usable_through"):
        words = get_args(Policy.model_fields[field].annotation)
        return lambda cell: table.keyword(cell, {key(word): word for word in words})
    if field in ("no_orders_on", "no_deliveries_on"):
        return lambda cell: [_WEEKDAYS.get(key(word)) or table.day(word) for word in _words(cell)]
    if field == "as_of":
        return lambda cell: table.when(cell)[0] if table.moment(cell) else None
    if field == "batch_size":
        return lambda cell: "any" if key(as_text(cell)) in _ANY_AMOUNT else table.number(cell)
    if field == "change_threshold":
        return lambda cell: (
            table.measure(cell)[0] / 100 if as_text(cell).endswith("%") else table.number(cell)
        )
    return table.number


def _words(cell: Cell) -> list[str]:
    """The weekdays and dates in a list."""
    parts = [part.strip() for part in re.split(r"[,;]", as_text(cell)) if part.strip()]
    return [word for part in parts for word in ([part] if re.search(r"\d", part) else part.split())]


def _duration(table: Table, cell: Cell, span_in_title: str) -> str:
    text = as_text(cell)
    if text[0] in "Pp":
        return text.upper()
    count, span = table.measure(cell)
    letter = _SPANS.get(key(span or span_in_title), "D" if count == 0 else None)
    if letter is None:
        raise ValueError(
            f"{text!r:.60} needs its unit: write 10 days, 2 weeks or P6M, or add (days) to the header"
        )
    if count < 0 or count % 1:
        raise ValueError(f"{text!r:.60} is not a whole number of days, weeks, months or years")
    return f"P{count:.0f}{letter}"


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
        def parse(cell: Cell) -> tuple[str, _Entry]:
            name = table.name(cell, self._names)
            if name not in self._entries:
                nearest = get_close_matches(name, list(self._entries)[:2000], n=1)
                hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
                raise ValueError(f"{name!r} is not in the {self._sheets} sheet{hint}")
            return name, self._entries[name]

        if table.cell(row, column) == "":
            table.fault(row, column, "needs a value")
        return table.read(row, column, parse)


def _read_links(table: Table, link: Link, entries: Mapping[str, list[_Entry]]) -> None:
    owners, targets = _Lookup(entries, link.owners), _Lookup(entries, link.targets)
    for row in table.rows:
        owner, target = owners.find(table, row, link.owner), targets.find(table, row, link.target)
        if all(table.cell(row, column) == "" for column in link.amounts):
            table.fault(row, next(iter(link.amounts)), "needs a value")
        for column, field in link.amounts.items():
            amount = table.read(row, column, table.number)
            if amount is not None and amount < 0:
                table.fault(row, column, "must not be negative")
            elif amount is not None and owner and target:
                amounts = owner[1].values.setdefault(field, {})
                if target[0] in amounts:
                    table.fault(row, link.target, f"{target[0]!r} is listed twice for {owner[0]!r}")
                amounts[target[0]] = amount


def _read_exceptions(table: Table, resources: list[_Entry]) -> None:
    lookup = _Lookup({"resources": resources}, ("resources",))
    for row in table.rows:
        resource = lookup.find(table, row, "resource")
        values: dict[str, object] = {field: table.read(row, field, table.day) for field in ("start", "end")}
        values["capacity"] = table.read(row, "capacity", table.number)
        exception = table.build(CapacityException, row, values)
        if resource and exception:
            resource[1].values.setdefault("exceptions", []).append(exception)


def _read_settings(table: Table) -> tuple[dict[str, Any], dict[str, Row]]:
    known = Schema("plant", {field: (field, f"policy.{field}") for field in SETTINGS}, ())
    table.settle(days=table.cells("value"))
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
            if (value := table.read(row, "value", _parser(table, field, title))) is not None:
                settings[field] = value
    return settings, rows


def _place(fault: str, settings: Table, rows: Mapping[str, Row], entries: Mapping[str, list[_Entry]]) -> None:
    """Turns `materials[3].min_order: cause` into its sheet, row and column."""
    parts = _FAULT.fullmatch(fault)
    if parts and parts[1] in rows:
        if rows[parts[1]].number not in settings.faulty_rows:
            settings.fault(rows[parts[1]], "value", f"{parts[1]}: {parts[4]}")
    elif parts and parts[2] and parts[1] in entries:
        table, row, _ = entries[parts[1]][int(parts[2])]
        table.fault(row, parts[3], parts[4])
    elif parts and parts[1] in SETTINGS:
        settings.context.faults.append(f"{settings.grid.name}: needs a row for {parts[1]}")
    else:
        repeated = re.search(r"duplicate name ('.*'|\".*\"),", fault)
        places = [
            (entry, field)
            for sheet in (re.findall(r"\w+", fault.partition(":")[0]) if repeated else ())
            for entry in entries[sheet]
            for field in ("item", "name")
            if repeated and repr(entry.values.get(field)) == repeated[1]
        ]
        for entry, field in places:
            entry.table.fault(entry.row, field, fault.partition(": ")[2])
        if not places:
            settings.context.faults.append(f"{settings.grid.name.partition(', sheet')[0]}: {fault}")
