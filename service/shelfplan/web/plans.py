"""Reads a site's current plan for the pages."""

import asyncio
from typing import NamedTuple

from shelfplan.advice.projection import Projection
from shelfplan.messages import Plan
from shelfplan.messages.parsing import collector_paused
from shelfplan.streaming.state.store import Store

_KEPT_BYTES = 8 * 2**20


class Current(NamedTuple):
    plan: Plan
    projection: Projection | None
    """None for a plan that an earlier version published."""
    size: int


class Plans:
    """A plan never changes, and a large one is slow to parse, so the last few are kept."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._kept: dict[str, Current] = {}
        self._reading = asyncio.Lock()

    async def current(self, site: str, plan_id: str) -> Current | None:
        """The plan of that id, or a newer one."""
        async with self._reading:
            found = self._kept.pop(site, None)
            if not found or found.plan.plan_id != plan_id:
                async with self._store.client.pipeline() as pipeline:
                    for name in ("current", "projections"):
                        pipeline.hget(self._store.key(name), site)
                    plan, projection = await pipeline.execute()
                if not plan:
                    return None
                found = await asyncio.to_thread(_parse, plan, projection)
            while self._kept and found.size + sum(kept.size for kept in self._kept.values()) > _KEPT_BYTES:
                del self._kept[next(iter(self._kept))]
            self._kept[site] = found
            return found


def _parse(text: bytes, packed: bytes | None) -> Current:
    with collector_paused():
        plan = _as_shown(Plan.model_validate_json(text))
        projection = Projection.unpacked(packed) if packed else None
    return Current(plan, projection if projection and projection.plan_id == plan.plan_id else None, len(text))


def _as_shown(plan: Plan) -> Plan:
    """Most of a plan's objects are pegging, which no page shows."""
    orders = [order.model_copy(update={"serves": [], "demand": [], "causes": []}) for order in plan.orders]
    return plan.model_copy(update={"orders": orders, "picks": [], "load": []})
