"""Reads quantities by item and date: one a row, or wide with dates or items across the top."""

import re
from collections.abc import Iterator
from typing import NamedTuple, cast

from shelfplan.messages import InputError, limits
from shelfplan.messages.fields import Period
from shelfplan.messages.inputs import ForecastLine
from shelfplan.sheets.contents import is_date, is_number
from shelfplan.sheets.context import Context, listed
from shelfplan.sheets.export import Export
from shelfplan.sheets.forecast_dates import (
    Start,
    are_month_ends,
    period_shown,
    read_start,
    refuse_days_without_year,
    starts_of_rows,
)
from shelfplan.sheets.forecast_schema import SUMMARY, ForecastSchema, interval_in
from shelfplan.sheets.grid import Cell, Grid, Row, as_text, key
from shelfplan.sheets.layout import find_layout
from shelfplan.sheets.table import Column
from shelfplan.sheets.versions import refuse_repeated_spans, refuse_versions
from shelfplan.sheets.words import KINDS, PERIODS

_NOTHING = {"", "-", "\N{EN DASH}", "\N{EM DASH}"}
_SPREAD = ("sd", "low", "high")


class Quantities(NamedTuple):
    lines: list[ForecastLine]
    period: Period
    """How long each line lasts, unless it says so itself."""
    interval: float | None


class _Found(NamedTuple):
    """The cells that hold quantities, whatever the layout."""

    columns: list[int]
    cells: Iterator[tuple[Row, Column, str | None, Start | None]]
    starts: set[Start | None]


def read_quantities(
    grid: Grid, context: Context, period: Period | None, unknown_too: bool = True
) -> Quantities:
    """`unknown_too`: with items across the top, read those that the plant lacks, so that the plan warns."""
    schema = ForecastSchema(context)
    _refuse_too_many(grid, schema)
    table = Export(grid, schema, context)
    numbered = "week" if period == "week" else "month"
    only_item = schema.only_item and table.name(schema.only_item, context.names)
    if "date" not in table.columns:
        found = _dates_across(table, numbered, only_item)
    elif "quantity" not in table.columns or not ("item" in table.columns or only_item):
        found = _items_across(table, numbered, unknown_too)
    else:
        found = _one_a_row(table, numbered, only_item)
    table.note_columns(found.columns)
    lines, rows, common = _lines(table, found, period)
    refuse_versions(table, lines, rows, found.columns)
    period = common or period or period_shown(table, [line for line in lines if line.kind == "forecast"])
    refuse_repeated_spans(table, lines, period)
    table.note_total(((line.item, line.quantity) for line in lines), "dated", (line.date for line in lines))
    _note_what_is_ahead(table, lines)
    return Quantities(lines, period, _interval(table))


def _refuse_too_many(grid: Grid, schema: ForecastSchema) -> None:
    """A wide sheet can pass the limit with few rows, and is counted before any cell is read."""
    most = limits.MAX_FORECAST_LINES
    if sum(map(len, grid.rows)) <= most:
        return
    layout = find_layout(grid, schema)
    across = [
        p for p, title in enumerate(layout.titles) if is_date(title) or schema.context.names.matches(title)
    ]
    cells = (row[p] for row in grid.rows[layout.row + 1 :] for p in across if p < len(row))
    if sum(cell not in _NOTHING for cell in cells) > most:
        raise InputError(f"{grid.name}: has more quantities than the limit of {most:,}")


def _lines(
    table: Export, found: _Found, period: Period | None
) -> tuple[list[ForecastLine], list[Row], Period | None]:
    """Each line with its row, and the period that the sheet states for all of them."""
    periods = {
        row.number: table.read(row, "period", lambda cell: table.keyword(cell, PERIODS)) for row in table.rows
    }
    lasts = {start.lasts for start in found.starts if start}
    stated: set[str | None] = (lasts - {None}) | (set(periods.values()) if None in lasts else set())
    are_months = (
        stated <= {None, "month"} and period in (None, "month") and are_month_ends(table, found.starts)
    )
    common = "month" if are_months else stated.pop() if len(stated) == 1 else None
    # A model knows nothing of zero, but a negative figure that a person wrote is a fault.
    is_modelled = key(table.title("date")) == "ds"
    lines, rows, raised = [], [], []
    for row, column, item, start in found.cells:
        kind = table.read(row, "kind", lambda cell: table.keyword(cell, KINDS))
        quantity = table.quantity(row, column, item)
        if is_modelled and quantity and quantity < 0:
            quantity = 0
            raised.append(row.number)
        values = {
            "item": item,
            "date": start and (start.day.replace(day=1) if are_months and kind != "order" else start.day),
            "quantity": quantity,
            "period": None if common else (start and start.lasts) or periods[row.number],
            "kind": kind,
            **{field: table.quantity(row, field, item) for field in _SPREAD if field in table.columns},
        }
        if line := table.build(ForecastLine, row, values, quantity=column):
            lines.append(line)
            rows.append(row)
    if raised:
        table.note(f"a forecast below zero was read as 0 in {listed(raised)}")
    return lines, rows, cast(Period | None, common)


