"""The command that writes a template to start from."""

import shlex
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from shelfplan.cli.errors import fail


def init(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="PATH",
            help="A name that ends in .xlsx gives one workbook. Any other gives a folder, with the plant in "
            "a workbook beside a .csv file for each other sheet, for your exports to replace.",
        ),
    ] = Path("shelfplan.xlsx"),
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="DIR", help="Fill it in with these inputs, in place of the example."),
    ] = None,
    as_of: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Date the example in this day's week."),
    ] = None,
) -> None:
    """Write a filled-in template that `plan` reads. It never overwrites a file."""
    from shelfplan.messages import InputError
    from shelfplan.reports import template
    from shelfplan.reports.csv_writing import csv_bytes
    from shelfplan.reports.example import example_inputs
    from shelfplan.reports.xlsx_writing import workbook_bytes
    from shelfplan.sheets.folder import read_inputs
    from shelfplan.sheets.options import SheetOptions

    if as_of and not 2000 <= as_of.year < 2200:
        fail([f"--as-of: {as_of.date()} is outside the years 2000 to 2199"])
    try:
        if source:
            inputs = read_inputs(source, SheetOptions(as_of=as_of.isoformat() if as_of else None))
            inputs[1].require_whole()
        else:
            inputs = example_inputs(as_of.date() if as_of else date.today())
    except InputError as error:
        fail(error.faults)
    plant, data = template.plant_sheets(*inputs), template.data_sheets(*inputs[1:])
    if path.suffix.lower() == ".xlsx":
        files = {path: workbook_bytes([*plant[:4], *data, *plant[4:], template.help_sheet()])}
    else:
        files = {path / "plant.xlsx": workbook_bytes([*plant, template.help_sheet()])}
        files |= {path / f"{sheet.title}.csv": csv_bytes(sheet) for sheet in data}
    try:
        if present := [file for file in files if file.exists()]:
            fail(f"{file} is already there; choose another PATH" for file in present)
        for file, content in files.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
            typer.echo(f"Wrote {file}")
    except OSError as error:
        fail([f"cannot write {path}: {error.strerror}"])
    typer.echo(f"Next: shelfplan plan {shlex.quote(str(path))} --html plan.html")
