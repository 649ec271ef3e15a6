"""Reads a table's cells as names, numbers and dates. Each fault names its file, row and column."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, time
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from shelfplan.messages import InputError
from shelfplan.messages.parsing import validate
from shelfplan.planning.calendar import date_at_plant
from shelfplan.sheets import dates
from shelfplan.sheets.context import Context
from shelfplan.sheets.conventions import Ambiguous, Convention
from shelfplan.sheets.grid import BrokenCell, Cell, Grid, as_text, column_letter, key
from shelfplan.sheets.layout import Schema, find_layout
from shelfplan.sheets.names import Names
from shelfplan.sheets.numbers import read_number

Value = TypeVar("Value")
Model = TypeVar("Model", bound=BaseModel)
Column = str | int
"""A field, or a column's position."""

_TOTAL = re.compile(r"(grand|sub|zwischen)?(totals?|sum|summe|gesamt|gesamtergebnis|totaal|totale)")
_DECORATION = re.compile(r"# |```|[-=_*]{3,}$")
_ROUNDED_CODE = re.compile(r"\d[.,]\d+E\+\d\d", re.IGNORECASE)
_FAULT = re.compile(r"^(\w*)(?:\S*: (.*))?", re.DOTALL)


class Row(NamedTuple):
    number: int
    """As a spreadsheet shows it."""
    cells: list[Cell]


class Table:
    def __init__(self, grid: Grid, schema: Schema, context: Context) -> None:
        self.grid, self.schema, self.context = grid, schema, context
        layout = find_layout(grid, schema)
        self.titles, self.columns = layout.titles, layout.columns
        self.header = Row(layout.row + 1, grid.rows[layout.row])
        self.faulty_rows: set[int] = set()
        self._ambiguous: set[str] = set()
        self.rows = [
            Row(number, cells)
            for number, cells in enumerate(grid.rows[layout.row + 1 :], layout.row + 2)
            if any(cell != "" for cell in cells) and cells != self.header.cells
        ]
        self.settle()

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

    def position(self, column: Column) -> int | None:
        return column if isinstance(column, int) else self.columns.get(column)

    def cell(self, row: Row, column: Column) -> Cell:
        position = self.position(column)
        return row.cells[position] if position is not None and position < len(row.cells) else ""

    def cells(self, *columns: Column) -> list[Cell]:
        return [self.cell(row, column) for column in columns for row in self.rows]

    def title(self, column: Column) -> str:
        position = self.position(column)
        return self.titles[position] if position is not None and position < len(self.titles) else ""

    def note(self, note: str) -> None:
        self.context.note(f"{self.grid.name}: {note}.")

    def fault(self, row: Row, column: Column | None, cause: str) -> None:
        position = None if column is None else self.position(column)
        where = f"{self.grid.name}, row {row.number}"
        if position is not None:
            where += f", column {column_letter(position)}"
            where += f" ({title[:40]})" if (title := self.title(position)).isprintable() and title else ""
        elif column is not None:
            where += f", {column}"
        self.faulty_rows.add(row.number)
        self.context.faults.append(f"{where}: {cause}")

    def read(self, row: Row, column: Column, parse: Callable[[Cell], Value]) -> Value | None:
        """None for an empty cell, and for one with a fault."""
        cell = self.cell(row, column)
        try:
            if isinstance(cell, BrokenCell):
                raise ValueError(cell.cause)
            return None if cell == "" else parse(cell)
        except Ambiguous as error:
            option = "--decimal" if "--decimal" in str(error) else "--date-order"
            self.faulty_rows.add(row.number)
            if option not in self._ambiguous:
                self._ambiguous.add(option)
                self.fault(row, column, str(error))
        except ValueError as error:
            self.fault(row, column, str(error))
        return None

    def one_value(self, column: Column, parse: Callable[[Cell], Value]) -> Value | None:
        """From a column that says one thing about the whole sheet."""
        rows = {self.read(row, column, parse): row for row in reversed(self.rows)}
        values = sorted((value for value in rows if value is not None), key=lambda value: rows[value].number)
        if len(values) > 1:
            self.fault(
                rows[values[1]], column, f"is {values[1]}, but {values[0]} above; a sheet has only one"
            )
        return values[0] if values else None

    def build(
        self, model: type[Model], row: Row, values: Mapping[str, Any], **columns: Column
    ) -> Model | None:
        """Checks a row against the contract. `columns` places the fields that have no column of their own."""
        try:
            built = validate(model, {field: value for field, value in values.items() if value is not None})
        except InputError as error:
            for fault in error.faults:
                # A rule on several fields has no path, and starts with the one at fault.
                field, cause = _FAULT.findall(fault)[0]
                column, cause = columns.get(field, field), cause or fault
                if not cause.startswith("Field required"):
                    self.fault(row, column, cause)
                elif self.cell(row, column) == "" or row.number not in self.faulty_rows:
                    self.fault(row, column, "needs a value")
            return None
        return built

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
        """`meanings` is by `key`."""
        if key(as_text(cell)) not in meanings:
            allowed = ", ".join(dict.fromkeys(map(str, meanings.values())))
            raise ValueError(f"{as_text(cell)!r:.60} is not one of {allowed}{advice}")
        return meanings[key(as_text(cell))]

    def keep(self, wanted: Callable[[Row], bool], why_not: str = "a total, a remark or units") -> None:
        kept = [row for row in self.rows if wanted(row)]
        if left_out := sorted({row.number for row in self.rows} - {row.number for row in kept}):
            self.note(f"left out {listed(left_out)}: {why_not}")
        self.rows = kept

    def is_aside(self, row: Row, name_column: Column) -> bool:
        """A total, a comment, a rule, or units beneath the header."""
        name = as_text(self.cell(row, name_column))
        texts = [as_text(cell) for cell in row.cells if cell != ""]
        if any(_TOTAL.fullmatch(key(label)) for label in (name, texts[0])) or _DECORATION.match(texts[0]):
            return True
        return row is self.rows[0] and not key(name) and not any(re.match(r"\W*\d", text) for text in texts)

    def refuse_cells_without_header(self) -> None:
        """In text, they are the sign of a separator inside a value, which shifts the cells after it."""
        width = max(position for position, title in enumerate(self.titles) if title) + 1
        for row in self.rows if self.grid.separator else ():
            beyond = [position for position in range(width, len(row.cells)) if row.cells[position] != ""]
            if beyond:
                self.fault(
                    row,
                    beyond[0],
                    f"{as_text(row.cells[beyond[0]])!r:.60} has no header above it; "
                    f"a value with {self.grid.separator!r} in it needs quotes",
                )


def listed(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}"
