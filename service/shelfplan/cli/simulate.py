"""The command that replays a demand history."""

import io
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from shelfplan.cli.errors import fail
from shelfplan.cli.reports import Reports
from shelfplan.cli.sheet_options import with_sheet_options
from shelfplan.cli.solve_options import solve_options, solving, writing
from shelfplan.sheets.options import SheetOptions

if TYPE_CHECKING:
    from shelfplan.messages import Plant
    from shelfplan.simulation.report import Comparison

app = typer.Typer()
# A replay's forecast is never exact, so where it has no spread it does not take the plant's default of 0.
_EXPIRY_RISK = 0.25


def _day(meaning: str) -> Any:
    return typer.Option(help=meaning, metavar="DATE", formats=["%Y-%m-%d"], show_default=False)


@app.command()
@with_sheet_options
def simulate(
    path: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="The plant: a folder as for `plan`, a plant.json or a workbook."),
    ],
    history_file: Annotated[
        Path,
        typer.Argument(
            metavar="HISTORY",
            help="Past demand as .csv, .tsv or .xlsx: columns item, date and quantity, or wide, with items "
            "or dates across the top. Or JSON in the form of a forecast.",
        ),
    ],
    *,
    start: Annotated[
        datetime | None, _day("The first day. Default: once the forecast has its weeks.")
    ] = None,
    end: Annotated[datetime | None, _day("The last day. Default: the history's.")] = None,
    stock: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="Opening stock: an inventory.json, or a folder or workbook that holds it. The replay starts "
            "on its date. Default: what MRP would normally have on hand and on order.",
        ),
    ] = None,
    forecast_weeks: Annotated[
        int, typer.Option(min=1, max=520, metavar="N", help="Forecast each weekday as its mean over N weeks.")
    ] = 8,
    expiry_risk: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Plan from the plant's safety stocks and this policy.expiry_risk, and not from the spread "
            "of past sales.",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the result as JSON, alone on stdout.")
    ] = False,
    solver: Annotated[
        Literal["auto", "gurobi", "highs"], solving("auto: Gurobi if it has the licence, else HiGHS.")
    ] = "auto",
    work_limit: Annotated[
        float,
        solving("Effort for each plan, in units of about a second. Raise it for a large plant.", "UNITS"),
    ] = 0.2,
    time_limit: Annotated[float, solving("The longest that any one plan may take.", "SECONDS")] = 30,
    gap: Annotated[float, solving("Stop each plan once it is proven this close.", "FRACTION")] = 0.001,
    seed: Annotated[int, solving("The seed of the search.", "N")] = 0,
    threads: Annotated[int, solving("How many cores to use.", "N")] = 1,
    html: Annotated[Path | None, writing("The comparison as one page that works offline.")] = None,
    svg: Annotated[Path | None, writing("Its charts as one picture.")] = None,
    sheets: SheetOptions,
) -> None:
    """Replay a demand history, and compare cost, waste, fill rate and churn with those of MRP."""
    from shelfplan.messages import InputError
    from shelfplan.sheets.history import read_history, read_plant, read_stock

    options = solve_options(
        solver=solver, time_limit=time_limit, gap=gap, seed=seed, work_limit=work_limit, threads=threads
    )
    drawings = {option: file for option, file in (("--html", html), ("--svg", svg)) if file}
    reports = Reports(drawings)
    if faults := list(reports.faults((path, history_file, stock), sheets.mapping)):
        fail(faults)
    if sheets.as_of and not stock:
        fail(["--as-of: dates the opening stock, so it needs --stock; --start sets the first day"])
    if not sheets.mapping and os.path.isfile(path / "mapping.toml"):
        sheets = replace(sheets, mapping=path / "mapping.toml")
    try:
        plant = _with_expiry_risk(read_plant(path, sheets), expiry_risk)
        history = read_history(history_file, plant, sheets)
        opening = read_stock(stock, plant, sheets) if stock else None
    except InputError as error:
        fail(error.faults)

    from shelfplan.cli.simulation_text import replay_progress
    from shelfplan.simulation.compare import compare
    from shelfplan.solving.outcome import SolverUnavailable

    try:
        with replay_progress(plant.period) as on_period:
            comparison = compare(
                plant,
                history,
                options,
                stock=opening,
                start=start.date() if start else None,
                end=end.date() if end else None,
                forecast_weeks=forecast_weeks,
                use_spread=expiry_risk is None,
                on_period=on_period,
            )
    except InputError as error:
        fail(error.faults)
    except SolverUnavailable as error:
        fail([f"--solver {solver}: {error}"])
    unwritten = list(_draw(comparison, drawings))
    _print(comparison, as_json)
    if unwritten:
        fail(unwritten)


def _with_expiry_risk(plant: "Plant", risk: float | None) -> "Plant":
    from shelfplan.messages import InputError
    from shelfplan.messages.parsing import validate
    from shelfplan.messages.plant import Policy

    stated = {"expiry_risk": _EXPIRY_RISK} | plant.policy.model_dump(exclude_unset=True)
    try:
        policy = validate(Policy, stated if risk is None else stated | {"expiry_risk": risk})
    except InputError as error:
        fail(fault.replace("expiry_risk", "--expiry-risk") for fault in error.faults)
    return plant.model_copy(update={"policy": policy})


def _draw(comparison: "Comparison", files: dict[str, Path]) -> Iterator[str]:
    """Yields the faults, so that a file that cannot be written does not cost the result of a long run."""
    from shelfplan.reports.comparison import comparison_page, comparison_picture

    for option, file in files.items():
        try:
            file.write_bytes(
                (comparison_page if option == "--html" else comparison_picture)(comparison).encode()
            )
        except OSError as error:
            yield f"{option}: cannot write {file}: {error.strerror}"
        else:
            typer.echo(f"Wrote {file}", err=True)


def _print(comparison: "Comparison", as_json: bool) -> None:
    from rich.console import Console

    from shelfplan.cli.simulation_text import print_comparison

    if as_json:
        typer.echo(comparison.model_dump_json().encode())
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print_comparison(comparison, Console())
