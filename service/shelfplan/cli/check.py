"""The command that reads the inputs and says what it made of them, without planning."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from shelfplan.cli.errors import fail, printable
from shelfplan.cli.sheet_options import with_sheet_options
from shelfplan.reports.wording import counted
from shelfplan.sheets.options import SheetOptions


@with_sheet_options
def check(
    path: Annotated[Path, typer.Argument(metavar="DIR", help="A folder or workbook, as for `plan`.")],
    *,
    write_mapping: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write a new mapping file to start from, even if the sheets are refused.",
        ),
    ] = None,
    sheets: SheetOptions,
) -> None:
    """Read the inputs without planning: what was taken for what, rows used and left out, totals and dates."""
    from shelfplan.messages import InputError
    from shelfplan.sheets.folder import open_inputs
    from shelfplan.sheets.json_files import read_saved_state

    faults = []
    try:
        inputs = open_inputs(path, replace(sheets, on_note=lambda note: typer.echo(printable(note))))
    except InputError as error:
        fail(error.faults)
    try:
        plant, forecast, inventory = inputs.read_all()
        forecast.require_whole()
        read_saved_state(path)
        found = [counted(len(plant.products) + len(plant.materials), "item")]
        found += [counted(len(forecast.lines), "forecast line")]
        found += [counted(len(inventory.lots), "lot"), counted(len(inventory.receipts), "open order")]
        typer.echo(f"{plant.site} can be planned from {inventory.as_of.isoformat()}: {', '.join(found)}.")
    except InputError as error:
        faults = error.faults
    if write_mapping:
        try:
            with write_mapping.open("x", encoding="utf-8") as file:
                file.write(inputs.mapping_text())
            typer.echo(f"Wrote {write_mapping}")
        except OSError as error:
            faults.append(f"--write-mapping: cannot write {write_mapping}: {error.strerror}")
    elif any("mapping file" in fault for fault in faults):
        typer.echo("--write-mapping FILE writes a mapping file to start from.")
    if faults:
        fail(faults)
