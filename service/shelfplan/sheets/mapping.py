"""The mapping file, which names a user's own files, columns and codes."""

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, create_model

from shelfplan.messages import InputError
from shelfplan.messages.parsing import faults_in, validate
from shelfplan.messages.plant import PlantPart
from shelfplan.sheets.grid import key
from shelfplan.sheets.headers import FIELDS
from shelfplan.sheets.json_files import read_bytes
from shelfplan.sheets.options import DateOrder, DecimalMark
from shelfplan.sheets.text import unicode_form


class SheetMapping(PlantPart):
    file: str | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    item: str | None = None
    """The item of a forecast that is a single series."""
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    """Field to header. An empty header leaves the field unread."""
    only: dict[str, str | int | list[str | int]] = Field(default_factory=dict)
    """Header to the values whose rows are read."""
    status: dict[str, Literal["free", "blocked", "open", "closed"]] = Field(default_factory=dict)

    def headers(self) -> Iterator[tuple[str, int, str]]:
        """Each field with the rank and text of each of its headers."""
        for field, titles in self.columns.items():
            listed = [titles] if isinstance(titles, str) else titles
            yield from ((field, rank, title) for rank, title in enumerate(listed) if title)


class Mapping(PlantPart):
    """A file adds a `SheetMapping` under the name of each sheet."""

    items: dict[str, str] = Field(default_factory=dict)
    """A sheet's name for an item to the plant's."""
    units: dict[str, str] = Field(default_factory=dict)
    """A sheet's name for a unit to the plant's."""

    def of(self, sheet: str) -> SheetMapping:
        return getattr(self, sheet, None) or SheetMapping()

    def unit(self, name: str) -> str:
        return next((ours for theirs, ours in self.units.items() if key(theirs) == key(name)), name)


def read_mapping(file: Path | None) -> Mapping:
    if file is None:
        return Mapping()
    sheets: dict[str, Any] = dict.fromkeys(FIELDS, (SheetMapping | None, None))
    raw = read_bytes(file)
    with faults_in(file.name):
        try:
            content = tomllib.loads(raw.decode(unicode_form(raw) or "utf-8"))
        except UnicodeError:
            raise InputError("the text is not Unicode; save it as UTF-8") from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
        mapping: Mapping = validate(create_model("File", __base__=Mapping, **sheets), content)
    faults = [
        f"{file.name}: {sheet}.columns: {field!r} is not one of the fields {', '.join(sorted(fields))}; "
        'write field = "Your header"'
        for sheet, fields in FIELDS.items()
        for field in mapping.of(sheet).columns
        if field not in fields
    ]
    if faults:
        raise InputError(faults)
    return mapping


class Draft(PlantPart):
    """What was made of one sheet's header, for `--write-mapping`."""

    columns: dict[str, str | list[str]]
    open_fields: list[str]
    """Those that are needed and have no column, or have several."""
    unread: list[str]


def mapping_text(mapping: Mapping, drafts: dict[str, Draft]) -> str:
    """A file that says what `mapping` says and what was worked out, with a line to fill in for the rest."""
    given = mapping.model_dump(exclude_defaults=True)
    lines = ['# Each column is field = "Your header". An empty header leaves the field unread.']
    for name in dict.fromkeys((*drafts, *given)):
        own, draft = given.get(name, {}), drafts.get(name)
        if draft:
            own["columns"] = draft.columns | own.get("columns", {})
        tables = {f"{name}.{part}": table for part, table in own.items() if isinstance(table, dict)}
        for title, table in {
            name: {k: v for k, v in own.items() if not isinstance(v, dict)},
            **tables,
        }.items():
            is_columns = title == f"{name}.columns"
            if table or is_columns:
                lines += ["", f"[{title}]", *(f"{_key(k)} = {_toml(v)}" for k, v in table.items())]
            if draft and is_columns:
                lines += [f'# {field} = "?"' for field in draft.open_fields if field not in table]
                lines += [f"# Not read: {_toml(draft.unread)}"] if draft.unread else []
    return "\n".join(lines) + "\n"


def _key(text: str) -> str:
    return text if text.isascii() and text.isidentifier() else _toml(text)


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
