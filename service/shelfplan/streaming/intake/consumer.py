"""Consumes one input stream with FastStream. It only holds or rejects each entry; planning is elsewhere."""

import asyncio
import logging
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from faststream import AckPolicy
from faststream.message import StreamMessage
from faststream.redis import RedisBroker, RedisSentinelBroker, StreamSub

from shelfplan.streaming.connection import connection_options, follow_master, sentinel_options
from shelfplan.streaming.errors import REDIS_FAULTS
from shelfplan.streaming.intake.entries import Arrival, Entry, Refusal, read_entry
from shelfplan.streaming.intake.reader import read_aside
from shelfplan.streaming.names import GROUP
from shelfplan.streaming.replica import Replica
from shelfplan.streaming.settings import sentinel_addresses

log = logging.getLogger(__name__)

_BATCH = 32
_BLOCK_MS = 500
_CHECK_SECONDS = 0.5
_LARGE_BYTES = 32 * 1024
_LARGE_AT_ONCE = 2


class Intake:
    def __init__(self, replica: Replica, stream: str) -> None:
        self._replica = replica
        self._stream = stream
        self._health = replica.health.streams[stream]
        self._fault: str | None = None
        self._large: dict[str, asyncio.Task[None]] = {}

    async def run(self) -> None:
        """FastStream gives up on a deleted group and spins on some errors, so any fault starts it anew."""
        try:
            while True:
                self._fault = None
                try:
                    await self._consume()
                except REDIS_FAULTS as error:
                    self._fault = self._replica.describe(error)
                self._health.report(self._fault or "the consumer group is gone")
                await asyncio.sleep(_CHECK_SECONDS)
        finally:
            for task in self._large.values():
                task.cancel()
            await asyncio.gather(*self._large.values(), return_exceptions=True)

    async def _consume(self) -> None:
        store = self._replica.store
        await store.create_group(self._stream)
        broker = self._broker()
        try:
            client: Any = await broker.connect()
            # FastStream would make the group again, which a full server refuses even though it exists.
            client.xgroup_create = lambda **_: store.create_group(self._stream)
            await broker.start()
            while not self._fault and all(subscriber.running for subscriber in broker.subscribers):
                await follow_master(client)
                # Raises if the stream or the group is gone, which a blocked read may not notice.
                await client.xpending_range(store.key(self._stream), GROUP, "-", "+", 1)
                self._health.report(self._fault)
                await asyncio.sleep(_CHECK_SECONDS)
        finally:
            with suppress(*REDIS_FAULTS):
                await broker.stop()

    def _broker(self) -> RedisBroker:
        settings = self._replica.settings
        options: dict[str, Any] = connection_options(settings) | {
            "logger": self,
            "parser": _keep_raw,
            "decoder": self._entries,
            "apply_types": False,
            "graceful_timeout": 0.2,
        }
        if settings.sentinels:
            broker: RedisBroker = RedisSentinelBroker(
                sentinels=sentinel_addresses(settings.sentinels),
                sentinel_master_name=settings.sentinel_master,
                sentinel_kwargs=sentinel_options(settings),
                **options,
            )
        else:
            # FastStream's default URL would add a host and a port to the options of a Unix socket.
            broker = RedisBroker("redis://", **options)
        # One subscriber reads new entries, and the other claims those that a dead replica left pending.
        for min_idle_time in (None, round(settings.lease_seconds * 500)):
            stream = StreamSub(
                self._replica.store.key(self._stream),
                group=GROUP,
                consumer=self._replica.name,
                batch=True,
                max_records=_BATCH,
                polling_interval=_BLOCK_MS,
                min_idle_time=min_idle_time,
                declare=False,
            )
            broker.subscriber(stream=stream, ack_policy=AckPolicy.MANUAL, no_reply=True)(self._handle)
        return broker

    def log(self, level: int, message: Any, /, *, exc_info: Any = None, extra: Any = None) -> None:
        """FastStream tells of a failed read or handler only through its logger."""
        if level >= logging.ERROR:
            self._fault = self._replica.describe(exc_info) if exc_info else str(message)

    async def _entries(self, message: StreamMessage[Any]) -> Any:
        batch = zip(message.raw_message["message_ids"], message.raw_message["data"], strict=True)
        return [Entry(self._stream, entry_id.decode(), fields or {}) for entry_id, fields in batch]

    async def _handle(self, entries: list[Entry]) -> None:
        now = datetime.now(UTC)
        await self._settle([read_entry(entry, now) for entry in entries if entry.size < _LARGE_BYTES])
        # The order of handling never matters, so a large message need not hold up those behind it.
        for entry in entries:
            if entry.size >= _LARGE_BYTES and entry.id not in self._large:
                while len(self._large) >= _LARGE_AT_ONCE:
                    await asyncio.wait(self._large.values(), return_when=asyncio.FIRST_COMPLETED)
                self._large[entry.id] = asyncio.create_task(self._handle_large(entry))

    async def _handle_large(self, entry: Entry) -> None:
        try:
            await self._settle([await read_aside(entry)])
        except REDIS_FAULTS as error:
            self._fault = self._replica.describe(error)
        finally:
            self._large.pop(entry.id, None)

    async def _settle(self, readings: list[Arrival | Refusal]) -> None:
        metrics = self._replica.metrics
        for reading, outcome in await self._replica.store.settle(readings):
            metrics.messages.labels(self._stream, outcome).inc()
            fields = {"site": reading.site, "stream": self._stream, "entry_id": reading.entry.id}
            if isinstance(reading, Refusal) and outcome == "rejected":
                metrics.rejections.labels(self._stream, reading.cause).inc()
                why = {"cause": reading.cause, "reason": reading.reason[:500]}
                log.warning("Rejected an entry", extra=fields | why)
            else:
                log.debug("Read an entry", extra=fields | {"outcome": outcome})


async def _keep_raw(batch: Any) -> StreamMessage[Any]:
    """FastStream's own parser would drop what is not JSON, and misread JSON with a key named `data`."""
    return StreamMessage(raw_message=batch, body=b"")
