"""What every route is given: the replica, the templates, and room for slow work."""

import asyncio
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlencode

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from shelfplan.messages import InputError
from shelfplan.reports import wording
from shelfplan.reports.page.templates import environment
from shelfplan.solving.process import Caller, Child
from shelfplan.streaming.replica import Replica
from shelfplan.streaming.state.sites import SiteStatus
from shelfplan.web.plans import Plans

Result = TypeVar("Result")
_LARGE_POSTS_AT_ONCE = 2
_NICENESS = 10


class Notice(NamedTuple):
    """What came of a form."""

    lines: list[str]
    status: int = 200


class Room:
    """One piece of slow work at a time, in a process that gives way to planning. More is refused."""

    def __init__(self, what: str) -> None:
        self._what, self._is_taken = what, False

    @contextmanager
    def taken(self) -> Iterator[None]:
        if self._is_taken:
            reason = f"Another {self._what} is under way, and there is room for one. Try again in a moment."
            raise HTTPException(429, reason, {"retry-after": "5"})
        self._is_taken = True
        try:
            yield
        finally:
            self._is_taken = False

    async def run(self, seconds: float, work: Callable[..., Result], *arguments: Any) -> Result:
        """Raises the `InputError` that the work raises."""
        try:
            with Child(own_group=True) as child:
                async with asyncio.timeout(seconds):
                    result: Result | InputError = await asyncio.wrap_future(
                        child.call(_at_low_priority, work, arguments)
                    )
        except TimeoutError:
            raise HTTPException(503, f"The {self._what} was given up after {seconds:.0f} s.") from None
        if isinstance(result, InputError):
            raise result
        return result


def _at_low_priority(
    _: Caller, work: Callable[..., Result], arguments: tuple[Any, ...]
) -> Result | InputError:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    try:
        return work(*arguments)
    except InputError as error:
        return error


class Shared:
    """Nothing here is state: any replica can serve the next request."""

    def __init__(self, replica: Replica) -> None:
        self.replica, self.store = replica, replica.store
        self.plans = Plans(replica.store)
        self.what_ifs, self.uploads = Room("what-if"), Room("upload")
        self.large_posts = asyncio.Semaphore(_LARGE_POSTS_AT_ONCE)
        self.templates = environment("shelfplan.web.templates")
        self.templates.filters |= {"troubles": troubles, "ago": wording.ago}
        self.templates.globals |= {"link": link, "has_token": replica.settings.api_token is not None}


def shared(request: Request) -> Shared:
    found: Shared = request.app.state.shared
    return found


def troubles(status: SiteStatus) -> list[str]:
    """Why a site's plan may not be the one to act on."""
    held = " The last plan stands meanwhile." * (status.state == "on_hold")
    return [
        *(f"It waits for its {kind}." for kind in status.waits_for),
        *([f"Planning failed: {status.failure.reason}."] if status.failure else []),
        *(doubt.message + held for doubt in status.doubts),
        *(f"Rejected on {stream}: {reason}." for stream, reason in status.rejections.items()),
        *(warning.message for warning in status.warnings if warning.code == "stale_snapshot"),
    ]


def link(page: str, **query: str) -> str:
    """Names go in the query, since a browser would take a site named `..` for a step up the path."""
    return f"/{page}?{urlencode(query)}"


def html(request: Request, template: str, notice: Notice | None = None, **values: Any) -> Response:
    text = shared(request).templates.get_template(template).render(values, notice=notice)
    return HTMLResponse(text.encode(errors="replace"), notice.status if notice else 200)


def refusal(request: Request, status: int, reason: str, headers: Mapping[str, str] | None = None) -> Response:
    if request.scope["path"].startswith(("/api/", "/openapi.json")):
        response: Response = JSONResponse({"reason": reason}, status)
    elif status == 401:
        is_retry = request.scope["path"] == "/sign-in"
        here = f"{request.scope['path']}?{request.query_params}"
        page = request.query_params.get("page", "") if is_retry else here
        response = html(request, "sign_in.html", Notice([reason] * is_retry, status), page=page)
    else:
        response = html(request, "refused.html", Notice([reason], status))
    response.headers.update(headers or {})
    return response
