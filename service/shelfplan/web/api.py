"""The streams, over HTTP."""

import asyncio
import json
import time
from contextlib import nullcontext
from functools import cache
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel, TypeAdapter
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from shelfplan.messages import Plan
from shelfplan.messages.actions import Action
from shelfplan.streaming.intake.entries import Entry, Refusal
from shelfplan.streaming.intake.reader import MOST_BYTES_IN_A_THREAD, read_aside
from shelfplan.streaming.names import INPUT_STREAMS
from shelfplan.streaming.state.sites import SiteStatus, read_sites
from shelfplan.web.context import shared

_JSON = "application/json"


class Accepted(BaseModel):
    """The message is on its stream."""

    stream: str
    entry_id: str


class Refused(BaseModel):
    reason: str
    """Each field at fault, and why."""
    cause: str | None = None
    """For a message: the short code that the rejected stream would give."""


async def sites(request: Request) -> Response:
    found = await read_sites(shared(request).store, time.time())
    return Response(f"[{','.join(site.model_dump_json() for site in found)}]", media_type=_JSON)


async def plan(request: Request) -> Response:
    if stored := await _stored(request, "current"):
        return Response(stored, media_type=_JSON)
    raise HTTPException(404, "The site has no plan yet. /api/sites says what it waits for.")


async def actions(request: Request) -> Response:
    return Response(await _stored(request, "open_actions") or b"[]", media_type=_JSON)


async def _stored(request: Request, name: str) -> Any:
    store, site = shared(request).store, request.path_params["site"]
    if not await store.client.sismember(store.key("sites"), site):
        raise HTTPException(404, f"There is no site {site!r}.")
    return await store.client.hget(store.key(name), site)


async def post(request: Request) -> Response:
    store, stream = shared(request).store, request.scope["path"].rpartition("/")[2]
    is_small = 0 <= int(request.headers.get("content-length", -1)) <= MOST_BYTES_IN_A_THREAD
    async with nullcontext() if is_small else shared(request).large_posts:
        reading = await read_aside(Entry(stream, "", {b"data": await request.body()}))
    if isinstance(reading, Refusal):
        return JSONResponse(Refused(reason=reading.reason, cause=reading.cause).model_dump(), 422)
    entry_id: Any = await store.client.xadd(store.key(stream), {"data": reading.payload})
    return JSONResponse(Accepted(stream=store.key(stream), entry_id=entry_id.decode()).model_dump(), 202)


async def description(_: Request) -> Response:
    return Response(await asyncio.to_thread(_openapi), media_type=_JSON)


@cache
def _openapi() -> str:
    replies = {"sites": list[SiteStatus], "plan": Plan, "actions": list[Action]}
    kinds: dict[str, Any] = {**INPUT_STREAMS, **replies, "accepted": Accepted, "refused": Refused}
    schemas, definitions = TypeAdapter.json_schemas(
        [(name, "validation", TypeAdapter(kind)) for name, kind in kinds.items()],
        ref_template="#/components/schemas/{model}",
    )

    def body(name: str, meaning: str) -> dict[str, Any]:
        return {"description": meaning, "content": {_JSON: {"schema": schemas[name, "validation"]}}}

    def operation(id: str, summary: str, responses: dict[str, Any], **more: Any) -> dict[str, Any]:
        always = {"401": "The token is missing or wrong.", "503": "Redis cannot be used just now."}
        responses |= {status: body("refused", meaning) for status, meaning in always.items()}
        return {"operationId": id, "summary": summary, "responses": responses, **more}

    listing = {"200": body("sites", "By name.")}
    paths = {"/api/sites": {"get": operation("get_sites", "Each site's inputs and last plan", listing)}}
    for name, summary in (("plan", "The site's current plan"), ("actions", "The site's open actions")):
        responses = {"200": body(name, "As on the stream."), "404": body("refused", "There is none.")}
        site = {"name": "site", "in": "path", "required": True, "schema": {"type": "string"}}
        paths[f"/api/sites/{{site}}/{name}"] = {
            "get": operation(f"get_{name}", summary, responses, parameters=[site])
        }
    for stream in INPUT_STREAMS:
        responses = {
            "202": body("accepted", "It is on its stream."),
            "413": body("refused", "It is past the limit of a message."),
            "422": body("refused", "It is not valid, and was not sent."),
        }
        message = body(stream, "One message.") | {"required": True}
        summary = f"Put a message on the {stream} stream"
        paths[f"/api/{stream}"] = {
            "post": operation(f"post_{stream}", summary, responses, requestBody=message)
        }
    token = {"type": "http", "scheme": "bearer", "description": "SHELFPLAN_API_TOKEN, if that is set."}
    return json.dumps(
        {
            "openapi": "3.1.0",
            "info": {"title": "Shelfplan", "version": version("shelfplan")},
            "security": [{"token": []}],
            "paths": paths,
            "components": {"schemas": definitions["$defs"], "securitySchemes": {"token": token}},
        }
    )
