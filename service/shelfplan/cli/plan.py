"""Commands that plan from files, with no server."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn

import typer

from shelfplan.cli.sheet_options import with_sheet_options
from shelfplan.files.options import SheetOptions

if TYPE_CHECKING:
    from shelfplan.engine import PlanResult
    from shelfplan.messages import SolveOptions

app = typer.Typer()
_BAD_INPUT = 2


def _solving(meaning: str, metavar: str | None = None) -> Any:
    return typer.Option(help=meaning, metavar=metavar, rich_help_panel="Solving")


@app.command()
@with_sheet_options
def plan(
    path: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="A folder with plant.json, forecast.json and inventory.json."),
    ],
    *,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the plan message, and nothing else, on stdout.")
    ] = False,
    solver: Annotated[
        Literal["auto", "gurobi", "highs"],
        _solving("auto: Gurobi if the model fits its licence, else HiGHS."),
    ] = "auto",
    time_limit: Annotated[float, _solving("Return the best plan so far after this long.", "SECONDS")] = 10,
    gap: Annotated[
        float, _solving("Stop once the plan is proven this close to the best; 0.001 is 0.1%.", "FRACTION")
    ] = 0.001,
    seed: Annotated[int, _solving("The seed of the search.", "N")] = 0,
    work_limit: Annotated[
        float | None, _solving("Effort, in units of about a second. It makes a run repeatable.", "UNITS")
    ] = None,
    threads: Annotated[int, _solving("How many cores to use.", "N")] = 2,
    sheets: SheetOptions,
) -> None:
    """Plan once from files, with no server: what to order, what to scrap, and why."""
    options = _solve_options(
        solver=solver, time_limit=time_limit, gap=gap, seed=seed, work_limit=work_limit, threads=threads
    )
    result = _make_plan(path, sheets, options)
    if as_json:
        sys.stdout.buffer.write(result.plan.model_dump_json().encode() + b"\n")
    else:
        from rich.console import Console

        from shelfplan.cli.tables import print_plan

        print_plan(result.plan, Console())


def _solve_options(**given: object) -> "SolveOptions":
    from shelfplan.messages import InputError, SolveOptions
    from shelfplan.messages.parsing import validate

    try:
        return validate(SolveOptions, given)
    except InputError as error:
        faults = (fault.partition(":") for fault in error.faults)
        _fail(f"--{name.replace('_', '-')}:{cause}" for name, _, cause in faults)


def _make_plan(path: Path, sheets: SheetOptions, options: "SolveOptions") -> "PlanResult":
    from shelfplan.files.folder import read_inputs
    from shelfplan.messages import InputError

    try:
        inputs = read_inputs(path, sheets)
    except InputError as error:
        _fail(error.faults)

    from shelfplan.cli.progress import solve_progress
    from shelfplan.engine import PlanRequest, make_plan
    from shelfplan.solving.outcome import SolverUnavailable

    try:
        with solve_progress(options.time_limit) as on_progress:
            return make_plan(PlanRequest(*inputs), options, on_progress=on_progress)
    except InputError as error:
        _fail(error.faults)
    except SolverUnavailable as error:
        _fail([f"--solver {options.solver}: {error}"])


def _fail(faults: Iterable[str]) -> NoReturn:
    for fault in faults:
        typer.echo(f"Error: {fault}", err=True)
    raise typer.Exit(_BAD_INPUT)
