"""The commands of the Odoo connector."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shelfplan.cli.errors import FAILED, fail, print_fault, printable
from shelfplan.cli.service_options import with_settings

if TYPE_CHECKING:
    from shelfplan.connectors.odoo.connector import Connector
    from shelfplan.streaming.settings import Settings

app = typer.Typer(
    help="Read a site from Odoo 18, and keep draft orders there. Needs the environment variables "
    "SHELFPLAN_ODOO_URL, SHELFPLAN_ODOO_DATABASE, SHELFPLAN_ODOO_USER and SHELFPLAN_ODOO_KEY.",
    no_args_is_help=True,
)

DefaultsFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="JSON with the site's name, and what Odoo does not hold.")
]
Every = Annotated[
    float | None, typer.Option(min=1, max=10**7, metavar="SECONDS", help="Repeat until it is stopped.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would be done, and change nothing.")]
Wait = Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for the plan.")]


@app.command()
@with_settings()
def pull(file: DefaultsFile, *, every: Every = None, dry_run: DryRun = False, settings: "Settings") -> None:
    """Send Odoo's products, stock, orders and buyers' answers to the service."""
    connector = _connect(file, settings, dry_run)

    def once() -> list[str]:
        connector.pull()
        return []

    _repeat(once, every, time.sleep)


@app.command()
@with_settings()
def push(file: DefaultsFile, *, dry_run: DryRun = False, settings: "Settings") -> None:
    """Make the drafts in Odoo equal to what the current plan has due. Nothing is ever confirmed."""
    _repeat(_connect(file, settings, dry_run).push, None, time.sleep)


@app.command()
@with_settings()
def sync(
    file: DefaultsFile,
    *,
    every: Every = None,
    wait: Wait = 300,
    dry_run: DryRun = False,
    settings: "Settings",
) -> None:
    """Pull, wait for the new plan, and push it. With --every, also whenever the recommendations change."""
    connector = _connect(file, settings, dry_run)
    _repeat(
        lambda: connector.sync(wait),
        every,
        lambda seconds: connector.journal.await_feed(seconds, print_fault),
    )


def _connect(file: Path, settings: "Settings", dry_run: bool) -> "Connector":
    from shelfplan.connectors.odoo.api import Odoo
    from shelfplan.connectors.odoo.connector import Connector
    from shelfplan.connectors.odoo.journal import Journal
    from shelfplan.connectors.odoo.settings import Defaults, load_login
    from shelfplan.sheets.json_files import read_json

    defaults = read_json(Defaults, file)
    journal = Journal(settings, defaults.site)
    return Connector(Odoo(load_login()), defaults, journal, lambda text: typer.echo(printable(text)), dry_run)


def _repeat(work: Callable[[], list[str]], every: float | None, rest: Callable[[float], None]) -> None:
    """On a timer a fault ends only its round, since it is mended in Odoo or passes."""
    from shelfplan.messages import InputError
    from shelfplan.streaming.errors import ServiceError

    if every is None:
        if faults := work():
            fail(faults, FAILED)
        return
    with suppress(KeyboardInterrupt):
        while True:
            try:
                for fault in work():
                    print_fault(fault)
                rest(every)
            except (InputError, ServiceError) as error:
                print_fault(str(error))
                time.sleep(every)
