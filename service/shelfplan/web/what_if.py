"""The page on which a buyer tries a change. Nothing is published."""

import json
from typing import Any

from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from shelfplan.messages import InputError
from shelfplan.messages.parsing import validate
from shelfplan.web.context import Notice, shared
from shelfplan.web.desk import open_desk, status_of
from shelfplan.web.trial import Change, Difference, try_change

_MOST_LISTED = 1000
# Starting a process, reading the inputs and explaining the plan all come on top of the time limit.
_OVERRUN_SECONDS = 120


async def page(request: Request) -> Response:
    form, difference, notice = await request.form(max_files=0), None, None
    if request.method == "POST":
        try:
            difference = await _try(request, _change_in(form))
        except InputError as error:
            notice = Notice(error.faults, 422)
    desk = await open_desk(request)
    if not desk.projection:
        return await desk.page("no_plan.html", tab="what-if")
    only = desk.projection.items.get(request.query_params.get("item", ""))
    items = [only] if only else list(desk.projection.items.values())
    choices = {
        kind: {
            json.dumps([item.item, each.name]): (item, each) for item in items for each in getattr(item, kind)
        }
        for kind in ("receipts", "lots")
    }
    return await desk.page(
        "what_if.html", notice, **choices, only=only, most=_MOST_LISTED, form=form, difference=difference
    )


def _change_in(form: FormData) -> Change:
    given: dict[str, Any] = {name: str(value) for name, value in form.items() if value}
    try:
        given |= {name: json.loads(given[name]) for name in ("order", "lot") if name in given}
    except ValueError:
        raise InputError("Choose an order or a lot from its list.") from None
    change = validate(Change, given)
    if not (change.percent or change.order or change.lot):
        raise InputError("Say what changes: the forecast, a delivery or a lot.")
    return change


async def _try(request: Request, change: Change) -> Difference:
    store, room = shared(request).store, shared(request).what_ifs
    with room.taken():
        site = (await status_of(request)).site
        async with store.client.pipeline() as pipeline:
            pipeline.zrange(store.key(f"saved:{site}"), -1, -1)
            for name in ("current", "memories"):
                pipeline.hget(store.key(name), site)
            saved, plan, memory = await pipeline.execute()
        if not (saved and plan):
            raise HTTPException(409, "The site has no plan to compare with.")
        options = store.settings.solve_options()
        seconds = options.time_limit + _OVERRUN_SECONDS
        return await room.run(seconds, try_change, change, saved[0], plan, memory.decode(), options)
