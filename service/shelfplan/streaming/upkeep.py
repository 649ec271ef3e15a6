"""A replica's chores: its heartbeat, trimming the streams, and a look at the server's durability."""

import asyncio
import logging
from contextlib import suppress
from itertools import count
from typing import Any

from redis.asyncio import Redis
from redis.exceptions import OutOfMemoryError, ResponseError

from shelfplan.streaming.connection import REDIS_FAULTS, follow_master
from shelfplan.streaming.replica import Replica

log = logging.getLogger(__name__)

_BEAT_SECONDS = 1
_BEATS_BETWEEN_CHECKS = 60


async def keep_up(replica: Replica, connected: asyncio.Event) -> None:
    """Sets `connected` once the stored format is known to be ours. Raises `ServiceError` if it is not."""
    store, link = replica.store, replica.health.redis
    warned: list[str] = []
    try:
        for beat in count():
            try:
                await follow_master(store.client)
                reports = await store.heartbeat(replica.name)
                # A failover can bring another server without a single failed command.
                if link.fault or beat % _BEATS_BETWEEN_CHECKS == 0:
                    warned = await _check_durability(replica, warned)
                if reports:
                    await store.trim()
                link.report(None)
                connected.set()
            except REDIS_FAULTS as error:
                link.report(replica.describe(error))
                # A full server refuses the heartbeat, and trimming is what may free it.
                if isinstance(error, OutOfMemoryError):
                    with suppress(*REDIS_FAULTS):
                        await store.trim()
            await asyncio.sleep(_BEAT_SECONDS)
    except asyncio.CancelledError:
        if not link.fault:
            with suppress(*REDIS_FAULTS):
                await store.heartbeat(replica.name, leaving=True)
        raise


async def _check_durability(replica: Replica, warned: list[str]) -> list[str]:
    faults, is_known = await durability_faults(replica.store.client)
    replica.health.is_durable = False if faults else True if is_known else None
    warnings = [f"Redis is not set up for durability: {fault}" for fault in faults]
    if not is_known:
        warnings.append("Redis does not show all its settings; for durability it needs appendfsync always")
    for warning in warnings if warnings != warned else ():
        log.warning(warning)
    return warnings


async def durability_faults(client: Redis) -> tuple[list[str], bool]:
    """What is wrong, and whether everything could be seen: ACLs and hosted servers often bar CONFIG."""
    seen: dict[Any, Any] = {}
    with suppress(ResponseError):
        seen |= await client.info()
    with suppress(ResponseError):
        seen |= await client.config_get("appendfsync")
    faults = []
    if seen.get("aof_enabled") == 0:
        faults.append("appendonly is no, so a restart loses inputs and plans; set appendonly yes")
    if (fsync := seen.get("appendfsync", "always")) != "always":
        faults.append(f"appendfsync is {fsync}, so a power cut loses the last writes; set appendfsync always")
    if (policy := seen.get("maxmemory_policy", "noeviction")) != "noeviction":
        faults.append(f"maxmemory-policy is {policy}, so state may be evicted; set it to noeviction")
    return faults, {"aof_enabled", "appendfsync"} <= seen.keys()
