"""Tells which column holds which field."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from shelfplan.messages import limits
from shelfplan.sheets.contents import Contents, is_date, is_number
from shelfplan.sheets.context import Context
from shelfplan.sheets.grid import column_letter, key
from shelfplan.sheets.headers import FIELDS, SEVERAL_COLUMNS, Content, Fields
from shelfplan.sheets.vocabulary import meanings

_QUALIFIER = re.compile(
    r"(.+?) ?[(\[](.*)[)\]]|(.+?)[ _](?:in[ _])?(days|weeks|months|years|kg|g|l|pcs)", re.I
)
_TWICE = {("bom", "quantity"), ("bom", "unit")}
"""A bill has them for its product and for its lines."""
_QUALIFIED, _BY_WORDS = 100, 1000
"""Added to a claim's rank. The lowest rank wins."""


@dataclass
class Layout:
    """A header row, and which of its columns holds each field."""

    row: int
    titles: list[str]
    claims: dict[str, list[int]]
    """The columns that could hold each field. The first is read."""
    doubts: dict[str, list[int]] = field(default_factory=dict)
    """Fields to which several columns have an equal claim."""
    by_content: set[str] = field(default_factory=set)
    """Fields whose header said nothing."""

    def read_from(self, name: str) -> list[int]:
        return self.claims.get(name, [])[: None if name in SEVERAL_COLUMNS else 1]

    def unclaimed(self) -> list[int]:
        claimed = {position for positions in self.claims.values() for position in positions}
        return [position for position, title in enumerate(self.titles) if title and position not in claimed]


def split_title(title: str) -> tuple[str, str]:
    """`Shelf life (days)` is `Shelf life` and `days`."""
    parts = _QUALIFIER.fullmatch(title)
    return (parts[1] or parts[3], parts[2] or parts[4] or "") if parts else (title, "")


