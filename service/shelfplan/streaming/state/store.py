"""Every change to the state in Redis. Each is one Lua script, so each happens whole or not at all."""

import hashlib
import json
import uuid
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import OutOfMemoryError

from shelfplan.messages import limits
from shelfplan.streaming.errors import ServiceError
from shelfplan.streaming.intake.entries import Arrival, Refusal
from shelfplan.streaming.names import FORMAT, GROUP, INPUT_STREAMS, OUTPUT_STREAMS
from shelfplan.streaming.settings import Settings
from shelfplan.streaming.state.jobs import DOUBTS, Held, Job, Judged, Planned
from shelfplan.streaming.state.scripts import Call, Scripts

MAX_HELD = 100_000
MAX_HELD_BYTES = 6 * limits.MAX_MESSAGE_BYTES


class StreamState(NamedTuple):
    length: int
    lag: int
    pending: int


class Backlog(NamedTuple):
    now: float
    """The server's clock, in seconds."""
    replicas: int
    streams: dict[str, StreamState]


class Holdings(NamedTuple):
    """All that one site holds, as of one moment."""

    state: dict[str, str]
    held: list[Held]
    memory: str | None
    belief: bytes | None


def _to_hold(arrival: Arrival) -> tuple[str, str, str, str, bytes]:
    return arrival.slot, arrival.stamp, arrival.dated, arrival.digest, arrival.payload


