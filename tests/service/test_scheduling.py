"""When solves start, stop and fail, with real replicas and real worker processes."""

import os
import random
import signal
import time

from tests.service.processes import SHELFPLAN, for_tiny_sites, living, run_here, wait_for
from tests.service.streams import forecast, inventory, ordered, plant


def add_hard_site(streams, site):
    """No solver proves this one optimal in the time that a test takes."""
    chance = random.Random(1)
    materials = [
        {"item": f"m{n}", "unit_cost": chance.randint(2, 30), "order_cost": chance.randint(200, 900)}
        | {"holding_cost": 0.3, "disposal_cost": 2, "shelf_life": "P4W", "batch_size": chance.randint(30, 90)}
        for n in range(80)
    ]
    products = [
        {"item": f"p{n}", "setup_cost": chance.randint(300, 2000), "holding_cost": 2, "batch_size": 10}
        | {"bom": {material["item"]: chance.randint(1, 4) for material in chance.sample(materials, 5)}}
        for n in range(40)
    ]
    lines = [
        {"item": product["item"], "date": f"2026-{month:02}-05", "quantity": chance.randint(50, 400)}
        for product in products
        for month in range(1, 9)
    ]
    streams.add("plants", plant(site, period="week", horizon=30, products=products, materials=materials))
    streams.add("forecasts", forecast(site, lines=lines, period="month"))
    streams.add("inventory", inventory(site))
    return wait_for(lambda: streams.state(site).get("replica"), "the solve to start")


def test_a_burst_makes_one_plan_from_its_newest_message(streams, start_service):
    start_service(streams, settle_seconds=2).ready()
    streams.add_site()
    for second in range(1, 101):
        streams.add("forecasts", forecast(second=second, demand={7: second}))
    streams.await_rest()
    assert [ordered(plan) for plan in streams.read("plans")] == [{7: 100}]


def test_a_long_solve_holds_up_no_other_site_and_is_stopped_by_newer_input(streams, start_service):
    service = start_service(streams, SHELFPLAN, workers=2, time_limit=600, gap=0)
    add_hard_site(streams, "hard")
    streams.add_site()
    streams.await_plan()
    assert service.metric("shelfplan_sites", state="planning") == [1]
    streams.add("plants", plant("hard", version=2))
    assert streams.await_plan("hard")["inputs"]["plant"] == 2
    assert service.metric("shelfplan_solves_stopped_total", cause="outdated") == [1]


def test_a_worker_that_gets_a_tenth_of_a_core_says_so_in_its_plan_and_the_metrics(streams, start_service):
    service = start_service(streams, SHELFPLAN, time_limit=3, gap=0)
    worker = service.worker_pid

    def plan_after_a_moment_of_work():
        os.kill(worker, signal.SIGSTOP)
        time.sleep(0.2)
        os.kill(worker, signal.SIGCONT)
        return streams.current("hard")

    add_hard_site(streams, "hard")
    plan = wait_for(plan_after_a_moment_of_work, "the plan")
    assert "solve_starved" in [warning["code"] for warning in plan["warnings"]]
    wait_for(lambda: service.metric("shelfplan_starved_solves_total") == [1], "the count")
    assert service.metric("shelfplan_site_warning", code="solve_starved") == [1]


def test_sigterm_mid_solve_and_mid_read_leaves_no_process_and_loses_nothing(streams, start_service):
    service = start_service(streams, SHELFPLAN, time_limit=600, gap=0, lease_seconds=600)
    add_hard_site(streams, "hard")
    worker = service.worker_pid
    assert living(worker)
    streams.add("forecasts", forecast("large", lines=forecast()["lines"] * 60_000))
    wait_for(
        lambda: (
            streams.redis.xpending(streams.key("forecasts"), "shelfplan")["pending"] or streams.state("large")
        )
    )
    assert service.stop() == 0
    wait_for(lambda: not living(worker), "the worker and its solver to end")
    assert "token" not in streams.state("hard")
    assert [event["level"] for event in service.events() if event["level"] == "error"] == []

    successor = start_service(streams, SHELFPLAN, time_limit=0.5, lease_seconds=2)
    assert streams.await_plan("hard")["trigger"] == ["plant", "forecast", "inventory"]
    wait_for(lambda: streams.state("large"), "the entry that was being read")
    successor.stop(signal.SIGKILL)
    wait_for(lambda: not living(successor.worker_pid), "the worker to follow a killed service")


def test_a_crash_is_reported_and_tried_again_and_a_deaf_worker_is_replaced(streams, start_service):
    service = start_service(streams, for_tiny_sites("planner._STOP_GRACE_SECONDS = 0.5")).ready()
    os.kill(service.worker_pid, signal.SIGSTOP)
    streams.add_site()
    wait_for(lambda: service.metric("shelfplan_workers", state="busy") == [1], "the solve to start")
    os.kill(service.worker_pid, signal.SIGKILL)
    (failure,) = service.await_events("Planning failed")
    assert (failure["site"], failure["cause"]) == ("mill", "crash")
    assert "signal 9" in failure["reason"]
    streams.await_plan()
    assert service.metric("shelfplan_solve_failures_total", cause="crash") == [1]

    deaf = service.worker_pid
    os.kill(deaf, signal.SIGSTOP)
    streams.add("forecasts", forecast(second=1))
    wait_for(lambda: "token" in streams.state(), "the solve to start")
    streams.add("forecasts", forecast(second=2, demand={7: 2}))
    assert ordered(streams.await_plan(sequence=2)) == {7: 2}
    assert not living(deaf)


def test_a_worker_that_hangs_is_killed_and_its_site_reported(streams, start_service):
    service = start_service(streams, for_tiny_sites("planner._OVERRUN_SECONDS = 0"), time_limit=0.5).ready()
    hung = service.worker_pid
    os.kill(hung, signal.SIGSTOP)
    streams.add_site()
    assert service.await_events("Planning failed")[0]["cause"] == "timeout"
    assert "gave no plan" in wait_for(lambda: streams.state().get("failure"), "the failure to be stored")
    wait_for(lambda: not living(hung), "the worker to end")


def test_a_replica_whose_workers_cannot_start_is_neither_ready_nor_healthy(streams, start_service):
    service = start_service(streams, for_tiny_sites("import sys; sys.executable = 'false'"))
    service.await_events("A worker could not start")
    assert (service.get("/readyz")[0], service.get("/healthz")[0]) == (503, 503)


def test_a_site_has_one_series_which_follows_it_between_replicas_and_goes_with_it(streams, start_service):
    replicas = [start_service(streams), start_service(streams)]

    def costs():
        return [
            cost for replica in replicas for cost in replica.metric("shelfplan_site_plan_cost", site="mill")
        ]

    streams.add_site()
    streams.await_plan()
    wait_for(lambda: costs() == [10 * 2], "one series")
    (reporter,) = [replica for replica in replicas if replica.metric("shelfplan_replicas")]
    reporter.stop()
    replicas.remove(reporter)
    streams.add("forecasts", forecast(second=1, demand={7: 30}))
    streams.await_plan(sequence=2)
    wait_for(lambda: costs() == [30 * 2], "the series to move")
    assert run_here("retire", "mill", redis_url=streams.url, prefix=streams.prefix).returncode == 0
    assert costs() == []
