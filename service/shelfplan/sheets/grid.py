"""A sheet's cells, before any of them has a meaning."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import lru_cache
from typing import NamedTuple

from shelfplan.messages import InputError

_MOST_CELLS = 8_000_000
_ROOM_FOR_TITLES = 100


class BrokenCell(NamedTuple):
    """A cell whose value the spreadsheet could not work out."""

    cause: str


Cell = str | float | date | BrokenCell
"""An empty cell is the empty string."""

_ERROR_VALUE = re.compile(r"#(N/A|NV|REF!|BEZUG!|VALUE!|WERT!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#{2,})")
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([-+=@\d].*)""")
_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\ufeff\u200e\u200f\u00ad\x1a"))


@dataclass(frozen=True)
class Grid:
    name: str
    """The file, and the tab if it is a workbook, as errors name it."""
    rows: list[list[Cell]]
    separator: str | None = None
    day_zero: date = date(1899, 12, 30)
    """The day from which serial dates count."""
    merged: Collection[tuple[int, int]] = ()
    """Row and column, from 1, of each cell that takes its value from one above it."""


class Row(NamedTuple):
    number: int
    """As a spreadsheet shows it."""
    cells: list[Cell]


def limited(name: str, rows: Iterable[list[Cell]], most_rows: int) -> list[list[Cell]]:
    """Stops at the limit, so that a sheet that is too large never fills the memory."""
    kept, nothing = [], list[Cell]()
    filled = cells = 0
    for row in rows:
        is_filled = row.count("") < len(row)
        kept.append(row if is_filled else nothing)
        filled, cells = filled + is_filled, cells + (len(row) if is_filled else 1)
        check_size(name, filled, cells, most_rows)
    return kept


def check_size(name: str, rows: int, cells: int, most_rows: int) -> None:
    if rows > most_rows + _ROOM_FOR_TITLES:
        raise InputError(f"{name}: has more rows than the limit of {most_rows:,}; export fewer")
    if cells > _MOST_CELLS:
        raise InputError(f"{name}: has more cells than the limit of {_MOST_CELLS:,}; export fewer columns")


@lru_cache(maxsize=65536)
def clean(text: str) -> Cell:
    """Without stray spaces, and without the marks that keep a spreadsheet from changing a code."""
    if text.isascii() and text.replace(".", "").isalnum():
        return text
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = " ".join(text.split())
    if kept := _KEPT_AS_TEXT.fullmatch(text):
        return kept[1] or kept[2] or ""
    return BrokenCell(f"holds the spreadsheet error {text}") if _ERROR_VALUE.fullmatch(text) else text


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, BrokenCell):
        return "#ERROR"
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return cell.isoformat() if isinstance(cell, date) else f"{cell:.16g}"


@lru_cache(maxsize=65536)
def key(text: str) -> str:
    """What is left of a header or keyword without case, accents, spaces and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())


def column_letter(column: int) -> str:
    return (column_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
