"""Writes the dashboards: .tools/venv/bin/python deploy/dashboards/generate.py helm/dashboards"""

import json
import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder
from panels import (
    SERVICE,
    board,
    count,
    figure,
    graph,
    of_service,
    of_site,
    per_minute,
    percentiles,
    quantile,
    site_table,
)

RANGE = "$__range"
BAD_FROM_ONE = {"colours": ("green", "orange"), "steps": (0.5,)}
GOOD_FROM_ONE = {"colours": ("red", "green"), "steps": (0.5,)}


def by_site(metric):
    return {"{{site}}": of_site(metric)}


def by_stream(metric):
    return {"{{stream}}": f"max by (stream) ({of_service(metric)})"}


def solver_rows():
    solving = [
        figure(
            "Median solve time",
            "Over the time range and all sites, estimated from histogram buckets.",
            "s",
            quantile(0.5, "solve_duration_seconds", RANGE),
        ),
        figure(
            "Longest last solve",
            "The slowest of the chosen sites' last solves.",
            "s",
            f"max({of_site('solve_duration_seconds')})",
        ),
        figure(
            "Widest gap",
            "The most by which a chosen site's last plan may miss the best possible.",
            "percentunit",
            f"max({of_site('solve_gap_ratio')})",
            colours=("green", "orange"),
            steps=(0.05,),
        ),
        figure("Plans", "Published in the time range, for all sites.", "none", count("plans", window=RANGE)),
        figure(
            "Sites waiting",
            "Queued or being planned now.",
            "none",
            f"max({of_service('sites_waiting')})",
        ),
        figure(
            "Replicas ready",
            "Those that consume and can plan.",
            "none",
            f"sum({of_service('ready')})",
            **GOOD_FROM_ONE,
        ),
        graph(
            "Solve time",
            "Building, solving and replaying, for all sites.",
            "s",
            percentiles("solve_duration_seconds"),
        ),
        graph(
            "Gap",
            "Proven for the whole problem, for all sites.",
            "percentunit",
            percentiles("solve_gap_ratio"),
        ),
        graph("Solve time by site", "Of each site's last plan.", "s", by_site("solve_duration_seconds")),
        graph("Gap by site", "Of each site's last plan.", "percentunit", by_site("solve_gap_ratio")),
        site_table(
            "Last solve",
            "The gap in money is the most that a longer solve could save, in the site's currency.",
            {
                "Time taken": ("s", of_site("solve_duration_seconds")),
                "Gap": ("percentunit", of_site("solve_gap_ratio")),
                "Gap in money": ("short", of_site("solve_gap_cost")),
                "Variables": ("short", of_site("model_variables")),
                "Constraints": ("short", of_site("model_constraints")),
            },
            labels=of_site("solve_info", by="site, solver, status"),
        ),
        graph(
            "Plans by solver and status",
            "Feasible: not proven within the asked gap. Fallback: Gurobi could not take the model. "
            "Starved: too little processor time.",
            "opm",
            {
                "{{solver}}, {{status}}": per_minute("plans", "solver, status"),
                "licence fallbacks": per_minute("licence_fallbacks"),
                "starved": per_minute("starved_solves"),
            },
        ),
        graph(
            "Solves that gave no plan",
            "Failures are retried. A solve that new input outdated is no fault.",
            "opm",
            {
                "failed: {{cause}}": per_minute("solve_failures", "cause"),
                "stopped: {{cause}}": per_minute("solves_stopped", "cause"),
                "taken over": per_minute("takeovers"),
            },
        ),
    ]
    flow = [
        graph(
            "Message to plan",
            "From the oldest message that waited to its plan, queueing included.",
            "s",
            percentiles("plan_latency_seconds"),
            8,
        ),
        graph(
            "Sites by state",
            "Queued sites that do not clear call for more workers.",
            "short",
            {"{{state}}": f"max by (state) ({of_service('sites')})"},
            8,
        ),
        graph(
            "Input",
            "A repeat or superseded message causes no plan.",
            "opm",
            {"{{outcome}}": per_minute("messages", "outcome")},
            8,
        ),
        graph("Stream lag", "Entries that no replica has read.", "short", by_stream("stream_lag_entries"), 8),
        graph(
            "Pending entries",
            "Read, but not yet acknowledged.",
            "short",
            by_stream("stream_pending_entries"),
            8,
        ),
        graph(
            "Rejections",
            "`shelfplan rejected` gives the reasons.",
            "opm",
            {"{{cause}}": per_minute("rejections", "cause")},
            8,
        ),
    ]
    replicas = [
        graph(
            "Replicas",
            "How many are ready, and how many reach Redis.",
            "short",
            {"ready": f"sum({of_service('ready')})", "reach Redis": f"sum({of_service('redis_up')})"},
            6,
        ),
        graph(
            "Workers",
            "Each plans one site at a time.",
            "short",
            {"{{state}}": f"sum by (state) ({of_service('workers')})"},
            6,
        ),
        graph(
            "Stream length",
            "One that outgrows its limit has a subscriber that does not acknowledge.",
            "short",
            by_stream("stream_entries"),
            6,
        ),
        graph(
            "Memory of the main process",
            "Without the workers, which hold the models.",
            "bytes",
            {"{{instance}}": f"process_resident_memory_bytes{{{SERVICE}}}"},
            6,
        ),
    ]
    return {"Solve times and gaps": solving, "From message to plan": flow, "Replicas and Redis": replicas}


