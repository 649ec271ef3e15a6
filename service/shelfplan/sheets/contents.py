"""What the columns under a header hold, judged by their first cells."""

from collections.abc import Callable
from datetime import date
from functools import cache, lru_cache
from itertools import islice

from shelfplan.sheets import dates
from shelfplan.sheets.grid import Cell, as_text, key
from shelfplan.sheets.headers import Content
from shelfplan.sheets.names import Names
from shelfplan.sheets.numbers import read_number
from shelfplan.sheets.units import is_unit_or_pack
from shelfplan.sheets.words import KINDS, MARKS, ORDER_STATUS, PERIODS

_CELLS_TO_JUDGE_BY = 500


@lru_cache(maxsize=65536)
def is_date(text: str) -> bool:
    return bool(dates.read_when(text) or dates.read_when(text, "week") or dates.from_serial(text, date.min))


def is_number(text: str) -> bool:
    return bool(read_number(text).ways)


_TESTS: dict[Content, Callable[[str], bool]] = {
    "anything": bool,
    "numbers": is_number,
    "dates": is_date,
    "words": lambda text: not is_number(text) and not is_date(text),
    "marks": lambda text: key(text) in MARKS,
    "marks or numbers": lambda text: key(text) in MARKS or is_number(text),
    "statuses": lambda text: key(text) in ORDER_STATUS,
    "units": is_unit_or_pack,
    "periods": lambda text: key(text) in PERIODS,
    "kinds": lambda text: key(text) in KINDS,
}


class Contents:
    def __init__(self, rows: list[list[Cell]], names: Names) -> None:
        self._rows, self._names = rows, names
        self.texts = cache(self._texts)

    def hold(self, position: int, content: Content) -> bool:
        """Whether at least half its cells are of this kind, so that one typo does not hide the column."""
        texts = self.texts(position)
        if content == "dates":
            texts = [text for text in texts if not dates.is_no_date(text)]
        # A column of quantities may be half zeros, which are marks too.
        weight = 1 if content == "marks" else 2
        return weight * sum(map(_TESTS[content], texts)) >= len(texts) > 0

    def hold_written_dates(self, position: int) -> bool:
        """Not counting serial dates: where no header says so, 46027 is more likely a number."""
        return self.hold(position, "dates") and not all(
            dates.from_serial(text, date.min) for text in self.texts(position)
        )

    def items(self, position: int) -> list[list[str]]:
        """For each cell that names some of the plant's items, those items."""
        return list(filter(None, map(self._names.matches, self.texts(position))))

    def _texts(self, position: int) -> list[str]:
        cells = (row[position] for row in self._rows if position < len(row) and row[position] != "")
        return list(map(as_text, islice(cells, _CELLS_TO_JUDGE_BY)))
