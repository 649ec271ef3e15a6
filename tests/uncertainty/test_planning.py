"""A plan under uncertain demand keeps every rule and limit, and stays quiet."""

import os
import random
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta

import pytest

import shelfplan
from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import Acknowledgement, Forecast, InputError, SolveOptions
from shelfplan.planning.forecasts import merge, sd_of
from tests.model.plain_rules import Rules
from tests.model.plain_walk import Decisions, Walk
from tests.model.random_plants import ALL, DAYS, PLANT, random_case
from tests.model.tiny import line
from tests.uncertainty.shops import FISH, QUICK, daily, day, planned, shop, started

SEEDS = int(os.environ.get("UNCERTAINTY_SEEDS", "3"))
THOROUGH = QUICK | {"work_limit": 0.05}
MILK = {"item": "milk", "unit_cost": 1, "order_cost": 20, "holding_cost": 0.01, "shelf_life": "P10D"}
CAKE = {"item": "cake", "unit_cost": 1, "setup_cost": 30, "holding_cost": 0.05, "shortage_cost": 12}


def with_spread(forecast, share):
    lines = [x.model_copy(update={"sd": share() * x.quantity}) for x in forecast.lines]
    return forecast.model_copy(update={"lines": lines})


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize(("features", "whole"), [(PLANT, True), (PLANT | DAYS, False), (ALL, False)])
def test_a_random_plant_keeps_its_rules_and_serves_what_it_owes(features, whole, seed):
    plant, forecast, inventory = random_case(seed, features, whole)
    shares = random.Random(seed)
    case = plant, with_spread(forecast, lambda: shares.choice([0, 0.1, 0.5, 2])), inventory
    walks = []
    for each in (case, (plant, forecast, inventory)):
        plan, rules = shelfplan.plan(*each, solver="highs", gap=0, time_limit=60), Rules(*each)
        walks.append(Walk(rules, Decisions.of(rules, plan)))
        assert list(walks[-1].false_shortages()) == []
        assert plan.solve.status == "optimal"
        assert plan.solve.bound == pytest.approx(plan.solve.objective, abs=1e-2)
    assert plan.risks == []
    assert walks[0].shortage_goals == pytest.approx(walks[1].shortage_goals, abs=3e-3)


def test_a_part_with_a_long_lead_time_is_ordered_though_its_product_is_due_before_it_can_come():
    cake, milk = CAKE | {"bom": {"milk": 1}, "shelf_life": "P14D"}, MILK | {"lead_time": "P5D"}
    plan = planned(products=[cake], materials=[milk], lines=daily("cake", 10, 4))
    assert started(plan, "milk") >= 20


def test_a_part_that_can_be_made_today_does_not_hold_up_its_parent():
    cake, cream = CAKE | {"bom": {"cream": 1}, "shelf_life": "P2D"}, {"item": "cream", "bom": {"milk": 1}}
    lots = [{"item": "milk", "quantity": 500, "received_on": day(0)}]
    plan = planned(products=[cake, cream], materials=[MILK], lots=lots, lines=daily("cake", 50, 15))
    assert started(plan, "cream") >= started(plan, "cake") > 50


@pytest.mark.parametrize(("first", "days"), [(0, 3), (0, 10), (8, 1)])
def test_an_item_whose_forecast_ends_is_not_overbought(first, days):
    salt = {"item": "salt", "unit_cost": 2, "order_cost": 100, "holding_cost": 0.001, "shortage_cost": 10}
    lines = daily("salt", 100, 20, first + days)[first:] + daily("pepper", 100, 20)
    plan = planned(materials=[salt, salt | {"item": "pepper"}], lines=lines)
    assert 100 * days <= started(plan, "salt", 14) <= 100 * days + 1.5 * 20 * days**0.5
    assert started(plan, "pepper") > 1500


def test_a_tight_line_is_shared_and_still_builds_ahead_of_a_peak():
    products = [{"item": name, "unit_cost": 1, "holding_cost": 0.1, "uses": {"line": 1}} for name in "ab"]
    lines = daily("a", 40, 10) + daily("b", 40, 10) + [line("a", "01-09", 90, kind="order")]
    plan = planned(products=products, resources=[{"name": "line", "capacity": 95}], lines=lines)
    assert plan.shortages == []
    assert started(plan, "a") + started(plan, "b") == 95


def test_products_on_a_line_that_is_full_later_still_make_their_best_quantity_today():
    rolls = [FISH | {"item": name, "uses": {"line": 1}} for name in "ab"]
    lines = daily("a", 100, 30) + daily("b", 100, 30) + [line("a", "01-12", 400, kind="order")]
    alone, shared = (
        planned(products=rolls, resources=[{"name": "line", "capacity": capacity}], lines=lines)
        for capacity in (5000, 300)
    )
    assert [started(shared, name) for name in "ab"] == [started(alone, name) for name in "ab"]


