"""Reads one cell of a plant's sheets, by the type of its field."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from shelfplan.messages.fields import ClosedDays, Day, Duration, Moment, Name, TimeOfDay, Timezone, Weekday
from shelfplan.sheets import units
from shelfplan.sheets.contents import is_number
from shelfplan.sheets.grid import Cell, as_text, key
from shelfplan.sheets.plant_sheets import types_of
from shelfplan.sheets.schema import split_title
from shelfplan.sheets.table import Table
from shelfplan.sheets.words import PERIODS, TRUTH

ANY_AMOUNT = "any"
QUANTITIES = {"batch_size", "min_order", "max_order", "safety_stock", "capacity"}
"""Of an item, these are in its stock unit."""
_ALWAYS_IN_DAYS = {"plifz", "mhdhb", "mhdrz", "webaz", "expirationtime"}
_SPANS = {
    word: span[0].upper()
    for span in ("days", "weeks", "months", "years")
    for word in (span, span[:-1], span[0])
}
_WEEKDAYS = {spelling: day for day in get_args(Weekday) for spelling in (day, day[:3], day + "s")}
_SHARES = {"change_threshold", "expiry_risk", "yield", "fill_rate"}
_LISTED_NAME = re.compile(r' *(?:"((?:[^"]|"")*)"|([^,;]+))')
_BREAK = re.compile(r"(?:from )?(.+?)\+? ?(?: at |[:@=]) ?(.+)", re.IGNORECASE)
_CLOCK = re.compile(r"(\d\d?)(?:[:.h](\d\d)(:\d\d)?)? ?([ap]m)?", re.IGNORECASE)


def parser(table: Table, model: type[BaseModel], field: str, title: str) -> Callable[[Cell], object]:
    types = types_of(model, field)
    words = [word for each in types if get_origin(each) is Literal for word in get_args(each)]
    if field in ("period", "forecast_period"):
        return lambda cell: table.keyword(cell, PERIODS)
    if words:
        return lambda cell: table.keyword(cell, {key(word): word for word in words})
    if Name in types or Timezone in types:
        return table.name
    if Duration in types:
        span = "days" if key(title) in _ALWAYS_IN_DAYS else split_title(title)[1] or table.unit_of(field)
        return lambda cell: _duration(table, cell, span.removeprefix("in "))
    if bool in types:
        return lambda cell: table.keyword(cell, TRUTH)
    if Day in types:
        return table.day
    if Moment in types:
        return lambda cell: table.when(cell)[0] if table.moment(cell) else None
    if TimeOfDay in types:
        return _time_of_day
    if ClosedDays in types:
        return lambda cell: [_closed_day(table, word) for word in days_in(cell)]
    if field == "substitutes":
        return as_text
    if field == "price_breaks":
        return lambda cell: _price_breaks(table, cell)
    if field == "horizon":
        return lambda cell: _horizon(table, cell)
    if field.endswith(("_cost", "_value")):
        return lambda cell: _money(table, cell)
    if field in _SHARES:
        return lambda cell: table.share(cell, title)
    return table.number


def settle(table: Table, model: type[BaseModel], fields: list[str]) -> None:
    """Only numbers show the decimal mark, and only dates their order: a code such as 1.5 shows nothing."""
    numbers: list[Cell] = []
    days: list[Cell] = []
    for field in fields:
        types, cells = types_of(model, field), table.cells(field)
        if Day in types or ClosedDays in types:
            days += [word for cell in cells for word in days_in(cell)]
        elif field == "price_breaks":
            numbers += [word for cell in cells for word in re.findall(r"\d[\d.,]*\d", as_text(cell))]
        elif Name not in types and field != "substitutes":
            numbers += cells
    table.settle(numbers, days)


def quantity(table: Table, field: str, item: Mapping[str, Any], cell: Cell, unit: str = "") -> float | str:
    """In the item's stock unit, whatever unit is typed beside it or stands above it."""
    if field == "batch_size" and key(as_text(cell)) in (ANY_AMOUNT, "none", "null"):
        return ANY_AMOUNT
    value, typed = table.measure(cell)
    unit = table.context.mapping.unit(typed or unit or table.unit_of(field))
    pack = item.get("purchase_unit"), item.get("purchase_factor", 1)
    if typed and "unit" not in item and not (units.is_unit(unit) or units.ratio(unit, pack[0] or "")):
        raise ValueError(f"{cell!r:.60} is not a number")
    return (
        units.in_stock_units(value, unit, item.get("item", ""), item.get("unit"), [pack]) if unit else value
    )


def names_in(text: str) -> list[str]:
    """A name that holds a comma or a semicolon stands in quotes."""
    names = (quoted.replace('""', '"') or bare.strip() for quoted, bare in _LISTED_NAME.findall(text))
    return list(filter(None, names))


def days_in(cell: Cell) -> list[str]:
    parts = [part.strip() for part in re.split(r"[,;]", as_text(cell)) if part.strip()]
    return [word for part in parts for word in ([part] if re.search(r"\d", part) else part.split())]


def _closed_day(table: Table, word: str) -> str | date | None:
    if key(word) not in _WEEKDAYS and not re.search(r"\d", word):
        raise ValueError(f"{word!r:.60} is neither a weekday such as saturday nor a date")
    return _WEEKDAYS.get(key(word)) or table.day(word)


def _duration(table: Table, cell: Cell, span_in_title: str) -> str:
    text = as_text(cell)
    if text[0] in "Pp":
        return text.upper()
    if not is_number(text):
        raise ValueError(f"{text!r:.60} is not a duration such as 10 days, 2 weeks or P6M")
    count, span = table.measure(cell)
    letter = _SPANS.get(key(span or span_in_title), "D" if count == 0 else None)
    if letter is None:
        raise ValueError(
            f"{text!r:.60} needs its unit: write 10 days, 2 weeks or P6M, or add (days) to the header"
        )
    if count < 0 or count % 1:
        raise ValueError(f"{text!r:.60} is not a whole number of days, weeks, months or years")
    return f"P{count:.0f}{letter}"


def _horizon(table: Table, cell: Cell) -> tuple[float, str | None]:
    """The count, and the period that is typed beside it."""
    count, span = table.measure(cell)
    return count, table.keyword(span, PERIODS) if span and key(span) != "periods" else None


def _money(table: Table, cell: Cell) -> float:
    value, unit = table.measure(cell)
    if unit and unit.upper() != table.context.currency:
        raise ValueError(f"{cell!r:.60} is not a number in the plant's currency, for one stock unit")
    return value


def _time_of_day(cell: Cell) -> str:
    """What is not plainly a time is left for the contract to refuse."""
    clock = _CLOCK.fullmatch(as_text(cell))
    if not clock or not (clock[2] or clock[4]):
        return as_text(cell)
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
    return f"{hour:02}:{clock[2] or '00'}{clock[3] or ''}"


def _price_breaks(table: Table, cell: Cell) -> list[dict[str, float]]:
    if key(as_text(cell)) == "none":
        return []
    breaks = []
    for part in filter(None, map(str.strip, re.split(r";|, ", as_text(cell)))):
        if not (pair := _BREAK.fullmatch(part)):
            raise ValueError(f"{part!r:.60} is not a quantity and its price; write 100 at 4.50; 500 at 4.20")
        breaks.append({"min_quantity": table.number(pair[1]), "unit_cost": table.number(pair[2])})
    return breaks
