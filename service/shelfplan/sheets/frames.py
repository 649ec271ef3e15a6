"""Reads pandas frames as sheets, with the same columns, units and checks. It never imports pandas."""

import sys
from collections.abc import Callable, Mapping
from datetime import date, datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from shelfplan.messages import InputError, Plant
from shelfplan.messages.fields import Period
from shelfplan.planning.calendar import date_at_plant
from shelfplan.sheets.context import Context
from shelfplan.sheets.forecast_schema import ForecastSchema
from shelfplan.sheets.grid import Cell, Grid, clean, limited
from shelfplan.sheets.mapping import read_mapping
from shelfplan.sheets.options import SheetOptions
from shelfplan.sheets.quantities import read_quantities
from shelfplan.sheets.schema import Schema
from shelfplan.sheets.stock import STOCK_SHEETS


def is_frame(value: object) -> bool:
    """A series counts as one. Whoever has either has imported pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def forecast_lines(
    frame: Any, period: Period | None, plant: Plant, as_of: datetime, note: Callable[[str], None]
) -> dict[str, object]:
    """The fields of a forecast that the frame gives."""
    context = _context(plant, as_of, note)
    lines, period, interval = read_quantities(_grid(frame, ForecastSchema(context)), context, period)
    context.raise_faults()
    return {"lines": lines, "period": period} | ({"interval": interval} if interval else {})


def stock_rows(
    frames: Mapping[str, Any], plant: Plant, as_of: datetime, note: Callable[[str], None]
) -> dict[str, object]:
    """The fields of a snapshot that the frames give."""
    context = _context(plant, as_of, note)
    fields: dict[str, object] = {}
    for name, frame in frames.items():
        with context.collecting():
            if name not in STOCK_SHEETS:
                raise InputError(f"{name}: only {', '.join(STOCK_SHEETS)} can be frames")
            schema, read = STOCK_SHEETS[name]
            fields[name] = read(_grid(frame, schema(context)), context) if len(frame) else []
    context.raise_faults()
    since = context.stated.get("shipped_since")
    return fields | (
        {"shipped_since": since.date() if isinstance(since, datetime) else since} if since else {}
    )


def _context(plant: Plant, as_of: datetime, note: Callable[[str], None]) -> Context:
    context = Context(SheetOptions(on_note=note), read_mapping(None))
    context.use_plant(plant)
    context.today = date_at_plant(as_of, plant.timezone)
    return context


def _grid(frame: Any, schema: Schema) -> Grid:
    if frame.ndim == 1:
        frame = frame.to_frame(frame.name or "quantity")
    if frame.columns.nlevels > 1:
        raise InputError(f"{schema.name}: the frame has several levels of columns; keep one")
    # An index of plain numbers only counts the rows, and one that is also a column adds nothing.
    index = frame.index
    if not set(index.names) <= set(frame.columns) and (any(index.names) or index.dtype.kind not in "iu"):
        frame = frame.reset_index(allow_duplicates=True)
    values = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
    rows = ([_cell(value) for value in row] for row in (frame.columns, *values))
    return Grid(schema.name, limited(schema.name, rows, schema.most_rows))


def _cell(value: Any) -> Cell:
    if isinstance(value, str | bool):
        return clean(value if isinstance(value, str) else str(value).lower())
    if isinstance(value, Integral):
        return int(value) if abs(int(value)) <= 2**53 else str(value)
    if isinstance(value, Real | Decimal):
        return float(value)
    if isinstance(value, sys.modules["pandas"].Period):
        return str(value) if value.freqstr == "M" else _cell(value.start_time)
    if isinstance(value, datetime):
        written = value.isoformat(timespec="seconds")
        return written if value.tzinfo else datetime.fromisoformat(written)
    return value if isinstance(value, date) else clean(str(value))
