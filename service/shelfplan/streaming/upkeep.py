"""A replica's chores: its heartbeat, trimming the streams, and a look at the server's durability."""

import asyncio
import logging
from contextlib import suppress
from itertools import count
from math import inf
from typing import Any

from redis.asyncio import Redis
from redis.exceptions import ResponseError

from shelfplan.streaming.connection import follow_master
from shelfplan.streaming.errors import REDIS_FAULTS
from shelfplan.streaming.monitoring.health import Part
from shelfplan.streaming.replica import Replica

log = logging.getLogger(__name__)

_BEAT_SECONDS = 1
_BEATS_BETWEEN_CHECKS = 60
_BEATS_SHORT_OF_MEMORY = 600
_FULL = "OutOfMemoryError: Redis is at its maxmemory and refuses new input; handled entries are being trimmed"


async def keep_up(replica: Replica, connected: asyncio.Event) -> None:
    """Sets `connected` once the stored format is known to be ours. Raises `ServiceError` if it is not."""
    store, link = replica.store, replica.health.redis
    warned: list[str] = []
    trimming, full_at = Part("Trimming the streams"), -inf
    try:
        for beat in count():
            try:
                await follow_master(store.client)
                reports, is_full = await store.heartbeat(replica.name), await store.is_full()
                # A failover can bring another server without a single failed command.
                if link.fault or beat % _BEATS_BETWEEN_CHECKS == 0:
                    warned = await _check_durability(replica, warned)
                link.report(_FULL if is_full else None)
                connected.set()
                full_at = beat if is_full else full_at
                if reports:
                    await _trim(replica, trimming, beat - full_at < _BEATS_SHORT_OF_MEMORY, is_full)
            except REDIS_FAULTS as error:
                link.report(replica.describe(error))
            await asyncio.sleep(_BEAT_SECONDS)
    except asyncio.CancelledError:
        if not link.fault:
            with suppress(*REDIS_FAULTS):
                await store.heartbeat(replica.name, leaving=True)
        raise


async def _trim(replica: Replica, trimming: Part, was_full: bool, is_full: bool) -> None:
    """A server that bars what trimming needs is still good for planning."""
    try:
        await replica.store.trim(was_full, is_full)
        trimming.report(None)
    except ResponseError as error:
        trimming.report(replica.describe(error))


async def _check_durability(replica: Replica, warned: list[str]) -> list[str]:
    faults, is_known = await durability_faults(replica.store.client, replica.settings.redis_durable)
    replica.health.is_durable = False if faults else True if is_known else None
    warnings = [f"Redis is not set up for durability: {fault}" for fault in faults]
    if not is_known:
        warnings.append(
            "Redis does not show all its settings; for durability it needs appendfsync always, "
            "or SHELFPLAN_REDIS_DURABLE=true if it is durable by other means"
        )
    for warning in warnings if warnings != warned else ():
        log.warning(warning)
    return warnings


async def durability_faults(client: Redis, is_vouched_for: bool = False) -> tuple[list[str], bool]:
    """What is wrong, and whether everything could be seen: ACLs and hosted servers often bar CONFIG."""
    seen: dict[Any, Any] = {}
    with suppress(ResponseError):
        seen |= await client.info()
    with suppress(ResponseError):
        seen |= await client.config_get("appendfsync")
    if is_vouched_for:
        # Eviction loses state however well the rest is kept, so it is still looked for.
        seen |= {"aof_enabled": 1, "appendfsync": "always"}
    faults = []
    if seen.get("aof_enabled") == 0:
        faults.append("appendonly is no, so a restart loses inputs and plans; set appendonly yes")
    if (fsync := seen.get("appendfsync", "always")) != "always":
        faults.append(f"appendfsync is {fsync}, so a power cut loses the last writes; set appendfsync always")
    if (policy := seen.get("maxmemory_policy", "noeviction")) != "noeviction":
        faults.append(f"maxmemory-policy is {policy}, so state may be evicted; set it to noeviction")
    return faults, {"aof_enabled", "appendfsync"} <= seen.keys()
