import pytest

import shelfplan
from shelfplan.simulation.opening import opening_batches
from shelfplan.simulation.policies import decisions_of
from shelfplan.simulation.shop_floor import Purchase, ShopFloor
from tests.model.plain_rules import Rules
from tests.model.random_plants import ALL, random_case
from tests.simulation.shop import MILK, day, plant_of, stock_on


def shop_of(lots=(), receipts=(), **parts):
    plant = plant_of(**parts)
    shop = ShopFloor(plant, opening_batches(plant, stock_on(0, *lots, receipts=receipts))[0], day(0))
    return shop, plant.materials


def live(shop, number, runs=None, **demand):
    shop.open_period(day(number), day(number))
    shop.make(runs or {})
    shop.serve(demand)
    shop.close_day()


def left(shop):
    return {name: stock.left for name, stock in shop.stocks.items()}


def test_the_oldest_lot_goes_first_and_its_rest_is_scrapped_after_its_last_day():
    shop, (milk,) = shop_of(materials=[MILK | {"order_cost": 5, "holding_cost": 0.1, "disposal_cost": 1}])
    shop.buy(Purchase(milk, 10, day(0), day(2)))
    shop.buy(Purchase(milk, 10, day(0), day(1)))
    for number, wanted in enumerate([1, 2, 2, 2, 3]):
        live(shop, number, milk=wanted)
    # Day 0 finds nothing. The earlier lot serves days 1 to 3 and wastes 4; the later serves 3 and wastes 7.
    flow = shop.stocks["milk"].flow
    assert (flow.demand, flow.on_time, flow.wasted, left(shop)) == (10, 9, 11, {"milk": 0})
    spent = {"purchase": 40, "ordering": 10, "holding": (8 + 16 + 14 + 7) * 0.1, "disposal": 11}
    assert {part: cost for part, cost in shop.spent.items() if cost} == pytest.approx(spent)


def test_in_a_week_a_lot_serves_just_its_days_and_is_held_only_at_the_end():
    shop, (milk,) = shop_of(period="week", materials=[MILK | {"holding_cost": 1}])
    shop.open_period(day(0), day(6))
    shop.buy(Purchase(milk, 10, day(0), day(1)))
    shop.buy(Purchase(milk, 10, day(0), day(6)))
    for _ in range(7):
        shop.serve({"milk": 1})
        shop.close_day()
    flow = shop.stocks["milk"].flow
    assert (flow.on_time, flow.wasted, shop.spent["holding"]) == (3 + 1, 7, 9)


def test_an_order_is_open_until_it_is_due_and_then_a_lot_that_waits_for_its_release():
    shop, (milk,) = shop_of(materials=[MILK | {"release_time": "P1D"}])
    shop.buy(Purchase(milk, 10, day(0), day(1), "O-1"))
    (receipt,) = shop.snapshot().receipts
    assert (receipt.due_on, receipt.recommendation, shop.snapshot().lots) == (day(1), "O-1", [])
    shop.open_period(day(1), day(1))
    (lot,) = shop.snapshot().lots
    assert (lot.available_on, lot.expires_on, shop.snapshot().receipts) == (day(2), day(3), [])


def test_a_run_shrinks_to_whole_batches_of_the_components_that_are_there():
    curd = {"item": "curd", "bom": {"milk": 1}, "yield": 0.5, "unit_cost": 1, "setup_cost": 7}
    cheese = {"item": "cheese", "bom": {"curd": 1}, "batch_size": 2, "lead_time": "P1D"}
    shop, (milk,) = shop_of(products=[cheese, curd], materials=[MILK])
    shop.buy(Purchase(milk, 11, day(0), day(0)))
    live(shop, 0, {"cheese": 8, "curd": 8}, cheese=1)
    live(shop, 1, cheese=1)
    assert left(shop) == {"milk": 1, "curd": 1, "cheese": 3}
    assert (shop.spent["production"], shop.spent["setup"], shop.stocks["cheese"].value) == (5, 7, 3 * 5)