def _interval(table: Export) -> float | None:
    def share(cell: Cell) -> float:
        value = table.measure(cell)[0]
        if not 0 < value < 100 or value == 1:
            raise ValueError(f"{as_text(cell)!r} is not a share such as 0.8 or 80%")
        return value / 100 if value > 1 else value

    interval = table.one_value("interval", share) or interval_in(table.title("low"))
    if "low" in table.columns and not interval and any(cell != "" for cell in table.cells("low")):
        table.note("the bounds were taken to hold 80% of outcomes; if not, add a column `interval`")
    return interval


def _note_what_is_ahead(table: Export, lines: list[ForecastLine]) -> None:
    today = table.context.today
    ahead = [line.quantity for line in lines if today and line.date >= today]
    if not table.rows:
        table.note("there are no rows, so there is no demand")
    elif today and lines and (today - max(line.date for line in lines)).days > 31:
        table.note(f"every date is well before {today}, so there is no demand")
    elif today and len(ahead) < len(lines):
        table.note(f"dated {today} or later: {len(ahead):,} of them, in all {round(sum(ahead), 2):,.15g}")


def _one_a_row(table: Export, numbered: str, only_item: str | None) -> _Found:
    table.settle(table.cells("quantity", *_SPREAD), table.cells("date"))
    starts = starts_of_rows(table, numbered)
    cells = (
        (row, "quantity", table.item(row) if "item" in table.columns else only_item, start)
        for row, start in zip(table.rows, starts, strict=True)
    )
    return _Found([table.columns["quantity"]], cells, _without_orders(table, starts))


def _dates_across(table: Export, numbered: str, only_item: str | None) -> _Found:
    # Numbers under a header with a digit count as dated, so that a mistyped date is a fault, not lost demand.
    positions = [
        position
        for position in _other_columns(table)
        if is_date(title := table.title(position))
        or (re.search(r"\d", title) and _has_numbers(table, position))
    ]
    table.settle(table.cells(*positions), [table.header.cells[position] for position in positions])
    refuse_days_without_year(table, [(table.header, position) for position in positions])
    _refuse_untitled_numbers(table, positions)
    starts = {position: read_start(table, table.header, position, numbered) for position in positions}
    cells = (
        (row, position, item, start)
        for row in table.rows
        for item in [table.item(row) if "item" in table.columns else only_item]
        for position, start in starts.items()
        if start and _is_filled(table, row, position)
    )
    return _Found(positions, cells, set(starts.values()))


def _items_across(table: Export, numbered: str, unknown_too: bool) -> _Found:
    names = table.context.names
    others = _other_columns(table) if unknown_too or not names.known else []
    items = {
        position: table.read(table.header, position, lambda cell: table.name(cell, names))
        for position, title in enumerate(table.titles)
        if names.matches(title) or (position in others and _has_numbers(table, position))
    }
    _refuse_untitled_numbers(table, list(items))
    table.settle(table.cells(*items), table.cells("date"))
    starts = starts_of_rows(table, numbered)
    cells = (
        (row, position, item, start)
        for row, start in zip(table.rows, starts, strict=True)
        for position, item in items.items()
        if item and _is_filled(table, row, position)
    )
    return _Found(list(items), cells, _without_orders(table, starts))


def _without_orders(table: Export, starts: list[Start | None]) -> set[Start | None]:
    """A customer's order lasts a day, and says nothing of the forecast's period."""
    kinds = (KINDS.get(key(as_text(cell))) for cell in table.cells("kind"))
    return {start for start, kind in zip(starts, kinds, strict=True) if kind != "order"}


def _other_columns(table: Export) -> list[int]:
    return [
        position
        for position, title in enumerate(table.titles)
        if title and position not in table.columns.values() and not SUMMARY.search(title)
    ]


def _has_numbers(table: Export, position: int) -> bool:
    return any(is_number(as_text(cell)) for cell in table.cells(position))


def _refuse_untitled_numbers(table: Export, positions: list[int]) -> None:
    for position in range(min(positions, default=0), max(positions, default=0)):
        if (
            not table.titles[position]
            and position not in table.columns.values()
            and _has_numbers(table, position)
        ):
            table.fault(table.header, position, "has numbers below it, but no header")


def _is_filled(table: Export, row: Row, position: int) -> bool:
    return table.cell(row, position) not in _NOTHING
