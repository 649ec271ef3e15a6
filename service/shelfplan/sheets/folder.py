"""Reads a site's inputs from a folder or a workbook. Faults come as one `InputError` that lists them all."""

from contextlib import suppress
from pathlib import Path

from shelfplan.messages import Forecast, InputError, Inventory, Plant
from shelfplan.sheets.headers import FIELDS
from shelfplan.sheets.inputs import SheetInputs, read_one_table
from shelfplan.sheets.mapping import read_mapping
from shelfplan.sheets.options import SheetOptions
from shelfplan.sheets.quantities import Quantities
from shelfplan.sheets.sources import holds_a_plant, names_a_sheet

_JSON_FILES = ("plant", "forecast", "inventory", "acknowledgements", "memory")
_OWN_NAMES = ("mapping.toml", *(f"{name}.json" for name in _JSON_FILES))


def read_inputs(path: Path | str, options: SheetOptions | None = None) -> tuple[Plant, Forecast, Inventory]:
    return open_inputs(Path(path), options).read_all()


def read_plant(path: Path | str, options: SheetOptions | None = None) -> Plant:
    """The plant alone, from a folder or a workbook that need not hold the other inputs."""
    return open_inputs(Path(path), options).read_plant()


def read_stock(path: Path | str, plant: Plant, options: SheetOptions | None = None) -> Inventory:
    """The inventory alone. Sheets need `options.as_of`."""
    return open_inputs(Path(path), options).read_stock(plant)


def read_quantities(
    file: Path | str, plant: Plant | None = None, options: SheetOptions | None = None
) -> Quantities:
    """One table of quantities by item and date, such as a demand history, laid out as a forecast may be."""
    return read_one_table(Path(file), plant, options or SheetOptions())


def is_input(file: Path, path: Path, mapping_file: Path | None) -> bool:
    """Whether reading `path` would read this file, if it were there."""
    # Either may be a link.
    for place in (file, file.resolve()):
        if place.parent.resolve() == path.resolve() and (
            place.name.lower() in _OWN_NAMES or names_a_sheet(place) or holds_a_plant(place)
        ):
            return True
    folder = path if path.is_dir() else path.parent
    mapping_file = mapping_file or next((f for f in path.glob("*") if f.name.lower() == "mapping.toml"), None)
    named = [path, mapping_file or path]
    # A faulty mapping file is refused before anything is written.
    with suppress(InputError):
        mapping = read_mapping(mapping_file)
        named += [folder / name for sheet in FIELDS if (name := mapping.of(sheet).file)]
    return file.resolve() in map(Path.resolve, named)


def open_inputs(path: Path, options: SheetOptions | None) -> SheetInputs:
    try:
        if not path.exists():
            raise InputError(f"{path}: no such folder or workbook")
        if not path.is_dir() and path.suffix.lower() not in (".xlsx", ".xlsm", ".xls", ".ods"):
            raise InputError(
                f"{path}: is neither a folder nor an .xlsx workbook; give the folder that holds it"
            )
        files = {file.name.lower(): file for file in sorted(path.iterdir())} if path.is_dir() else {}
        return SheetInputs(path, files, options or SheetOptions())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