def outcome_rows():
    def sites_with(title, description, metric):
        return figure(title, description, "none", f"sum({of_site(metric)} > bool 0)", width=6, **BAD_FROM_ONE)

    def age(kind):
        return of_site("input_age_seconds").replace("}", f', kind="{kind}"}}')

    now = [
        sites_with("Sites with shortages", "Their last plan leaves demand unmet.", "plan_shortages"),
        sites_with("Sites failing", "Their last solve failed, so their plan is out of date.", "failures"),
        sites_with("Sites with a stale snapshot", "Their plans take a past day for today.", "snapshot_stale"),
        sites_with("Sites that lack input", "They have no plant, forecast or snapshot.", "missing_inputs"),
        sites_with("Sites with input in doubt", "`shelfplan status` says why.", "inputs_in_doubt"),
        sites_with("Sites on hold", "They get no new plan until the doubt is lifted.", "on_hold"),
        sites_with("Sites with rejected input", "They are planned from earlier input.", "rejected_inputs"),
        sites_with("Sites with a warning", "Of stale or short input, or of a starved solve.", "warning"),
        site_table(
            "Last plan",
            "Money is in each site's own currency, over its whole horizon, so it is never added up.",
            {
                "Cost": ("short", of_site("plan_cost")),
                "Waste": ("short", of_site("plan_waste_cost")),
                "Shortages": ("short", of_site("plan_shortages")),
                "Orders": ("short", of_site("plan_orders")),
                "Disposals": ("short", of_site("plan_disposals")),
                "Churn": ("percentunit", of_site("plan_churn_ratio")),
                "Warnings": ("short", of_site("plan_warnings")),
                "Age": ("s", f"time() - {of_site('last_plan_timestamp_seconds')}"),
            },
        ),
    ]
    plans = [
        graph("Cost", "Over the horizon, in the site's currency.", "short", by_site("plan_cost")),
        graph(
            "Waste",
            "What the stock to be disposed of cost, with its disposal, in the site's currency.",
            "short",
            by_site("plan_waste_cost"),
        ),
        graph(
            "Unmet demand",
            "Summed over items, each in its own unit.",
            "short",
            by_site("plan_shortage_quantity"),
        ),
        graph(
            "Churn",
            "The share of orders that the last plan added, changed or cancelled.",
            "percentunit",
            by_site("plan_churn_ratio"),
        ),
    ]
    inputs = [
        graph("Snapshot age", "By its own time stamp.", "s", {"{{site}}": age("inventory")}, 8),
        graph("Forecast age", "By its own time stamp.", "s", {"{{site}}": age("forecast")}, 8),
        graph(
            "Wait for a plan", "Of the oldest input that is in no plan.", "s", by_site("waiting_seconds"), 8
        ),
    ]
    return {"Now": now, "From plan to plan": plans, "Input": inputs}


def main(folder):
    for dashboard in (
        board(
            "shelfplan-solver",
            "Shelfplan: solver and service",
            "Solve times and gaps, the way from message to plan, and the replicas' health.",
            solver_rows(),
        ),
        board(
            "shelfplan-outcomes",
            "Shelfplan: planning outcomes",
            "Each site's cost, waste, shortage and churn, and the age of its input.",
            outcome_rows(),
        ),
    ):
        text = json.dumps(dashboard, cls=JSONEncoder, indent=2)
        (folder / f"{dashboard.uid}.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
