"""Reads a site's three inputs from a folder."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from shelfplan.files.options import SheetOptions
from shelfplan.messages import Forecast, InputError, Inventory, Plant
from shelfplan.messages.parsing import parse

Message = TypeVar("Message", bound=BaseModel)


def read_inputs(path: Path | str, options: SheetOptions | None = None) -> tuple[Plant, Forecast, Inventory]:
    """Raises one `InputError` with the faults of every file."""
    folder = Path(path)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    faults: list[str] = []
    plant = _read_json(Plant, folder / "plant.json", faults)
    forecast = _read_json(Forecast, folder / "forecast.json", faults)
    inventory = _read_json(Inventory, folder / "inventory.json", faults)
    for name, message in (("forecast.json", forecast), ("inventory.json", inventory)):
        if plant and message and message.site != plant.site:
            faults.append(f"{name}: site: {message.site!r} is not the plant's site, {plant.site!r}")
    if faults or not (plant and forecast and inventory):
        raise InputError(faults)
    return plant, forecast, inventory


def _read_json(kind: type[Message], file: Path, faults: list[str]) -> Message | None:
    try:
        return parse(kind, file.read_bytes())
    except OSError as error:
        faults.append(f"{file.name}: cannot be read in {file.parent}: {error.strerror}")
    except InputError as error:
        faults += [f"{file.name}: {fault}" for fault in error.faults]
    return None
