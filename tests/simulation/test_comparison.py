import random
from datetime import timedelta

import numpy as np
import pytest

from shelfplan.engine import make_plan
from shelfplan.messages import InputError
from shelfplan.messages.inputs import ForecastLine
from shelfplan.planning.calendar import Calendar, today_at
from shelfplan.simulation import policies
from shelfplan.simulation.compare import compare
from shelfplan.simulation.history import History
from shelfplan.simulation.policies import Decisions
from shelfplan.simulation.rolling import MorningForecast, Rolling
from shelfplan.simulation.shop_floor import Purchase
from tests.model.random_plants import ALL, random_case
from tests.simulation.shop import MILK, OPTIONS, day, history_of, plant_of, stock_on


@pytest.fixture
def results(monkeypatch):
    """Everything that the engine answered, in order."""
    answers = []

    def recording(request, options):
        answers.append(make_plan(request, options))
        return answers[-1]

    monkeypatch.setattr(policies, "make_plan", recording)
    return answers


def test_changing_the_future_changes_no_earlier_decision(monkeypatch):
    decided = []
    for policy in (policies.Planner, policies.ExpiryAwareMrp, policies.ExpiryBlindMrp):

        def recording(self, forecast, shop, decide=policy.decide):
            decided.append((forecast.issued_at.date(), decide(self, forecast, shop)))
            return decided[-1][1]

        monkeypatch.setattr(policy, "decide", recording)
    plant = plant_of(materials=[MILK | {"order_cost": 4, "safety_stock": 2}])
    past = random.Random(1).choices(range(2, 9), k=17)

    def decisions(future):
        decided.clear()
        compare(plant, history_of(plant, milk=past + future), OPTIONS, start=day(14))
        return [each for each in decided if each[0] <= day(17)], [
            each for each in decided if each[0] > day(17)
        ]

    # Day 17's own demand differs too, and its plan is made that morning.
    (early, late), (other_early, other_late) = decisions([5, 5]), decisions([0, 90])
    assert len(early) == plant.horizon + 3 * 4
    assert early == other_early
    assert all(one != other for one, other in zip(late, other_late, strict=True))


def test_the_planner_saves_what_larger_orders_save():
    plant = plant_of(horizon=6, materials=[MILK | {"order_cost": 9, "shelf_life": "P2D", "lead_time": None}])
    comparison = compare(plant, history_of(plant, milk=[5] * 13), OPTIONS, stock=stock_on(7))
    ours, aware, _ = comparison.policies
    assert [policy.fill_rate for policy in comparison.policies] == [1, 1, 1]
    assert (aware.orders, aware.cost.total, aware.churn) == (6, 6 * (5 * 2 + 9), 0)
    assert (ours.orders, ours.cost.total) == (3, 3 * (10 * 2 + 9))
    assert comparison.savings[0].cost == pytest.approx(1 - 87 / 114, abs=1e-6)
    assert (comparison.savings[0].waste_value, comparison.forecast_error) == (None, 0)


def test_under_expiry_risk_a_small_dip_below_safety_stock_is_not_worth_a_wasted_pack():
    milk = MILK | {"shelf_life": "P1D", "lead_time": None, "batch_size": 10, "safety_stock": 5}
    plant = plant_of(materials=[milk], policy={"expiry_risk": 0.25})
    ours, aware, _ = compare(plant, history_of(plant, milk=[6] * 9), OPTIONS, stock=stock_on(7)).policies
    # One pack a day leaves 4, which is 1 short of the safety stock. MRP opens a second for that.
    assert (ours.waste_quantity, aware.waste_quantity, ours.fill_rate) == (2 * 4, 2 * 14, 1)


def test_only_mrp_that_ignores_expiry_counts_on_a_lot_that_will_be_gone():
    plant = plant_of(materials=[MILK])
    stock = stock_on(7, {"item": "milk", "lot": "A", "quantity": 50, "expires_on": day(8)})
    comparison = compare(plant, history_of(plant, milk=[5] * 11), OPTIONS, stock=stock)
    # It learns on day 9 that the lot is gone, and its order comes on day 10.
    assert [[period.unfilled for period in policy.periods] for policy in comparison.policies] == [
        [0, 0, 0, 0],
        [0, 0, 0, 0],
        [0, 0, 5, 0],
    ]
    assert [policy.waste_value for policy in comparison.policies] == [40 * 2] * 3
    assert [saving.fill_rate for saving in comparison.savings] == [0, 0.25]
    assert "serving less looks cheaper" in comparison.notes[0]


def test_mrp_that_ignores_expiry_is_not_fooled_by_a_lot_that_is_already_unusable():
    plant = plant_of(materials=[MILK | {"lead_time": None, "shelf_life": "P9D", "min_remaining_life": "P5D"}])
    stock = stock_on(7, {"item": "milk", "lot": "A", "quantity": 50, "expires_on": day(11)})
    assert compare(plant, history_of(plant, milk=[5] * 9), OPTIONS, stock=stock).policies[2].fill_rate == 1


