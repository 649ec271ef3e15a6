"""The files that `plan` can write beside its answer."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from shelfplan.engine import PlanResult
    from shelfplan.messages import Plan
    from shelfplan.reports.xlsx_writing import Sheet


@dataclass(frozen=True)
class Reports:
    files: dict[str, Path]
    """By option, such as `--html`."""
    orders_through: date | None
    company: str | None
    warehouse: str | None

    def faults(self, source: Path) -> Iterator[str]:
        """Looked for before solving, so that no solve is wasted and no input is overwritten."""
        taken: dict[Path, str] = {}
        for option, file in self.files.items():
            if os.path.isdir(file):
                yield f"{option}: {file} is a folder; give a file name"
            elif not os.path.isdir(file.parent):
                yield f"{option}: there is no folder {file.parent}"
            elif _is_input(file.resolve(), source.resolve()):
                yield f"{option}: {file} would take the place of an input; choose another name"
            elif taken.setdefault(file.resolve(), option) != option:
                yield f"{option}: {file} is also given to {taken[file.resolve()]}"

    def write(self, result: PlanResult) -> list[str]:
        """Returns the faults; one file that cannot be written does not hold back the others."""
        faults = []
        for option, file in self.files.items():
            try:
                file.write_bytes(self._content(option, file, result))
                typer.echo(f"Wrote {file}", err=True)
            except OSError as error:
                faults.append(f"{option}: cannot write {file}: {error.strerror}")
        return faults

    def _content(self, option: str, file: Path, result: PlanResult) -> bytes:
        if option == "--html":
            from shelfplan.reports.page.render import plan_page

            return plan_page(result.plan, result.problem, result.replay).encode()

        from shelfplan.reports.csv_writing import csv_bytes, looks_like_formula
        from shelfplan.reports.workbook import plan_workbook
        from shelfplan.reports.xlsx_writing import workbook_bytes

        if option == "--xlsx":
            return plan_workbook(result.plan)
        sheet = self._import_sheet(option, result.plan)
        if file.suffix.lower() == ".xlsx":
            return workbook_bytes([sheet])
        if any(looks_like_formula(value) for row in sheet.rows for value in row):
            note = "names that start like a formula have an apostrophe in front; an .xlsx file needs none"
            typer.echo(f"Note: {file}: {note}.", err=True)
        return csv_bytes(sheet)

    def _import_sheet(self, option: str, plan: Plan) -> Sheet:
        from shelfplan.reports import erp

        orders = [order for order in plan.orders if order.order_on <= (self.orders_through or date.max)]
        if option == "--odoo":
            if lacking := sorted({order.item for order in orders if not order.supplier}):
                items = ", ".join(lacking[:5]) + " and others" * (len(lacking) > 5)
                typer.echo(f"Note: Odoo needs a supplier, and the plant gives none for {items}.", err=True)
            return erp.odoo_orders(plan.site, orders)
        if option == "--odoo-scrap":
            return erp.odoo_scrap(plan)
        if option == "--erpnext":
            return erp.erpnext_requests(orders, self.company, self.warehouse)
        return erp.erpnext_scrap(plan, self.company, self.warehouse)


def _is_input(file: Path, source: Path) -> bool:
    from shelfplan.sheets.folder import is_input

    return file == source or (file.parent == source and is_input(file))
