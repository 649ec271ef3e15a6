"""The Prometheus metrics of one replica's own work. Those that all replicas share are in `gauges`."""

from collections.abc import Iterator
from importlib.metadata import version
from itertools import product
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from shelfplan.streaming.intake.entries import CAUSES
from shelfplan.streaming.monitoring.health import Health, WorkerState
from shelfplan.streaming.names import INPUT_STREAMS
from shelfplan.streaming.state.jobs import FAILURE_CAUSES, PlanSummary

_SECONDS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 3, 5, 7.5, 10, 12.5, 15, 20, 30, 45, 60, 120, 300, 600)
_GAPS = (0, 0.0001, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1)
_SOLVERS = ("gurobi", "highs")


class Metrics:
    def __init__(self, health: Health) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.registry.register(_HealthCollector(health))
        self.messages = self._counter(
            "messages",
            "Input entries read, by what became of them.",
            stream=tuple(INPUT_STREAMS),
            outcome=("held", "repeat", "superseded", "rejected"),
        )
        self.rejections = self._counter(
            "rejections", "Input entries rejected.", stream=tuple(INPUT_STREAMS), cause=CAUSES
        )
        self.plans = self._counter(
            "plans", "Plans published.", solver=_SOLVERS, status=("optimal", "feasible")
        )
        self.licence_fallbacks = self._counter(
            "licence_fallbacks", "Plans solved by HiGHS because Gurobi's licence failed or was too small."
        )
        self.starved = self._counter("starved_solves", "Plans whose solve got too little processor time.")
        self.stopped = self._counter(
            "solves_stopped", "Solves that were given up for a newer one.", cause=("outdated", "lease_lost")
        )
        self.failures = self._counter("solve_failures", "Solves that failed.", cause=FAILURE_CAUSES)
        self.takeovers = self._counter("takeovers", "Sites taken over from a replica whose lease ran out.")
        self.duration = self._histogram(
            "solve_duration_seconds", "Time to build, solve and replay a plan.", _SECONDS, "solver"
        )
        self.gap = self._histogram("solve_gap_ratio", "Proven gap of a plan.", _GAPS, "solver")
        self.latency = self._histogram(
            "plan_latency_seconds",
            "Time from the oldest message that waited for a plan to that plan.",
            _SECONDS,
        )
        for solver in _SOLVERS:
            self.duration.labels(solver)
            self.gap.labels(solver)

    def _counter(self, name: str, meaning: str, **labels: tuple[str, ...]) -> Counter:
        counter = Counter(f"shelfplan_{name}_total", meaning, list(labels), registry=self.registry)
        # A series that starts at 0 lets increase() see its first event.
        for values in product(*labels.values()) if labels else ():
            counter.labels(*values)
        return counter

    def _histogram(self, name: str, meaning: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
        return Histogram(f"shelfplan_{name}", meaning, labels, buckets=buckets, registry=self.registry)

    def count_plan(self, plan: PlanSummary, latency: float) -> None:
        solve = plan.solve
        self.plans.labels(solve.solver, solve.status).inc()
        self.duration.labels(solve.solver).observe(solve.seconds)
        self.latency.observe(latency)
        if solve.gap is not None:
            self.gap.labels(solve.solver).observe(solve.gap)
        if solve.licence_fallback:
            self.licence_fallbacks.inc()
        if any(notice.code == "solve_starved" for notice in plan.notices):
            self.starved.inc()


def gauge(name: str, meaning: str, labels: list[str], rows: dict[tuple[str, ...], float | None]) -> Metric:
    """A figure that is not known has no series."""
    family = GaugeMetricFamily(f"shelfplan_{name}", meaning, labels=labels)
    for values, figure in rows.items():
        if figure is not None:
            family.add_metric(values, figure)
    return family


class _HealthCollector(Collector):
    def __init__(self, health: Health) -> None:
        self._health = health
        self._version = version("shelfplan")

    def collect(self) -> Iterator[Metric]:
        health = self._health
        yield gauge("build_info", "The running version.", ["version"], {(self._version,): 1})
        yield gauge("ready", "1 if this replica is consuming and can plan.", [], {(): health.is_ready})
        yield gauge("redis_up", "1 if this replica can write to Redis.", [], {(): not health.redis.trouble})
        yield gauge(
            "redis_durable", "1 if Redis is set to lose nothing in a crash.", [], {(): health.is_durable}
        )
        yield gauge(
            "consuming",
            "1 if this replica is reading the stream.",
            ["stream"],
            {(name,): not part.trouble for name, part in health.streams.items()},
        )
        yield gauge(
            "workers",
            "This replica's worker processes.",
            ["state"],
            {(state,): health.workers.count(state) for state in get_args(WorkerState)},
        )
