"""Every route, and what becomes of a fault."""

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

from shelfplan.streaming.errors import REDIS_FAULTS, ServiceError
from shelfplan.streaming.names import INPUT_STREAMS
from shelfplan.streaming.replica import Replica
from shelfplan.web import api, guard, inputs, pages, what_if
from shelfplan.web.context import Shared, refusal, shared

ROUTES = [
    Route("/", pages.sites),
    Route("/today", pages.today, methods=["GET", "POST"]),
    Route("/items", pages.items),
    Route("/item", pages.item),
    Route("/what-if", what_if.page, methods=["GET", "POST"]),
    Route("/inputs", inputs.page, methods=["GET", "POST"]),
    Route("/pulse", pages.pulse),
    Route("/sign-in", guard.sign_in, methods=["GET", "POST"]),
    Route("/sign-out", guard.sign_out, methods=["POST"]),
    Route("/openapi.json", api.description),
    Route("/api/sites", api.sites),
    Route("/api/sites/{site:path}/plan", api.plan),
    Route("/api/sites/{site:path}/actions", api.actions),
    *(Route(f"/api/{stream}", api.post, methods=["POST"]) for stream in INPUT_STREAMS),
]


def build(replica: Replica, on_loopback: bool) -> ASGIApp:
    faults = (HTTPException, ClientDisconnect, ServiceError, *REDIS_FAULTS)
    app = Starlette(
        routes=ROUTES,
        middleware=[Middleware(guard.Guard, on_loopback)],
        exception_handlers=dict.fromkeys(faults, _explain),
    )
    app.router.redirect_slashes = False
    app.state.shared = Shared(replica)
    return app


def _explain(request: Request, fault: Exception) -> Response:
    if isinstance(fault, HTTPException):
        return refusal(request, fault.status_code, fault.detail, fault.headers)
    reason = f"The service cannot do this just now. {shared(request).replica.describe(fault)}"
    return refusal(request, 503, reason, {"retry-after": "5"})
