"""Wires one replica together, runs it, and ends it."""

import asyncio
import logging
import signal
import socket
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from contextlib import AsyncExitStack
from typing import Any

from shelfplan.streaming.connection import address_of, connect
from shelfplan.streaming.embedded import embedded_server
from shelfplan.streaming.http import Workbench, listen, serve_http, url_of
from shelfplan.streaming.intake.consumer import Intake
from shelfplan.streaming.monitoring.health import Health
from shelfplan.streaming.monitoring.metrics import Metrics
from shelfplan.streaming.names import INPUT_STREAMS
from shelfplan.streaming.replica import Replica
from shelfplan.streaming.settings import Settings
from shelfplan.streaming.state.store import Store
from shelfplan.streaming.upkeep import keep_up
from shelfplan.streaming.workers.planner import Planner

log = logging.getLogger(__name__)

_LEAVING_SECONDS = 1.5


async def serve(settings: Settings, workbench: Workbench) -> None:
    """Runs until SIGTERM or SIGINT."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await run_together([stop.wait(), _serve(settings, workbench)])
    log.info("Stopped")


async def _serve(settings: Settings, workbench: Workbench) -> None:
    async with AsyncExitStack() as stack:
        listener = stack.enter_context(listen(settings))
        parts = []
        if settings.is_embedded:
            server = await stack.enter_async_context(
                embedded_server(settings.data_dir, settings.embedded_port)
            )
            settings = settings.at(server.url)
            parts.append(server.keep_running())
            log.info("The embedded server is at %s and keeps its data in %s", server.url, settings.data_dir)
        await run_together([*parts, run_replica(settings, listener, workbench)])


async def run_replica(
    settings: Settings, listener: socket.socket, workbench: Workbench, warm: bool = True
) -> None:
    """Runs until it is cancelled. An error in any part ends them all, so none can die unseen."""
    async with connect(settings) as client:
        health, connected = Health(settings.workers), asyncio.Event()
        replica = Replica(settings, Store(client, settings), health, Metrics(health))

        async def once_connected(run: Callable[[], Awaitable[None]]) -> None:
            await connected.wait()
            await run()

        parts = [
            keep_up(replica, connected),
            *(once_connected(Intake(replica, stream).run) for stream in INPUT_STREAMS),
            *(once_connected(Planner(replica, number, warm).run) for number in range(settings.workers)),
            serve_http(replica, listener, workbench),
        ]
        about = {"replica": replica.name, "redis": address_of(settings), "prefix": settings.prefix}
        log.info("Started", extra=about | {"http": url_of(listener)})
        await run_together(parts, patience=_LEAVING_SECONDS)


async def run_together(parts: Iterable[Coroutine[Any, Any, Any]], patience: float | None = None) -> None:
    """Runs until the first part ends. The rest are cancelled, and again whenever `patience` runs out."""
    tasks = [asyncio.create_task(part) for part in parts]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        while unfinished := [task for task in tasks if not task.done()]:
            for task in unfinished:
                task.cancel()
            await asyncio.wait(unfinished, timeout=patience)
    for task in done:
        task.result()
