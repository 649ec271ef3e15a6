"""Reads cells as names, numbers and dates, by the conventions of their sheet."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from typing import TypeVar

from shelfplan.planning.calendar import date_at_plant
from shelfplan.sheets import dates
from shelfplan.sheets.context import Context
from shelfplan.sheets.conventions import Ambiguous, Convention
from shelfplan.sheets.grid import Cell, Grid, as_text, key
from shelfplan.sheets.names import Names
from shelfplan.sheets.numbers import read_number
from shelfplan.sheets.schema import Schema

Value = TypeVar("Value")
_ROUNDED_CODE = re.compile(r"\d[.,]\d+E\+\d\d", re.IGNORECASE)


class CellReader:
    """Each method raises a `ValueError` with the cause for a cell that it cannot read."""

    def __init__(self, grid: Grid, schema: Schema, context: Context) -> None:
        self.grid, self.schema, self.context = grid, schema, context
        self.settle()

    def note(self, note: str) -> None:
        self.context.note(f"{self.grid.name}: {note}.")

    def settle(self, numbers: Iterable[Cell] = (), days: Iterable[Cell] = ()) -> None:
        """Learns the sheet's decimal mark and order of dates from the cells that will be read."""
        own, options = self.schema.mapping, self.context.options
        self._decimal = Convention(
            "--decimal",
            own.decimal or options.decimal,
            (read_number(text).ways for text in set(numbers) if isinstance(text, str)),
            None,
        )
        cells = set(days)
        texts = [text for text in cells if isinstance(text, str) and not dates.is_no_date(text)]
        unplain = {text: w for text in texts if (w := dates.read_when(text)) and "any" not in w.ways}
        self._order = Convention(
            "--date-order",
            own.date_order or options.date_order,
            (when.ways for when in unplain.values()),
            # No country writes the month first with dots.
            "dmy" if all("." in text[:3] and not when.short_year for text, when in unplain.items()) else None,
        )
        if (own.date_order or options.date_order) != "ymd":
            self._rule_out_year_first([when.ways for when in unplain.values()])
        if unplain and any(isinstance(cell, date) for cell in cells):
            self.note("some dates are text and some are not; check that none had its day and month swapped")

    def _rule_out_year_first(self, readings: list[dict[str, date]]) -> None:
        """31/01/26 could be in 2031, but not if another order puts the sheet's dates nearer to today."""
        today, shown = self.context.today, self._order.shown
        if today and "ymd" in shown:
            distance = {way: sum(abs(ways[way] - today).days for ways in readings) for way in shown}
            if distance["ymd"] > min(distance.values()):
                shown.remove("ymd")

    @staticmethod
    def name(cell: Cell, names: Names | None = None) -> str:
        text = as_text(cell)
        matches = names.matches(text) if names else []
        if len(matches) > 1:
            raise ValueError(f"{text!r} could be {' or '.join(map(repr, matches))}; write it in full")
        if not matches and _ROUNDED_CODE.fullmatch(text):
            raise ValueError(f"a spreadsheet has rounded this code to {text}; export the column as text")
        return matches[0] if matches else text

    def measure(self, cell: Cell) -> tuple[float, str]:
        """A number, and the unit typed beside it."""
        if isinstance(cell, int | float):
            return cell, ""
        text = as_text(cell)
        ways, unit = read_number(text)
        if not ways:
            raise ValueError(f"{text!r:.60} is not a number")
        try:
            return self._decimal.choose(text, ways), unit
        except Ambiguous:
            # Where commas separate the cells, a point is a decimal point unless something says otherwise.
            said = self.schema.mapping.decimal or self.context.options.decimal
            if self.grid.separator == "," and "," not in text and self._decimal.shown and not said:
                return ways["point"], unit
            raise

    def number(self, cell: Cell) -> float:
        value, unit = self.measure(cell)
        if unit:
            raise ValueError(f"{cell!r:.60} is not a plain number")
        return value

    def share(self, cell: Cell, title: str) -> float:
        value, unit = self.measure(cell)
        return value / 100 if unit == "%" or ("%" in title and value > 1) else self.number(cell)

    def when(self, cell: Cell, numbered: str = "month") -> tuple[date | None, str | None]:
        """A day or a moment, and `week` or `month` if the cell names a whole one."""
        text = as_text(cell)
        if dates.is_no_date(text):
            return None, None
        if serial := dates.from_serial(text, self.grid.day_zero):
            self.note("numbers such as 46027 in place of dates were read as a spreadsheet's count of days")
            return serial, None
        when = dates.read_when(text, numbered)
        if when is None:
            raise ValueError(f"{text!r:.60} is not a date such as 2026-01-31")
        return dates.moment(self._order.choose(text, when.ways), when.clock), when.lasts

    def moment(self, cell: Cell) -> date | None:
        """A day, or a time stamp if it has an offset. A time without one is the plant's own."""
        when, lasts = self.when(cell)
        if lasts:
            raise ValueError(f"{as_text(cell)!r} is a whole {lasts}; give the day")
        return when.date() if isinstance(when, datetime) and when.tzinfo is None else when

    def day(self, cell: Cell) -> date | None:
        when = self.moment(cell)
        return when and self.at_plant(when)

    def at_plant(self, when: date) -> date:
        # Exports write a plain date as midnight UTC, which must not slip into the day before.
        if isinstance(when, datetime) and (when.tzinfo is None or when.time() == time() or when.year < 1900):
            return when.date()
        return date_at_plant(when, self.context.timezone)

    def keyword(self, cell: Cell, meanings: Mapping[str, Value], advice: str = "") -> Value:
        """The keys of `meanings` have been through `grid.key`."""
        if key(as_text(cell)) not in meanings:
            allowed = ", ".join(dict.fromkeys(map(str, meanings.values())))
            raise ValueError(f"{as_text(cell)!r:.60} is not one of {allowed}{advice}")
        return meanings[key(as_text(cell))]
