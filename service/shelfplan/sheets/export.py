"""What the sheets of demand and stock share: rows about items, among rows about other things."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from shelfplan.messages import InputError
from shelfplan.messages.plant import Item, Material
from shelfplan.messages.wording import some
from shelfplan.sheets import units
from shelfplan.sheets.context import Context
from shelfplan.sheets.grid import Cell, Grid, Row, as_text, key
from shelfplan.sheets.names import Names
from shelfplan.sheets.schema import Schema
from shelfplan.sheets.table import Column, Table
from shelfplan.sheets.totals import total_rows


class Export(Table):
    """A table without its totals and other sites' rows, whose quantities come in stock units."""

    def __init__(self, grid: Grid, schema: Schema, context: Context) -> None:
        super().__init__(grid, schema, context)
        self._first_units: dict[str, str] = {}
        self._keep_own_site()
        self.settle(self.cells("quantity"))
        totals = set(total_rows(self))
        self.keep(lambda row: row.number not in totals, "a total")

    def item(self, row: Row) -> str | None:
        return self.read(row, "item", lambda cell: self.name(cell, self.context.names))

    def quantity(self, row: Row, column: Column, item: str | None) -> float | None:
        """In the item's stock unit."""
        return self.read(row, column, lambda cell: self._in_stock_units(row, column, cell, item or ""))

    def note_total(
        self, amounts: Iterable[tuple[str, float]], dated: str, days: Iterable[date | None]
    ) -> None:
        """Says what the sheet came to, so that it can be held against its source."""
        totals: dict[str, float] = defaultdict(float)
        items: dict[str, None] = {}
        for item, quantity in amounts:
            items[item] = None
            totals[getattr(self.context.items.get(item), "unit", None) or ""] += quantity
        known = sorted({date(day.year, day.month, day.day) for day in days if day})
        total = some([f"{round(value, 2):,.15g} {unit}".strip() for unit, value in totals.items()])
        self.note_rows(
            f"; {len(items):,} item{'s' * (len(items) != 1)}, in all {total}" * bool(items)
            + (f"; {dated} {known[0]} to {known[-1]}" if known else "")
        )
        if self.context.plant and (
            unknown := [repr(item) for item in items if item not in self.context.items]
        ):
            self.note(f"not in the plant, and so not planned: {some(unknown)}")

    def is_remark(self, row: Row) -> bool:
        names = self.context.names
        if names.matches(as_text(self.cell(row, "item"))):
            return False
        first, *others = map(as_text, row.cells)
        is_sentence = not any(others) and re.search(r"[^\W\d]:? ", first)
        # A row with the wrong separator is one cell too, but it must not be dropped.
        return super().is_remark(row) or (
            bool(is_sentence)
            and not any(re.search(rf"(?<!\w){re.escape(name)}\b", first) for name in names.known)
        )

    def _in_stock_units(self, row: Row, column: Column, cell: Cell, item: str) -> float:
        if (row.number, (self.position(column) or 0) + 1) in self.grid.merged:
            raise ValueError("is merged with the cell above; give each row its own quantity")
        value, typed = self.measure(cell)
        in_column = "" if typed else as_text(self.cell(row, "unit"))
        unit, known = typed or in_column or self.unit_of(column), self.context.items.get(item)
        if not unit or known is None:
            return value
        unit = self.context.mapping.unit(unit)
        packs = _packs(known)
        if known.unit is None and not any(pack and units.ratio(unit, pack) for pack, _ in packs):
            if not in_column and not units.is_unit(unit):
                raise ValueError(f"{cell!r:.60} is not a number" if typed else f"{unit!r:.40} is not a unit")
            if units.ratio(unit, first := self._first_units.setdefault(item, unit)) != 1:
                raise ValueError(
                    f"is in {unit!r:.40}, but in {first!r:.40} above; give {item!r} a unit in the plant"
                )
        return units.in_stock_units(value, unit, item, known.unit, packs)

    def _keep_own_site(self) -> None:
        """An export of several plants must not be added up, nor another's be taken for this one's."""
        sites, title = sorted({as_text(cell) for cell in self.cells("site")} - {""}), self.title("site")
        if not sites or self.context.plant is None or key(title) in map(key, self.schema.mapping.only):
            return
        own = self.context.plant.site
        where = f"{self.grid.name}, column {title!r}"
        if any(map(Names([own]).matches, sites)):
            self.keep_only(title, [own, ""])
        elif len(sites) > 1:
            raise InputError(
                f"{where}: holds several sites ({some(list(map(repr, sites)))}), none of them {own!r}. "
                f"Choose one under [{self.schema.name}.only] in a mapping file"
            )
        elif sites[0].isdecimal() and own.isdecimal():
            raise InputError(
                f"{where}: every row is of site {sites[0]!r}, but the plant is {own!r}; export that one"
            )
        else:
            self.note(f"every row is of {title} {sites[0]!r}, which was taken to be the plant {own!r}")


def _packs(item: Item) -> list[units.Pack]:
    bought = [item, *map(item.bought_from, item.sources)] if isinstance(item, Material) else []
    return [(terms.purchase_unit, terms.purchase_factor) for terms in bought]
