"""Reads uploaded sheets as `shelfplan check` reads a folder. What they lack is as the site holds it."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from shelfplan.messages import Forecast, InputError, Inventory, Plant
from shelfplan.messages.stored import as_json
from shelfplan.reports.wording import counted
from shelfplan.sheets.options import SheetOptions
from shelfplan.streaming.intake.entries import Entry, Refusal, read_entry
from shelfplan.streaming.names import NEEDED_KINDS, STREAM_OF_KIND

_SHEETS_OF = {"plant": ("plant",), "forecast": ("forecast",), "inventory": ("lots", "receipts", "shipped")}


class Part(NamedTuple):
    """One message that is ready to be sent."""

    kind: str
    summary: str
    payload: str
    stamp: str


class Reading(NamedTuple):
    notes: list[str]
    faults: list[str]
    site: str = ""
    parts: tuple[Part, ...] = ()


def read_upload(folder: Path, held: dict[str, Path], options: dict[str, Any]) -> Reading:
    """`held` has the site's own JSON files, by name."""
    notes: list[str] = []
    try:
        try:
            site, parts = _read(folder, held, SheetOptions(**options, on_note=notes.append))
        except InputError as error:
            if not any("pass --as-of" in fault for fault in error.faults):
                raise
            notes[:] = ["The sheets do not say when the stock was counted, so that is taken to be now."]
            site, parts = _read(folder, held, SheetOptions(**options, as_of="today", on_note=notes.append))
    except InputError as error:
        faults = [
            fault.replace(f"{folder}/", "").replace(str(folder), "the upload") for fault in error.faults
        ]
        return Reading(notes, faults)
    return Reading(notes, [], site, parts)


def _read(folder: Path, held: dict[str, Path], options: SheetOptions) -> tuple[str, tuple[Part, ...]]:
    # Only the process that reads needs these.
    from shelfplan.sheets.headers import FIELDS
    from shelfplan.sheets.inputs import SheetInputs
    from shelfplan.sheets.mapping import read_mapping
    from shelfplan.sheets.sources import names_a_sheet

    files = {file.name.lower(): file for file in sorted(folder.iterdir())}
    mapping = read_mapping(files.get("mapping.toml"))
    for sheet in FIELDS:
        # The name is joined to the folder's, so it could otherwise reach any file of the server.
        if (name := mapping.of(sheet).file) and name not in (file.name for file in files.values()):
            raise InputError(f"mapping.toml: {sheet}.file: {name!r:.60} is not one of the uploaded files")
    first, *others = files.values()
    is_workbook = not others and first.suffix.lower() in (".xlsx", ".xlsm") and not names_a_sheet(first)
    inputs = SheetInputs(first if is_workbook else folder, files, options)
    given = [kind for kind in NEEDED_KINDS if f"{kind}.json" in files or inputs.has(*_SHEETS_OF[kind])]
    if not given:
        raise InputError("No file holds a plant, a forecast or stock. Choose each under what it holds.")
    inputs.fall_back_on({name: file for name, file in held.items() if Path(name).stem not in given})
    plant, forecast, inventory = inputs.read_all()
    now = datetime.now(UTC)
    if "forecast.json" not in files and "inventory" not in given and options.as_of is None:
        # It would otherwise be dated like the snapshot, which may be older than the last forecast.
        forecast = forecast.model_copy(update={"issued_at": now})
    messages: dict[str, Plant | Forecast | Inventory] = {
        "plant": plant,
        "forecast": forecast,
        "inventory": inventory,
    }
    parts = []
    for kind in given:
        payload = as_json(messages[kind])
        reading = read_entry(Entry(STREAM_OF_KIND[kind], "", {b"data": payload.encode()}), now)
        if isinstance(reading, Refusal):
            raise InputError(f"{kind}: {reading.reason}")
        parts.append(Part(kind, _summary(messages[kind]), payload, reading.stamp))
    return plant.site, tuple(parts)


def _summary(message: Plant | Forecast | Inventory) -> str:
    if isinstance(message, Plant):
        items = (
            f"{counted(len(message.products), 'product')} and {counted(len(message.materials), 'material')}"
        )
        return f"Version {message.version}, with {items}."
    if isinstance(message, Forecast):
        days, items = (
            [line.date for line in message.lines],
            counted(len({x.item for x in message.lines}), "item"),
        )
        return f"{counted(len(days), 'line')} for {items}" + (
            f", {min(days)} to {max(days)}." if days else "."
        )
    found = f"{counted(len(message.lots), 'lot')} and {counted(len(message.receipts), 'open order')}"
    return f"{found}, as of {message.as_of.isoformat(' ', 'minutes')}."
