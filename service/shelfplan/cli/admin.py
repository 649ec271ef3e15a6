"""Commands that inspect and repair a running service."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from shelfplan.cli.errors import BAD_INPUT, FAILED, fail
from shelfplan.cli.service_options import CLIENT_FLAGS, with_settings

if TYPE_CHECKING:
    from shelfplan.streaming.settings import Settings
    from shelfplan.streaming.state.store import Store

app = typer.Typer()

Site = Annotated[str, typer.Argument(metavar="SITE", help="The site's name.")]
OnlySite = Annotated[str | None, typer.Option("--site", help="Only this site.", metavar="NAME")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]


def _print(lines: Iterable[str]) -> None:
    from shelfplan.cli.errors import printable

    for line in lines:
        typer.echo(printable(line))


@app.command()
@with_settings((*CLIENT_FLAGS, "stale_hours"))
def status(*, site: OnlySite = None, as_json: AsJson = False, settings: "Settings") -> None:
    """Show each site's inputs and their age, what it waits for, and its last plan or failure."""
    from shelfplan.cli.status_text import service_lines, site_lines
    from shelfplan.streaming import client
    from shelfplan.streaming.state.sites import SiteStatus, read_sites
    from shelfplan.streaming.state.store import Backlog

    async def read(store: "Store") -> tuple[Backlog, list[SiteStatus]]:
        await store.check_format()
        backlog = await store.backlog()
        return backlog, await read_sites(store, backlog.now)

    backlog, sites = client.run(settings, read)
    shown = [known for known in sites if site in (None, known.site)]
    if site is not None and not shown:
        fail([f"There is no site {site!r}."], FAILED)
    if as_json:
        report = {
            "replicas": backlog.replicas,
            "streams": {name: stream._asdict() for name, stream in backlog.streams.items()},
            "sites": [known.model_dump(mode="json") for known in shown],
        }
        typer.echo(json.dumps(report))
        return
    _print(service_lines(backlog, len(sites)))
    for known in shown:
        _print(["", *site_lines(known, backlog.now)])


@app.command()
@with_settings()
def show(
    site: Site,
    *,
    as_json: AsJson = False,
    in_full: Annotated[
        bool, typer.Option("--all", help="Print the whole plan, not only what to do now.")
    ] = False,
    settings: "Settings",
) -> None:
    """Show a summary of a site's current plan, and what to do now."""
    from rich.console import Console

    from shelfplan.reports.terminal import print_plan
    from shelfplan.streaming import client

    plans, _ = client.run(settings, lambda store: client.current_plans(store, site))
    if not plans:
        fail([f"The site {site!r} has no plan. `shelfplan status` says what each site waits for."], FAILED)
    if as_json:
        typer.echo(plans[0].model_dump_json().encode())
    else:
        actions = client.run(settings, lambda store: client.open_actions(store, site))
        print_plan(plans[0], Console(), actions, in_full)


@app.command()
@with_settings()
def rejected(
    *,
    site: OnlySite = None,
    limit: Annotated[int, typer.Option(min=1, help="How many of the newest to list.", metavar="N")] = 20,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one a line, with its whole payload.")
    ] = False,
    settings: "Settings",
) -> None:
    """List rejected entries, each with its id and its cause."""
    from shelfplan.cli.status_text import rejection_lines
    from shelfplan.streaming import client

    rejections = client.run(settings, lambda store: client.read_rejected(store, site, limit))
    for rejection_id, rejection in rejections:
        if as_json:
            typer.echo(json.dumps({"id": rejection_id, **rejection.model_dump()}))
        else:
            _print(rejection_lines(rejection_id, rejection))
    if not rejections and not as_json:
        typer.echo("No rejected entries.")


@app.command()
@with_settings()
def resend(
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="Ids that `shelfplan rejected` lists.")],
    *,
    file: Annotated[
        Path | None,
        typer.Option("--file", exists=True, dir_okay=False, help="Send this corrected JSON in its place."),
    ] = None,
    settings: "Settings",
) -> None:
    """Send rejected entries again, each to the stream that it came on."""
    from shelfplan.streaming import client

    if file and len(ids) > 1:
        fail(["--file corrects one entry, so give one ID."], BAD_INPUT)
    corrected = file.read_bytes() if file else None

    async def send_again(store: "Store") -> None:
        found = {rejection_id: await client.find_rejected(store, rejection_id) for rejection_id in ids}
        for rejection_id, (stream, payload) in found.items():
            entry_id = await store.client.xadd(stream, {"data": payload if corrected is None else corrected})
            typer.echo(f"Sent {rejection_id} to {stream} as entry {str(entry_id, 'ascii')}")  # type: ignore[arg-type]

    client.run(settings, send_again)


@app.command()
@with_settings()
def release(site: Site, *, settings: "Settings") -> None:
    """Believe the input that a site has in doubt, and plan from it."""
    from shelfplan.streaming import client
    from shelfplan.streaming.doubt import overruling

    doubts = client.run(settings, lambda store: overruling.release(store, site))
    _print(f"Released the {doubt.kind} of {site}. {doubt.message}" for doubt in doubts)


@app.command()
@with_settings()
def withdraw(
    site: Site,
    kind: Annotated[Literal["plant", "forecast", "inventory"], typer.Argument(help="Which of its inputs.")],
    *,
    settings: "Settings",
) -> None:
    """Take back a site's newest input of one kind, so that older ones count again."""
    from shelfplan.streaming import client
    from shelfplan.streaming.doubt import overruling

    is_replaced = client.run(settings, lambda store: overruling.withdraw(store, site, kind))
    sequel = (
        "An earlier one counts again."
        if is_replaced
        else "No earlier one is kept, so the site waits for one."
    )
    _print([f"Withdrew the {kind} of {site}. {sequel}"])


@app.command()
@with_settings()
def retire(site: Site, *, settings: "Settings") -> None:
    """Forget a site's inputs and plans. Nothing is published, and new input starts the site again."""
    from shelfplan.streaming import client

    async def forget(store: "Store") -> bool:
        await store.check_format()
        return await store.retire(site)

    if not client.run(settings, forget):
        fail([f"There is no site {site!r}."], FAILED)
    typer.echo(f"Retired {site}.")


@app.command()
@with_settings()
def save(
    site: Site,
    folder: Annotated[Path, typer.Argument(metavar="DIR", file_okay=False, help="A new or empty folder.")],
    *,
    plan: Annotated[
        str | None,
        typer.Option("--plan", help="A sequence or plan id. Left out: the newest.", metavar="PLAN"),
    ] = None,
    held: Annotated[
        bool, typer.Option("--held", help="Save what the site holds now, planned or not.")
    ] = False,
    settings: "Settings",
) -> None:
    """Save the inputs behind a plan as a folder that `shelfplan plan` reads."""
    from shelfplan.streaming import client

    if held and plan:
        fail(["Give --plan or --held, not both."], BAD_INPUT)
    if folder.exists() and any(folder.iterdir()):
        fail([f"{folder} is not empty. Give a new folder."], BAD_INPUT)

    async def read(store: "Store") -> tuple[str, dict[str, str]]:
        await store.check_format()
        if held:
            return f"that {site} holds", await client.held_files(store, site)
        plan_id, files = await client.saved_files(store, site, plan)
        return f"of plan {plan_id}", files

    whose, files = client.run(settings, read)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / Path(name).name).write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        fail([f"{folder} cannot be written: {error.strerror}"], FAILED)
    typer.echo(f"Saved the inputs {whose} in {folder}: {', '.join(files)}")
