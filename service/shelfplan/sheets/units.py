"""Converts a sheet's units to the plant's."""

import re
from collections.abc import Iterable

from shelfplan.sheets.grid import key

_SPELLINGS = {
    ("count", 1): "pcs pc piece pieces unit units each ea nos no st stk stuck",
    ("mass", 1e-3): "mg milligram milligrams",
    ("mass", 1): "g gr gram grams gramm gramme grammes",
    ("mass", 1e3): "kg kgs kgm kilo kilos kilogram kilograms kilogramm kilogramme kilogrammes",
    ("mass", 1e6): "t to ton tons tonne tonnes",
    ("volume", 1): "ml millilitre millilitres milliliter milliliters",
    ("volume", 10): "cl centilitre centilitres centiliter centiliters",
    ("volume", 100): "dl decilitre decilitres deciliter deciliters",
    ("volume", 1e3): "l ltr litre litres liter liters",
    ("volume", 1e5): "hl hectolitre hectolitres hectoliter hectoliters",
    ("volume", 1e6): "m3 cbm",
    ("length", 1): "mm millimetre millimetres millimeter millimeters",
    ("length", 10): "cm centimetre centimetres centimeter centimeters",
    ("length", 1e3): "m metre metres meter meters",
    ("length", 1e6): "km kilometre kilometres kilometer kilometers",
    ("area", 1): "cm2",
    ("area", 1e4): "m2 sqm squaremeter squaremetre",
    ("pounds", 1): "lb lbs pound pounds",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_PERHAPS_NOT_METRIC = {"ton", "tons"}
_PACKS = re.compile(r"(bag|barrel|bottle|box|can|carton|case|crate|drum|pack|pallet|roll|sack|tray)(e?s)?")
_ALSO_WORDS = {"to", "no", "st", "gr", "unit", "units"}

Pack = tuple[str | None, float]
"""A unit, and how many stock units it is."""


def is_unit(text: str) -> bool:
    return key(text) in _UNITS


def is_unit_or_pack(text: str) -> bool:
    return is_unit(text) or bool(_PACKS.fullmatch(key(text)))


def unit_in(title: str) -> str:
    """As in `Stock tonnes` or `qty_bags`. The `GR` of `GR Qty` is none."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title))
    fitting = (word for word in words if len(word) > 1 and key(word) not in _ALSO_WORDS)
    return next(filter(is_unit_or_pack, fitting), "")


def ratio(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`; None if that is not known."""
    mine, theirs = key(unit), key(other)
    if mine in (theirs, theirs + "s", theirs + "es") and not {mine, theirs} <= _UNITS.keys():
        return 1
    if mine not in _UNITS or theirs not in _UNITS:
        return None
    (kind, size), (their_kind, their_size) = _UNITS[mine], _UNITS[theirs]
    is_doubtful = size != their_size and not _PERHAPS_NOT_METRIC.isdisjoint((mine, theirs))
    return size / their_size if kind == their_kind and not is_doubtful else None


def in_stock_units(
    value: float, unit: str, item: str, stock_unit: str | None, packs: Iterable[Pack]
) -> float:
    """Where the plant gives the item no unit, any other than a pack's is taken to be it."""
    sizes = {size * times for pack, size in packs if pack and (times := ratio(unit, pack))}
    if stock_unit and (times := ratio(unit, stock_unit)):
        sizes = {times}
    if len(sizes) > 1:
        raise ValueError(
            f"is in {unit!r:.40}, of which {item!r} has several sizes; give it in {stock_unit!r}"
        )
    if not sizes and stock_unit:
        raise ValueError(
            f"is in {unit!r:.40}, but the plant counts {item!r} in {stock_unit!r}; convert it, or "
            "give the item that purchase_unit and its purchase_factor"
        )
    size = sizes.pop() if sizes else 1
    return value if size == 1 else float(f"{value * size:.15g}")
