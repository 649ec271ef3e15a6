"""Tells the rows that add up others from the rows of data."""

import re
from collections.abc import Iterator
from math import isclose

from shelfplan.sheets.grid import Row, as_text
from shelfplan.sheets.table import Table

_TOTAL = (
    r"(?:(?:grand|sub|overall|zwischen|gesamt|sous)[ -]?)?"
    r"(?:totals?|sum|summe|gesamt|ergebnis|result|totaal|totale)"
)
_LABEL = re.compile(rf"\W*{_TOTAL}\b\W*(?:(?:for|of|für) )?(.*)|(.+?)\W+{_TOTAL}\W*|\*+", re.IGNORECASE)


def is_total(text: str) -> bool:
    return (label := _LABEL.fullmatch(text)) is not None and not (label[1] or label[2])


def total_rows(table: Table) -> Iterator[int]:
    """Row numbers. A total is told by its label, or by its figure if it names no lot or day."""
    run, whole = _Run(), _Run()
    details = [field for field in ("lot", "expires_on", "order", "due_on", "date") if field in table.columns]
    above: set[str] = set()
    sure, likely = list[int](), list[int]()
    for row in table.rows:
        item, figure = as_text(table.cell(row, "item")), _figure(table, row)
        is_known = bool(table.context.names.matches(item))
        labels = [
            p for p, cell in enumerate(row.cells) if isinstance(cell, str) and _is_label(table, cell, above)
        ]
        labels = [p for p in labels if not (is_known and p == table.position("item"))]
        adds_up = item in (run.item, "") and run.is_summed_by(figure)
        is_unnamed = bool(details) and all(table.cell(row, field) == "" for field in details)
        is_bare = not item and (is_unnamed or not details)
        if (labels and (not is_known or adds_up or not set(labels).isdisjoint(table.columns.values()))) or (
            is_bare and figure and (adds_up or whole.is_summed_by(figure)) and whole.rows > 1
        ):
            yield row.number
        elif is_unnamed and adds_up and run.are_named:
            (sure if run.rows > 1 else likely).append(row.number)
        else:
            run = run if item == run.item else _Run(item)
            run.add(figure, not is_unnamed)
            whole.add(figure, True)
            above = set(filter(None, map(as_text, row.cells)))
            continue
        run = _Run()
    # One lot and an equal quantity with no lot may be chance, unless the sheet has such subtotals elsewhere.
    yield from sure + likely if sure else ()


class _Run:
    """Consecutive rows, of which the next may be the total."""

    def __init__(self, item: str | None = None) -> None:
        self.item, self.rows, self.sum, self.are_named = item, 0, 0.0, True

    def add(self, figure: float | None, is_named: bool) -> None:
        self.rows, self.sum, self.are_named = (
            self.rows + 1,
            self.sum + (figure or 0),
            self.are_named and is_named,
        )

    def is_summed_by(self, figure: float | None) -> bool:
        return bool(self.rows and figure) and isclose(figure or 0, self.sum, rel_tol=1e-6)


def _is_label(table: Table, text: str, above: set[str]) -> bool:
    """`Total M` is one, but a shampoo called `Total Care` is not."""
    label = _LABEL.fullmatch(text) if len(text) < 250 else None
    subject = label and (label[1] or label[2])
    return bool(label and (not subject or subject in above or table.context.names.matches(subject)))


def _figure(table: Table, row: Row) -> float | None:
    """A row's quantity. In a wide sheet, its last cell."""
    cell = table.cell(row, "quantity") if "quantity" in table.columns else row.cells[-1]
    try:
        return table.measure(cell)[0]
    except ValueError:
        return None