class Store:
    def __init__(self, client: Redis, settings: Settings) -> None:
        self.client = client
        self.settings = settings
        for_scripts = json.dumps(
            {
                "prefix": settings.prefix,
                "group": GROUP,
                "settle_ms": round(settings.settle_seconds * 1000),
                "lease_ms": round(settings.lease_seconds * 1000),
                "time_limit_ms": round(settings.time_limit * 1000),
                "stream_entries": settings.stream_entries,
                "stream_bytes": settings.stream_megabytes * 2**20,
                "saved_plans": settings.saved_plans,
                "max_sites": settings.max_sites,
                "max_held": MAX_HELD,
                "max_held_bytes": MAX_HELD_BYTES,
            }
        )
        self._scripts = Scripts(client, settings.prefix, for_scripts)

    def key(self, name: str) -> str:
        return f"{self.settings.prefix}:{name}"

    async def _run(self, script: str, site: str, *arguments: Any) -> Any:
        return (await self._scripts.run([Call(script, site, arguments)]))[0]

    async def create_group(self, stream: str) -> None:
        await self._run("create_group", "", stream)

    def _settling(self, reading: Arrival | Refusal) -> Call:
        entry = reading.entry
        # A stream that was deleted and made anew may use an id again.
        head = [entry.stream, entry.id, f"{entry.id}:{hashlib.sha256(reading.payload).hexdigest()[:8]}"]
        if isinstance(reading, Refusal):
            message = reading.message(self.settings.prefix).model_dump_json()
            return Call("reject", reading.site or "", [*head, message, reading.reason[:300]])
        return Call("hold", reading.site, [*head, reading.role, *_to_hold(reading)])

    async def settle(self, readings: Sequence[Arrival | Refusal]) -> list[tuple[Arrival | Refusal, str]]:
        """Holds or rejects each entry and acknowledges it. An arrival over a limit comes back refused."""
        replies = await self._scripts.run([self._settling(reading) for reading in readings])
        settled: list[tuple[Arrival | Refusal, str]] = []
        for reading, reply in zip(readings, replies, strict=True):
            if reason := self._limit_behind(reply):
                refusal = Refusal(reading.entry, reading.payload, reading.site, "too_many", reason)
                settled += await self.settle([refusal])
            else:
                settled.append((reading, reply.decode()))
        return settled

    def _limit_behind(self, reply: bytes) -> str | None:
        if reply == b"too_many_sites":
            return (
                f"site: the service has its limit of {self.settings.max_sites:,} sites; "
                "retire one, or raise SHELFPLAN_MAX_SITES"
            )
        if reply == b"too_many_held":
            return (
                f"the site holds its limit of {MAX_HELD:,} updates and acknowledgements, or of "
                f"{MAX_HELD_BYTES:,} bytes; a whole forecast clears the updates"
            )
        return None

    async def claim(self, replica: str) -> Job | float:
        """A leased site, or else the seconds until one is due."""
        token = uuid.uuid4().hex
        reply: Any = b""
        while isinstance(reply, bytes):
            reply = await self._run("claim", reply.decode(), token, replica)
        if isinstance(reply, int):
            return reply / 1000 if reply >= 0 else float("inf")
        site, sequence, memory, trigger, held, taken_from, belief = reply
        return Job(
            site=site.decode(),
            token=token,
            sequence=sequence,
            memory=memory.decode() if memory else None,
            trigger=tuple(kind.decode() for kind in trigger),
            held=[Held(slot.decode(), rank.decode(), payload) for slot, rank, payload in held],
            taken_from=taken_from.decode() if taken_from else None,
            belief=belief,
        )

    async def renew(self, job: Job) -> str:
        """`go_on`, `outdated` or `lease_lost`."""
        return str((await self._run("renew", job.site, job.token)).decode())

    async def give_back(
        self, job: Job, why: Literal["failed", "outdated", "leaving"], reason: str = ""
    ) -> None:
        await self._run("give_back", job.site, job.token, why, reason.encode(errors="backslashreplace"))

    async def publish(self, job: Job, judged: Judged) -> float | None:
        """The seconds from message to plan, or None if the lease has passed to another. Safe to repeat."""
        parts: list[Any] = [
            DOUBTS.dump_json(judged.doubts),
            judged.belief,
            judged.memory,
            judged.open_actions,
        ]
        parts += [len(judged.actions), *judged.actions]
        if isinstance(judged, Planned):
            spent = json.dumps(judged.spent, ensure_ascii=False)
            parts += [job.sequence, judged.plan, judged.summary.model_dump_json(), judged.saved_inputs, spent]
            parts += [judged.projection, *judged.recommendations]
        latency = await self._run("publish", job.site, job.token, *parts)
        return None if latency is None else float(latency / 1000)

    async def holdings(self, site: str) -> Holdings:
        await self.check_format()
        async with self.client.pipeline() as pipeline:
            for name in ("site", "inputs", "ranks"):
                pipeline.hgetall(self.key(f"{name}:{site}"))
            pipeline.hget(self.key("memories"), site)
            pipeline.get(self.key(f"believed:{site}"))
            state, payloads, ranks, memory, belief = await pipeline.execute()
        return Holdings(
            {name.decode(): value.decode() for name, value in state.items()},
            [Held(slot.decode(), ranks[slot].decode(), payload) for slot, payload in payloads.items()],
            memory.decode() if memory else None,
            belief,
        )

    async def overrule(
        self,
        site: str,
        seen: Holdings,
        kinds: Sequence[str],
        belief: bytes,
        withdrawn_through: str | None = None,
        restored: Sequence[Arrival] = (),
    ) -> bool:
        """With `withdrawn_through`, an entry id, the one kind is withdrawn. False if a kind has changed."""
        revisions = {kind: int(seen.state.get(f"revision:{kind}", 0)) for kind in kinds}
        parts: list[Any] = [*kinds, withdrawn_through] if withdrawn_through else []
        parts += [part for each in restored for part in _to_hold(each)]
        return bool(await self._run("overrule", site, json.dumps(revisions), belief, *parts))

    async def answer(self, site: str, answers: Sequence[tuple[str, str, str]]) -> list[str]:
        """Takes each one's id, record and acknowledgement. Returns the ids that had no such answer yet."""
        sent = await self._run("answer", site, *(part for answer in answers for part in answer))
        return [id.decode() for id in sent]

    async def retire(self, site: str) -> bool:
        return bool(await self._run("retire", site, *INPUT_STREAMS))

    async def is_full(self) -> bool:
        """Whether the server refuses ordinary writes, such as the senders', for lack of memory."""
        try:
            await self.client.setnx(self.key("format"), FORMAT)
        except OutOfMemoryError:
            return True
        return False

    async def trim(self, was_full: bool = False, is_full: bool = False) -> None:
        """Handled input makes way first. The output shrinks only if the server is full even so."""
        calls = [Call("trim", "", [stream, 1, int(was_full)]) for stream in INPUT_STREAMS]
        must_shrink = not sum(await self._scripts.run(calls)) and is_full
        await self._scripts.run(
            [Call("trim", "", [stream, 0, int(must_shrink)]) for stream in OUTPUT_STREAMS]
        )

    async def heartbeat(self, replica: str, leaving: bool = False) -> bool:
        """Whether this replica is the reporter."""
        stored, reports = await self._run("heartbeat", "", replica, FORMAT, int(leaving))
        self._require_format(stored)
        return bool(reports)

    async def check_format(self) -> None:
        self._require_format(await self.client.get(self.key("format")))

    def _require_format(self, stored: Any) -> None:
        if stored is not None and stored != str(FORMAT).encode():
            raise ServiceError(
                f"The state under {self.key('*')} has format {stored.decode(errors='replace'):.20}, but this "
                f"version of Shelfplan reads format {FORMAT}. Run the one that wrote it, or another prefix."
            )

    async def backlog(self) -> Backlog:
        streams = (*INPUT_STREAMS, *OUTPUT_STREAMS)
        now, replicas, rows = await self._run("backlog", "", *streams)
        return Backlog(now / 1000, replicas, {s: StreamState(*r) for s, r in zip(streams, rows, strict=True)})
