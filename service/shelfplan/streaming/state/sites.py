"""What each site holds, waits for and last did. `status` and the metrics both read this."""

from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from pydantic import BaseModel

from shelfplan.messages.outputs import InputKind, PlanWarning
from shelfplan.streaming.names import INPUT_STREAMS, NEEDED_KINDS, moment_of
from shelfplan.streaming.state.jobs import DOUBTS, Doubt, PlanSummary
from shelfplan.streaming.state.store import Store

SiteState = Literal["incomplete", "queued", "planning", "failing", "on_hold", "planned"]
_SITES_AT_ONCE = 200


class Failure(BaseModel):
    reason: str
    count: int
    """In a row."""
    at: datetime
    retry_at: datetime


class SiteStatus(BaseModel):
    site: str
    state: SiteState
    waits_for: list[InputKind]
    plant: int | None
    forecast: datetime | None
    inventory: datetime | None
    age_seconds: dict[str, float]
    """Of the forecast and the snapshot, by their own time stamps. Orders do not renew a forecast."""
    waiting_seconds: float
    """How long the oldest input has waited that is in no plan yet."""
    replica: str | None
    """The one that is planning it now."""
    planned_at: datetime | None
    plan: PlanSummary | None
    failure: Failure | None
    doubts: list[Doubt]
    rejections: dict[str, str]
    """For each stream whose last word on the site was rejected, why."""
    warnings: list[PlanWarning]
    """Of a stale snapshot, and those of the last plan that concern the operator."""


async def read_site(store: Store, site: str, now: float) -> SiteStatus | None:
    state: Any = await store.client.hgetall(store.key(f"site:{site}"))
    return _status(site, state, now, store.settings.stale_hours) if state else None


async def read_sites(store: Store, now: float) -> list[SiteStatus]:
    members: Any = await store.client.smembers(store.key("sites"))
    names = sorted(name.decode() for name in members)
    sites = []
    for start in range(0, len(names), _SITES_AT_ONCE):
        some = names[start : start + _SITES_AT_ONCE]
        async with store.client.pipeline(transaction=False) as pipeline:
            for name in some:
                pipeline.hgetall(store.key(f"site:{name}"))
            states = await pipeline.execute()
        for name, state in zip(some, states, strict=True):
            sites.append(_status(name, state, now, store.settings.stale_hours))
    return sites


def stale_warning(as_of: datetime, now: datetime, stale_hours: float) -> PlanWarning | None:
    hours = (now - as_of) / timedelta(hours=1)
    if hours <= stale_hours:
        return None
    age = f"{hours / 24:,.0f} days" if hours >= 48 else f"{hours:.0f} hours"
    return PlanWarning(
        code="stale_snapshot",
        message=f"The snapshot is stale: it is {age} old, and plans still take its date for today.",
    )


def _status(site: str, state: dict[bytes, bytes], seconds: float, stale_hours: float) -> SiteStatus:
    fields = {field.decode(): value.decode() for field, value in state.items()}
    now = datetime.fromtimestamp(seconds, UTC)

    def newest(*names: str) -> datetime | None:
        return max((moment_of(fields[name]) for name in names if name in fields), default=None)

    def clock(field: str) -> datetime | None:
        return datetime.fromtimestamp(int(fields[field]) / 1000, UTC) if field in fields else None

    waits_for = [kind for kind in NEEDED_KINDS if f"stamp:{kind}" not in fields]
    # The first release did not store `forecast_dated`.
    whole = "forecast_dated" if "forecast_dated" in fields else "stamp:forecast"
    moments = {"forecast": newest(whole, "stamp:update"), "inventory": newest("stamp:inventory")}
    stale = moments["inventory"] and stale_warning(moments["inventory"], now, stale_hours)
    failed_at, retry_at = clock("failed_at"), clock("retry_at")
    plan = PlanSummary.model_validate_json(fields["summary"]) if "summary" in fields else None
    failure = None
    if failed_at and retry_at:
        failure = Failure(
            reason=fields["failure"], count=int(fields["failures"]), at=failed_at, retry_at=retry_at
        )
    return SiteStatus(
        site=site,
        state="incomplete" if waits_for else _state(fields),
        waits_for=waits_for,
        plant=int(fields["stamp:plant"]) if "stamp:plant" in fields else None,
        forecast=moments["forecast"],
        inventory=moments["inventory"],
        age_seconds={kind: (now - at).total_seconds() for kind, at in moments.items() if at},
        waiting_seconds=max(0, (now - (clock("waiting_since") or now)).total_seconds()),
        replica=fields.get("replica"),
        planned_at=clock("planned_at"),
        plan=plan,
        failure=failure,
        doubts=DOUBTS.validate_json(fields.get("doubts", "[]")),
        rejections={s: fields[f"rejected:{s}"] for s in INPUT_STREAMS if f"rejected:{s}" in fields},
        warnings=([stale] if stale else []) + (plan.notices if plan else []),
    )


def _state(fields: dict[str, str]) -> SiteState:
    if "failure" in fields:
        return "failing"
    if "token" in fields:
        return "planning"
    if "waiting_since" in fields:
        return "queued"
    return "on_hold" if fields.get("on_hold") == "1" else "planned"