def test_an_order_is_cut_to_its_limit_and_to_its_store():
    fish = FISH | {"storage": {"fridge": 1}}
    for limit in (
        {"materials": [fish | {"max_order": 110}]},
        {"storages": [{"name": "fridge", "capacity": 10}]},
    ):
        parts = {"materials": [fish], "storages": [{"name": "fridge", "capacity": 500}]} | limit
        assert started(planned(**parts, lines=daily("fish", 100, 30)), "fish") == 110


def test_a_stated_safety_stock_is_still_a_floor():
    plan = planned(materials=[FISH | {"safety_stock": 60}], lines=daily("fish", 100, 30))
    assert (started(plan, "fish"), plan.warnings) == (160, [])


class TestReplanning:
    def first(self, **policy):
        cake = CAKE | {"bom": {"milk": 1}, "shelf_life": "P4D"}
        request = PlanRequest(
            *shop(
                products=[cake],
                materials=[MILK | {"lead_time": "P1D"}, FISH],
                lots=[{"item": "milk", "quantity": 120, "received_on": day(0)}],
                lines=daily("cake", 40, 15) + daily("fish", 100, 10),
                policy=policy,
            )
        )
        return request, make_plan(request, SolveOptions(**THOROUGH))

    def again(self, request, first, seed=0, **changes):
        return make_plan(
            replace(request, memory=first.memory, sequence=2, **changes), SolveOptions(**THOROUGH, seed=seed)
        )

    def test_the_same_inputs_give_the_same_plan(self):
        (_, one), (_, other) = self.first(), self.first()
        assert (one.plan.orders, one.plan.risks) == (other.plan.orders, other.plan.risks)

    @pytest.mark.parametrize("seed", range(3))
    def test_noise_puts_nothing_on_the_feed(self, seed):
        request, first = self.first()
        noise = random.Random(seed)
        lines = [
            x.model_copy(update={"sd": x.sd * noise.uniform(0.98, 1.02)}) for x in request.forecast.lines
        ]
        forecast = request.forecast.model_copy(update={"lines": lines})
        assert self.again(request, first, seed, forecast=forecast).recommendations == []

    @pytest.mark.parametrize(("freeze", "grows"), [(None, True), ("P2D", False)])
    def test_a_much_wider_spread_changes_an_order_unless_it_is_frozen(self, freeze, grows):
        request, first = self.first(freeze=freeze)
        second = self.again(request, first, forecast=with_spread(request.forecast, lambda: 0.6))
        before, after = (started(result.plan, "fish") for result in (first, second))
        assert after > 1.2 * before if grows else after == before

    def test_a_declined_order_stays_out(self):
        request, first = self.first()
        order = next(order for order in first.plan.orders if order.item == "fish")
        at = request.inventory.as_of + timedelta(hours=1)
        answer = Acknowledgement(site="tiny", recommendation=order.id, acknowledged_at=at, status="declined")
        plan = self.again(request, first, acknowledgements=(answer,)).plan
        assert started(plan, "fish") == 0
        assert next(risk for risk in plan.risks if risk.item == "fish").stockout_chance == 1


def test_an_update_keeps_the_spread_of_what_it_leaves_and_brings_its_own_interval():
    head = {"site": "tiny", "issued_at": "2026-01-05T06:00:00Z"}
    whole = Forecast.model_validate(head | {"lines": [line("fish", "01-05", 70, "week", sd=7**0.5)]})
    lines = [line("fish", "01-05", 10, low=10 - 1.96, high=10 + 1.96)]
    merged = merge(
        [whole, Forecast.model_validate(head | {"mode": "update", "interval": 0.95, "lines": lines})]
    )
    assert [sd_of(each, merged) for each in merged.lines] == pytest.approx([1] * 7, rel=1e-3)


@pytest.mark.parametrize(
    ("item", "spread", "named"),
    [({}, {"sd": -1}, "lines[0]"), ({}, {"low": 5, "high": 4}, "lines[0]"), ({"fill_rate": 1}, {}, "fish")],
)
def test_a_spread_or_fill_rate_that_cannot_be_is_refused_by_name(item, spread, named):
    plant, forecast, inventory = (x.model_dump() for x in shop(materials=[FISH], lines=daily("fish", 9, 1)))
    plant["materials"][0] |= item
    forecast["lines"][0] |= spread
    with pytest.raises(InputError) as refusal:
        shelfplan.plan(plant, forecast, inventory)
    assert named in str(refusal.value)


def test_a_forecast_with_no_spread_loads_nothing_of_this():
    code = (
        "import sys, shelfplan; from tests.uncertainty.shops import *;"
        "shelfplan.plan(*shop(materials=[FISH], lines=daily('fish', 9, 0)), solver='highs');"
        "print([name for name in sys.modules if name.startswith('shelfplan.uncertainty')])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
