"""Finds each sheet: a file of its name in the folder, or a tab of its name in the workbook."""

from __future__ import annotations

from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING

from shelfplan.messages import InputError
from shelfplan.sheets.context import Context
from shelfplan.sheets.grid import Grid, key
from shelfplan.sheets.headers import FIELDS
from shelfplan.sheets.json_files import read_bytes
from shelfplan.sheets.layout import find_layout
from shelfplan.sheets.schema import Schema
from shelfplan.sheets.text import decode, read_text

if TYPE_CHECKING:
    from shelfplan.sheets.xlsx import Tab

_WORKBOOKS = (".xlsx", ".xlsm")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".ods", *_WORKBOOKS)
_SHEET_NAMES = {
    spelling: sheet for sheet in FIELDS for spelling in (sheet + "s", sheet.rstrip("s"), sheet)
} | {"shipments": "shipped"}


class Sources:
    def __init__(self, path: Path, context: Context, has_plant_json: bool) -> None:
        self._context = context
        self._folder = path if path.is_dir() else path.parent
        self._files: dict[str, list[Path]] = {}
        self._tabs: dict[str, list[Tab]] = {}
        files = sorted(f for f in path.iterdir() if f.suffix.lower() in _SUFFIXES) if path.is_dir() else []
        for file in filter(names_a_sheet, files):
            self._files.setdefault(_SHEET_NAMES[key(file.stem)], []).append(file)
        if not path.is_dir():
            self._open_workbook(path)
        elif not has_plant_json:
            named = self._files.get("plant", [])
            books = [file for file in named or files if holds_a_plant(file)]
            if len(books) > 1:
                raise InputError(f"{' and '.join(f.name for f in books)} both hold a plant; give one as DIR")
            if books:
                self._files["plant"] = [file for file in named if file not in books]
                self._open_workbook(books[0])

    def names(self, sheet: str) -> list[str]:
        """The places that hold this sheet. There should be one at most."""
        own = self._context.mapping.of(sheet)
        if own.file:
            return [own.file]
        return [file.name for file in self._files.get(sheet, ())] + [
            t.name for t in self._tabs.get(sheet, ())
        ]

    def grid(self, schema: Schema) -> Grid:
        sheet, own = schema.name, schema.mapping
        if len(self.names(sheet)) > 1:
            raise InputError(f"{' and '.join(self.names(sheet))} both hold the {sheet}; keep one")
        if own.file or self._files.get(sheet):
            return read_grid(
                self._folder / own.file if own.file else self._files[sheet][0], schema, self._context
            )
        return _grid_of(self._tabs[sheet][0], schema)

    def _open_workbook(self, file: Path) -> None:
        mapping = self._context.mapping
        own = {key(m.sheet): s for s in FIELDS if (m := mapping.of(s)).sheet and m.sheet}
        names = {name: sheet for name, sheet in _SHEET_NAMES.items() if sheet not in own.values()} | own
        unread = []
        for tab in _read_tabs(file.name, read_bytes(file)):
            if key(tab.title) in names:
                self._tabs.setdefault(names[key(tab.title)], []).append(tab)
            elif key(tab.title) != "help" and not tab.is_empty:
                unread.append(tab)
        for tab in unread:
            near = get_close_matches(key(tab.title), [n for n in names if names[n] not in self._tabs], 1, 0.8)
            if near:
                self._context.faults.append(f"{tab.name}: unknown sheet (did you mean {names[near[0]]!r}?)")
        if unread:
            self._context.note(
                f"{file.name}: sheets not read: {', '.join(repr(tab.title) for tab in unread)}."
            )


def names_a_sheet(file: Path) -> bool:
    is_lock_or_hidden = file.name.startswith(("~$", "."))
    return file.suffix.lower() in _SUFFIXES and key(file.stem) in _SHEET_NAMES and not is_lock_or_hidden


def holds_a_plant(file: Path) -> bool:
    if file.suffix.lower() not in _WORKBOOKS or file.name.startswith(("~$", ".")) or not file.is_file():
        return False
    from shelfplan.sheets.xlsx import tab_titles

    return any(_SHEET_NAMES.get(key(title)) == "plant" for title in tab_titles(file))


def read_grid(file: Path, schema: Schema, context: Context) -> Grid:
    """Goes by the file's content, since exports often have the wrong extension."""
    raw = read_bytes(file)
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return _grid_of(_choose_tab(file.name, _read_tabs(file.name, raw), schema), schema)
    likely = [
        *context.names.known,
        *context.mapping.items,
        *(title for *_, title in schema.mapping.headers()),
    ]
    text = decode(file.name, raw, schema.mapping.encoding or context.options.encoding, likely, context.note)
    return read_text(file.name, text, schema.is_header, schema.most_rows)


def _read_tabs(name: str, raw: bytes) -> list[Tab]:
    from shelfplan.sheets.xlsx import read_workbook

    if raw.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument" in raw[:100]:
        raise InputError(
            f"{name}: is an .xls, an .ods or has a password; save it as a plain .xlsx or as .csv"
        )
    return read_workbook(name, raw)


def _choose_tab(name: str, tabs: list[Tab], schema: Schema) -> Tab:
    titles = ", ".join(repr(tab.title) for tab in tabs)
    if wanted := schema.mapping.sheet:
        for tab in tabs:
            if key(tab.title) == key(wanted):
                return tab
        raise InputError(f"{name}: no sheet {wanted!r}, which the mapping file names; there are {titles}")
    shown = [tab for tab in tabs if not tab.hidden and not tab.is_empty] or tabs[:1]
    if not shown:
        raise InputError(f"{name}: has no sheet with cells")
    if len(shown) == 1:
        return shown[0]
    fitting = []
    for tab in shown:
        with suppress(InputError):
            if not schema.missing(find_layout(tab.grid(schema.most_rows), schema)):
                fitting.append(tab)
    named = [tab for tab in fitting or shown if _SHEET_NAMES.get(key(tab.title)) == schema.name]
    if len(named or fitting) > 1:
        raise InputError(
            f"{name}: several sheets could hold the {schema.name} ({titles}); "
            f'name one with sheet = "..." under [{schema.name}] in a mapping file'
        )
    return (named or fitting or shown)[0]


def _grid_of(tab: Tab, schema: Schema) -> Grid:
    grid = tab.grid(schema.most_rows)
    if tab.hidden_rows:
        schema.context.note(f"{tab.name}: hidden rows were read like the others.")
    return grid
