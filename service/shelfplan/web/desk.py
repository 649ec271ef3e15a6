"""One site as a buyer sees it, and the frame that all its pages share."""

import asyncio
import time
from dataclasses import dataclass
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from shelfplan.advice.identity import fingerprint
from shelfplan.advice.projection import Projection
from shelfplan.messages import Plan
from shelfplan.reports.page.templates import about
from shelfplan.streaming.state.sites import SiteStatus, read_site
from shelfplan.web.context import Notice, html, link, shared


@dataclass(frozen=True)
class Desk:
    request: Request
    status: SiteStatus
    plan: Plan | None
    projection: Projection | None

    @property
    def site(self) -> str:
        return self.status.site

    @property
    def pulse(self) -> str:
        return pulse_of(self.status)

    def link(self, page: str, **query: str) -> str:
        return link(page, site=self.site, **query)

    async def page(self, template: str, notice: Notice | None = None, **values: Any) -> Response:
        known = about(self.plan, self.projection) if self.plan else {"plan": None}
        return await asyncio.to_thread(html, self.request, template, notice, **known | values, desk=self)


def pulse_of(status: SiteStatus) -> str:
    """It changes whenever the site's pages would."""
    shown = {"planned_at", "plant", "forecast", "inventory", "doubts", "rejections", "failure"}
    return fingerprint(status.model_dump_json(include=shown), status.state in ("queued", "planning"))


async def status_of(request: Request) -> SiteStatus:
    site = request.query_params.get("site", "")
    if status := await read_site(shared(request).store, site, time.time()):
        return status
    raise HTTPException(404, f"There is no site {site!r}.")


async def open_desk(request: Request) -> Desk:
    status = await status_of(request)
    current = status.plan and await shared(request).plans.current(status.site, status.plan.plan_id)
    return Desk(request, status, *(current[:2] if current else (None, None)))
