"""Commands that plan from files, with no server."""

import io
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from shelfplan.cli.check import check
from shelfplan.cli.errors import fail
from shelfplan.cli.init import init
from shelfplan.cli.reports import Reports
from shelfplan.cli.sheet_options import HistoryFile, with_sheet_options
from shelfplan.cli.solve_options import solve_options, solving, writing
from shelfplan.sheets.options import SheetOptions

if TYPE_CHECKING:
    from shelfplan.engine import PlanRequest, PlanResult
    from shelfplan.messages import SolveOptions

app = typer.Typer()


@app.command()
@with_sheet_options
def plan(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            help="A folder of sheets (.csv, .tsv or .xlsx) named plant, materials, forecast, lots and so on, "
            "or of plant.json, forecast.json and inventory.json, or a mix of both. "
            "Or one workbook; see `shelfplan init`.",
        ),
    ],
    *,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the plan message, and nothing else, on stdout.")
    ] = False,
    in_full: Annotated[
        bool, typer.Option("--all", help="Print the whole plan, not only what to do now.")
    ] = False,
    solver: Annotated[
        Literal["auto", "gurobi", "highs"],
        solving("auto: Gurobi if the model fits its licence, else HiGHS."),
    ] = "auto",
    time_limit: Annotated[float, solving("Return the best plan so far after this long.", "SECONDS")] = 10,
    gap: Annotated[
        float, solving("Stop once the plan is proven this close to the best; 0.001 is 0.1%.", "FRACTION")
    ] = 0.001,
    seed: Annotated[int, solving("The seed of the search.", "N")] = 0,
    work_limit: Annotated[
        float | None, solving("Effort, in units of about a second. It makes a run repeatable.", "UNITS")
    ] = None,
    threads: Annotated[int, solving("How many cores to use.", "N")] = 2,
    html: Annotated[Path | None, writing("The plan as one page that works offline.")] = None,
    xlsx: Annotated[Path | None, writing("The plan as a workbook.")] = None,
    odoo: Annotated[Path | None, writing("Purchase orders for Odoo's import, as .csv or .xlsx.")] = None,
    odoo_scrap: Annotated[Path | None, writing("What to scrap now, for Odoo.")] = None,
    erpnext: Annotated[Path | None, writing("Material Requests for ERPNext, as .csv or .xlsx.")] = None,
    erpnext_scrap: Annotated[Path | None, writing("What to scrap now, for ERPNext.")] = None,
    orders_through: Annotated[
        datetime | None,
        writing("Import only the orders to be placed by this day.", "DATE", formats=["%Y-%m-%d"]),
    ] = None,
    company: Annotated[str | None, writing("The company, for ERPNext.", "NAME")] = None,
    warehouse: Annotated[
        str | None, writing("The warehouse, for Odoo's orders and for ERPNext.", "NAME")
    ] = None,
    location: Annotated[str | None, writing("Where Odoo scraps from, such as WH/Stock.", "NAME")] = None,
    history: HistoryFile = None,
    sheets: SheetOptions,
) -> None:
    """Plan once from files, with no server: what to order, what to scrap, and why."""
    options = solve_options(
        solver=solver, time_limit=time_limit, gap=gap, seed=seed, work_limit=work_limit, threads=threads
    )
    wanted = {"--html": html, "--xlsx": xlsx, "--odoo": odoo, "--erpnext": erpnext}
    wanted |= {"--odoo-scrap": odoo_scrap, "--erpnext-scrap": erpnext_scrap}
    files = {option: file for option, file in wanted.items() if file}
    reports = Reports(files)
    if faults := list(reports.faults((path, history), sheets.mapping)):
        fail(faults)
    if erpnext_scrap and not warehouse:
        fail(["--erpnext-scrap: ERPNext needs the warehouse that the stock leaves; pass --warehouse NAME"])
    notes: list[str] = []

    def keep(note: str) -> None:
        notes.append(note)
        sheets.on_note(note)

    request = _read(path, history, replace(sheets, on_note=keep))
    result = _solve(request, options)

    from shelfplan.reports.erp import ImportOptions

    for_imports = ImportOptions(
        orders_through.date() if orders_through else None, company, warehouse, location
    )
    # Written first, so that a reader which closes the pipe early does not cost the files.
    faults = reports.write(request, result, notes, for_imports)
    if as_json:
        sys.stdout.buffer.write(result.plan.model_dump_json().encode() + b"\n")
    else:
        from rich.console import Console

        from shelfplan.reports.terminal import print_plan

        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        print_plan(result.plan, Console(), result.open_actions, in_full)
    if faults:
        fail(faults)


app.command()(check)
app.command()(init)


def _read(path: Path, history: Path | None, sheets: SheetOptions) -> "PlanRequest":
    from shelfplan.messages import InputError
    from shelfplan.sheets.folder import read_inputs
    from shelfplan.sheets.history import with_history
    from shelfplan.sheets.json_files import read_saved_state

    try:
        inputs = with_history(read_inputs(path, sheets), history, sheets)
        answers, memory = read_saved_state(path)
    except InputError as error:
        fail(error.faults)
    if answers or memory:
        sheets.on_note("planning on from the previous plan and buyers' answers that the folder holds.")

    from shelfplan.engine import PlanRequest

    return PlanRequest(*inputs, answers, memory)


def _solve(request: "PlanRequest", options: "SolveOptions") -> "PlanResult":
    from shelfplan.cli.progress import solve_progress
    from shelfplan.engine import make_plan
    from shelfplan.messages import InputError
    from shelfplan.solving.outcome import SolverUnavailable

    try:
        with solve_progress(options.time_limit) as on_progress:
            return make_plan(request, options, on_progress=on_progress)
    except InputError as error:
        fail(error.faults)
    except SolverUnavailable as error:
        fail([f"--solver {options.solver}: {error}"])
