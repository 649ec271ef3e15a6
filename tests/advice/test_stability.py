"""The promises of docs/replanning.md, in a short form of benchmarks/stability.py."""

import json
from pathlib import Path

import pytest

from benchmarks.stability import changes, net_cost, roll
from shelfplan.messages import Forecast, Inventory, Plant, SolveOptions
from shelfplan.sheets.folder import read_inputs
from tests.advice.sites import Site, jan, material, terms

# Fixed work and no deadline, so that a loaded machine gets the same plans.
REPEATABLE = SolveOptions(solver="highs", time_limit=200, work_limit=0.3, gap=0.01)


def small_plant():
    plant = json.loads(Path(__file__).with_name("small_plant.json").read_text())
    lines = [
        {"item": item, "date": jan(5 + 7 * week), "quantity": quantity}
        for item, *quantities in plant.pop("weekly_demand")
        for week, quantity in enumerate(quantities)
    ]
    moment = "2026-01-05T06:00:00Z"
    forecast = Forecast(site="small", issued_at=moment, period="week", lines=lines)
    inventory = Inventory(site="small", as_of=moment, lots=plant.pop("lots"), receipts=plant.pop("receipts"))
    return Plant(**plant), forecast, inventory


def bakery():
    return read_inputs(Path(__file__).parents[2] / "examples" / "bakery")


@pytest.mark.parametrize(("case", "periods"), [(small_plant, 4), (bakery, 8)])
def test_no_order_of_the_coming_week_changes_while_all_goes_to_plan(case, periods):
    for step in roll(*case(), periods, noise=0, options=REPEATABLE, from_scratch=False):
        near, changed = changes(step.before, step.result.plan)
        assert (near > 2, changed) == (True, 0)


@pytest.mark.parametrize("seed", range(2))
def test_noise_changes_under_a_tenth_of_them_at_under_one_percent_more_cost(seed):
    rolls = list(roll(*small_plant(), 12, noise=0.02, options=REPEATABLE.model_copy(update={"seed": seed})))
    near, changed = map(sum, zip(*(changes(step.before, step.result.plan) for step in rolls), strict=True))
    assert changed < near / 10 < sum(changes(step.before, step.scratch)[1] for step in rolls)
    assert sum(net_cost(step.result.plan) for step in rolls) < 1.01 * sum(net_cost(s.scratch) for s in rolls)


@pytest.mark.parametrize(("quantity", "expected"), [(10, [(8, 10), (15, 10)]), (11, [(8, 21)])])
def test_a_new_day_at_the_horizons_end_changes_a_near_order_only_along_with_news(quantity, expected):
    site = Site({8: 10, 15: 10}, materials=[material(order_cost=50)])
    assert terms(site.plan().orders) == [(8, 10)]
    site.snapshot(day=6)
    assert terms(site.plan({8: quantity, 15: 10}).orders) == expected


def test_the_last_order_before_a_closure_grows_rather_than_lose_a_sale():
    mill = {"name": "Mill", "no_deliveries_on": [jan(day) for day in range(9, 30)]}
    site = Site(
        {("M", 8): 100, ("M", 15): 10}, [], [material(supplier="Mill", shortage_cost=20)], suppliers=[mill]
    )
    assert terms(site.plan().orders) == [(8, 100)]
    site.snapshot(day=6)
    assert terms(site.plan().orders) == [(8, 110)]
