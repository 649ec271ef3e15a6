"""Reads messages from JSON files."""

from collections.abc import Callable
from pathlib import Path

from pydantic import ConfigDict, RootModel

from shelfplan.messages import Acknowledgement, Forecast, InputError, Inventory, Plant
from shelfplan.messages.parsing import Message, faults_in, parse
from shelfplan.messages.stored import Part, read_if_saved

_MOST_BYTES = 128 * 1024 * 1024


def read_json(kind: type[Message], file: Path) -> Message:
    raw = read_bytes(file)
    with faults_in(file.name):
        return parse(kind, raw)


def read_input(kind: type[Part], file: Path, note: Callable[[str], None]) -> Part:
    """What an earlier release saved still opens, even if an ERP's own field has a newer field's name."""
    try:
        return read_json(kind, file)
    except InputError as error:
        if (message := read_if_saved(kind, read_bytes(file))) is None:
            raise
        note(f"{error.faults[0]}. Taken to be saved by 0.1.0, so later fields were not read.")
        return message


def read_bytes(file: Path) -> bytes:
    try:
        if file.stat().st_size > _MOST_BYTES:
            raise InputError(f"{file.name}: is larger than the limit of {_MOST_BYTES // 2**20} MB")
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None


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
