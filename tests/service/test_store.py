"""Leases, the fence, back-off and bounds, one step at a time on a real server."""

import json

import pytest
from redis.exceptions import ResponseError

from shelfplan.messages import limits
from shelfplan.streaming.client import saved_files
from shelfplan.streaming.doubt.overruling import withdraw
from shelfplan.streaming.errors import ServiceError
from shelfplan.streaming.state import store
from tests.service.bench import bench
from tests.service.streams import acknowledgement, forecast, inventory, moment, ordered, plant

pytestmark = pytest.mark.anyio


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
async def desk(redis_url):
    async with bench(redis_url) as opened:
        await opened.send_site()
        yield opened


async def test_a_site_is_planned_only_once_it_has_a_plant_a_whole_forecast_and_a_snapshot(redis_url):
    async with bench(redis_url) as desk:
        await desk.send("plants", plant())
        await desk.send("forecasts", forecast(second=1, demand={8: 1}, mode="update"))
        await desk.send("inventory", inventory())
        assert await desk.claim() is None
        assert (await desk.status()).waits_for == ["forecast"]
        await desk.send("forecasts", forecast())
        assert ordered(await desk.plan()) == {7: 10, 8: 1}


async def test_a_lease_keeps_others_off_and_runs_out_well_within_15_seconds(desk):
    assert await desk.claim("a")
    assert desk.due_in() <= 8
    await desk.send("forecasts", forecast(second=1))
    assert await desk.claim("b") is None
    desk.skip_ahead()
    job = await desk.claim("b")
    assert (job.taken_from, job.sequence, job.trigger) == ("a", 1, ("plant", "forecast", "inventory"))


async def test_a_dead_replicas_site_goes_before_those_that_came_due_during_its_lease(desk):
    assert await desk.claim("a")
    for site in ("bakery", "dairy"):
        await desk.send_site(site)
    desk.streams.redis.zadd(desk.streams.key("due"), {"bakery": 1, "dairy": 2, "mill": 3})
    job = await desk.claim("b")
    assert (job.site, job.taken_from) == ("mill", "a")
    await desk.store.give_back(job, "outdated")
    assert [(await desk.claim("b")).site for _ in range(3)] == ["bakery", "dairy", "mill"]


async def test_the_fence_refuses_a_replica_that_lost_its_lease(desk):
    late = await desk.claim("late")
    desk.skip_ahead()
    job = await desk.claim()
    assert await desk.store.renew(late) == "lease_lost"
    assert await desk.store.publish(late, desk.solve(late)) is None
    await desk.store.give_back(late, "failed", "never mind")
    assert desk.streams.read("plans") == desk.streams.read("recommendations") == []
    assert await desk.store.publish(job, desk.solve(job)) is not None


async def test_a_publish_that_is_tried_again_appears_once(desk):
    job = await desk.claim()
    planned = desk.solve(job)
    assert await desk.store.publish(job, planned) == await desk.store.publish(job, planned)
    assert (len(desk.streams.read("plans")), len(desk.streams.read("recommendations"))) == (1, 1)


async def test_a_plan_is_not_published_if_its_recommendations_cannot_be(desk):
    desk.streams.redis.set(desk.streams.key("recommendations"), "in the way")
    job = await desk.claim()
    with pytest.raises(ResponseError, match="recommendations holds a string"):
        await desk.store.publish(job, desk.solve(job))
    assert desk.streams.read("plans") == []


async def test_input_during_a_solve_gets_a_plan_of_its_own(desk):
    job = await desk.claim()
    await desk.send("inventory", inventory(second=1))
    await desk.store.publish(job, desk.solve(job))
    plan = await desk.plan()
    assert (plan["sequence"], plan["trigger"]) == (2, ["inventory"])
    assert await desk.claim() is None


async def test_a_burst_is_waited_out_but_not_for_ever(redis_url):
    async with bench(redis_url, settle_seconds=500) as desk:
        await desk.send_site()
        state = desk.streams.state()
        assert int(state["start_by"]) - int(state["changed_at"]) == 10 * 500_000
        assert await desk.claim() is None
        desk.streams.redis.hset(desk.streams.key("site:mill"), "start_by", 0)
        await desk.send("forecasts", forecast(second=1))
        assert await desk.claim()


