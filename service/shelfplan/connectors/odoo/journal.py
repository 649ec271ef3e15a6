"""What the connector has drafted and sent, kept in Redis and written together with the streams."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel

from shelfplan.messages import Plan
from shelfplan.streaming import client
from shelfplan.streaming.names import Input
from shelfplan.streaming.settings import Settings
from shelfplan.streaming.state.store import Store

_SENT = "sent"


class Answer(BaseModel, frozen=True):
    """An acknowledgement's own content."""

    status: Literal["accepted", "declined", "cancelled"]
    quantity: float | None = None
    due_on: date | None = None
    order: str | None = None


class Entry(BaseModel, frozen=True):
    """A recommendation that was drafted."""

    model: str
    product: int
    at: datetime
    """When it was drafted, or last answered."""
    records: tuple[int, ...] = ()
    """Empty from just before the call that makes them until its reply."""
    answer: Answer | None = None


class Sent(BaseModel, frozen=True):
    plant: str = ""
    """A digest of its content."""
    version: int = 0
    orders: list[tuple[str, date, float]] = []
    """Customers' orders."""
    orders_at: datetime | None = None


class Journal:
    def __init__(self, settings: Settings, site: str) -> None:
        self._settings, self._site = settings, site
        self._key = f"{settings.prefix}:odoo:{site}"
        self._read_to = "$"

    def read(self) -> tuple[dict[str, Entry], Sent]:
        async def work(store: Store) -> Any:
            return await store.client.hgetall(self._key)

        fields = {name.decode(): text for name, text in client.run(self._settings, work).items()}
        sent = Sent.model_validate_json(fields.pop(_SENT, "{}"))
        return {id: Entry.model_validate_json(text) for id, text in fields.items()}, sent

    def write(
        self,
        entries: Mapping[str, Entry],
        forget: Collection[str] = (),
        sent: Sent | None = None,
        messages: Iterable[Input] = (),
    ) -> None:
        """All or nothing."""
        fields: dict[str, BaseModel] = {**entries, **({_SENT: sent} if sent else {})}

        async def work(store: Store) -> None:
            async with store.client.pipeline() as pipeline:
                for id in forget:
                    pipeline.hdel(self._key, id)
                for name, content in fields.items():
                    pipeline.hset(self._key, name, content.model_dump_json())
                for stream, payload in client.as_entries(store, messages):
                    pipeline.xadd(stream, {"data": payload})
                await pipeline.execute()

        if fields or forget:
            client.run(self._settings, work)

    def claim(self, entries: Mapping[str, Entry]) -> bool:
        """Enters them all, unless one is there already: then another call is making it."""
        script = """
            for n = 1, #ARGV, 2 do if redis.call('HEXISTS', KEYS[1], ARGV[n]) == 1 then return 0 end end
            for n = 1, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[n], ARGV[n + 1]) end
            return 1"""
        pairs = [part for id, entry in entries.items() for part in (id, entry.model_dump_json())]

        async def work(store: Store) -> Any:
            return await store.client.eval(script, 1, self._key, *pairs)

        return bool(client.run(self._settings, work))

    def plan(self) -> Plan | None:
        """The site's current plan. It holds all that the feed has said, so a late start misses nothing."""
        plans, self._read_to = client.run(self._settings, lambda s: client.current_plans(s, self._site))
        return plans[0] if plans else None

    def await_feed(self, seconds: float, on_fault: Callable[[str], None]) -> None:
        """Until the site's feed has an entry after the plan that was last read, or for this long."""

        async def work(store: Store) -> None:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    async for changes in client.follow(store, self._read_to, on_fault):
                        if any(change.site == self._site for change in changes):
                            return

        client.run(self._settings, work)