def test_each_plan_remembers_the_last_and_sees_its_orders_carried_out(results):
    plant = plant_of(materials=[MILK | {"lead_time": "P2D", "holding_cost": 0.1}])
    compare(plant, history_of(plant, milk=[5] * 9), OPTIONS, start=day(7))
    first, second = results
    placed, later = first.plan.orders
    assert (placed.order_on, second.plan.sequence) == (day(7), 2)
    assert [entry.id for entry in second.recommendations if entry.action == "done"] == [placed.id]
    assert second.plan.orders[0].id == later.id


def test_with_no_opening_stock_a_long_lead_time_is_no_handicap():
    milk = {"item": "milk", "lead_time": "P17D", "holding_cost": 1, "safety_stock": 4}
    plant = plant_of(period="week", horizon=5, materials=[milk])
    for policy in compare(plant, history_of(plant, milk=[1] * 42), OPTIONS, start=day(7)).policies:
        # The safety stock, and three weeks' demand on hand or on order. Order days fall in midweek.
        assert (policy.items[0].opening, policy.fill_rate, policy.orders) == (4 + 3 * 7, 1, 5)


def test_demand_that_waits_is_planned_for():
    plant = plant_of(products=[{"item": "cake", "backlog_cost": 1, "holding_cost": 1}])
    for policy in compare(plant, history_of(plant, cake=[5] * 7 + [8, 5]), OPTIONS, start=day(7)).policies:
        assert (policy.items[0].shipped, policy.cost.backlog) == (13, 3)
        assert policy.fill_rate == pytest.approx(10 / 13)


def test_churn_counts_added_dropped_and_resized_orders_on_days_that_both_plans_cover():
    class Scripted:
        plans = iter([{1: 5, 2: 5, 3: 5, 4: 5}, {2: 5, 3: 6, 5: 5, 6: 5}])

        def decide(self, forecast, shop):
            return Decisions(
                [Purchase(*plant.materials, q, day(n - 1), day(n)) for n, q in next(self.plans).items()],
                {},
                {},
            )

    plant = plant_of(horizon=6, materials=[MILK])
    rolling = Rolling(plant, Scripted(), {}, day(0))
    for today in (day(0), day(1)):
        forecast = MorningForecast(plant, Calendar.starting(today, "day", 6), ["milk"], np.ones((1, 6)))
        rolling.step(forecast, np.ones((1, 1)))
    # Day 1's was placed and day 6 is new to the horizon. Day 2's stays; those of 3, 4 and 5 change.
    assert rolling.result("shelfplan").churn == 3 / 4


def test_a_start_other_than_the_day_of_the_opening_stock_is_refused():
    plant = plant_of(materials=[MILK])
    with pytest.raises(InputError, match="the stock was counted on 2026-01-12"):
        compare(plant, history_of(plant, milk=[5] * 11), OPTIONS, stock=stock_on(7), start=day(8))


@pytest.mark.parametrize("seed", range(12))
def test_on_random_plants_quantity_and_money_add_up_and_no_more_is_made_than_planned(seed, results):
    plant, forecast, stock = random_case(seed, ALL)
    rng, today = random.Random(seed), today_at(plant, stock.as_of)
    end = Calendar.starting(today, plant.period, 3).last_day
    items = {line.item for line in forecast.lines} | {(plant.products or plant.materials)[0].item}
    scale = {"day": 6, "week": 1, "month": 0.2}[plant.period]
    lines = [
        ForecastLine(item=item, date=today + timedelta(n), quantity=scale * rng.random())
        for item in sorted(items)
        for n in range(-14, (end - today).days + 1)
    ]
    comparison = compare(
        plant, History.of(plant, lines), OPTIONS, stock=stock if seed % 2 else None, start=today
    )
    for policy in comparison.policies:
        assert len(policy.periods) == 3
        parts = dict(policy.cost)
        assert parts.pop("total") == pytest.approx(sum(parts.values()), abs=1e-4)
        assert policy.cost.total == pytest.approx(sum(period.cost for period in policy.periods), abs=1e-4)
        for r in policy.items:
            assert r.opening + r.supplied == pytest.approx(
                r.consumed + r.shipped + r.wasted + r.closing, abs=1e-4
            )
            assert r.shipped <= r.demand + 1e-4
    runs = [
        run
        for result in results
        for run in result.plan.production
        if run.date <= Calendar.starting(result.plan.today, plant.period, 1).last_day
    ]
    for made in comparison.policies[0].items[: len(plant.products)]:
        planned = sum(run.quantity for run in runs if run.item == made.item)
        # Within a longer period, a day's sales may take what a later run was to use.
        assert made.supplied <= planned + 1e-4
        assert plant.period != "day" or made.supplied == pytest.approx(planned, abs=1e-4)
