"""The pages that show a plan: the sites, a site's day, and its items."""

import asyncio
import json
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple, TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from shelfplan.messages import Plan
from shelfplan.messages.actions import OpenOrderAction, OrderAction
from shelfplan.messages.outputs import Advice, Backlog, Shortage
from shelfplan.reports.page.templates import today_and_later
from shelfplan.reports.purchase_orders import purchase_orders
from shelfplan.reports.wording import amount
from shelfplan.streaming.client import open_actions
from shelfplan.streaming.state.sites import SiteStatus, read_sites
from shelfplan.web import answers
from shelfplan.web.context import html, shared, troubles
from shelfplan.web.desk import open_desk, pulse_of, status_of

Unserved = TypeVar("Unserved", Shortage, Backlog)
_MOST_LATER_LINES = 100
_MOST_FORM_FIELDS = 100_000
_SITES_REFRESH_SECONDS = 10


class _SiteRow(NamedTuple):
    status: SiteStatus
    due: Counter[str]
    """Open actions, by kind."""

    def rank(self) -> tuple[bool, ...]:
        return not troubles(self.status), not self.due["shortage"], not self.due


async def sites(request: Request) -> Response:
    store, now = shared(request).store, time.time()
    found = await read_sites(store, now)
    names = [status.site for status in found]
    stored: Any = await store.client.hmget(store.key("open_actions"), names) if names else []

    def render() -> Response:
        counts = (Counter(action["kind"] for action in json.loads(text or "[]")) for text in stored)
        rows = sorted(map(_SiteRow, found, counts), key=_SiteRow.rank)
        return html(request, "sites.html", rows=rows, now=now)

    return await asyncio.to_thread(render)


async def pulse(request: Request) -> Response:
    """An open page asks for this every second, and fetches itself again when it changes."""
    if "site" in request.query_params:
        return PlainTextResponse(pulse_of(await status_of(request)))
    return PlainTextResponse(str(time.time() // _SITES_REFRESH_SECONDS))


async def today(request: Request) -> Response:
    form = await request.form(max_files=0, max_fields=_MOST_FORM_FIELDS)
    desk, store = await open_desk(request), shared(request).store
    if not (plan := desk.plan):
        return await desk.page("no_plan.html", tab="today")
    actions, notice = await open_actions(store, desk.site), None
    if request.method == "POST":
        notice = await answers.answer(store, plan, actions, {name: str(form[name]) for name in form})
    answered = await answers.standing(store, plan)
    urgent = {action.id: action for action in actions if isinstance(action, OrderAction)}
    days = [order.order_on for order in (*urgent.values(), *(a.order for a in answered.values())) if order]
    shown = _with_answered(plan, answered, urgent)
    parts = today_and_later(shown, desk.projection, max(days, default=date.min), answered, _MOST_LATER_LINES)
    followed: list[Advice | OpenOrderAction] = [*plan.advice, *(a for a in actions if a.kind == "open_order")]
    parts |= {
        "shortages": _by_item(plan.shortages, parts["units"]),
        "backlog": _by_item(plan.backlog, None),
        "substitutions": [line for line in plan.substitutions if line.date < plan.today + timedelta(days=7)],
        "open_orders": list({(line.item, line.order): line for line in followed}.values()),
    }
    return await desk.page("day.html", notice, **parts, terms_of=answers.terms_of)


def _with_answered(plan: Plan, answered: dict[str, answers.Answer], urgent: dict[str, OrderAction]) -> Plan:
    """Answered lines leave the plan, but stay on the page: the next would slide under the pointer."""
    orders = {order.id: order for order in plan.orders}
    # An action's reason is as of the day on which the order became urgent; the plan's may be older.
    for id in urgent.keys() & orders.keys():
        if answers.terms_of(urgent[id]) == answers.terms_of(orders[id]):
            orders[id] = urgent[id]
    orders |= {id: each.order for id, each in answered.items() if each.order}
    disposals = {disposal.id: disposal for disposal in plan.disposals}
    disposals |= {id: each.disposal for id, each in answered.items() if each.disposal}
    return plan.model_copy(
        update={
            "orders": [orders[id] for id in sorted(orders)],
            "disposals": [disposals[id] for id in sorted(disposals)],
        }
    )


def _by_item(lines: Sequence[Unserved], units: dict[str, str | None] | None) -> list[Unserved]:
    """Each item's first. With `units`, the later ones are added up too."""
    own = defaultdict(list)
    for line in sorted(lines, key=lambda line: line.date):
        own[line.item].append(line)
    firsts = []
    for first, *later in own.values():
        if later:
            total, last = sum(line.quantity for line in (first, *later)), later[-1].date
            more = (
                f"In all {amount(total, units.get(first.item))} is short"
                if units is not None
                else "More waits"
            )
            first = first.model_copy(
                update={"reason": f"{first.reason} {more} through {last.day} {last:%b}."}
            )
        firsts.append(first)
    return firsts


async def items(request: Request) -> Response:
    desk = await open_desk(request)
    if not (desk.plan and desk.projection):
        return await desk.page("no_plan.html", tab="items")
    starts = [(o.order_on, o.item) for o in desk.plan.orders] + [
        (r.date, r.item) for r in desk.plan.production
    ]
    return await desk.page("items.html", next_on={item: day for day, item in sorted(starts, reverse=True)})


async def item(request: Request) -> Response:
    desk, name = await open_desk(request), request.query_params.get("item", "")
    if not ((plan := desk.plan) and desk.projection):
        return await desk.page("no_plan.html", tab="items")
    if not (own := desk.projection.items.get(name)):
        raise HTTPException(404, f"The site has no item {name!r}.")
    lists = ("orders", "disposals", "production", "shortages", "backlog", "substitutions", "risks")
    lines = {kind: [line for line in getattr(plan, kind) if line.item == name] for kind in lists}
    starts, released = desk.projection.starts, [0.0] * len(desk.projection.starts)
    for day, quantity in (
        *((order.order_on, order.quantity) for order in lines["orders"]),
        *((run.date, run.quantity) for run in lines["production"]),
    ):
        released[sum(start <= day for start in starts[1:])] += quantity
    return await desk.page(
        "item.html",
        own=own,
        lines=lines,
        released=released,
        orders=purchase_orders(plan.model_copy(update={"orders": lines["orders"], "deliveries": []})),
        parents={p.item: p.components[name] for p in desk.projection.items.values() if name in p.components},
    )
