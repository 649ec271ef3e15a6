"""Customers' orders come from one system and the forecast from another, and neither overwrites the other."""

import asyncio
import json
import random

import pytest

import shelfplan
from shelfplan.messages import Forecast
from shelfplan.planning.forecasts import merge
from shelfplan.streaming.client import held_files, obstacles
from shelfplan.streaming.doubt.overruling import withdraw
from tests.service.bench import bench
from tests.service.streams import forecast, inventory, ordered, plant

pytestmark = pytest.mark.anyio
DAY = 86400


@pytest.fixture
def anyio_backend():
    return "asyncio"


def message(second, mode, demand=None, orders=None):
    sent = forecast(second=second, demand=demand or {}, mode=mode)
    sent["lines"] += [line | {"kind": "order"} for line in forecast(demand=orders or {})["lines"]]
    return sent


def cells(content):
    return {(row.get("kind", "forecast"), int(row["date"][-2:])): row["quantity"] for row in content["lines"]}


def expected(messages):
    """Writes them in the order of their stamps; the sort is stable, so on a tie the later entry wins."""
    whole, updated = {}, {}
    for sent in sorted(messages, key=lambda sent: sent["issued_at"]):
        if sent["mode"] == "update":
            updated |= cells(sent)
        else:
            whole = cells(sent)
            has_orders = any(kind == "order" for kind, _ in whole)
            updated = {cell: q for cell, q in updated.items() if cell[0] == "order" and not has_orders}
    return whole | updated


def codes(plan):
    return [warning["code"] for warning in plan["warnings"]]


async def held(desk):
    return json.loads((await held_files(desk.store, "mill"))["forecast.json"])


async def begin(desk, *forecasts):
    await desk.send("plants", plant(policy={"change_threshold": 0, "ending_stock": "ignore"}))
    await desk.send("inventory", inventory())
    for sent in forecasts:
        await desk.send("forecasts", sent)


@pytest.mark.parametrize("plans_between", [False, True])
def test_any_order_of_handling_with_ties_and_repeats_leaves_the_same_demand(redis_url, plans_between):
    async def check(chance):
        def lines():
            return {chance.randint(6, 7): chance.randint(1, 2)} if chance.random() < 0.6 else {}

        modes, latest = ("replace", "update", "update"), chance.choice((2, 9))
        first = message(0, "replace", {7: 1})
        drawn = [message(chance.randint(1, latest), chance.choice(modes), lines(), lines()) for _ in range(6)]
        messages = drawn + chance.sample(drawn, 2)
        async with bench(redis_url) as desk:
            await begin(desk, first)
            entries = [desk.deliver("forecasts", sent) for sent in messages]
            before = await held(desk)
            for entry in chance.sample(entries * 2, 2 * len(entries)):
                await desk.settle(entry)
                now, is_due = await held(desk), "changed_at" in desk.streams.state()
                assert is_due or cells(now) == cells(before)
                before = now
                if is_due and plans_between:
                    await desk.plan()
                desk.streams.redis.hdel(desk.streams.key("site:mill"), "changed_at")
            assert cells(before) == expected([first, *messages])
        merged = merge([Forecast(**sent) for sent in (first, *messages)])
        assert cells(merged.model_dump(mode="json")) == cells(before)

    for seed in range(8 if plans_between else 40):
        asyncio.run(check(random.Random(seed)))


async def test_no_plan_lacks_the_orders_and_what_is_held_does_not_grow(redis_url):
    async with bench(redis_url) as desk:
        await begin(desk)
        for turn in range(1, 6):
            await desk.send("forecasts", message(2 * turn, "update", {6: 9}, {8: 20 + turn}))
            await desk.send("forecasts", message(2 * turn + 1, "replace", {7: 10}))
            assert ordered(await desk.plan()) == {7: 10, 8: 20 + turn}
            assert desk.streams.redis.hlen(desk.streams.key("inputs:mill")) == 3 + 1
        assert await obstacles(desk.store, [Forecast(**message(1, "update", orders={6: 1}))]) == []
        await desk.send("forecasts", message(20, "replace", {7: 10}, {8: 0}))
        assert desk.streams.redis.hlen(desk.streams.key("inputs:mill")) == 3
        assert await desk.send("forecasts", message(19, "update", orders={6: 1})) == "superseded"


async def test_orders_do_not_make_an_old_forecast_fresh(redis_url):
    async with bench(redis_url) as desk:
        await begin(desk, message(-30 * DAY, "replace", {8: 10}), message(0, "update", orders={7: 5}))
        plan = await desk.plan()
        assert "forecast is 30 days older" in plan["warnings"][codes(plan).index("stale_inputs")]["message"]
        saved = {name: json.loads(text) for name, text in (await held_files(desk.store, "mill")).items()}
        again = shelfplan.plan(*(saved[f"{kind}.json"] for kind in ("plant", "forecast", "inventory")))
        assert "stale_inputs" in [warning.code for warning in again.warnings]
        # Its only line is past, but it dates the forecast, also after a plan has dropped what is spent.
        await desk.send("forecasts", message(-2 * DAY, "update", {3: 10}))
        assert "stale_inputs" not in codes(await desk.plan())
        await desk.send("inventory", inventory(second=1))
        assert "stale_inputs" not in codes(await desk.plan())


async def test_a_site_that_plans_by_orders_alone_is_as_fresh_as_they_are(redis_url):
    async with bench(redis_url) as desk:
        await begin(desk, message(-30 * DAY, "replace"), message(0, "update", orders={7: 5}))
        assert "stale_inputs" not in codes(await desk.plan())


async def test_orders_neither_hide_an_empty_forecast_nor_go_when_it_is_withdrawn(redis_url):
    async with bench(redis_url) as desk:
        await begin(desk, message(0, "replace", {7: 10}), message(1, "update", orders={8: 20}))
        await desk.plan()
        await desk.send("forecasts", message(2, "replace"))
        assert "suspect_input" in codes(await desk.plan())
        assert await withdraw(desk.store, "mill", "forecast")
        assert ordered(await desk.plan()) == {7: 10, 8: 20}
        await desk.send("forecasts", message(3, "replace", {7: 12}))
        assert ordered(await desk.plan()) == {7: 12, 8: 20}
