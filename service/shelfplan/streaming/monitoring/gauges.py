"""The metrics that all replicas share: streams and sites.

They are read from Redis at each scrape, and only by the reporter. So a site has one series, whichever replica
planned it, and the series is never older than the scrape.
"""

from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from shelfplan.streaming.monitoring.metrics import gauge
from shelfplan.streaming.names import INPUT_STREAMS
from shelfplan.streaming.state.jobs import NOTICES, PlanSummary
from shelfplan.streaming.state.sites import SiteState, SiteStatus
from shelfplan.streaming.state.store import Backlog

_OF_LAST_PLAN: dict[str, tuple[str, Callable[[PlanSummary], float | None]]] = {
    "solve_duration_seconds": ("Solve time", lambda plan: plan.solve.seconds),
    "solve_gap_ratio": ("Proven gap", lambda plan: plan.solve.gap),
    "solve_gap_cost": ("Proven gap, in money,", lambda plan: plan.solve.gap_cost),
    "model_variables": ("Variables in the model", lambda plan: plan.solve.variables),
    "model_constraints": ("Constraints in the model", lambda plan: plan.solve.constraints),
    "plan_sequence": ("Sequence number", lambda plan: plan.sequence),
    "plan_cost": ("Total cost", lambda plan: plan.cost.total),
    "plan_waste_cost": ("Value and disposal cost of the waste", lambda plan: plan.waste_cost),
    "plan_shortage_quantity": ("Unmet demand, summed over all units,", lambda plan: plan.shortage_quantity),
    "plan_shortages": ("Shortages", lambda plan: plan.shortages),
    "plan_orders": ("Orders", lambda plan: plan.orders),
    "plan_disposals": ("Disposals", lambda plan: plan.disposals),
    "plan_warnings": ("Warnings", lambda plan: plan.warnings),
    "plan_churn_ratio": ("Share of new, changed or cancelled orders", lambda plan: plan.changes.churn),
}
_OF_SITE: dict[str, tuple[str, Callable[[SiteStatus], float | None]]] = {
    "waiting_seconds": ("How long input has waited for a plan; 0 if none does.", lambda s: s.waiting_seconds),
    "missing_inputs": ("Kinds of input that the site still lacks.", lambda s: len(s.waits_for)),
    "failures": ("Failed solves since the last plan.", lambda s: s.failure.count if s.failure else 0),
    "snapshot_stale": (
        "1 if the snapshot is older than the setting allows.",
        lambda s: _warns(s, "stale_snapshot"),
    ),
    "inputs_in_doubt": ("How many of the forecast and the snapshot are in doubt.", lambda s: len(s.doubts)),
    "on_hold": ("1 if no plan is made because of that doubt.", lambda s: s.state == "on_hold"),
    "rejected_inputs": ("Streams whose last word on the site was rejected.", lambda s: len(s.rejections)),
    "last_plan_timestamp_seconds": (
        "When the last plan was published.",
        lambda s: s.planned_at.timestamp() if s.planned_at else None,
    ),
}


def _warns(site: SiteStatus, code: str) -> bool:
    return any(warning.code == code for warning in site.warnings)


class SharedGauges(Collector):
    def __init__(self, backlog: Backlog, sites: list[SiteStatus], most_sites: int) -> None:
        self._backlog = backlog
        self._sites = sites
        self._shown = sorted(sites, key=lambda s: (not (s.failure or s.doubts), not s.plan, s.site))[
            :most_sites
        ]

    def collect(self) -> Iterator[Metric]:
        yield from self._of_service()
        yield from self._of_sites()

    def _of_service(self) -> Iterator[Metric]:
        streams, states = self._backlog.streams, [site.state for site in self._sites]
        yield gauge("replicas", "Live replicas.", [], {(): self._backlog.replicas})
        for name, meaning, figure, among in (
            ("entries", "Entries in the stream.", "length", streams),
            ("lag_entries", "Entries that no replica has read yet.", "lag", INPUT_STREAMS),
            ("pending_entries", "Entries read but not yet acknowledged.", "pending", INPUT_STREAMS),
        ):
            yield gauge(
                f"stream_{name}", meaning, ["stream"], {(s,): getattr(streams[s], figure) for s in among}
            )
        yield gauge(
            "sites", "Sites, by state.", ["state"], {(s,): states.count(s) for s in get_args(SiteState)}
        )
        waiting = states.count("queued") + states.count("planning")
        yield gauge("sites_waiting", "Sites that are queued or being planned.", [], {(): waiting})

    def _of_sites(self) -> Iterator[Metric]:
        plans = {site.site: site.plan for site in self._shown if site.plan}
        for name, (meaning, of_site) in _OF_SITE.items():
            yield gauge(f"site_{name}", meaning, ["site"], {(s.site,): of_site(s) for s in self._shown})
        for name, (what, of_plan) in _OF_LAST_PLAN.items():
            meaning = f"{what} of the site's last plan."
            yield gauge(f"site_{name}", meaning, ["site"], {(s,): of_plan(p) for s, p in plans.items()})
        yield gauge(
            "site_solve_info",
            "Solver and status of the site's last plan.",
            ["site", "solver", "status"],
            {(site, plan.solve.solver, plan.solve.status): 1 for site, plan in plans.items()},
        )
        yield gauge(
            "site_warning",
            "1 if the site's last plan has this warning.",
            ["site", "code"],
            {(s.site, code): _warns(s, code) for s in self._shown if s.plan for code in NOTICES},
        )
        yield gauge(
            "site_input_age_seconds",
            "Age of the forecast and of the snapshot, by their own time stamps.",
            ["site", "kind"],
            {(site.site, kind): age for site in self._shown for kind, age in site.age_seconds.items()},
        )
