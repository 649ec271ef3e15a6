"""Reads messages from JSON files."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, RootModel

from shelfplan.messages import Acknowledgement, Forecast, InputError, Inventory, Plant
from shelfplan.messages.parsing import parse

Message = TypeVar("Message", bound=BaseModel)


def read_json(kind: type[Message], file: Path) -> Message:
    try:
        return parse(kind, file.read_bytes())
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{file.name}: {fault}" for fault in error.faults) from None


class _Answers(RootModel[list[Acknowledgement]]):
    model_config = ConfigDict(defer_build=True)


def read_saved_state(folder: Path) -> tuple[tuple[Acknowledgement, ...], str | None]:
    """Buyers' answers and the previous plan's memory, which `shelfplan save` leaves beside the inputs."""
    answers, memory = folder / "acknowledgements.json", folder / "memory.json"
    try:
        remembered = memory.read_text(encoding="utf-8") if memory.is_file() else None
    except (OSError, UnicodeError) as error:
        raise InputError(f"{memory}: cannot be read: {error}") from None
    return tuple(read_json(_Answers, answers).root if answers.is_file() else ()), remembered


def check_sites(plant: Plant | None, forecast: Forecast | None, inventory: Inventory | None) -> None:
    faults = [
        f"{name}: site: {message.site!r} is not the plant's site, {plant.site!r}"
        for name, message in (("forecast.json", forecast), ("inventory.json", inventory))
        if plant and message and message.site != plant.site
    ]
    if faults:
        raise InputError(faults)
