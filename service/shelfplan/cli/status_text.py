"""The service's state and its rejections, as lines of text."""

from collections.abc import Iterator
from datetime import datetime
from shlex import quote

from shelfplan.messages import Rejected
from shelfplan.reports import wording
from shelfplan.streaming.names import INPUT_STREAMS
from shelfplan.streaming.state.sites import SiteStatus
from shelfplan.streaming.state.store import Backlog


def service_lines(backlog: Backlog, sites: int) -> Iterator[str]:
    unread = sum(backlog.streams[name].lag + backlog.streams[name].pending for name in INPUT_STREAMS)
    yield (
        f"Replicas: {backlog.replicas}. Sites: {sites:,}. Input entries not yet handled: {unread:,}. "
        f"Rejected entries: {backlog.streams['rejected'].length:,}."
    )
    if not backlog.replicas:
        yield "Warning: no replica is running, so nothing is planned. Start `shelfplan serve`."


def site_lines(site: SiteStatus, now: float) -> Iterator[str]:
    def ago(moment: datetime) -> str:
        return wording.ago(now - moment.timestamp())

    states = {
        "incomplete": f"waits for {' and '.join(site.waits_for)}",
        "queued": f"queued for {wording.span(site.waiting_seconds)}",
        "planning": f"being planned by {site.replica}",
        "on_hold": "on hold: its input is in doubt, so no new plan is made",
    }
    yield f"{site.site}: {states.get(site.state, site.state)}"
    yield f"  plant      {'missing' if site.plant is None else f'version {site.plant}'}"
    for kind, moment in (("forecast", site.forecast), ("inventory", site.inventory)):
        held = f"{moment.isoformat(timespec='seconds')} ({ago(moment)})" if moment else "missing"
        only_updates = moment and kind in site.waits_for
        yield f"  {kind:<10} {held}{', but only updates: it needs a whole forecast' if only_updates else ''}"
    if (plan := site.plan) and site.planned_at:
        gap = "" if plan.solve.gap is None else f", gap {plan.solve.gap:.2%}"
        yield f"  last plan  {plan.sequence} ({plan.plan_id}), {ago(site.planned_at)}"
        yield (
            f"             orders {plan.orders:,}, disposals {plan.disposals:,}, "
            f"shortages {plan.shortages:,}, cost {wording.money(plan.cost.total)}; {plan.solve.status}{gap}"
        )
    if failure := site.failure:
        yield f"  failure    {failure.reason}"
        yield f"             {failure.count} in a row, last {ago(failure.at)}; retry {ago(failure.retry_at)}"
    for doubt in site.doubts:
        yield f"  doubt      {doubt.message}"
        yield f"             If it is right: shelfplan release {quote(site.site)}"
        yield f"             If it is wrong: shelfplan withdraw {quote(site.site)} {doubt.kind}"
    for stream, reason in site.rejections.items():
        yield f"  rejected   on {stream}: {reason}"
    for warning in site.warnings:
        yield f"  warning    {warning.code}: {warning.message}"


def rejection_lines(rejection_id: str, rejected: Rejected) -> Iterator[str]:
    site = f", site {rejected.site}" if rejected.site else ""
    yield f"{rejection_id}  {rejected.stream} entry {rejected.entry_id}{site}"
    yield f"  {rejected.cause}: {rejected.reason}"
    yield f"  payload: {rejected.payload[:100]}{'...' * (len(rejected.payload) > 100)}"
