"""Writes a table as CSV that a spreadsheet opens without running anything in it."""

import csv
import io

from shelfplan.reports.xlsx_writing import Sheet, Value


def csv_bytes(sheet: Sheet) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_field(value) for value in row] for row in (sheet.headers, *sheet.rows))
    return text.getvalue().encode()


def looks_like_formula(value: Value) -> bool:
    return isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))


def _field(value: Value) -> str:
    if isinstance(value, float):
        return f"{value:.9f}".rstrip("0").rstrip(".")
    return "" if value is None else "'" * looks_like_formula(value) + str(value)
