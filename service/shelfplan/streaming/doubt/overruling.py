"""What an operator can do about an input: believe it though it is in doubt, or take it back."""

from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import Any

from shelfplan.messages import Forecast
from shelfplan.messages.outputs import InputKind
from shelfplan.messages.stored import as_json, read_stored
from shelfplan.planning.forecasts import only
from shelfplan.streaming.doubt.belief import Belief
from shelfplan.streaming.errors import ServiceError
from shelfplan.streaming.intake.entries import WITH_ORDERS, Arrival, Entry, read_entry
from shelfplan.streaming.names import STREAM_OF_KIND, last_entry_id, stamp_in
from shelfplan.streaming.state.inputs import SiteInputs, unpack
from shelfplan.streaming.state.jobs import DOUBTS, Doubt
from shelfplan.streaming.state.store import Holdings, Store

_PAGE = 100
_CHANGED = (
    "The site's input changed meanwhile, so nothing was done. Look at `shelfplan status`, and try again."
)


async def release(store: Store, site: str) -> list[Doubt]:
    """Returns the doubts that it lifted."""
    holdings = await store.holdings(site)
    doubts = DOUBTS.validate_json(holdings.state.get("doubts", "[]"))
    if not doubts:
        raise ServiceError(f"The site {site!r} has no input in doubt.")
    # What has yet to be judged is not what the operator has seen.
    if any(f"{mark}:{doubt.kind}" in holdings.state for doubt in doubts for mark in ("new", "unjudged")):
        raise ServiceError(_CHANGED)
    files = SiteInputs.read(holdings.held).files(None)
    belief = Belief.of(holdings.belief).accepting({f"{d.kind}.json": files[f"{d.kind}.json"] for d in doubts})
    if not await store.overrule(site, holdings, [doubt.kind for doubt in doubts], belief.packed()):
        raise ServiceError(_CHANGED)
    return doubts


async def withdraw(store: Store, site: str, kind: InputKind) -> bool:
    """Returns whether an earlier input, or one that was shut out, has taken its place."""
    holdings = await store.holdings(site)
    ranks = [held.rank for held in holdings.held if held.kind == kind]
    if not ranks:
        raise ServiceError(f"The site {site!r} holds no {kind}.")
    earlier, belief = await _earlier(store, site, kind, holdings, max(ranks)), Belief.of(holdings.belief)
    if earlier:
        belief = belief.accepting({f"{kind}.json": earlier.payload.decode()})
    else:
        belief = Belief({name: text for name, text in belief.texts.items() if name != f"{kind}.json"})
    last_entry = last_entry_id(ranks)
    restored = _in_layers(earlier, holdings) if earlier else []
    if not await store.overrule(site, holdings, [kind], belief.packed(), last_entry, restored):
        raise ServiceError(_CHANGED)
    async for arrivals in _sent_after(store, site, STREAM_OF_KIND[kind], last_entry):
        await store.settle(arrivals)
    return f"stamp:{kind}" in (await store.holdings(site)).state


async def _earlier(store: Store, site: str, kind: InputKind, holdings: Holdings, rank: str) -> Arrival | None:
    """The one that was last believed, or else the one that the plans before used."""
    saved: Any = await store.client.zrange(store.key(f"saved:{site}"), 0, -1, desc=True)
    is_doubted = any(d.kind == kind for d in DOUBTS.validate_json(holdings.state.get("doubts", "[]")))
    for packed in filter(None, (holdings.belief, *saved)):
        if text := unpack(packed)[1].get(f"{kind}.json"):
            reading = read_entry(Entry(STREAM_OF_KIND[kind], "", {b"data": text.encode()}), datetime.now(UTC))
            if isinstance(reading, Arrival) and (is_doubted or reading.stamp < stamp_in(rank)):
                return reading
        if is_doubted:
            break
    return None


def _in_layers(earlier: Arrival, holdings: Holdings) -> list[Arrival]:
    """Orders that come as updates go back as one, or the next whole forecast would end them."""
    in_updates = any(held.slot.endswith(WITH_ORDERS) for held in holdings.held if held.kind == "forecast")
    if not (in_updates and earlier.digest.endswith(WITH_ORDERS)):
        return [earlier]
    merged = read_stored(Forecast, earlier.payload)
    layers = only(merged, "forecast"), only(merged, "order").model_copy(update={"mode": "update"})
    entries = [Entry(earlier.entry.stream, "", {b"data": as_json(layer).encode()}) for layer in layers]
    readings = [read_entry(entry, datetime.now(UTC)) for entry in entries]
    return [reading for reading in readings if isinstance(reading, Arrival)]


async def _sent_after(store: Store, site: str, stream: str, entry_id: str) -> AsyncIterator[list[Arrival]]:
    """The site's later messages that are still on the stream. The withdrawn one may have shut them out."""
    newest: Any = await store.client.xrevrange(store.key(stream), count=1)
    while newest:
        page: Any = await store.client.xrange(store.key(stream), f"({entry_id}", newest[0][0], _PAGE)
        if not page:
            return
        readings = [read_entry(Entry(stream, id.decode(), fields), datetime.now(UTC)) for id, fields in page]
        yield [reading for reading in readings if isinstance(reading, Arrival) and reading.site == site]
        entry_id = page[-1][0].decode()
