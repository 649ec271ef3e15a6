"""A sheet's rows under its header. Each fault names its file, row and column."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel

from shelfplan.messages import InputError
from shelfplan.messages.parsing import validate
from shelfplan.messages.wording import some
from shelfplan.sheets import units
from shelfplan.sheets.cells import CellReader, Value
from shelfplan.sheets.contents import is_number
from shelfplan.sheets.context import CellFault, Context, listed
from shelfplan.sheets.conventions import Ambiguous
from shelfplan.sheets.grid import BrokenCell, Cell, Grid, Row, as_text, column_letter, key
from shelfplan.sheets.layout import draft_of, find_layout, layout_faults
from shelfplan.sheets.names import Names
from shelfplan.sheets.schema import Schema, split_title
from shelfplan.sheets.vocabulary import meanings

Model = TypeVar("Model", bound=BaseModel)
Column = str | int
"""A field, or a column's position."""

_FAULT = re.compile(r"^(\w*)(?:\S*: (.*))?", re.DOTALL)
_DECORATION = re.compile(r"# |```|[-=_*]{3,}$")
_SCALE = re.compile(r"000|thousand|tausend|million|^(k|tsd|mio)\b", re.IGNORECASE)
_NO_UNITS = {"", "number", "float", "decimal", "int", "integer", "required", "optional"}
_END_OF_INSTRUCTIONS = "Start entering data below this line"
_MOST_NAMED = 20


