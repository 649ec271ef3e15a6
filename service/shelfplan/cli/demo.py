"""The demo: a whole service on a throwaway server, and two plans from it, and the workbench."""

import asyncio
import signal
import socket
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from rich.console import Console
from rich.text import Text

from shelfplan.reports.terminal import print_recommendations
from shelfplan.reports.wording import money
from shelfplan.streaming import client, example
from shelfplan.streaming.connection import connect
from shelfplan.streaming.embedded import embedded_server, free_port
from shelfplan.streaming.errors import ServiceError
from shelfplan.streaming.http import url_of
from shelfplan.streaming.service import run_replica, run_together
from shelfplan.streaming.settings import Settings
from shelfplan.streaming.state.sites import read_sites
from shelfplan.streaming.state.store import Store
from shelfplan.web.app import workbench

_PATIENCE_SECONDS = 180


async def run_demo(console: Console, stay: bool) -> None:
    stop = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    with tempfile.TemporaryDirectory(prefix="shelfplan-demo-") as folder:
        async with embedded_server(Path(folder), free_port()) as server:
            # Not from the environment, which may name a real server.
            settings = Settings.model_construct(workers=1, gap=0, settle_seconds=0.1).at(server.url)
            console.print(Text(f"Started the service on an embedded server at {server.url}."))
            with socket.create_server((settings.host, 0)) as listener:
                replica = run_replica(settings, listener, workbench, warm=False)
                await run_together([stop.wait(), replica, _tell(settings, console, url_of(listener), stay)])


async def _tell(settings: Settings, console: Console, url: str, stay: bool) -> None:
    now = datetime.now(UTC).replace(microsecond=0)
    async with connect(settings) as redis:
        store = Store(redis, settings)
        await client.send(store, example.first_inputs(now))
        console.print(Text("Sent a dairy's plant, a forecast of 100 cases of yoghurt a day, and its stock."))
        seen = await _show_plan(store, 1, "0", console)
        promotion = example.promotion(now)
        await client.send(store, [promotion])
        line = promotion.lines[0]
        console.print(
            Text(f"\nChanged the forecast: a promotion takes {line.date} to {line.quantity:g} cases.")
        )
        await _show_plan(store, 2, seen, console)
    console.print(Text("\nFor your own data: shelfplan plan DIR. To run the service: shelfplan serve."))
    if not stay:
        console.print(Text("To try the buyer's workbench on this dairy: shelfplan demo --stay."))
        return
    console.print(
        Text(f"\nTry the buyer's workbench on this dairy at {url} (Ctrl-C ends the demo).", "bold"),
        soft_wrap=True,
    )
    await asyncio.Event().wait()


async def _show_plan(store: Store, sequence: int, after: str, console: Console) -> str:
    with console.status("Planning"):
        await _await_plan(store, sequence)
    (plan,), last = await client.current_plans(store, example.SITE)
    title = (
        "recommends" if sequence == 1 else f"changes this, and leaves {plan.changes.unchanged} as they were"
    )
    console.print(Text(f"\nPlan {sequence} {title}:", "bold"))
    changes = await anext(client.follow(store, after, console.print)) if last != after else []
    print_recommendations(changes, console)
    console.print(Text(f"  Total cost {money(plan.cost.total, plan.currency)}, {plan.solve.status}."))
    return last


async def _await_plan(store: Store, sequence: int) -> None:
    for _ in range(_PATIENCE_SECONDS * 20):
        for site in await read_sites(store, datetime.now(UTC).timestamp()):
            if site.failure:
                raise ServiceError(f"The example could not be planned: {site.failure.reason}")
            if site.plan and site.plan.sequence >= sequence:
                return
        await asyncio.sleep(0.05)
    raise ServiceError(f"No plan came within {_PATIENCE_SECONDS} s.")
