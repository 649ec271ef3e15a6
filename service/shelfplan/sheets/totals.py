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
    """The numbers of the rows that add up others: by their label, or by their figure if they have no lot."""
    run, whole = _Run(), _Run()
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
        has_no_lot = "lot" in table.columns and table.cell(row, "lot") == ""
        is_bare = not any(table.cell(row, f) != "" for f in ("item", "lot", "order", "date", "expires_on"))
        if (labels and (not is_known or adds_up or not set(labels).isdisjoint(table.columns.values()))) or (
            is_bare and figure and (adds_up or whole.is_summed_by(figure)) and whole.rows > 1
        ):
            yield row.number
        elif has_no_lot and adds_up and run.has_lots and table.cell(row, "expires_on") == "":
            (sure if run.rows > 1 else likely).append(row.number)
        else:
            run = run if item == run.item else _Run(item)
            run.add(figure, not has_no_lot)
            whole.add(figure, True)
            above = set(filter(None, map(as_text, row.cells)))
            continue
        run = _Run()
    # One lot and an equal quantity with no lot may be chance, unless the sheet has such subtotals elsewhere.
    yield from sure + likely if sure else ()


class _Run:
    def __init__(self, item: str | None = None) -> None:
        self.item, self.rows, self.sum, self.has_lots = item, 0, 0.0, True

    def add(self, figure: float | None, has_lot: bool) -> None:
        self.rows, self.sum, self.has_lots = (
            self.rows + 1,
            self.sum + (figure or 0),
            self.has_lots and has_lot,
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
