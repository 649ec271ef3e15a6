"""Matches the names in a sheet to the plant's, and its units to the plant's units."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping

from shelfplan.messages.plant import Item, Material
from shelfplan.sheets.grid import key

_WITH_DESCRIPTION = re.compile(r"\[(.+?)\] ?(.*)|(.+?): (.*)")
_SAME_UNITS = (
    "pcs pc piece pieces unit units each ea nos no st stk stuck",
    "kg kgs kilo kilos kilogram kilograms",
    "g gr gram grams",
    "t to ton tons tonne tonnes",
    "l ltr litre litres liter liters",
    "ml millilitre millilitres milliliter milliliters",
    "m metre metres meter meters",
    "m2 sqm squaremeter squaremetre",
    "lb lbs pound pounds",
)
_UNITS = {spelling: same.split()[0] for same in _SAME_UNITS for spelling in same.split()}


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _without_zeros(name: str) -> str:
    digits = re.fullmatch(r"0*(\d+)(\.0)?", name)
    return digits[1] if digits else _loosely(name)


class Names:
    """Spreadsheets drop leading zeros, SAP adds them, and people change letter case."""

    def __init__(self, names: Iterable[str], renamed: Mapping[str, str] | None = None) -> None:
        self.known = dict.fromkeys(names)
        self._renamed = {_loosely(theirs): ours for theirs, ours in (renamed or {}).items()}
        self._alike: dict[tuple[object, str], list[str]] = defaultdict(list)
        for name in self.known:
            for form in (_loosely, _without_zeros):
                self._alike[form, form(name)].append(name)

    def matches(self, text: str) -> list[str]:
        """The closest kind of match: none, one, or several that are equally good."""
        if self._renamed and _loosely(text) in self._renamed:
            return [self._renamed[_loosely(text)]]
        if text in self.known:
            return [text]
        for form in (_loosely, _without_zeros):
            if (form, form(text)) in self._alike:
                return self._alike[form, form(text)]
        if described := _WITH_DESCRIPTION.fullmatch(text):
            code = described[1] or described[3]
            return self.matches(code) or (self.matches(described[2]) if described[2] else [])
        return []


def is_unit(text: str) -> bool:
    return key(text) in _UNITS


def stock_units_in(unit: str, item: Item) -> float | None:
    """How many of the item's stock units one `unit` is; None if the plant does not say."""

    def is_same(other: str | None) -> bool:
        mine, theirs = (_UNITS.get(key(name), key(name)) for name in (unit, other or ""))
        return other is not None and mine in (theirs, theirs + "s", theirs + "es")

    if is_same(item.unit):
        return 1
    if isinstance(item, Material) and is_same(item.purchase_unit):
        return item.purchase_factor
    return None
