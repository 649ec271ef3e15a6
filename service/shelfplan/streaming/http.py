"""Serves /metrics, /healthz and /readyz, and hands every other path to the workbench."""

import asyncio
import json
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from ipaddress import ip_address

import uvicorn
from prometheus_client import generate_latest
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from shelfplan.streaming.errors import REDIS_FAULTS, ServiceError
from shelfplan.streaming.monitoring.gauges import SharedGauges
from shelfplan.streaming.replica import Replica
from shelfplan.streaming.settings import Settings
from shelfplan.streaming.state.sites import read_sites

Workbench = Callable[[Replica, bool], ASGIApp]
"""Builds the pages and the API. It is told whether the service listens on loopback alone."""

_SCRAPE_SECONDS = 4


def listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise ServiceError(
            f"Cannot serve HTTP on {settings.host}:{settings.port}: {error.strerror}. Choose another --port."
        ) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The service handles signals itself."""
        yield


async def serve_http(replica: Replica, listener: socket.socket, workbench: Workbench) -> None:
    pages = workbench(replica, ip_address(listener.getsockname()[0]).is_loopback)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        is_own = scope["path"] in ("/metrics", "/healthz", "/readyz")
        handler = await _respond(replica, scope["method"], scope["path"]) if is_own else pages
        await handler(scope, receive, send)

    config = uvicorn.Config(app, lifespan="off", ws="none", log_config=None, access_log=False)
    await _Server(config).serve([listener])


async def _respond(replica: Replica, method: str, path: str) -> Response:
    if method not in ("GET", "HEAD"):
        return Response(b"", 405, {"allow": "GET, HEAD"})
    if path == "/metrics":
        body = await _shared_metrics(replica) + generate_latest(replica.metrics.registry)
        return Response(body, 200, {"content-type": "text/plain; version=0.0.4; charset=utf-8"})
    report = replica.health.report()
    status = 200 if report["ready" if path == "/readyz" else "healthy"] else 503
    return Response(json.dumps(report).encode() + b"\n", status, {"content-type": "application/json"})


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
