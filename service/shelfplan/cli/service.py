"""Commands that run the service or talk to it."""

import sys
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shelfplan.cli.errors import FAILED, fail
from shelfplan.cli.service_options import EVERY_FLAG, with_settings
from shelfplan.cli.sheet_options import HistoryFile, with_sheet_options
from shelfplan.sheets.options import SheetOptions

if TYPE_CHECKING:
    from shelfplan.messages import Recommendation
    from shelfplan.streaming.settings import Settings
    from shelfplan.streaming.state.store import Store

app = typer.Typer()


@app.command()
def demo(
    stay: Annotated[
        bool | None,
        typer.Option("--stay/--no-stay", help="Stay to serve the workbench. Left out: only on a terminal."),
    ] = None,
) -> None:
    """See the service plan an example, and plan it again when its forecast changes. Needs no set-up."""
    import asyncio

    from rich.console import Console

    from shelfplan.cli.demo import run_demo
    from shelfplan.streaming.errors import ServiceError

    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(
                run_demo(Console(), sys.stdin.isatty() and sys.stdout.isatty() if stay is None else stay)
            )
    except ServiceError as error:
        fail([str(error)], FAILED)


@app.command(epilog="Every option is also an environment variable: --time-limit is SHELFPLAN_TIME_LIMIT.")
@with_settings(EVERY_FLAG)
def serve(*, settings: "Settings") -> None:
    """Run the service: read plants, forecasts and snapshots from Redis streams, and publish plans.

    With no --redis-url it starts an embedded, persistent server on loopback, and says where.
    """
    import asyncio

    from shelfplan.streaming import service
    from shelfplan.streaming.monitoring.logs import start_logging
    from shelfplan.web.app import workbench

    start_logging(settings)
    asyncio.run(service.serve(settings, workbench))


@app.command()
@with_sheet_options
@with_settings()
def send(
    path: Annotated[Path, typer.Argument(metavar="DIR", help="A folder or workbook that `plan` can read.")],
    *,
    history: HistoryFile = None,
    sheets: SheetOptions,
    settings: "Settings",
) -> None:
    """Publish a plant, a forecast and a snapshot from files to the service."""
    from shelfplan.sheets.folder import read_inputs
    from shelfplan.sheets.history import with_history
    from shelfplan.streaming import client

    messages = with_history(read_inputs(path, sheets), history, sheets)

    async def publish(store: "Store") -> None:
        for stream, entry_id in await client.send(store, messages):
            typer.echo(f"Sent {messages[0].site} to {stream} as entry {entry_id}")
        for obstacle in await client.obstacles(store, messages):
            typer.echo(f"Warning: {obstacle}", err=True)

    client.run(settings, publish)


@app.command()
@with_settings()
def watch(
    *,
    site: Annotated[str | None, typer.Option(help="Only this site.", metavar="NAME")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one message a line.")] = False,
    new_only: Annotated[bool, typer.Option("--new-only", help="Leave out what stands already.")] = False,
    settings: "Settings",
) -> None:
    """Show the recommendations that stand now, then follow each change. Ctrl-C ends it."""
    from shelfplan.streaming import client

    async def follow(store: "Store") -> None:
        plans, last = await client.current_plans(store, site)
        typer.echo(f"Following {store.key('recommendations')}. Ctrl-C ends it.", err=True)
        for plan in () if new_only else plans:
            _print_changes(client.standing(plan), as_json)
        async for changes in client.follow(store, last, lambda fault: typer.echo(fault, err=True)):
            _print_changes([change for change in changes if site in (None, change.site)], as_json)

    with suppress(KeyboardInterrupt):
        client.run(settings, follow)


def _print_changes(changes: list["Recommendation"], as_json: bool) -> None:
    from rich.console import Console
    from rich.text import Text

    from shelfplan.reports.terminal import print_recommendations

    if as_json:
        sys.stdout.buffer.writelines(change.model_dump_json().encode() + b"\n" for change in changes)
        sys.stdout.buffer.flush()
        return
    console = Console()
    for (site, sequence), group in groupby(changes, lambda change: (change.site, change.sequence)):
        of_plan = list(group)
        is_doubted = any(change.review for change in of_plan if change.action in ("new", "change"))
        console.print(
            Text(f"\n{site}, plan {sequence}{', for review: input is in doubt' * is_doubted}", "bold")
        )
        print_recommendations(of_plan, console)
