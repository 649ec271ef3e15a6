"""Input in doubt, one step at a time on a real server, and then through a running service."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from shelfplan.streaming.client import held_files
from shelfplan.streaming.doubt.overruling import release, withdraw
from shelfplan.streaming.errors import ServiceError
from tests.service.bench import bench
from tests.service.processes import run_here, wait_for
from tests.service.streams import acknowledgement, forecast, inventory, ordered, plant

pytestmark = pytest.mark.anyio
DAY = 86400
HOLDING = plant(version=2, policy={"suspect_input": "hold"})


@pytest.fixture
def anyio_backend():
    return "asyncio"


def stocked(second=0, quantity=100):
    return inventory(second=second, lots=[{"item": "flour", "lot": "A", "quantity": quantity}])


def doubts(plan):
    return [warning["message"] for warning in plan["warnings"] if warning["code"] == "suspect_input"]


def told(streams):
    return [(entry["kind"], entry["action"]) for entry in streams.read("actions", "mill")]


@pytest.fixture
async def desk(redis_url):
    async with bench(redis_url) as opened:
        await opened.send_site()
        await opened.plan()
        yield opened


async def test_a_flagged_input_marks_the_orders_until_a_plausible_one_follows(desk):
    for second in (1, 2):
        await desk.send("forecasts", forecast(second=second, demand={7: 10_000}))
        plan = await desk.plan()
        assert "the demand of bread is about 1,000 times what it was" in doubts(plan)[0]
        assert [(order["quantity"], order["review"]) for order in plan["orders"]] == [(10_000, True)]
    assert desk.streams.read("recommendations")[-1]["review"]

    await desk.send("forecasts", forecast(second=3, demand={7: 20}))
    plan = await desk.plan()
    assert (doubts(plan), plan["orders"][0]["review"], (await desk.status()).doubts) == ([], False, [])
    assert told(desk.streams) == [("input", "new"), ("input", "closed")]


async def test_a_held_input_makes_no_plan_until_it_is_released(desk):
    with pytest.raises(ServiceError, match="no input in doubt"):
        await release(desk.store, "mill")
    await desk.send("plants", HOLDING)
    await desk.send("forecasts", forecast(second=1, demand={7: 100}))
    assert await desk.plan() is None
    assert ((await desk.status()).state, desk.streams.current()["sequence"]) == ("on_hold", 1)
    (action,) = json.loads(desk.streams.redis.hget(desk.streams.key("open_actions"), "mill"))
    assert (action["code"], action["plan_id"], action["sequence"]) == ("suspect_input", None, 1)

    await desk.send("forecasts", forecast(second=2, demand={7: 110}))
    with pytest.raises(ServiceError, match="changed meanwhile"):
        await release(desk.store, "mill")
    assert await desk.plan() is None
    await release(desk.store, "mill")
    plan = await desk.plan()
    assert (ordered(plan), doubts(plan), plan["trigger"]) == ({7: 110}, [], ["plant", "forecast"])
    assert told(desk.streams) == [("input", "new"), ("input", "closed")]


async def test_an_export_that_stays_empty_stays_in_doubt_and_the_next_right_one_is_believed(desk):
    await desk.send("inventory", stocked(1))
    await desk.plan()
    for second in (2, 30 * DAY):
        await desk.send("inventory", inventory(second=second))
        assert "no stock at all" in doubts(await desk.plan())[0]
    await desk.send("inventory", stocked(31 * DAY, 90))
    assert doubts(await desk.plan()) == []


async def test_stock_that_a_replaced_forecast_used_up_is_not_missed(desk):
    await desk.send("forecasts", forecast(second=1, demand={5: 30, 7: 10}))
    await desk.send("inventory", stocked(1, 30))
    await desk.plan()
    await desk.send("forecasts", forecast(second=DAY, demand={7: 10}))
    await desk.plan()
    await desk.send("inventory", inventory(second=DAY))
    assert doubts(await desk.plan()) == []


@pytest.mark.parametrize(("stream", "field"), [("inventory", "as_of"), ("forecasts", "issued_at")])
async def test_a_stamp_from_the_future_is_doubted_and_shuts_nothing_out(desk, stream, field):
    def sent(ahead):
        stamp = (datetime.now(UTC) + ahead).isoformat()
        return (inventory() if stream == "inventory" else forecast()) | {field: stamp}

    await desk.send(stream, sent(timedelta(hours=20)))
    assert "sent 20.0 hours before that time" in doubts(await desk.plan())[0]
    assert await desk.send(stream, sent(timedelta(minutes=5))) == "held"
    assert doubts(await desk.plan()) == []


async def test_withdrawing_brings_back_what_was_believed_and_what_was_shut_out(desk):
    await desk.send("forecasts", forecast(second=1, demand={8: 5}, mode="update"))
    await desk.plan()
    wrong = desk.deliver("forecasts", forecast(second=900, demand={7: 9000}))
    await desk.settle(wrong)
    await desk.plan()
    assert await desk.send("forecasts", forecast(second=2, demand={6: 1}, mode="update")) == "superseded"
    await desk.send("inventory", inventory(second=1))
    running = await desk.claim()

    assert await withdraw(desk.store, "mill", "forecast")
    assert await desk.store.publish(running, desk.solve(running)) is None
    assert await desk.settle(wrong) == ["repeat"]
    assert doubts(await desk.plan()) == []
    lines = json.loads((await held_files(desk.store, "mill"))["forecast.json"])["lines"]
    assert {line["date"][-1]: line["quantity"] for line in lines} == {"6": 1, "7": 10, "8": 5}
    held = desk.streams.redis.hvals(desk.streams.key("inputs:mill"))
    assert int(desk.streams.state()["bytes"]) == sum(map(len, held))


async def test_an_input_that_nobody_doubted_can_be_withdrawn_step_by_step(desk):
    for version in (2, 999):
        await desk.send("plants", plant(version=version))
        await desk.plan()
    for version in (2, 1):
        assert await withdraw(desk.store, "mill", "plant")
        assert (await desk.plan())["inputs"]["plant"] == version
    assert not await withdraw(desk.store, "mill", "plant")
    assert ((await desk.status()).waits_for, await desk.claim()) == (["plant"], None)
    await desk.send("plants", plant(version=0))
    assert (await desk.plan())["inputs"]["plant"] == 0


async def test_a_misspelt_field_in_an_acknowledgement_is_reported(desk):
    (order,) = desk.streams.current()["orders"]
    await desk.send("acknowledgements", acknowledgement(order["id"], quantiy=4, buyer="B7"))
    warnings = [(w["code"], w["message"]) for w in (await desk.plan())["warnings"]]
    assert [code for code, _ in warnings] == ["unknown_field", "unknown_field", "misspelt_acknowledgement"]
    assert "If it means 'quantity'" in warnings[-1][1]
    assert told(desk.streams) == [("input", "new")]
    assert (await desk.status()).warnings[-1].code == "misspelt_acknowledgement"


def test_an_operator_sees_doubt_and_rejections_and_overrules_them(streams, start_service):
    def command(*words):
        result = run_here(*words, redis_url=streams.url, prefix=streams.prefix)
        return result.stdout + result.stderr

    service = start_service(streams)
    for stream, message in (("plants", HOLDING), ("forecasts", forecast()), ("inventory", stocked())):
        streams.add(stream, message)
    streams.await_plan()
    streams.add("inventory", inventory(second=1))
    streams.add("forecasts", forecast(second=1, lines="none"))
    streams.await_rest()
    status = command("status")
    for words in ("mill: on hold", "no stock at all", "withdraw mill inventory", "on forecasts: lines:"):
        assert words in status
    for gauge in ("inputs_in_doubt", "on_hold", "rejected_inputs"):
        assert wait_for(lambda name=gauge: service.metric(f"shelfplan_site_{name}", site="mill")) == [1]

    assert "An earlier one counts again" in command("withdraw", "mill", "inventory")
    assert ordered(streams.await_plan(sequence=2)) == {}
    streams.add("forecasts", forecast(second=2, demand={7: 1100}))
    streams.await_rest()
    assert "Released the forecast" in command("release", "mill")
    assert ordered(streams.await_plan(sequence=3)) == {7: 1000}
    for gauge in ("inputs_in_doubt", "on_hold", "rejected_inputs"):
        assert service.metric(f"shelfplan_site_{gauge}", site="mill") == [0]