class Table(CellReader):
    """A faulty cell is recorded in the context and reads as None, so that one run finds every fault."""

    def __init__(self, grid: Grid, schema: Schema, context: Context) -> None:
        super().__init__(grid, schema, context)
        self.layout = layout = find_layout(grid, schema)
        context.drafts[schema.name] = draft_of(schema, layout)
        if faults := layout_faults(grid, schema, layout):
            # Without the plant's items a column of them cannot be told, which is no fault of this sheet.
            raise InputError([] if context.plant_is_faulty and "item" in schema.missing(layout) else faults)
        self.titles, self.columns = layout.titles, {field: own[0] for field, own in layout.claims.items()}
        self.header = Row(layout.row + 1, grid.rows[layout.row])
        self.faulty_rows: set[int] = set()
        self._ambiguous: set[str] = set()
        self._width = max(position for position, title in enumerate(self.titles) if title) + 1
        self._units = Row(0, [])
        self.unit_of = cache(self._unit_of)
        self.rows = [
            Row(number, cells)
            for number, cells in enumerate(grid.rows[layout.row + 1 :], layout.row + 2)
            if cells.count("") < len(cells) and cells != self.header.cells
        ]
        self._found = len(self.rows)
        self._set_aside_what_is_no_data()
        for title, wanted in schema.mapping.only.items():
            self.keep_only(title, wanted if isinstance(wanted, list) else [wanted])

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

    def fault(self, row: Row, column: Column | None, cause: str) -> None:
        position = None if column is None else self.position(column)
        where = f"{self.grid.name}, row {row.number}"
        if position is not None:
            where += f", column {column_letter(position)}"
            where += f" ({title[:40]})" if (title := self.title(position)).isprintable() and title else ""
        elif column is not None:
            where += f", {column}"
        self.faulty_rows.add(row.number)
        field = position if position in self.columns.values() else None
        self.context.faults.append(CellFault(where, cause, row.number, (self.grid.name, field)))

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
            was_faulty = row.number in self.faulty_rows
            for fault in error.faults:
                # A rule on several fields has no path, and starts with the one at fault.
                field, cause = _FAULT.findall(fault)[0]
                column = columns.get(field, field)
                if not cause.startswith("Field required"):
                    if cause or not was_faulty:
                        self.fault(row, column, cause or fault)
                elif not was_faulty or (self.cell(row, column) == "" and self.position(column) is not None):
                    self.fault(row, column, "needs a value")
            return None
        return built

    def _unit_of(self, column: Column) -> str:
        """What the row of units says of a column, or else its header."""
        beneath = re.sub(r"(?i)^\W*(in )?|[\])]$", "", as_text(self.cell(self._units, column)))
        if units.is_unit(beneath) or not (key(beneath) in _NO_UNITS or meanings(beneath) == {"quantity"}):
            return beneath
        if self.context.names.matches(self.title(column)):
            return ""  # An item such as `roll` or `lunch box` heads it.
        in_title = split_title(self.title(column))[1].removeprefix("in ")
        is_unit = units.is_unit(in_title) or any(units.ratio(in_title, pack) for pack in self.context.packs)
        return in_title if is_unit or _SCALE.search(in_title) else units.unit_in(self.title(column))

    def keep(self, wanted: Callable[[Row], bool], why_not: str) -> None:
        kept = [row for row in self.rows if wanted(row)]
        if len(kept) < len(self.rows):
            left_out = sorted({row.number for row in self.rows} - {row.number for row in kept})
            self.note(f"left out {listed(left_out)}: {why_not}")
        self.rows = kept

    def keep_only(self, title: str, wanted: list[str | int]) -> None:
        position = next((p for p, own in enumerate(self.titles) if key(own) == key(title)), None)
        if position is None:
            raise InputError(
                f"{self.grid.name}: no column {title!r}, which the mapping file has under `only`"
            )
        values = Names(map(str, wanted))
        self.keep(lambda row: bool(values.matches(as_text(self.cell(row, position)))), f"another {title}")

    def fill_down(self, parent: str, *others: str) -> None:
        """ERPNext and Odoo write a record's own cells on its first line only."""
        inherited = [position for field in (parent, *others) for position in self.layout.read_from(field)]
        for index in range(1, len(self.rows)):
            above, row = self.rows[index - 1 : index + 1]
            if self.cell(row, parent) == "":
                cells = [self.cell(row, position) for position in range(len(self.titles))]
                for position in inherited:
                    cells[position] = cells[position] or self.cell(above, position)
                self.rows[index] = Row(row.number, cells)

    def is_remark(self, row: Row) -> bool:
        """A comment, a rule, or something beside the table."""
        texts = (as_text(cell) for cell in row.cells if cell != "")
        if all(self.cell(row, position) == "" for position in self.columns.values()):
            is_wide = self.schema.name == "forecast" and "quantity" not in self.columns
            return not (is_wide and any(map(is_number, texts)))
        return bool(_DECORATION.match(next(texts)))

    def note_columns(self, also_read: Collection[int] = ()) -> None:
        """Says what was taken for what, where a header is not the field's own name, and what was not read."""
        layout = self.layout
        read = {position: field for field in layout.claims for position in layout.read_from(field)}
        taken = [
            f"{title!r:.40} for {field}" + " (by what it holds)" * (field in layout.by_content)
            for position, field in sorted(read.items())
            if (title := self.titles[position]) and key(field) not in (key(title), key(split_title(title)[0]))
        ]
        if taken:
            self.note(f"took {', '.join(taken)}")
        unread = [t for p, t in enumerate(self.titles) if t and p not in read and p not in also_read]
        nearest = [(title, self.schema.nearest(title, cutoff=0.8)) for title in unread[:_MOST_NAMED]]
        named = [f"{t!r:.40}" + f" (is it {f}?)" * bool(f and f not in self.columns) for t, f in nearest]
        if unread:
            self.note(f"columns not read: {some([*named, *unread[_MOST_NAMED:]], _MOST_NAMED)}")

    def note_rows(self, details: str = "") -> None:
        if not self.faulty_rows:
            used, left_out = len(self.rows), self._found - len(self.rows)
            self.note(f"{used:,} row{'s' * (used != 1)} used, {left_out:,} left out{details}")

    def _set_aside_what_is_no_data(self) -> None:
        ends = [row.number for row in self.rows[:_MOST_NAMED] if row.cells[0] == _END_OF_INSTRUCTIONS]
        self.keep(lambda row: row.number > max(ends, default=0), "a template's instructions")
        if self.rows and self._holds_units(self.rows[0]):
            self._units = self.rows[0]
            self.keep(lambda row: row is not self._units, "it gives the columns' units")
        self.keep(lambda row: not self.is_remark(row), "a remark")
        if self.grid.separator:
            self.rows = [row for row in self.rows if not self._is_shifted(row)]

    def _holds_units(self, row: Row) -> bool:
        name = as_text(self.cell(row, "item" if "item" in self.columns else self.schema.required[0]))
        is_unnamed = not key(name) or (
            re.fullmatch(r"[\[(].*[\])]", name) and not self.context.names.matches(name)
        )
        return bool(is_unnamed) and not any(re.match(r"\W*\d", as_text(cell)) for cell in row.cells)

    def _is_shifted(self, row: Row) -> bool:
        """A cell just past the header is the sign of a separator inside a value."""
        beyond = as_text(self.cell(row, self._width))
        if not beyond or (len(row.cells) <= len(self.titles) and not is_number(beyond)):
            return False
        cause = (
            f"{beyond!r:.60} has no header above it; a value with {self.grid.separator!r} in it needs quotes"
        )
        self.fault(row, self._width, cause)
        return True
