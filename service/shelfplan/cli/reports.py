"""The files that `plan` can write beside its answer."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from shelfplan.cli.errors import print_note

if TYPE_CHECKING:
    from shelfplan.engine import PlanRequest, PlanResult
    from shelfplan.reports.erp import ImportOptions


@dataclass(frozen=True)
class Reports:
    files: dict[str, Path]
    """By option, such as `--html`."""

    def faults(self, sources: Sequence[Path | None], mapping: Path | None) -> Iterator[str]:
        """Looked for before solving, so that no solve is wasted and no input is overwritten."""
        from shelfplan.sheets.folder import is_input

        taken: dict[Path, str] = {}
        for option, file in self.files.items():
            if os.path.isdir(file):
                yield f"{option}: {file} is a folder; give a file name"
            elif not os.path.isdir(file.parent):
                yield f"{option}: there is no folder {file.parent}"
            elif any(is_input(file, source, mapping) for source in sources if source):
                yield f"{option}: {file} would take the place of an input; choose another name"
            elif taken.setdefault(file.resolve(), option) != option:
                yield f"{option}: {file} is also given to {taken[file.resolve()]}"

    def write(
        self, request: PlanRequest, result: PlanResult, notes: Sequence[str], options: ImportOptions
    ) -> list[str]:
        """Returns the faults; one file that cannot be written does not hold back the others."""
        faults = []
        for option, file in self.files.items():
            if option == "--html":
                from shelfplan.reports.page.render import plan_page

                content = plan_page(result.plan, result.problem, result.replay, notes).encode()
            elif option == "--xlsx":
                from shelfplan.reports.workbook import plan_workbook

                content = plan_workbook(result.plan, notes)
            else:
                content = _import_file(option, file, request, result, options)
            try:
                if content:
                    file.write_bytes(content)
                    typer.echo(f"Wrote {file}", err=True)
                else:
                    # An earlier plan's file would be imported a second time.
                    if file.is_file():
                        file.unlink()
                    _note(file, "there is nothing to import, so there is no file")
            except OSError as error:
                faults.append(f"{option}: cannot write {file}: {error.strerror}")
        return faults


def _import_file(
    option: str, file: Path, request: PlanRequest, result: PlanResult, options: ImportOptions
) -> bytes:
    from shelfplan.reports.csv_writing import csv_bytes, looks_like_formula
    from shelfplan.reports.erp import ImportFiles
    from shelfplan.reports.xlsx_writing import workbook_bytes

    files = ImportFiles(result.plan, request.plant, request.inventory, options, partial(_note, file))
    sheet = {
        "--odoo": files.odoo_orders,
        "--odoo-scrap": files.odoo_scrap,
        "--erpnext": files.erpnext_requests,
        "--erpnext-scrap": files.erpnext_scrap,
    }[option]()
    if not sheet.rows:
        return b""
    if file.suffix.lower() == ".xlsx":
        return workbook_bytes([sheet])
    if any(looks_like_formula(value) for row in sheet.rows for value in row):
        _note(file, "names that start like a formula have an apostrophe in front; an .xlsx file needs none")
    return csv_bytes(sheet)


def _note(file: Path, note: str) -> None:
    print_note(f"{file}: {note}.")
