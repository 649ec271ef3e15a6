"""Reads messages from JSON files."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from shelfplan.messages import Forecast, InputError, Inventory, Plant
from shelfplan.messages.parsing import parse

Message = TypeVar("Message", bound=BaseModel)


def read_json(kind: type[Message], file: Path) -> Message:
    try:
        return parse(kind, file.read_bytes())
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{file.name}: {fault}" for fault in error.faults) from None


def check_sites(plant: Plant | None, forecast: Forecast | None, inventory: Inventory | None) -> None:
    faults = [
        f"{name}: site: {message.site!r} is not the plant's site, {plant.site!r}"
        for name, message in (("forecast.json", forecast), ("inventory.json", inventory))
        if plant and message and message.site != plant.site
    ]
    if faults:
        raise InputError(faults)
