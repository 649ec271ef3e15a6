"""Reads a workbook's tabs as its user sees them."""

import io
import re
import warnings
import zipfile
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl import load_workbook

from shelfplan.messages import InputError
from shelfplan.sheets.grid import BrokenCell, Cell, Grid, clean

_MOST_UNPACKED_BYTES = 256 * 1024 * 1024
_PADDED = re.compile(r"0{2,}")
_NEVER_CALCULATED = BrokenCell("holds a formula with no saved result; open the workbook and save it again")


class Tab(NamedTuple):
    title: str
    grid: Grid
    hidden: bool
    hidden_rows: int


def read_workbook(name: str, raw: bytes) -> list[Tab]:
    book = _load(name, raw, results=False)
    formulas = {
        (sheet.title, place)
        for sheet in book.worksheets
        for place, cell in _cells(sheet).items()
        if cell.data_type == "f"
    }
    if formulas:
        book = _load(name, raw, results=True)
    tabs = []
    for sheet in book.worksheets:
        values = {
            place: _value(cell, (sheet.title, place) in formulas) for place, cell in _cells(sheet).items()
        }
        merged = _cells_merged_down(sheet, values)
        rows = _rows(values | merged)
        grid = Grid(f"{name}, sheet {sheet.title!r}", rows, day_zero=book.epoch.date(), merged=merged.keys())
        hidden_rows = sum(bool(row.hidden) for row in sheet.row_dimensions.values())
        tabs.append(Tab(sheet.title, grid, sheet.sheet_state != "visible", hidden_rows))
    return tabs


def tab_titles(file: Path) -> list[str]:
    """Empty for a file that is no workbook."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"), file.open("rb") as content:
        return load_workbook(content, read_only=True).sheetnames
    return []


def _load(name: str, raw: bytes, results: bool) -> Any:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to more than {_MOST_UNPACKED_BYTES // 2**20} MB")
        with warnings.catch_warnings(action="ignore"):
            return load_workbook(io.BytesIO(raw), data_only=results, keep_links=False)
    # A damaged file can make openpyxl raise nearly anything.
    except Exception as error:
        raise InputError(f"{name}: cannot be read as an .xlsx workbook: {error}") from None


def _cells(sheet: Any) -> dict[tuple[int, int], Any]:
    # The public iterators create every cell up to the last formatted one, which may be in row 1,048,576.
    return dict(sheet._cells)


def _value(cell: Any, is_formula: bool) -> Cell:
    value = cell.value
    if value is None:
        return _NEVER_CALCULATED if is_formula and cell.data_type == "n" else ""
    if cell.data_type == "e":
        return BrokenCell(f"holds the spreadsheet error {value}")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value >= 0 and _PADDED.fullmatch(cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, int) and abs(value) > 2**53:
        return str(value)
    return value if isinstance(value, int | float | date) else clean(str(value))


def _cells_merged_down(sheet: Any, values: dict[tuple[int, int], Cell]) -> dict[tuple[int, int], Cell]:
    """A value merged down over several rows holds for each of them."""
    return {
        (row, merged.min_col): values.get((merged.min_row, merged.min_col), "")
        for merged in sheet.merged_cells.ranges
        for row in range(merged.min_row + 1, merged.max_row + 1)
    }


def _rows(values: dict[tuple[int, int], Cell]) -> list[list[Cell]]:
    filled = sorted(place for place, value in values.items() if value != "")
    rows: list[list[Cell]] = [[] for _ in range(filled[-1][0] if filled else 0)]
    for row, column in filled:
        cells = rows[row - 1]
        cells += [""] * (column - 1 - len(cells))
        cells.append(values[row, column])
    return rows
