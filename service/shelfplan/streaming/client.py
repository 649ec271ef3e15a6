"""What the commands do to a running service: send, follow, look up, resend."""

import asyncio
import base64
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError
from redis.exceptions import NoPermissionError

from shelfplan.messages import Plan, Recommendation, Rejected
from shelfplan.messages.actions import Action
from shelfplan.messages.outputs import DisposalRecommendation, OrderRecommendation
from shelfplan.messages.stored import as_json
from shelfplan.streaming.connection import address_of, connect
from shelfplan.streaming.errors import REDIS_FAULTS, ServiceError, describe
from shelfplan.streaming.intake.entries import WITH_ORDERS, Entry, Refusal, read_entry
from shelfplan.streaming.monitoring.logs import masked
from shelfplan.streaming.names import INPUT_STREAMS, NEEDED_KINDS, Input
from shelfplan.streaming.settings import Settings
from shelfplan.streaming.state.inputs import SiteInputs, unpack
from shelfplan.streaming.state.store import Store

Result = TypeVar("Result")
_RECOMMENDATION: TypeAdapter[Recommendation] = TypeAdapter(Recommendation)
_ACTIONS = TypeAdapter(list[Action])
_PAGE = 1000
_STREAM_OF = {kind: stream for stream, kind in INPUT_STREAMS.items()}


def run(settings: Settings, work: Callable[[Store], Awaitable[Result]]) -> Result:
    """Does `work` on the server that the settings name, or else on the embedded one of a running `serve`."""
    if settings.is_embedded:
        from shelfplan.streaming.embedded import await_url

        if not (url := await_url(settings.data_dir.expanduser())):
            raise ServiceError(
                f"No embedded server is running in {settings.data_dir}. "
                "Start `shelfplan serve` first, or give a --redis-url."
            )
        settings = settings.at(url)

    async def connected() -> Result:
        async with connect(settings) as client:
            return await work(Store(client, settings))

    try:
        return asyncio.run(connected())
    except REDIS_FAULTS as error:
        if isinstance(error, BrokenPipeError):
            raise
        cause = masked(describe(error), settings.secrets())
        raise ServiceError(f"Redis at {address_of(settings)} could not be used. {cause}") from None


def as_entries(store: Store, messages: Iterable[Input]) -> list[tuple[str, str]]:
    """Each message's stream and payload."""
    return [(store.key(_STREAM_OF[type(message)]), as_json(message)) for message in messages]


async def send(store: Store, messages: Iterable[Input]) -> list[tuple[str, str]]:
    """All at once, so that they make one plan. Returns each one's stream and entry id."""
    entries = as_entries(store, messages)
    async with store.client.pipeline() as pipeline:
        for stream, payload in entries:
            pipeline.xadd(stream, {"data": payload})
        ids = await pipeline.execute()
    return [(stream, entry_id.decode()) for (stream, _), entry_id in zip(entries, ids, strict=True)]


async def obstacles(store: Store, messages: Iterable[Input]) -> list[str]:
    """Why messages that were sent may not lead to a plan, which their sender would otherwise never hear."""
    found = []
    for message in messages:
        entry = Entry(_STREAM_OF[type(message)], "", {b"data": as_json(message).encode()})
        reading = read_entry(entry, datetime.now(UTC))
        if isinstance(reading, Refusal):
            found.append(f"the service will reject this: {reading.reason}")
            continue
        kind = "forecast" if reading.role == "update" else reading.role
        if reading.role == "update" and reading.digest.endswith(WITH_ORDERS):
            continue
        # A producer's ACL user may be allowed nothing but XADD.
        with suppress(NoPermissionError):
            held: Any = await store.client.hget(store.key(f"site:{reading.site}"), f"stamp:{kind}")
            if held and held.decode() > reading.stamp:
                found.append(f"the service holds a newer {kind}, so this one changes nothing")
    return found


async def current_plans(store: Store, site: str | None) -> tuple[list[Plan], str]:
    """The newest plans, and the entry of the feed that they are up to date with."""
    async with store.client.pipeline() as pipeline:
        if site is None:
            pipeline.hvals(store.key("current"))
        else:
            pipeline.hmget(store.key("current"), [site])
        pipeline.xrevrange(store.key("recommendations"), count=1)
        plans, last = await pipeline.execute()
    newest = sorted((Plan.model_validate_json(plan) for plan in plans if plan), key=lambda plan: plan.site)
    return newest, last[0][0].decode() if last else "0"


