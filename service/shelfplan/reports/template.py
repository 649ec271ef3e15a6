"""Writes inputs as the sheets that `plan` reads."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from shelfplan.messages import Forecast, Inventory, Plant
from shelfplan.messages.fields import Duration
from shelfplan.messages.inputs import ForecastLine, Receipt, Shipment, StockLot
from shelfplan.messages.plant import Material, PriceBreak
from shelfplan.reports.xlsx_writing import Sheet, Value
from shelfplan.sheets.plant_sheets import DETAILS, LINKS, PARTS, SETTINGS, SHEETS, attribute, types_of

_CODES = {"item", "product", "component", "lot", "order", "name", "supplier", "resource", "storage"}
_CODES |= {"substitutes", "price_breaks"}
_SPANS = {"D": "day", "W": "week", "M": "month", "Y": "year"}
_MOST_COLUMNS = 1000
_MODELS: dict[str, type[BaseModel]] = {
    **PARTS,
    **{sheet: detail.model for sheet, detail in DETAILS.items()},
    "forecast": ForecastLine,
    "lots": StockLot,
    "receipts": Receipt,
    "shipped": Shipment,
}
_MEANINGS = {
    "site": "The plant's name.",
    "version": "Raise it when you change the plant and send it to a running service.",
    "timezone": "Such as Europe/Berlin.",
    "period": "Plan by the day, week or month.",
    "batch_size": "Quantities are multiples of this. Empty means 1; write any to allow any amount.",
    "price_breaks": "The price of every unit of an order that large, as in 100 at 4.50; 500 at 4.20.",
    "substitutes": "Items that may be used in its place, one for one, with commas between them.",
    "inherits_expiry": "yes: its output expires no later than any lot that went into it.",
}
_SHEET_MEANINGS = {
    "plant": "Settings, one a row.",
    "products": "What you make. An empty cost is 0 and an empty limit is no limit.",
    "materials": "What you buy. Write durations as 10 days, 2 weeks or 6 months.",
    "bom": "The quantity of each component, bought or made, in one unit of a product. "
    "The rows with one valid_from are its whole bill from that day.",
    "sources": "Optional: the ways to buy a material that has several, or dated prices. "
    "An empty cell is as on the material.",
    "resources": "Optional: lines, machines or crews that products share.",
    "uses": "Optional: how much of a resource a product takes, per unit and per run.",
    "exceptions": "Optional: days on which a resource runs at another rate, such as a shutdown.",
    "storages": "Optional: spaces that items share, such as a freezer.",
    "space": "Optional: how much of a storage one unit of an item takes.",
    "suppliers": "Optional: currencies, freight and closed days. List days as saturday, sunday, 2026-12-25.",
    "forecast": "Demand: a row for each item and a column for each date, or columns item, date, quantity.",
    "lots": "Stock on hand. You can paste an ERP's export here, headers and all.",
    "receipts": "Open orders.",
    "shipped": "Optional: all that has left since shipped_since. It uses up the forecast.",
}


def plant_sheets(plant: Plant, forecast: Forecast, inventory: Inventory) -> list[Sheet]:
    local = inventory.as_of.astimezone(ZoneInfo(plant.timezone))
    as_of = local.date() if local.time() == time() else local
    values = dict(plant) | dict(plant.policy)
    values |= {"as_of": as_of, "shipped_since": inventory.shipped_since, "forecast_period": forecast.period}
    settings = [(f, _value(model, f, values[f]), _meaning(model, f)) for f, model in SETTINGS.items()]
    rows = {sheet: [_row(part, SHEETS[sheet]) for part in getattr(plant, sheet)] for sheet in PARTS}
    for sheet, link in LINKS.items():
        rows[sheet] = [
            [owner.item, target, *(getattr(owner, field).get(target) for field in link.amounts.values())]
            for part in link.owners
            for owner in getattr(plant, part)
            for target in dict.fromkeys(t for field in link.amounts.values() for t in getattr(owner, field))
        ]
    rows["bom"] = [[*row, None] for row in rows["bom"]] + [
        [product.item, component, change.bom.get(component), change.valid_from]
        for product in plant.products
        for change in product.bom_changes
        for component in change.bom or [""]
    ]
    for sheet, detail in DETAILS.items():
        rows[sheet] = [
            [getattr(owner, SHEETS[detail.owners][0]), *_row(part, SHEETS[sheet][1:], owner)]
            for owner in getattr(plant, detail.owners)
            for part in getattr(owner, sheet)
        ]
    first = Sheet("plant", (*SHEETS["plant"], "meaning"), settings)
    return [
        first,
        *(Sheet(sheet, SHEETS[sheet], rows[sheet], _CODES) for sheet in _SHEET_MEANINGS if sheet in rows),
    ]


def data_sheets(forecast: Forecast, inventory: Inventory) -> list[Sheet]:
    return [
        _forecast_sheet(forecast),
        *(_sheet(s, getattr(inventory, s)) for s in ("lots", "receipts", "shipped")),
    ]


def help_sheet() -> Sheet:
    rows: list[tuple[Value, ...]] = []
    for sheet, meaning in _SHEET_MEANINGS.items():
        rows.append((sheet, None, meaning))
        if model := _MODELS.get(sheet):
            columns = SHEETS[sheet][1:] if sheet in SHEETS else model.model_fields
            rows += [(sheet, column, text) for column in columns if (text := _meaning(model, column))]
    return Sheet("help", ("sheet", "column", "meaning"), rows)


def _forecast_sheet(forecast: Forecast) -> Sheet:
    days = sorted({line.date for line in forecast.lines})
    is_plain = all(len(line.model_dump(exclude_defaults=True)) == 3 for line in forecast.lines)
    if not (0 < len(days) <= _MOST_COLUMNS and is_plain):
        long = _sheet("forecast", forecast.lines)
        interval = forecast.interval if any(line.low is not None for line in forecast.lines) else None
        return long._replace(
            headers=(*long.headers, "interval"), rows=[[*row, interval] for row in long.rows]
        )
    demand: dict[str, dict[date, float]] = defaultdict(lambda: defaultdict(float))
    for line in forecast.lines:
        demand[line.item][line.date] += line.quantity
    rows = [(item, *(own.get(day) for day in days)) for item, own in demand.items()]
    return Sheet("forecast", ("item", *map(str, days)), rows, _CODES)


def _sheet(title: str, parts: Iterable[BaseModel]) -> Sheet:
    fields = tuple(_MODELS[title].model_fields)
    return Sheet(title, fields, [_row(part, fields) for part in parts], _CODES)


def _row(part: BaseModel, fields: Iterable[str], owner: object = None) -> list[Value]:
    model, row = type(part), list[Value]()
    for field in fields:
        value = getattr(part, attribute(model, field))
        if attribute(model, field) not in part.model_fields_set:
            row.append(None)
        elif field == "batch_size" and value is None and not owner:
            row.append("any")
        elif field == "price_breaks" and value == [] and isinstance(owner, Material):
            row.append("none")
        else:
            row.append(_value(model, field, value))
    return row


def _value(model: type[BaseModel], field: str, value: object) -> Value:
    if Duration in types_of(model, field) and (span := re.fullmatch(r"P(\d+)([DWMY])", str(value))):
        return f"{span[1]} {_SPANS[span[2]]}{'s' * (span[1] != '1')}"
    if isinstance(value, list):
        return ("; " if field == "price_breaks" else ", ").join(map(_listed, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime | time):
        return value.isoformat()
    assert isinstance(value, str | float | int | date | None)
    return value


def _listed(value: object) -> str:
    if isinstance(value, PriceBreak):
        text = f"{value.min_quantity!r} at {value.unit_cost!r}"
        # With a fourth decimal, 1.125 cannot be taken for a thousand and more.
        return re.sub(r"(\.\d{3})\b", r"\g<1>0", re.sub(r"\.0\b", "", text))
    return '"{}"'.format(str(value).replace('"', '""')) if re.search('[,;"]', str(value)) else str(value)


def _meaning(model: type[BaseModel], field: str) -> str:
    described = model.model_fields[attribute(model, field)].description or ""
    is_general = model is not ForecastLine and not (
        model is DETAILS["sources"].model and field == "batch_size"
    )
    text = _MEANINGS.get(field, described) if is_general else described
    return " ".join(text.replace("`", "").replace("Left out", "Empty").split())
