"""A site's inputs, read from files."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from shelfplan.messages import Acknowledgement, Forecast, InputError, Inventory, Plant
from shelfplan.messages.fields import Period
from shelfplan.sheets.folder import read_inputs
from shelfplan.sheets.history import with_history
from shelfplan.sheets.json_files import read_saved_state
from shelfplan.sheets.options import DateOrder, DecimalMark, SheetOptions


@dataclass(frozen=True, repr=False)
class Inputs:
    """What `read` found. It unpacks as `plant, forecast, inventory`."""

    plant: Plant
    forecast: Forecast
    inventory: Inventory
    notes: tuple[str, ...] = ()
    """What was left unread or was worked out, as `shelfplan check` prints it."""
    acknowledgements: tuple[Acknowledgement, ...] = ()
    memory: str | None = None
    """The previous plan, in a folder from `shelfplan save`."""

    def __iter__(self) -> Iterator[Any]:
        return iter((self.plant, self.forecast, self.inventory))

    def __repr__(self) -> str:
        return (
            f"<Inputs for {self.plant.site!r} as of {self.inventory.as_of.date()}: "
            f"items={len(self.plant.products) + len(self.plant.materials)}, "
            f"forecast lines={len(self.forecast.lines)}, lots={len(self.inventory.lots)}, "
            f"receipts={len(self.inventory.receipts)}, notes={len(self.notes)}>"
        )


def read(
    path: str | PathLike[str],
    *,
    as_of: date | str | None = None,
    shipped_since: date | str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    forecast_period: Period | None = None,
    forecast_item: str | None = None,
    mapping: str | PathLike[str] | None = None,
    history: str | PathLike[str] | None = None,
) -> Inputs:
    """Read a folder or a workbook as `shelfplan plan` does, with the same options for sheets.

    Raises one `InputError` that lists the faults of all files.
    """
    for name, value, kind in (
        ("date_order", date_order, DateOrder),
        ("decimal", decimal, DecimalMark),
        ("forecast_period", forecast_period, Period),
    ):
        if value is not None and value not in get_args(kind):
            raise InputError(f"{name}: {value!r:.60} is not one of {', '.join(get_args(kind))}")
    try:
        since = date.fromisoformat(shipped_since) if isinstance(shipped_since, str) else shipped_since
    except ValueError:
        raise InputError(f"shipped_since: {shipped_since!r:.60} is not a date such as 2026-01-05") from None
    notes: list[str] = []
    options = SheetOptions(
        as_of=None if as_of is None else str(as_of),
        shipped_since=since,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        forecast_period=forecast_period,
        forecast_item=forecast_item,
        mapping=Path(mapping) if mapping else None,
        on_note=notes.append,
    )
    messages = with_history(read_inputs(Path(path), options), Path(history) if history else None, options)
    return Inputs(*messages, tuple(notes), *read_saved_state(Path(path)))
