"""Writes inputs as the sheets that `plan` reads."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from shelfplan.messages import Forecast, Inventory, Plant
from shelfplan.messages.inputs import Receipt, StockLot
from shelfplan.messages.plant import CapacityException, Policy
from shelfplan.reports.xlsx_writing import Sheet, Value
from shelfplan.sheets.plant_sheets import DURATIONS, LINKS, PARTS, SETTINGS, SHEETS

_CODES = {"item", "product", "component", "lot", "order", "name", "supplier", "resource", "storage"}
_SPANS = {"D": "day", "W": "week", "M": "month", "Y": "year"}
_MOST_COLUMNS = 1000
_MODELS: dict[str, type[BaseModel]] = {
    **PARTS,
    "exceptions": CapacityException,
    "lots": StockLot,
    "receipts": Receipt,
}
_MEANINGS = {
    "site": "The plant's name.",
    "version": "Raise it when you change the plant and send it to a running service.",
    "timezone": "Such as Europe/Berlin.",
    "period": "Plan by the day, week or month.",
    "as_of": "When the stock was counted. The plan starts on this day; --as-of overrides it.",
    "forecast_period": "How long each quantity of the forecast lasts: day, week or month.",
    "batch_size": "Quantities are multiples of this. Empty means 1; write any to allow any amount.",
}
_SHEET_MEANINGS = {
    "plant": "Settings, one a row.",
    "products": "What you make. An empty cost is 0 and an empty limit is no limit.",
    "materials": "What you buy. Write durations as 10 days, 2 weeks or 6 months.",
    "bom": "The quantity of each component, bought or made, in one unit of a product.",
    "resources": "Optional: lines, machines or crews that products share.",
    "uses": "Optional: how much of a resource a product takes, per unit and per run.",
    "exceptions": "Optional: days on which a resource runs at another rate, such as a shutdown.",
    "storages": "Optional: spaces that items share, such as a freezer.",
    "space": "Optional: how much of a storage one unit of an item takes.",
    "suppliers": "Optional: currencies and closed days. List days as saturday, sunday, 2026-12-25.",
    "forecast": "Demand: a row for each item and a column for each date, or columns item, date, quantity.",
    "lots": "Stock on hand. You can paste an ERP's export here, headers and all.",
    "receipts": "Open orders.",
}


def plant_sheets(plant: Plant, forecast: Forecast, inventory: Inventory) -> list[Sheet]:
    local = inventory.as_of.astimezone(ZoneInfo(plant.timezone))
    as_of = local.date() if local.time() == time() else local
    values = dict(plant) | dict(plant.policy) | {"as_of": as_of, "forecast_period": forecast.period}
    settings = [(name, _value(name, values[name]), _meaning(name, Plant, Policy)) for name in SETTINGS]
    sheets = {sheet: _sheet(sheet, SHEETS[sheet], getattr(plant, sheet)) for sheet in PARTS}
    for sheet, link in LINKS.items():
        rows = [
            (owner.item, target, *(getattr(owner, field).get(target) for field in link.amounts.values()))
            for part in link.owners
            for owner in getattr(plant, part)
            for target in dict.fromkeys(t for field in link.amounts.values() for t in getattr(owner, field))
        ]
        sheets[sheet] = Sheet(sheet, SHEETS[sheet], rows, _CODES)
    days = [(r.name, e.start, e.end, e.capacity) for r in plant.resources for e in r.exceptions]
    sheets["exceptions"] = Sheet("exceptions", SHEETS["exceptions"], days, _CODES)
    first = Sheet("plant", (*SHEETS["plant"], "meaning"), settings)
    return [first, *(sheets[sheet] for sheet in _SHEET_MEANINGS if sheet in sheets)]


def data_sheets(forecast: Forecast, inventory: Inventory) -> list[Sheet]:
    return [
        _forecast_sheet(forecast),
        _sheet("lots", tuple(StockLot.model_fields), inventory.lots),
        _sheet("receipts", tuple(Receipt.model_fields), inventory.receipts),
    ]


def help_sheet() -> Sheet:
    rows: list[tuple[Value, ...]] = []
    for sheet, meaning in _SHEET_MEANINGS.items():
        rows.append((sheet, None, meaning))
        if model := _MODELS.get(sheet):
            columns = SHEETS.get(sheet, tuple(model.model_fields))
            rows += [(sheet, column, text) for column in columns if (text := _meaning(column, model))]
    return Sheet("help", ("sheet", "column", "meaning"), rows)


def _forecast_sheet(forecast: Forecast) -> Sheet:
    days = sorted({line.date for line in forecast.lines})
    if not 0 < len(days) <= _MOST_COLUMNS or any(line.period for line in forecast.lines):
        return _sheet("forecast", ("item", "date", "quantity", "period"), forecast.lines)
    demand: dict[str, dict[date, float]] = defaultdict(lambda: defaultdict(float))
    for line in forecast.lines:
        demand[line.item][line.date] += line.quantity
    rows = [(item, *(own.get(day) for day in days)) for item, own in demand.items()]
    return Sheet("forecast", ("item", *map(str, days)), rows, _CODES)


def _sheet(title: str, fields: tuple[str, ...], parts: Iterable[BaseModel]) -> Sheet:
    rows = [
        [_value(field, getattr(part, field)) if field in part.model_fields_set else None for field in fields]
        for part in parts
    ]
    return Sheet(title, fields, rows, _CODES)


def _value(field: str, value: object) -> Value:
    if field == "batch_size" and value is None:
        return "any"
    if field in DURATIONS and (span := re.fullmatch(r"P(\d+)([DWMY])", str(value))):
        return f"{span[1]} {_SPANS[span[2]]}{'s' * (span[1] != '1')}"
    if isinstance(value, list):
        return ", ".join(map(str, value))
    if isinstance(value, datetime):
        return value.isoformat()
    assert isinstance(value, str | float | int | date | None)
    return value


def _meaning(field: str, *models: type[BaseModel]) -> str:
    described = (model.model_fields[field].description for model in models if field in model.model_fields)
    return (_MEANINGS.get(field) or next(described, None) or "").replace("`", "").replace("Left out", "Empty")
