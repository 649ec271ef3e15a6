"""Connections that end up at the server which takes this prefix's writes, though that server changes.

On a cluster, a hash tag in the prefix puts every key in one slot. So one master has them all, and to find it
is all that a cluster asks: scripts, transactions and FastStream then work as they do on a single server.
"""

import re
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar

from redis.asyncio.connection import AbstractConnection, Connection
from redis.exceptions import (
    ClusterCrossSlotError,
    ClusterDownError,
    ConnectionError,
    MovedError,
    ReadOnlyError,
    ResponseError,
    TimeoutError,
)

from shelfplan.streaming.errors import ServiceError

Address = tuple[str, int]
_HASH_TAG = re.compile(r"[^{]*\{[^}]+\}")


@cache
def following_master(base: type[AbstractConnection], prefix: str, seed: Address) -> type[AbstractConnection]:
    """One class for each place, so that all its connections share what they learn of a cluster."""
    finds_slot = bool(_HASH_TAG.match(prefix)) and issubclass(base, Connection)
    mixin = _FindsSlot if finds_slot else _LeavesOldMaster
    return type(base.__name__, (mixin, base), {"prefix": prefix, "seed": seed, "nodes": []})


class _LeavesOldMaster(AbstractConnection):
    """After a failover the address leads to the new master, but only for a new connection."""

    prefix: ClassVar[str]

    async def read_response(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return await super().read_response(*arguments, **keywords)
        except (ReadOnlyError, MovedError, ClusterDownError, ClusterCrossSlotError) as error:
            await self.disconnect(nowait=True)
            if not isinstance(error, ReadOnlyError) and not _HASH_TAG.match(self.prefix):
                raise ServiceError(
                    "The server is a Redis Cluster, where all of Shelfplan's keys must share a slot. "
                    "Give a prefix with a hash tag, such as --prefix '{shelfplan}'."
                ) from None
            raise ConnectionError(f"the server takes no writes ({type(error).__name__}: {error})") from error


class _FindsSlot(_LeavesOldMaster):
    seed: ClassVar[Address]
    nodes: ClassVar[list[Address]]
    """The cluster as it was last seen, the slot's master first."""
    host: str
    port: int

    async def connect(self) -> None:
        if self.is_connected:
            return
        untried = dict.fromkeys([*self.nodes[:1], self.seed, *self.nodes])
        faults: dict[Address, Exception] = {}
        address = next(iter(untried))
        while True:
            untried.pop(address, None)
            try:
                return await self._connect_if_master(address)
            except (ConnectionError, TimeoutError) as error:
                faults[address] = error
                if isinstance(moved := error.__cause__, MovedError):
                    untried = {(moved.host or self.host, moved.port): None} | untried
            if not (left := [other for other in untried if other not in faults]):
                raise faults[address]
            address = left[0]

    async def _connect_if_master(self, address: Address) -> None:
        self.host, self.port = address
        await super().connect()  # type: ignore[no-untyped-call]
        # Any keyed command draws a redirection. A refusal means no cluster, or a user who may not ask.
        with suppress(ResponseError):
            await self.send_command("EXISTS", f"{self.prefix}:format")
            await self.read_response()
            await self.send_command("CLUSTER", "SLOTS")
            slots = await self.read_response()
            others = [((node[0] or b"").decode() or self.host, node[1]) for row in slots for node in row[2:]]
            self.nodes[:] = dict.fromkeys([address, *others])