class Schema:
    """The fields of one kind of sheet, and how their columns are known."""

    most_rows = limits.MAX_STOCK_ROWS

    def __init__(
        self, name: str, required: Sequence[str], context: Context, fields: Fields | None = None
    ) -> None:
        self.name, self.required, self.context = name, required, context
        self.fields = fields or FIELDS[name]
        self.mapping = context.mapping.of(name)
        self._known = {
            key(title): (field, rank)
            for field, signs in self.fields.items()
            if field not in self.mapping.columns
            for rank, title in enumerate(signs.headers(field))
        }
        self._known |= {key(title): (field, rank) for field, rank, title in self.mapping.headers()}

    def claim(self, title: str) -> tuple[str, int] | None:
        """The field that a usual or mapped header names, and the rank of its claim."""
        if exact := self._known.get(key(title)):
            return exact
        bare = self._known.get(key(split_title(title)[0]))
        return (bare[0], bare[1] + _QUALIFIED) if bare else None

    def is_header(self, title: str) -> bool:
        return self.claim(title) is not None or bool(meanings(title))

    def is_data(self, texts: list[str]) -> bool:
        return any(
            is_number(text) or is_date(text) or (self.context.names.matches(text) and not self.claim(text))
            for text in texts
        )

    def missing(self, layout: Layout) -> list[str]:
        return [field for field in self.required if field not in layout.claims]

    def advice(self, field: str) -> str:
        return (
            f"If one of them holds the {field}, say which under [{self.name}.columns] in a mapping file; "
            "if none does, export it too"
        )

    def nearest(self, title: str, cutoff: float, own_names_only: bool = False) -> str | None:
        known = (
            {key(f): f for f in self.fields} if own_names_only else {k: c[0] for k, c in self._known.items()}
        )
        close = get_close_matches(key(split_title(title)[0]), known, n=1, cutoff=cutoff)
        return known[close[0]] if close else None

    def lay_out(self, row: int, titles: list[str], below: Contents | None, by_words: bool = True) -> Layout:
        """Without the contents `below`, it only says what the row would mean as a header."""
        ranks: dict[str, dict[int, int]] = defaultdict(dict)
        lettered = {title: (field, rank) for field, rank, title in self.mapping.headers()}
        for position, title in enumerate(titles):
            if claim := lettered.get(f"column {column_letter(position)}") or (title and self.claim(title)):
                ranks[claim[0]][position] = claim[1]
        settled = {*self.mapping.columns, *self.not_in_columns(titles)}
        for name in self.fields if by_words else ():
            if name not in settled:
                ranks[name] |= self._by_words(name, titles, ranks, below)
        layout = Layout(row, titles, {})
        for name, own in ranks.items():
            if own:
                self._choose(layout, name, own, below)
        self.refine(layout, below)
        return layout

    def not_in_columns(self, titles: list[str]) -> Collection[str]:
        """Fields that the header shows to have no column."""
        return ()

    def may_guess(self, title: str) -> bool:
        return True

    def refine(self, layout: Layout, below: Contents | None) -> None:
        """Corrects what the headers gave by what the cells hold. Each kind of sheet adds its own rules.

        Here: if no header leads to the plant's items, the column that holds them is the item's.
        """
        if (
            not below
            or "item" not in self.fields
            or "item" in {*self.mapping.columns, *self.not_in_columns(layout.titles)}
        ):
            return
        if any(below.items(position) for position in layout.read_from("item")):
            return
        holding = [
            position
            for position in layout.unclaimed()
            if 2 * len(below.items(position)) > len(below.texts(position))
            and self.fields["item"].allow(layout.titles[position])
        ]
        if "item" not in layout.claims or not all(below.hold(p, "numbers") for p in holding):
            self.take_by_content(layout, "item", list({str(below.items(p)): p for p in holding}.values()))

    def take_by_content(self, layout: Layout, name: str, positions: list[int]) -> None:
        if positions:
            layout.claims[name] = positions
            layout.by_content.add(name)
            layout.doubts.pop(name, None)
        if len(positions) > 1:
            layout.doubts[name] = positions

    def take_any_that_holds(
        self, layout: Layout, below: Contents | None, name: str, content: Content
    ) -> None:
        if below and name not in {*layout.claims, *self.mapping.columns}:
            allowed = [p for p in layout.unclaimed() if self.fields[name].allow(layout.titles[p])]
            self.take_by_content(layout, name, [p for p in allowed if below.hold(p, content)][:1])

    def _by_words(
        self, name: str, titles: list[str], ranks: dict[str, dict[int, int]], below: Contents | None
    ) -> dict[int, int]:
        signs = self.fields[name]
        is_found = any(not rank or not below or below.hold(p, signs.holds) for p, rank in ranks[name].items())
        if is_found and name not in ("item", *SEVERAL_COLUMNS) and (self.name, name) not in _TWICE:
            return {}
        claimed = {position for own in ranks.values() for position in own}
        return {
            position: _BY_WORDS + rank
            for position, title in enumerate(titles)
            if position not in claimed and (rank := signs.rank(title)) is not None and self.may_guess(title)
            if not below or not below.texts(position) or below.hold(position, signs.holds)
        }

    def _choose(self, layout: Layout, name: str, ranks: dict[int, int], below: Contents | None) -> None:
        def weakness(position: int) -> tuple[int, ...]:
            rank, words = ranks[position], meanings(layout.titles[position])
            if not below or name in self.mapping.columns:
                return (rank,)
            # SAP's `Item` is a line number, and Odoo gives both name and code: the plant's names decide.
            if name == "item":
                return -len(below.items(position)), rank
            is_promised = name == "due_on" and ("promised" in words or words >= {"confirmed", "due"})
            return (
                rank > 0,
                rank > 0 and not below.hold(position, self.fields[name].holds),
                not is_promised,
                rank,
            )

        first, *others = layout.claims[name] = sorted(ranks, key=weakness)
        rivals = [position for position in others if weakness(position) == weakness(first)]
        if below and ranks[first] >= _BY_WORDS:
            held = below.items if name == "item" and below.items(first) else below.texts
            rivals = [position for position in rivals if held(position) != held(first)]
        if rivals and name not in ("closed", "status"):
            layout.doubts[name] = [first, *rivals]
