"""Reads a plant from its sheets, and tells each of its faults by sheet, row and column."""

import re
from collections.abc import Mapping
from typing import Any

from shelfplan.messages import InputError, Plant
from shelfplan.messages.parsing import validate
from shelfplan.messages.plant import Policy
from shelfplan.sheets import plant_cells
from shelfplan.sheets.context import CellFault, Context
from shelfplan.sheets.grid import Grid, Row, as_text, key
from shelfplan.sheets.headers import Signs
from shelfplan.sheets.plant_rows import Entry, join_sheets, read_entries
from shelfplan.sheets.plant_schema import PlantSchema
from shelfplan.sheets.plant_sheets import (
    PARTS,
    SETTINGS,
    SHEETS,
    InputSettings,
)
from shelfplan.sheets.schema import Schema
from shelfplan.sheets.table import Table
from shelfplan.sheets.totals import is_total

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "meaning"}
_FAULT = re.compile(
    r"(?:policy\.)?(?P<part>\w+)(?:\[(?P<index>\d+)\](?:\.sources\[(?P<source>\d+)\])?(?:\.(?P<field>\w+))?)?"
    r"[^:]*: (?P<cause>.*)",
    re.DOTALL,
)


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
        sheet: read_entries(tables[sheet], model) if sheet in tables else [] for sheet, model in PARTS.items()
    }
    if is_whole and all(SHEETS[sheet][0] in entry.values for sheet in PARTS for entry in entries[sheet]):
        join_sheets(tables, entries)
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


def _place(fault: str, settings: Table, rows: Mapping[str, Row], entries: Mapping[str, list[Entry]]) -> None:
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
