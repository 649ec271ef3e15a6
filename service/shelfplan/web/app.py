"""Puts the workbench and the API together."""

import asyncio

from starlette.types import ASGIApp, Receive, Scope, Send

from shelfplan.streaming.replica import Replica


def workbench(replica: Replica, on_loopback: bool) -> ASGIApp:
    """It is loaded when it is first asked for, so that a service which nobody visits starts no later."""
    app: ASGIApp | None = None
    loading = asyncio.Lock()

    def load() -> ASGIApp:
        from shelfplan.web.routes import build

        return build(replica, on_loopback)

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        nonlocal app
        async with loading:
            app = app or await asyncio.to_thread(load)
        await app(scope, receive, send)

    return serve