def test_a_substitute_is_taken_as_planned_and_when_the_item_runs_out():
    lots = [{"item": "milk", "quantity": 4}, {"item": "soy", "quantity": 9}]
    shop, _ = shop_of(lots, materials=[MILK | {"substitutes": ["soy"]}, {"item": "soy"}])
    shop.substitute("milk", "soy", 2)
    shop.serve({"milk": 3})
    assert left(shop) == {"milk": 3, "soy": 7}
    shop.serve({"milk": 5})
    assert (left(shop), shop.stocks["milk"].flow.on_time) == ({"milk": 0, "soy": 5}, 8)


def test_a_work_order_draws_its_components_once_on_its_day():
    work_order = {"order": "W", "item": "curd", "quantity": 2, "starts_on": day(1), "due_on": day(3)}
    shop, _ = shop_of(
        [{"item": "milk", "quantity": 9}],
        [work_order],
        products=[{"item": "curd", "bom": {"milk": 2}}],
        materials=[MILK],
    )
    seen = []
    for number in range(3):
        seen.append((shop.snapshot().receipts[0].starts_on, left(shop)["milk"]))
        live(shop, number)
    assert (seen, shop.value) == ([(day(1), 9), (day(1), 9), (None, 5)], shop.opening_value)


def test_unmet_demand_waits_or_is_lost_at_its_price():
    shop, _ = shop_of(products=[{"item": "cake", "backlog_cost": 3}, {"item": "bun", "shortage_cost": 10}])
    live(shop, 0, cake=4, bun=4)
    live(shop, 1, {"cake": 5, "bun": 5}, cake=2, bun=2)
    cake, bun = shop.stocks["cake"].flow, shop.stocks["bun"].flow
    assert (cake.shipped, cake.on_time, cake.waiting, bun.shipped, bun.waiting) == (5, 1, 1, 2, 0)
    assert (shop.spent["backlog"], shop.spent["lost_sales"]) == (3 * (4 + 1), 10 * 4)


def test_periods_that_overfill_a_storage_are_counted():
    shop, (milk,) = shop_of(
        materials=[MILK | {"storage": {"fridge": 2}}], storages=[{"name": "fridge", "capacity": 10}]
    )
    shop.buy(Purchase(milk, 8, day(0), day(1)))
    for number in range(3):
        live(shop, number, milk=2)
    # Nothing has come on day 0; then 6 and 4 are left, which take 12 and 8.
    assert shop.overfull_periods == 1


@pytest.mark.parametrize("seed", range(30))
def test_a_plan_whose_forecast_comes_true_goes_as_it_says(seed):
    # The shop floor serves all that it can at once, first expired first out, so the plan must do so too.
    plant, forecast, stock = random_case(seed, ALL - {"backlog", "shortage_cost", "material_demand"})
    plant = plant.model_copy(update={"policy": plant.policy.model_copy(update={"picking": "fefo"})})
    plan = shelfplan.plan(plant, forecast, stock, solver="highs", gap=0.05, work_limit=0.05)
    rules, (orders, runs, substitutions) = Rules(plant, forecast, stock), decisions_of(plant, plan)
    lost = {(shortage.item, shortage.date): shortage.quantity for shortage in plan.shortages}
    shop = ShopFloor(plant, opening_batches(plant, stock)[0], plan.today)
    for order in orders:
        shop.buy(order)
    for days in rules.periods:
        shop.open_period(days[0], days[-1])
        for today in days:
            for substitution in substitutions.get(today, ()):
                shop.substitute(*substitution)
            shop.make(runs.get(today, {}))
            shop.serve({i: q - lost.get((i, on), 0) for (i, on), q in rules.demand.items() if on == today})
            shop.close_day()

    for part in ("purchase", "ordering", "production", "setup", "holding"):
        assert shop.spent[part] == pytest.approx(getattr(plan.cost, part), abs=1e-3), part
    for name, stock in shop.stocks.items():
        flow = stock.flow
        wasted = sum(d.quantity for d in plan.disposals if d.item == name and d.dispose_on > plan.today)
        assert (flow.wasted, flow.on_time) == pytest.approx((wasted, flow.demand), abs=1e-3)
        moved = flow.consumed + flow.shipped + flow.wasted
        assert flow.opening + flow.supplied == pytest.approx(moved + stock.left, abs=1e-6)
