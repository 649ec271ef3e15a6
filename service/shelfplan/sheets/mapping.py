"""The mapping file, which names a user's own files, columns and codes."""

import tomllib
from pathlib import Path
from typing import Literal

from pydantic import Field

from shelfplan.messages import InputError
from shelfplan.messages.parsing import validate
from shelfplan.messages.plant import PlantPart
from shelfplan.sheets import headers
from shelfplan.sheets.options import DateOrder, DecimalMark
from shelfplan.sheets.text import decode


class SheetMapping(PlantPart):
    file: str | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    """Field to header. An empty header leaves the field unread."""
    only: dict[str, str | int | list[str | int]] = Field(default_factory=dict)
    """Header to the values whose rows are read."""
    status: dict[str, Literal["free", "blocked", "open", "closed"]] = Field(default_factory=dict)


class Mapping(PlantPart):
    forecast: SheetMapping = Field(default_factory=SheetMapping)
    lots: SheetMapping = Field(default_factory=SheetMapping)
    receipts: SheetMapping = Field(default_factory=SheetMapping)
    shipped: SheetMapping = Field(default_factory=SheetMapping)
    items: dict[str, str] = Field(default_factory=dict)
    """A sheet's name for an item to the plant's."""

    def of(self, sheet: str) -> SheetMapping:
        return getattr(self, sheet) if sheet in headers.DATA_SHEETS else SheetMapping()


def read_mapping(file: Path | None) -> Mapping:
    if file is None:
        return Mapping()
    try:
        text = decode("text", file.read_bytes(), "utf-8", (), print)
        mapping = validate(Mapping, tomllib.loads(text))
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file.name}: not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{file.name}: {fault}" for fault in error.faults) from None
    faults = [
        f"{file.name}: {sheet}.columns: {field!r} is not one of the fields {', '.join(fields)}; "
        'write field = "Your header"'
        for sheet, fields in headers.DATA_SHEETS.items()
        for field in mapping.of(sheet).columns
        if field not in fields
    ]
    if faults:
        raise InputError(faults)
    return mapping