@pytest.mark.parametrize(("time_limit", "stops"), [(600, 3), (0.001, 1)])
async def test_outdated_solves_are_stopped_but_steady_input_does_not_starve_a_site(
    redis_url, time_limit, stops
):
    async with bench(redis_url, time_limit=time_limit) as desk:
        await desk.send_site()
        verdicts = []
        for second in range(1, stops + 2):
            job = await desk.claim()
            assert await desk.store.renew(job) == "go_on"
            await desk.send("forecasts", forecast(second=second))
            verdicts.append(await desk.store.renew(job))
            await desk.store.give_back(job, "outdated")
        assert verdicts == ["outdated"] * stops + ["go_on"]


async def test_a_busy_site_goes_to_the_back_of_the_queue(desk):
    job = await desk.claim()
    await desk.send("forecasts", forecast(second=1))
    await desk.send_site("bakery")
    await desk.store.publish(job, desk.solve(job))
    await desk.send("forecasts", forecast(second=2))
    assert (await desk.claim()).site == "bakery"


async def test_failures_back_off_until_new_input_or_a_plan(desk):
    waits = []
    for _ in range(9):
        desk.skip_ahead()
        await desk.store.give_back(await desk.claim(), "failed", "it broke")
        failure = (await desk.status()).failure
        waits.append(round((failure.retry_at - failure.at).total_seconds()))
    assert waits == [2, 4, 8, 16, 32, 64, 128, 256, 300]
    assert (failure.reason, failure.count) == ("it broke", 9)
    assert await desk.claim() is None
    await desk.send("plants", plant(version=2))
    assert (
        desk.streams.redis.zscore(desk.streams.key("due"), "mill")
        == int(desk.streams.state()["failed_at"]) + 10_000
    )
    desk.skip_ahead()
    await desk.plan()
    assert ((await desk.status()).state, (await desk.status()).failure) == ("planned", None)


async def test_a_site_that_takes_replicas_down_is_reported_and_backed_off(desk):
    for _ in range(3):
        assert await desk.claim()
        desk.skip_ahead()
    assert await desk.claim() is None
    assert "one replica after another died" in (await desk.status()).failure.reason


async def test_an_answer_that_changes_during_the_solve_that_spends_it_is_kept(desk):
    await desk.send("acknowledgements", acknowledgement("unknown"))
    job = await desk.claim()
    planned = desk.solve(job)
    assert list(planned.spent) == ["acknowledgement:unknown"]
    await desk.send("acknowledgements", acknowledgement("unknown", second=1, status="declined"))
    await desk.store.publish(job, planned)
    (kept,) = [held for held in (await desk.claim()).held if held.slot in planned.spent]
    assert json.loads(kept.payload)["status"] == "declined"


async def test_updates_and_the_marks_of_spent_ones_do_not_pile_up(desk):
    updates = [forecast(second=second, demand={8: second}, mode="update") for second in range(1, 2101)]
    await desk.settle(*(desk.deliver("forecasts", update) for update in updates))
    assert ordered(await desk.plan()) == {7: 10, 8: 2100}
    redis, key = desk.streams.redis, desk.streams.key
    assert (redis.hlen(key("inputs:mill")), redis.hlen(key("ranks:mill"))) == (4, 4 + 2000)
    await desk.send("forecasts", forecast(second=3000))
    assert (redis.hlen(key("ranks:mill")), redis.exists(key("updates:mill"), key("spent:mill"))) == (3, 0)
    assert int(desk.streams.state()["bytes"]) == sum(map(len, redis.hvals(key("inputs:mill"))))


async def test_customers_orders_do_not_make_an_old_forecast_look_new(desk):
    async def dated():
        return (await desk.status()).forecast.isoformat()

    order = {"item": "bread", "date": "2026-01-07", "quantity": 3, "kind": "order"}
    await desk.send_site()
    await desk.send("forecasts", forecast(second=10, mode="update", lines=[order]))
    assert await dated() == moment(0)
    await desk.send("forecasts", forecast(second=20, mode="update"))
    assert await dated() == moment(20)
    await desk.send("forecasts", forecast(second=40, forecast_issued_at=moment(30)))
    await desk.send("forecasts", forecast(second=50, mode="update", lines=[order]))
    assert await dated() == moment(30)

    await desk.plan()
    await desk.send("forecasts", forecast(second=60))
    assert await withdraw(desk.store, "mill", "forecast")
    assert await dated() == moment(30)


