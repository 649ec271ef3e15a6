"""What the forecast, lots and receipts sheets share: rows about items, among rows about other things."""

import re
from collections.abc import Collection

from shelfplan.messages import InputError
from shelfplan.sheets.context import Context
from shelfplan.sheets.grid import Cell, Grid, as_text, key
from shelfplan.sheets.layout import Schema, split_title
from shelfplan.sheets.names import Names, is_unit, stock_units_in
from shelfplan.sheets.table import Column, Row, Table


class Export(Table):
    def __init__(self, grid: Grid, schema: Schema, context: Context) -> None:
        super().__init__(grid, schema, context)
        self._choose_item_column()
        self.keep(self._is_data)
        self.refuse_cells_without_header()
        for title, wanted in schema.mapping.only.items():
            self._keep_only(title, wanted if isinstance(wanted, list) else [wanted])
        self._keep_own_site()

    def item(self, row: Row) -> str | None:
        return self.read(row, "item", lambda cell: self.name(cell, self.context.names))

    def quantity(self, row: Row, column: Column, item: str | None) -> float | None:
        """In the item's stock unit."""
        known = self.context.items.get(item or "")

        def in_stock_units(cell: Cell) -> float:
            if (row.number, (self.position(column) or 0) + 1) in self.grid.merged:
                raise ValueError("is merged with the cell above; give each row its own quantity")
            value, typed = self.measure(cell)
            in_title = split_title(self.title(column))[1]
            unit = typed or as_text(self.cell(row, "unit")) or (in_title if is_unit(in_title) else "")
            if not unit or known is None:
                return value
            if factor := stock_units_in(unit, known):
                return value * factor
            if known.unit is None and (not typed or is_unit(typed)):
                return value
            if known.unit is None:
                raise ValueError(f"{cell!r:.60} is not a number")
            mapped = f"[{self.schema.name}.columns] in a mapping file"
            advice = f'; if they are the same, set unit = "" under {mapped}'
            raise ValueError(
                f"is in {unit!r:.40}, but the plant counts {known.item!r} in {known.unit!r}"
                + advice * (unit == self.cell(row, "unit"))
            )

        return self.read(row, column, in_stock_units)

    def note_unread_columns(self, also_read: Collection[int] = ()) -> None:
        unread = []
        for position, title in enumerate(self.titles):
            if title and position not in self.columns.values() and position not in also_read:
                near = self.schema.nearest(title, cutoff=0.8)
                unread.append(
                    f"{title!r:.40}" + (f" (is it {near}?)" if near and near not in self.columns else "")
                )
        if unread:
            self.note(f"columns not read: {', '.join(unread[:20])}{' and more' * (len(unread) > 20)}")

    def _choose_item_column(self) -> None:
        """SAP's `Item` is a line number, and Odoo gives both name and code: the plant's names decide."""
        claims = {p: claim for p, title in enumerate(self.titles) if (claim := self.schema.claim(title))}
        rivals = sorted((rank, p) for p, (field, rank) in claims.items() if field == "item")

        def known(rival: tuple[int, int]) -> int:
            return sum(bool(self.context.names.matches(as_text(cell))) for cell in self.cells(rival[1]))

        if len(rivals) > 1 and "item" in self.columns:
            self.columns["item"] = max(rivals, key=known)[1]

    def _is_data(self, row: Row) -> bool:
        names = self.context.names
        if names.matches(as_text(self.cell(row, "item"))):
            return True
        if self.is_aside(row, "item"):
            return False
        first, *others = map(as_text, row.cells)
        is_sentence = not any(others) and re.search(r"[^\W\d]:? ", first)
        # A row with the wrong separator is one cell too, but it must not be dropped.
        return not is_sentence or any(
            re.search(rf"(?<!\w){re.escape(name)}\b", first) for name in names.known
        )

    def _keep_only(self, title: str, wanted: list[str | int]) -> None:
        position = next((p for p, own in enumerate(self.titles) if key(own) == key(title)), None)
        if position is None:
            raise InputError(
                f"{self.grid.name}: no column {title!r}, which the mapping file has under `only`"
            )
        values = Names(map(str, wanted))
        self.keep(lambda row: bool(values.matches(as_text(self.cell(row, position)))), f"another {title}")

    def _keep_own_site(self) -> None:
        """An export of several plants must not be added up."""
        sites = sorted({as_text(cell) for cell in self.cells("site")} - {""})
        if len(sites) < 2 or self.context.plant is None or self.schema.mapping.only:
            return
        own, title = self.context.plant.site, self.title("site")
        if not any(map(Names([own]).matches, sites)):
            found = ", ".join(map(repr, sites[:5]))
            raise InputError(
                f"{self.grid.name}, column {title!r}: holds several sites ({found}), "
                f"none of them {own!r}. Choose one under [{self.schema.name}.only] in a mapping file"
            )
        self._keep_only(title, [own, ""])
