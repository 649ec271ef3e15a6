"""Tells the columns of a forecast: long, wide, or as a forecasting library writes it."""

import re
from collections.abc import Collection

from shelfplan.messages import limits
from shelfplan.sheets.contents import Contents, is_date, is_number
from shelfplan.sheets.context import Context
from shelfplan.sheets.grid import key
from shelfplan.sheets.schema import Layout, Schema
from shelfplan.sheets.vocabulary import meanings

SUMMARY = re.compile(r"\b(totals?|sum|summe|gesamt|average|avg|ytd)\b", re.IGNORECASE)
_USUAL_INTERVAL = 0.8


def interval_in(title: str) -> float | None:
    """statsforecast heads a bound `AutoARIMA-lo-95`."""
    level = re.search(r"(?<![\d.])(\d\d(?:\.\d+)?) ?%?\)?$", title)
    return float(level[1]) / 100 if level else None


def ends_a_period(title: str) -> bool:
    return {"end"} < meanings(title) <= {"end", "date", "period"}


class ForecastSchema(Schema):
    most_rows = limits.MAX_FORECAST_LINES

    def __init__(self, context: Context) -> None:
        super().__init__("forecast", ("item", "date", "quantity"), context)
        self.only_item = context.options.forecast_item or self.mapping.item

    def is_header(self, title: str) -> bool:
        return super().is_header(title) or self._is_item(title) or is_date(title)

    def is_data(self, texts: list[str]) -> bool:
        """A header may hold dates or items, but not both, and no other numbers."""
        items = set(filter(self._is_item_header, texts))
        days = set(filter(is_date, set(texts) - items))
        return bool(items and days) or texts[0] in days or any(map(is_number, set(texts) - items - days))

    def not_in_columns(self, titles: list[str]) -> Collection[str]:
        if any(map(is_date, titles)):
            return "date", "quantity", "sd"
        return ("item", "quantity", "sd") if any(map(self._is_item_header, titles)) else ()

    def may_guess(self, title: str) -> bool:
        return not self._is_item(title)

    def advice(self, field: str) -> str:
        single = "If it is one series, name its item with --forecast-item NAME. " * (field == "item")
        return single + super().advice(field)

    def missing(self, layout: Layout) -> list[str]:
        fields = layout.claims.keys() & {"item", "date"}
        if "date" not in fields and any(map(is_date, layout.titles)):
            return [] if fields or self.only_item else ["item"]
        # With no plant to name the items, any column beside the dates may be one.
        known = self.context.names.known
        has_items = any(map(self._is_item, layout.titles)) if known else "quantity" not in layout.claims
        if fields == {"date"} and has_items:
            return []
        return [field for field in super().missing(layout) if not (field == "item" and self.only_item)]

    def refine(self, layout: Layout, below: Contents | None) -> None:
        claims, titles = layout.claims, layout.titles
        across = [title for title in titles[1:] if title and not SUMMARY.search(title)]
        # A pivot table leaves its corner empty.
        if key(titles[0]) in ("", "rowlabels") and across and not claims:
            if all(map(is_date, across)):
                claims["item"] = [0]
            elif all(map(self._is_item, across)):
                claims["date"] = [0]
        if "date" not in claims and "period" in claims and not any(map(is_date, titles)):
            claims["date"] = claims.pop("period")
        if "date" in claims and not {"item", "quantity"} <= claims.keys():
            for field in [f for f, own in claims.items() if f != "date" and self._is_item(titles[own[0]])]:
                del claims[field]
        for field in (
            ("sd", "low", "high") if self.not_in_columns(titles) and "quantity" not in claims else ()
        ):
            claims.pop(field, None)
        super().refine(layout, below)
        if below:
            self._by_content(layout, below)
            self._find_bounds(layout)

    def _by_content(self, layout: Layout, below: Contents) -> None:
        """statsforecast heads the quantity with its model's name, which may be any."""
        settled = {*layout.claims, *self.mapping.columns, *self.not_in_columns(layout.titles)}
        titles = layout.titles
        if "date" not in settled:
            allowed = [
                p
                for p in layout.unclaimed()
                if self.fields["date"].allow(titles[p]) or ends_a_period(titles[p])
            ]
            self.take_by_content(layout, "date", list(filter(below.hold_written_dates, allowed)))
        # With no column of items, several of numbers are items that the plant lacks.
        if (
            "quantity" not in settled
            and "date" in layout.claims
            and ("item" in layout.claims or self.only_item)
        ):
            allowed = [p for p in layout.unclaimed() if self.fields["quantity"].allow(titles[p])]
            self.take_by_content(layout, "quantity", [p for p in allowed if below.hold(p, "numbers")])

    def _find_bounds(self, layout: Layout) -> None:
        """Prophet also bounds its trend, and statsforecast gives each model several intervals."""
        if "quantity" not in layout.claims or {"low", "high"} & {*layout.claims, *self.mapping.columns}:
            return
        titles, quantity = layout.titles, layout.titles[layout.claims["quantity"][0]]
        found = {}
        for field in ("low", "high"):
            bounds = [position for position in layout.unclaimed() if field in meanings(titles[position])]
            own = [p for p in bounds if re.match(rf"{re.escape(quantity)}[-_ ]", titles[p])]
            bounds = own or [p for p in bounds if len(bounds) == 1 and "money" not in meanings(titles[p])]
            off = {p: abs((interval_in(titles[p]) or _USUAL_INTERVAL) - _USUAL_INTERVAL) for p in bounds}
            found[field] = sorted(bounds, key=lambda p: (round(off[p], 6), interval_in(titles[p]) or 0))[:1]
        if all(found.values()):
            layout.claims |= found

    def _is_item(self, title: str) -> bool:
        return bool(self.context.names.matches(title))

    def _is_item_header(self, title: str) -> bool:
        return self._is_item(title) and not self.claim(title)
