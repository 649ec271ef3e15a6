"""Reads quantities by item and date: one a row, or wide with dates or items across the top."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple, cast

from shelfplan.messages.fields import Period
from shelfplan.messages.inputs import ForecastLine
from shelfplan.sheets import dates, headers
from shelfplan.sheets.context import Context
from shelfplan.sheets.export import Export
from shelfplan.sheets.grid import Cell, Grid, as_text, key
from shelfplan.sheets.layout import Layout, Schema
from shelfplan.sheets.numbers import read_number
from shelfplan.sheets.table import Column, Row
from shelfplan.sheets.words import KINDS, PERIODS

_NOTHING = {"-", "\N{EN DASH}", "\N{EM DASH}"}
_SUMMARY = re.compile(r"\b(totals?|sum|summe|gesamt|average|avg|ytd)\b", re.IGNORECASE)


class Quantities(NamedTuple):
    lines: list[ForecastLine]
    period: Period
    """How long each line lasts, unless it says so itself."""


class _Start(NamedTuple):
    day: date
    lasts: str | None


class QuantitiesSchema(Schema):
    def __init__(self, context: Context) -> None:
        super().__init__("forecast", headers.FORECAST, ("item", "date", "quantity"), context.mapping.forecast)
        self._names = context.names

    def is_header(self, title: str) -> bool:
        return super().is_header(title) or self.is_item(title) or _is_date(title)

    def is_item(self, title: str) -> bool:
        return bool(self._names.matches(title))

    def lay_out(self, row: int, titles: list[str]) -> Layout:
        layout = super().lay_out(row, titles)
        columns = dict(layout.columns)
        across = [title for title in titles[1:] if title and not _SUMMARY.search(title)]
        # A pivot table leaves its corner empty.
        if key(titles[0]) in ("", "rowlabels") and across and not columns:
            if all(map(_is_date, across)):
                columns["item"] = 0
            elif all(map(self.is_item, across)):
                columns["date"] = 0
        if "date" not in columns and {"item", "quantity", "period"} <= columns.keys():
            columns["date"] = columns.pop("period")
        if "date" in columns and not {"item", "quantity"} <= columns.keys():
            columns = {f: p for f, p in columns.items() if f == "date" or not self.is_item(titles[p])}
        return replace(layout, columns=columns)

    def missing(self, layout: Layout) -> list[str]:
        fields = layout.columns.keys() & {"item", "date"}
        if fields == {"item"} and any(map(_is_date, layout.titles)):
            return []
        # With no plant to name the items, any column beside the dates may be one.
        has_items = (
            any(map(self.is_item, layout.titles)) if self._names.known else "quantity" not in layout.columns
        )
        return [] if fields == {"date"} and has_items else super().missing(layout)


def _is_date(title: str) -> bool:
    return bool(
        dates.read_when(title) or dates.read_when(title, "week") or dates.from_serial(title, date.min)
    )


def read_quantities(
    grid: Grid, context: Context, period: Period | None, unknown_too: bool = True
) -> Quantities:
    """`unknown_too`: with items across the top, read those that the plant lacks, so that the plan warns."""
    table = Export(grid, QuantitiesSchema(context), context)
    numbered = "week" if period == "week" else "month"
    if "date" not in table.columns:
        cells = _dates_across(table, numbered)
    elif "item" not in table.columns:
        cells = _items_across(table, numbered, unknown_too)
    else:
        cells = _one_a_row(table, numbered)
    lines = []
    for row, column, item, start in cells:
        own_period = table.read(row, "period", lambda cell: table.keyword(cell, PERIODS))
        values = {
            "item": item,
            "date": start and start.day,
            "quantity": table.quantity(row, column, item),
            "period": (start and start.lasts) or own_period,
            "kind": table.read(row, "kind", lambda cell: table.keyword(cell, KINDS)),
        }
        if line := table.build(ForecastLine, row, values, quantity=column):
            lines.append(line)
    if not table.rows:
        table.note("there are no rows, so there is no demand")
    # A customer's order lasts a day, and says nothing of the forecast's period.
    forecast = [line for line in lines if line.kind == "forecast"]
    stated = {line.period for line in forecast}
    if len(stated) == 1 and (common := stated.pop()):
        return Quantities([line.model_copy(update={"period": None}) for line in lines], common)
    return Quantities(lines, period or _period_shown(table, forecast))


_Found = Iterator[tuple[Row, Column, str | None, _Start | None]]


def _one_a_row(table: Export, numbered: str) -> _Found:
    table.settle(table.cells("quantity"), table.cells("date"))
    _refuse_days_without_year(table, [(row, "date") for row in table.rows])
    table.note_unread_columns()
    for row in table.rows:
        yield row, "quantity", table.item(row), _start(table, row, "date", numbered)


def _dates_across(table: Export, numbered: str) -> _Found:
    # Numbers under a header with a digit count as dated, so that a mistyped date is a fault, not lost demand.
    positions = [
        position
        for position in _other_columns(table)
        if _is_date(title := table.title(position))
        or (re.search(r"\d", title) and _has_numbers(table, position))
    ]
    table.settle(table.cells(*positions), [table.header.cells[position] for position in positions])
    _refuse_days_without_year(table, [(table.header, position) for position in positions])
    table.note_unread_columns(positions)
    _refuse_untitled_numbers(table, positions)
    starts = {position: _start(table, table.header, position, numbered) for position in positions}
    for row in table.rows:
        item = table.item(row)
        yield from (
            (row, p, item, start) for p, start in starts.items() if start and _is_filled(table, row, p)
        )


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
    _refuse_days_without_year(table, [(row, "date") for row in table.rows])
    table.note_unread_columns(items)
    for row in table.rows:
        start = _start(table, row, "date", numbered)
        yield from ((row, p, item, start) for p, item in items.items() if item and _is_filled(table, row, p))


def _other_columns(table: Export) -> list[int]:
    return [
        position
        for position, title in enumerate(table.titles)
        if title and position not in table.columns.values() and not _SUMMARY.search(title)
    ]


def _has_numbers(table: Export, position: int) -> bool:
    return any(read_number(as_text(cell)).ways for cell in table.cells(position))


def _refuse_untitled_numbers(table: Export, positions: list[int]) -> None:
    for position in range(min(positions, default=0), max(positions, default=0)):
        if (
            not table.titles[position]
            and position not in table.columns.values()
            and _has_numbers(table, position)
        ):
            table.fault(table.header, position, "has numbers below it, but no header")


def _is_filled(table: Export, row: Row, position: int) -> bool:
    return table.cell(row, position) not in ("", *_NOTHING)


def _start(table: Export, row: Row, column: Column, numbered: str) -> _Start | None:
    def parse(cell: Cell) -> _Start:
        when, lasts = table.when(cell, numbered)
        if when is None:
            raise ValueError(f"{as_text(cell)!r} is not a date")
        return _Start(table.at_plant(when), lasts)

    return table.read(row, column, parse)


def _refuse_days_without_year(table: Export, places: list[tuple[Row, Column]]) -> None:
    """Jan-26 is a month, but Jan-05 beside Jan-12 is not."""
    years = {}
    for row, column in places:
        when = dates.read_when(as_text(table.cell(row, column)))
        if when and when.lasts and when.short_year:
            years[when.ways["any"].year] = (row, column)
    today = table.context.today
    far_off = today and years and min(abs(year - today.year) for year in years) > 1
    if years and (far_off or max(years) - min(years) >= len(years)):
        row, column = years[min(years)]
        table.fault(
            row, column, f"{table.cell(row, column)!r} could be a day or a month; write the year in full"
        )


def _period_shown(table: Export, lines: list[ForecastLine]) -> Period:
    """From the spacing of the dates. Where there are too few to show it, from the plant's own periods."""
    days = sorted({line.date for line in lines if line.period is None})
    gaps = [(later - day).days for day, later in pairwise(days)]
    if not days or 1 in gaps:
        return "day"
    planned_by = table.context.plant.period if table.context.plant else "day"
    is_wide = not {"item", "date"} <= table.columns.keys()
    enough = len(gaps) >= (1 if is_wide else 2)
    period = "day"
    if all(day.day == 1 for day in days) and (planned_by == "month" or (enough and min(gaps) <= 31)):
        period = "month"
    elif all(gap % 7 == 0 for gap in gaps) and (
        (planned_by == "week" and days[0].weekday() == 0) or (enough and min(gaps) == 7)
    ):
        period = "week"
    table.note(f"each quantity was taken to last one {period} from its date; if not, pass --forecast-period")
    return cast(Period, period)
