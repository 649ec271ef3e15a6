"""Writes tables as a workbook in which text is always text, never a formula."""

import io
import re
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from shelfplan.sheets.grid import column_letter

Value = str | float | date | None
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDEST = 90


class Sheet(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Value]]
    codes: Collection[str] = ()
    """Columns formatted as text, so that a code typed into them keeps its leading zeros."""
    money: Collection[str] = ()


def workbook_bytes(sheets: Iterable[Sheet], opens_on: int = 0) -> bytes:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    book.properties.creator = "Shelfplan"
    for place, sheet in enumerate(sheets):
        tab = book.create_sheet(sheet.title)
        tab.sheet_view.tabSelected = place == opens_on
        _write(tab, sheet)
    book.active = opens_on
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _write(tab: Any, sheet: Sheet) -> None:
    from openpyxl.styles import Font, PatternFill

    formats = ["@" if h in sheet.codes else "#,##0.00" if h in sheet.money else None for h in sheet.headers]
    for position, header in enumerate(sheet.headers):
        column = tab.column_dimensions[column_letter(position)]
        values = (row[position] for row in sheet.rows[:300])
        widest = max((12 if isinstance(v, float) else len(str(v)) for v in values), default=0)
        column.width = min(_WIDEST, max(widest + 2, len(header) + 4))
        if header in sheet.codes:
            column.number_format = "@"
    tab.freeze_panes = "A2"
    tab.auto_filter.ref = f"A1:{column_letter(len(sheet.headers) - 1)}{len(sheet.rows) + 1}"
    headers = [_cell(tab, header, None) for header in sheet.headers]
    for cell in headers:
        cell.font, cell.fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="1F4E46")
    tab.append(headers)
    for row in sheet.rows:
        tab.append([_cell(tab, value, style) for value, style in zip(row, formats, strict=True)])


def _cell(tab: Any, value: Value, number_format: str | None) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, datetime):
        value = value.isoformat()
    cell: Any = WriteOnlyCell(tab)
    cell.value = _NOT_IN_XML.sub("\ufffd", value) if isinstance(value, str) else value
    if isinstance(value, str):
        cell.data_type = "s"
        # The prefix keeps it text even after someone edits the cell.
        if value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True
    if number_format:
        cell.number_format = number_format
    return cell