async def test_input_beyond_a_limit_is_rejected(redis_url, monkeypatch):
    monkeypatch.setattr(store, "MAX_HELD", 4)
    async with bench(redis_url, max_sites=1) as desk:
        await desk.send_site()
        await desk.send("plants", plant("second"))
        await desk.send("acknowledgements", acknowledgement("a"))
        await desk.send("acknowledgements", acknowledgement("b"))
        await desk.send("inventory", b" " * (limits.MAX_MESSAGE_BYTES + 1))
        rejected = desk.streams.read("rejected")
        assert [r["cause"] for r in rejected] == ["too_many", "too_many", "too_large"]
        assert "SHELFPLAN_MAX_SITES" in rejected[0]["reason"]
        assert desk.streams.is_taken_in()
        desk.streams.redis.delete(desk.streams.key("inventory"), desk.streams.key("rejected"))


async def test_an_entry_that_two_replicas_hold_is_rejected_once(desk):
    entry = desk.deliver("plants", "junk")
    assert await desk.settle(entry, entry) == ["rejected", "repeat"]


async def test_only_the_latest_plans_keep_their_inputs(redis_url):
    async with bench(redis_url, saved_plans=2) as desk:
        await desk.send_site()
        for second in (1, 2, 3):
            await desk.send("forecasts", forecast(second=second, demand={7: second}))
            await desk.plan()
        _, files = await saved_files(desk.store, "mill", "2")
        assert json.loads(files["forecast.json"])["lines"][0]["quantity"] == 2
        with pytest.raises(ServiceError, match="those of 2 to 3 are"):
            await saved_files(desk.store, "mill", "1")


async def test_a_retired_site_stays_away_until_new_input_and_then_carries_on_its_feed(desk):
    await desk.plan()
    in_hand = desk.deliver("forecasts", forecast(second=1))
    await desk.send("plants", plant(version=9))
    job = await desk.claim()
    assert await desk.store.retire("mill")
    assert await desk.store.publish(job, desk.solve(job)) is None
    await desk.settle(in_hand)
    assert desk.streams.redis.keys(desk.streams.key("*mill")) == []
    await desk.send_site()
    await desk.send("forecasts", forecast(second=1, demand={}))
    assert (await desk.plan())["sequence"] == 2
    assert [entry["action"] for entry in desk.streams.read("recommendations")] == ["new", "cancel"]


def _fill(streams, name, count, size=10):
    with streams.redis.pipeline() as pipeline:
        for _ in range(count):
            pipeline.xadd(streams.key(name), {"data": "x" * size})
        return pipeline.execute()


@pytest.mark.parametrize("name", ["recommendations", "plants"])
async def test_trimming_spares_what_any_group_has_not_read_or_acknowledged(redis_url, name):
    async with bench(redis_url, stream_entries=100) as desk:
        redis, stream = desk.streams.redis, desk.streams.key(name)
        ids = _fill(desk.streams, name, 1000)
        redis.xgroup_create(stream, "erp", id="0")
        if name == "plants":
            redis.xgroup_setid(stream, "shelfplan", "$")
        await desk.store.trim()
        assert redis.xlen(stream) == 1000
        redis.xreadgroup("erp", "c", {stream: ">"})
        redis.xack(stream, "erp", *ids[:450], *ids[451:])
        await desk.store.trim()
        assert redis.xrange(stream, ids[450], ids[450])
        assert redis.xlen(stream) < 700
        redis.xack(stream, "erp", ids[450])
        await desk.store.trim()
        assert 100 <= redis.xlen(stream) <= 200


async def test_streams_are_trimmed_by_size_but_not_of_recent_entries_nor_of_input_with_no_group(redis_url):
    async with bench(redis_url, stream_megabytes=1) as desk:
        for name in ("plans", "plants"):
            for long_ago in range(1, 31):
                desk.streams.redis.xadd(desk.streams.key(name), {"data": "x" * 2**17}, id=long_ago)
        _fill(desk.streams, "recommendations", 30, size=2**17)
        desk.streams.redis.xgroup_destroy(desk.streams.key("plants"), "shelfplan")
        await desk.store.trim()
        streams = (await desk.store.backlog()).streams
        assert 1 <= streams["plans"].length <= 8
        assert streams["recommendations"].length == 30
        assert streams["plants"] == (30, 30, 0)


async def test_one_replica_at_a_time_is_the_reporter(desk):
    assert [await desk.store.heartbeat(name) for name in "ab"] == [True, False]
    await desk.store.heartbeat("a", leaving=True)
    assert await desk.store.heartbeat("b")
    assert (await desk.store.backlog()).replicas == 1
