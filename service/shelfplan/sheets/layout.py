"""Finds a table in a grid: its header row, and the column of each field."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from shelfplan.messages import InputError
from shelfplan.sheets.grid import Grid, as_text, column_letter, key
from shelfplan.sheets.headers import Headers
from shelfplan.sheets.mapping import SheetMapping

_ROWS_ABOVE_HEADER = 50
_QUALIFIER = re.compile(r"(.+?) ?[(\[](.*)[)\]]|(.+?)[ _](?:in )?(days|weeks|months|years|kg|g|l|pcs)", re.I)


@dataclass(frozen=True)
class Layout:
    row: int
    titles: list[str]
    columns: dict[str, int]
    repeats: list[tuple[int, int]]
    """Pairs of columns that have an equal claim to one field."""


def split_title(title: str) -> tuple[str, str]:
    """`Shelf life (days)` is `Shelf life` and `days`."""
    parts = _QUALIFIER.fullmatch(title)
    return (parts[1] or parts[3], parts[2] or parts[4] or "") if parts else (title, "")


class Schema:
    """The fields of one kind of sheet, and the headers that they go by."""

    def __init__(
        self, name: str, headers: Headers, required: Sequence[str], mapping: SheetMapping | None = None
    ) -> None:
        self.name, self.headers, self.required = name, headers, required
        self.mapping = mapping or SheetMapping()
        own = self.mapping.columns
        self._fields = {
            key(title): (field, rank)
            for field, titles in headers.items()
            if field not in own
            for rank, title in enumerate(titles)
        }
        self._fields |= {key(title): (field, 0) for field, title in own.items() if title}

    def claim(self, title: str) -> tuple[str, int] | None:
        """The field that a header names, and how weak its claim is."""
        if exact := self._fields.get(key(title)):
            return exact
        bare = self._fields.get(key(split_title(title)[0]))
        return (bare[0], bare[1] + 100) if bare else None

    def is_header(self, title: str) -> bool:
        return self.claim(title) is not None

    def missing(self, layout: Layout) -> list[str]:
        return [field for field in self.required if field not in layout.columns]

    def nearest(self, title: str, cutoff: float) -> str | None:
        close = get_close_matches(key(title), self._fields, n=1, cutoff=cutoff)
        return self._fields[close[0]][0] if close else None

    def lay_out(self, row: int, titles: list[str]) -> Layout:
        claims = sorted(
            (claim, column) for column, title in enumerate(titles) if (claim := self.claim(title))
        )
        best: dict[str, tuple[int, int]] = {}
        repeats = []
        for (field, rank), column in claims:
            if field in best and best[field][0] == rank:
                repeats.append((best[field][1], column))
            best.setdefault(field, (rank, column))
        return Layout(row, titles, {field: column for field, (_, column) in best.items()}, repeats)


def find_layout(grid: Grid, schema: Schema) -> Layout:
    """The header is the row near the top that names the most fields, so titles above it do no harm."""
    filled = [(number, row) for number, row in enumerate(grid.rows) if any(cell != "" for cell in row)]
    if not filled:
        raise InputError(f"{grid.name}: is empty; even a sheet with no rows needs its header")
    layouts = [
        schema.lay_out(number, [as_text(cell) for cell in row]) for number, row in filled[:_ROWS_ABOVE_HEADER]
    ]
    layout = max(layouts, key=_merit(schema))
    where = f"{grid.name}, row {layout.row + 1}"
    found = ", ".join(repr(title[:40]) for title in layout.titles[:20] if title)
    mapped = {field: title for field, title in schema.mapping.columns.items() if title}
    faults = [
        f"{where}: no column {title!r}, which the mapping file gives for {field}; the headers are {found}"
        for field, title in mapped.items()
        if field not in layout.columns
    ]
    advice = f", or name yours under [{schema.name}.columns] in a mapping file (--mapping)"
    faults += [
        f"{where}: no column for {field} among {found}. Head one {field!r}"
        + advice * (schema.name in ("forecast", "lots", "receipts"))
        for field in schema.missing(layout)
        if field not in mapped
    ]
    faults += [
        f"{where}: columns {column_letter(first)} and {column_letter(second)} are both headed "
        f"{split_title(layout.titles[first])[0]!r}; rename or remove one"
        for first, second in layout.repeats
    ]
    if faults:
        raise InputError(faults)
    return layout


def _merit(schema: Schema) -> Callable[[Layout], tuple[bool, int, bool]]:
    return lambda layout: (not schema.missing(layout), len(layout.columns), sum(map(bool, layout.titles)) > 1)
