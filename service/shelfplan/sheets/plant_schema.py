"""Tells the columns of a plant's sheets, which may be an ERP's lists."""

from shelfplan.sheets.contents import Contents
from shelfplan.sheets.context import Context
from shelfplan.sheets.grid import key
from shelfplan.sheets.plant_sheets import ITEMS, LINKS, SHEETS
from shelfplan.sheets.schema import Layout, Schema


class PlantSchema(Schema):
    def __init__(self, sheet: str, context: Context) -> None:
        super().__init__(sheet, SHEETS[sheet][: 2 if sheet == "plant" or sheet in LINKS else 1], context)

    def near_miss(self, title: str) -> str | None:
        """A misspelt `shelf_life` must not mean "never expires", so such a header is refused."""
        if self.claim(title):
            return None
        if self.name in ITEMS:
            (other,) = set(ITEMS) - {self.name}
            if title in SHEETS[other]:
                return f"unknown field: only {other} have it"
        nearest = self.nearest(title, cutoff=0.75 if len(key(title)) < 6 else 0.8, own_names_only=True)
        # `Supplier No` is another column than `supplier`, not a slip of the finger.
        words = {key(word) for word in title.split()}
        if not nearest or nearest in self.mapping.columns or words > set(nearest.split("_")):
            return None
        return f"unknown field (did you mean {nearest!r}?)"

    def refine(self, layout: Layout, below: Contents | None) -> None:
        """In a bill, what stands before the component is the product's, such as how much the bill makes."""
        if self.name != "bom" or "component" not in layout.claims:
            return
        component, titles = layout.claims["component"][0], layout.titles
        for field in ("quantity", "unit"):
            claims = layout.claims.get(field, [])
            if after := [position for position in claims if position > component]:
                layout.claims[field] = after
                repeats = [position for position in after if key(titles[position]) == key(titles[after[0]])]
                layout.doubts.pop(field, None)
                layout.doubts |= {field: repeats} if repeats[1:] else {}
        bases = [p for p in layout.unclaimed() if p < component and key(titles[p]) in ("quantity", "qty")]
        if bases and "quantity" in layout.claims and "base_quantity" not in self.mapping.columns:
            layout.claims.setdefault("base_quantity", bases)