async def open_actions(store: Store, site: str) -> list[Action]:
    stored: Any = await store.client.hget(store.key("open_actions"), site)
    return await asyncio.to_thread(_ACTIONS.validate_json, stored or "[]")


def standing(plan: Plan) -> list[Recommendation]:
    """A plan's orders and disposals, as the feed of a subscriber that starts with it."""
    head = {"site": plan.site, "plan_id": plan.plan_id, "sequence": plan.sequence, "action": "new"}
    return [
        *(OrderRecommendation.model_validate(dict(order) | head) for order in plan.orders),
        *(DisposalRecommendation.model_validate(dict(disposal) | head) for disposal in plan.disposals),
    ]


async def follow(
    store: Store, after: str, on_fault: Callable[[str], None]
) -> AsyncIterator[list[Recommendation]]:
    """The feed after an entry, for ever. It waits for a server that has gone away."""
    is_cut = False
    while True:
        try:
            reply: Any = await store.client.xread({store.key("recommendations"): after}, _PAGE, block=1000)
        except REDIS_FAULTS as error:
            if not is_cut:
                on_fault(f"Waiting for Redis. {masked(describe(error), store.settings.secrets())}")
            is_cut = True
            await asyncio.sleep(1)
            continue
        is_cut, changes = False, []
        for entry_id, fields in reply[0][1] if reply else ():
            after = entry_id.decode()
            try:
                changes.append(_RECOMMENDATION.validate_json(fields.get(b"data", b"")))
            except ValidationError:
                on_fault(f"Entry {after} is not a recommendation, and was left out.")
        yield changes


async def read_rejected(store: Store, site: str | None, most: int) -> list[tuple[str, Rejected]]:
    """The newest, oldest first, each with its id on the rejected stream."""
    found: list[tuple[str, Rejected]] = []
    before = "+"
    while len(found) < most:
        page: Any = await store.client.xrevrange(store.key("rejected"), before, count=min(most, 50))
        if not page:
            break
        rejections = [(entry_id.decode(), _rejection(fields)) for entry_id, fields in page]
        found += [(entry_id, r) for entry_id, r in rejections if r and site in (None, r.site)]
        before = f"({rejections[-1][0]}"
    return found[:most][::-1]


async def find_rejected(store: Store, rejection_id: str) -> tuple[str, bytes]:
    """The input stream that a rejected entry came on, and its payload."""
    milliseconds, _, count = rejection_id.partition("-")
    is_id = all(part.isascii() and part.isdigit() and len(part) < 20 for part in (milliseconds, count))
    entries: Any = is_id and await store.client.xrange(store.key("rejected"), rejection_id, rejection_id)
    rejected = _rejection(entries[0][1]) if entries else None
    if rejected is None or rejected.stream not in map(store.key, INPUT_STREAMS):
        raise ServiceError(f"There is no rejection {rejection_id!r}. `shelfplan rejected` lists them.")
    is_text = rejected.payload_encoding == "utf-8"
    return rejected.stream, rejected.payload.encode() if is_text else base64.b64decode(rejected.payload)


def _rejection(fields: dict[bytes, bytes]) -> Rejected | None:
    try:
        return Rejected.model_validate_json(fields.get(b"data", b""))
    except ValidationError:
        return None


async def saved_files(store: Store, site: str, plan: str | None) -> tuple[str, dict[str, str]]:
    """The id of the plan with this sequence or id, or of the newest, and the files of its inputs."""
    saved: Any = await store.client.zrange(store.key(f"saved:{site}"), 0, -1, desc=True, withscores=True)
    for packed, sequence in saved:
        plan_id, files = unpack(packed)
        if plan in (None, plan_id, str(int(sequence))):
            return plan_id, files
    if not saved:
        raise ServiceError(f"The site {site!r} has no plan. --held saves the inputs that it holds now.")
    raise ServiceError(
        f"The inputs of plan {plan!r} are not kept; those of {saved[-1][1]:.0f} to {saved[0][1]:.0f} are."
    )


async def held_files(store: Store, site: str) -> dict[str, str]:
    """The files of the inputs that the site's next plan would be made from."""
    _, held, memory, _ = await store.holdings(site)
    if missing := [kind for kind in NEEDED_KINDS if all(part.slot != kind for part in held)]:
        raise ServiceError(f"The site {site!r} holds no {' and no '.join(missing)}.")
    return SiteInputs.read(held).files(memory)
