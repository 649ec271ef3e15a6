"""Reads a workbook's tabs as its user sees them, a row at a time and only those that are asked for.

It drives openpyxl's own readers, since its public ones either hold every cell as an object, or hide merged
cells and formulas that were never calculated.
"""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils import range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from shelfplan.messages import InputError
from shelfplan.sheets.grid import BrokenCell, Cell, Grid, check_size, clean, limited

_MOST_UNPACKED_BYTES = 256 * 1024 * 1024
_FIRST_OWN_FORMAT = 164
_PADDED = re.compile(r"0{2,}")
_ROW_END, _VALUE = re.compile(rb"</(?:\w+:)?row>"), re.compile(rb"<(?:\w+:)?(?:v|is|f)[ >]")
_NEVER_CALCULATED = BrokenCell("holds a formula with no saved result; open the workbook and save it again")


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Any) -> Any:
        return {**super().parse_cell(element), "is_formula": element.find(FORMULA_TAG) is not None}


class Tab:
    def __init__(self, book: "_Book", title: str, hidden: bool, part: str) -> None:
        self.title, self.hidden, self.name = title, hidden, f"{book.name}, sheet {title!r}"
        self.hidden_rows = 0
        self._book, self._part = book, part
        self.grid = cache(self._grid)

    @property
    def is_empty(self) -> bool:
        return not self._filled_rows(1)

    def _filled_rows(self, enough: int) -> int:
        """Counted in the raw XML, which is a hundred times quicker than reading them."""
        count, has_value, rest = 0, False, b""
        with _reading(self._book.name), self._book.reader.archive.open(self._part) as xml:
            while count < enough and (chunk := xml.read(2**20)):
                *rows, rest = _ROW_END.split(rest[-32:] + chunk)
                for row in rows:
                    count, has_value = count + bool(has_value or _VALUE.search(row)), False
                has_value = has_value or bool(_VALUE.search(rest))
        return count

    def _grid(self, most_rows: int) -> Grid:
        check_size(self.name, self._filled_rows(2 * most_rows), 0, most_rows)
        reader = self._book.reader
        if reader.archive.getinfo(self._part).file_size > _MOST_UNPACKED_BYTES:
            raise InputError(
                f"{self.name}: unpacks to more than the limit of {_MOST_UNPACKED_BYTES // 2**20} MB"
            )
        with _reading(self._book.name), reader.archive.open(self._part) as xml:
            book = reader.wb
            parser: Any = _Parser(
                xml, self._book.strings, True, book.epoch, book._date_formats, book._timedelta_formats
            )
            rows = limited(self.name, self._rows(parser), most_rows)
            merged = _merge_down(rows, [each.ref for each in getattr(parser.merged_cells, "mergeCell", ())])
        return Grid(self.name, rows, day_zero=book.epoch.date(), merged=merged)

    def _rows(self, parser: Any) -> Iterator[list[Cell]]:
        last = 0
        for number, cells in parser.parse():
            self.hidden_rows += parser.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true")
            filled = {cell["column"]: value for cell in cells if (value := self._book.value(cell)) != ""}
            if filled:
                check_size(self.name, 0, number, 0)
                yield from ([] for _ in range(last + 1, number))
                yield [filled.get(column, "") for column in range(1, max(filled) + 1)]
                last = number


class _Book:
    def __init__(self, name: str, content: Any) -> None:
        self.name = name
        with _reading(name):
            self.reader: Any = ExcelReader(content, read_only=True, keep_links=False)
            parts = [part for part in self.reader.archive.infolist() if "worksheets/" not in part.filename]
            if sum(part.file_size for part in parts) > _MOST_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to more than {_MOST_UNPACKED_BYTES // 2**20} MB")
            self.reader.read_manifest()
            self.reader.read_workbook()
            apply_stylesheet(self.reader.archive, self.reader.wb)
            self.tabs = [
                Tab(self, sheet.name, sheet.state != "visible", link.target)
                for sheet, link in self.reader.parser.find_sheets()
                if link.target in self.reader.valid_files and "chartsheet" not in link.Type
            ]

    @cached_property
    def strings(self) -> Any:
        self.reader.read_strings()
        return self.reader.shared_strings

    def value(self, cell: dict[str, Any]) -> Cell:
        value = cell["value"]
        if value is None:
            return _NEVER_CALCULATED if cell["is_formula"] and cell["data_type"] == "n" else ""
        if cell["data_type"] == "e":
            return BrokenCell(f"holds the spreadsheet error {value}")
        if isinstance(value, bool):
            return str(value).lower()
        if (
            isinstance(value, int)
            and value >= 0
            and _PADDED.fullmatch(shown := self._format(cell["style_id"]))
        ):
            return str(value).zfill(len(shown))
        if isinstance(value, int) and abs(value) > 2**53:
            return str(value)
        return value if isinstance(value, int | float | date) else clean(str(value))

    def _format(self, style: int) -> str:
        own = self.reader.wb._cell_styles[style].numFmtId - _FIRST_OWN_FORMAT if style else -1
        return str(self.reader.wb._number_formats[own]) if own >= 0 else ""


def read_workbook(name: str, raw: bytes) -> list[Tab]:
    return _Book(name, io.BytesIO(raw)).tabs


def tab_titles(file: Path) -> list[str]:
    """Empty for a file that is no workbook."""
    with suppress(InputError, OSError), file.open("rb") as content:
        return [tab.title for tab in _Book(file.name, content).tabs]
    return []


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    # A damaged file can make openpyxl raise nearly anything.
    except Exception as error:
        raise InputError(f"{name}: cannot be read as an .xlsx workbook: {error}") from None


def _merge_down(rows: list[list[Cell]], ranges: list[str]) -> set[tuple[int, int]]:
    """A value merged down over several rows holds for each of them. Returns the cells that were filled."""
    filled = set()
    for cells in ranges:
        column, top, _, bottom = (bound or 1 for bound in range_boundaries(cells))
        value = rows[top - 1][column - 1] if top <= len(rows) and column <= len(rows[top - 1]) else ""
        for number in range(top + 1, min(bottom, len(rows)) + 1) if value != "" else ():
            row = rows[number - 1]
            rows[number - 1] = [*row[: column - 1], *[""] * (column - 1 - len(row)), value, *row[column:]]
            filled.add((number, column))
    return filled
