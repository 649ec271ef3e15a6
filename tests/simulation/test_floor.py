from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shelfplan.planning.build import build_problem
from shelfplan.planning.mrp import lot_for_lot
from shelfplan.planning.replay import replay
from shelfplan.simulation.floor import Floor, Purchase
from tests.model.random_plants import random_case
from tests.simulation.shop import MILK, day, plant_of


def live(floor, number, runs=None, **demand):
    floor.open_period(day(number), day(number))
    floor.make(runs or {})
    floor.serve(demand)
    floor.close_period()


def test_the_oldest_lot_goes_first_and_its_rest_is_scrapped_after_its_last_day():
    plant = plant_of(materials=[MILK | {"order_cost": 5, "holding_cost": 0.1, "disposal_cost": 1}])
    floor = Floor(plant, {}, day(0))
    floor.buy(Purchase("milk", 10, day(0), day(2)))
    floor.buy(Purchase("milk", 10, day(0), day(1)))
    for number, wanted in enumerate([1, 2, 2, 2, 3]):
        live(floor, number, milk=wanted)
    # Day 0 finds nothing. The earlier lot serves days 1 to 3 and wastes 4; the later serves 3 and wastes 7.
    flow = floor.flows["milk"]
    assert (flow.demand, flow.on_time, flow.wasted, floor.left("milk")) == (10, 9, 11, 0)
    held = 8 + 16 + 14 + 7
    assert floor.spent == pytest.approx(
        {"purchase": 40, "ordering": 10, "holding": held * 0.1, "disposal": 11}
    )


def test_an_order_is_open_until_it_is_due_and_then_a_lot():
    floor = Floor(plant_of(materials=[MILK]), {}, day(0))
    floor.buy(Purchase("milk", 10, day(0), day(1), "O-1"))
    (receipt,) = floor.snapshot().receipts
    assert (receipt.due_on, receipt.recommendation, floor.snapshot().lots) == (day(1), "O-1", [])
    floor.open_period(day(1), day(1))
    (lot,) = floor.snapshot().lots
    assert (lot.quantity, lot.expires_on, floor.snapshot().receipts) == (10, day(3), [])


def test_a_run_shrinks_to_whole_batches_of_the_components_that_are_there():
    curd = {"item": "curd", "bom": {"milk": 2}, "unit_cost": 1, "setup_cost": 7}
    cheese = {"item": "cheese", "bom": {"curd": 1}, "batch_size": 2, "lead_time": "P1D"}
    floor = Floor(plant_of(products=[cheese, curd], materials=[MILK]), {}, day(0))
    floor.buy(Purchase("milk", 11, day(0), day(0)))
    live(floor, 0, {"cheese": 8, "curd": 8}, cheese=1)
    live(floor, 1, cheese=1)
    assert {item: floor.left(item) for item in floor.items} == {"milk": 1, "curd": 1, "cheese": 3}
    assert (floor.spent["production"], floor.spent["setup"], floor.values["cheese"]) == (5, 7, 1 + 2 * 2)


def test_unmet_demand_waits_or_is_lost_at_its_price():
    products = [{"item": "cake", "backlog_cost": 3}, {"item": "bun", "shortage_cost": 10}]
    floor = Floor(plant_of(products=products), {}, day(0))
    live(floor, 0, cake=4, bun=4)
    live(floor, 1, {"cake": 5, "bun": 5}, cake=2, bun=2)
    cake, bun = floor.flows["cake"], floor.flows["bun"]
    assert (cake.shipped, cake.on_time, cake.waiting, bun.shipped, bun.waiting) == (5, 1, 1, 2, 0)
    assert (floor.spent["backlog"], floor.spent["lost_sales"]) == (3 * (4 + 1), 10 * 4)


def test_periods_that_overfill_a_storage_are_counted():
    plant = plant_of(
        materials=[MILK | {"storage": {"fridge": 2}}], storages=[{"name": "fridge", "capacity": 10}]
    )
    floor = Floor(plant, {}, day(0))
    floor.buy(Purchase("milk", 8, day(0), day(1)))
    for number in range(3):
        live(floor, number, milk=2)
    # Nothing has come on day 0; then 6 and 4 are left, which take 12 and 8.
    assert floor.overfull_periods == 1


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_a_plan_whose_forecast_comes_true_goes_as_the_replay_says(seed):
    problem = build_problem(*random_case(seed))
    quantity, calendar = lot_for_lot(problem).quantity, problem.calendar
    expected, names = replay(problem, lot_for_lot(problem)), list(problem.index)
    floor = Floor(problem.plant, dict(zip(names, problem.lots, strict=True)), calendar.today)
    for i, t in np.argwhere(quantity * ~problem.made[:, None]):
        slot = problem.slots[i][t]
        floor.buy(Purchase(names[i], quantity[i, t], slot.start_on, slot.window.arrives_on))
    for t, (start, end) in enumerate(zip(calendar.starts, calendar.ends, strict=True)):
        floor.open_period(start, end)
        floor.make({names[i]: quantity[i, t] for i in np.flatnonzero(quantity[:, t] * problem.made)})
        floor.serve(dict(zip(names, problem.demand[:, t], strict=True)))
        floor.close_period()

    for part in ("purchase", "ordering", "production", "setup", "holding"):
        assert floor.spent[part] == pytest.approx(getattr(expected.cost, part), abs=1e-6)
    days = [calendar.today + timedelta(n) for n in range((calendar.last_day - calendar.today).days + 1)]
    for i, name in enumerate(names):
        flow = floor.flows[name]
        wasted = sum(history.left for history in expected.lots[i] if history.lot.window.expires_on in days)
        moved = (expected.consumed[i].sum(), expected.shipped[i].sum(), wasted)
        assert (flow.consumed, flow.shipped, flow.wasted) == pytest.approx(moved, abs=1e-6)
        assert flow.opening + flow.supplied == pytest.approx(sum(moved) + floor.left(name), abs=1e-6)
