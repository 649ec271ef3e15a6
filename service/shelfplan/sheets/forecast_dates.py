"""Works out the day on which each quantity of a forecast starts, and how long it lasts."""

from calendar import monthrange
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple, cast

from shelfplan.messages.fields import Period
from shelfplan.messages.inputs import ForecastLine
from shelfplan.sheets import dates
from shelfplan.sheets.export import Export
from shelfplan.sheets.forecast_schema import ends_a_period
from shelfplan.sheets.grid import Cell, Row, as_text
from shelfplan.sheets.table import Column


class Start(NamedTuple):
    day: date
    lasts: str | None
    """`week` or `month`, if the cell itself says so."""


def read_start(table: Export, row: Row, column: Column, numbered: str) -> Start | None:
    def parse(cell: Cell) -> Start:
        when, lasts = table.when(cell, numbered)
        if when is None:
            raise ValueError(f"{as_text(cell)!r} is not a date")
        day, title = table.at_plant(when), table.title("date")
        if lasts or not ends_a_period(title):
            return Start(day, lasts)
        if "week" in title.lower():
            return Start(day - timedelta(6), "week")
        if _is_month_end(day):
            return Start(day.replace(day=1), "month")
        raise ValueError("ends a period of unknown length; give the day on which it starts")

    return table.read(row, column, parse)


def starts_of_rows(table: Export, numbered: str) -> list[Start | None]:
    """Each date is read once, since a long sheet repeats it for every item."""
    rows = {table.cell(row, "date"): row for row in reversed(table.rows)}
    refuse_days_without_year(table, [(row, "date") for row in rows.values()])
    known: dict[Cell, Start | None] = {}
    for row in table.rows:
        if not known.get(cell := table.cell(row, "date")):
            known[cell] = read_start(table, row, "date", numbered)
    return [known[table.cell(row, "date")] for row in table.rows]


def refuse_days_without_year(table: Export, places: list[tuple[Row, Column]]) -> None:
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


def are_month_ends(table: Export, starts: set[Start | None]) -> bool:
    """pandas dates a month by its last day."""
    days = [start.day for start in starts if start]
    if not days or not all(map(_is_month_end, days)):
        return False
    table.note("every date is a month's last day, so each quantity was taken to be that month's")
    return True


def _is_month_end(day: date) -> bool:
    return day.day == monthrange(day.year, day.month)[1]


def period_shown(table: Export, lines: list[ForecastLine]) -> Period:
    """From the spacing of the dates. Where there are too few to show it, from the plant's own periods."""
    days = sorted({line.date for line in lines if line.period is None})
    gaps = [(later - day).days for day, later in pairwise(days)]
    if not days or 1 in gaps:
        return "day"
    planned_by = table.context.plant.period if table.context.plant else "day"
    is_wide = not {"quantity", "date"} <= table.columns.keys()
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
