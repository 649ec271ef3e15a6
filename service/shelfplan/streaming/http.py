"""Serves /metrics, /healthz and /readyz."""

import asyncio
import json
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn
from faststream.asgi import AsgiResponse
from faststream.asgi.types import Receive, Scope, Send
from prometheus_client import generate_latest

from shelfplan.streaming.errors import REDIS_FAULTS, ServiceError
from shelfplan.streaming.monitoring.gauges import SharedGauges
from shelfplan.streaming.replica import Replica
from shelfplan.streaming.settings import Settings
from shelfplan.streaming.state.sites import read_sites

_SCRAPE_SECONDS = 4


def listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise ServiceError(
            f"Cannot serve HTTP on {settings.host}:{settings.port}: {error.strerror}. Choose another --port."
        ) from None


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The service handles signals itself."""
        yield


async def serve_http(replica: Replica, listener: socket.socket) -> None:
    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        await (await _respond(replica, scope["method"], scope["path"]))(scope, receive, send)

    config = uvicorn.Config(app, lifespan="off", ws="none", log_config=None, access_log=False)
    await _Server(config).serve([listener])


async def _respond(replica: Replica, method: str, path: str) -> AsgiResponse:
    if path not in ("/metrics", "/healthz", "/readyz"):
        return AsgiResponse(b"Try /metrics, /healthz or /readyz.\n", 404)
    if method not in ("GET", "HEAD"):
        return AsgiResponse(b"", 405, {"allow": "GET, HEAD"})
    if path == "/metrics":
        body = await _shared_metrics(replica) + generate_latest(replica.metrics.registry)
        return AsgiResponse(body, 200, {"content-type": "text/plain; version=0.0.4; charset=utf-8"})
    report = replica.health.report()
    status = 200 if report["ready" if path == "/readyz" else "healthy"] else 503
    return AsgiResponse(json.dumps(report).encode() + b"\n", status, {"content-type": "application/json"})


async def _shared_metrics(replica: Replica) -> bytes:
    """Nothing, rather than old figures, while Redis is away."""
    store = replica.store
    with suppress(*REDIS_FAULTS, ServiceError):
        async with asyncio.timeout(_SCRAPE_SECONDS):
            if not replica.health.redis.fault and await store.heartbeat(replica.name):
                backlog = await store.backlog()
                gauges = SharedGauges(
                    backlog, await read_sites(store, backlog.now), store.settings.metric_sites
                )
                return await asyncio.to_thread(generate_latest, gauges)
    return b""
