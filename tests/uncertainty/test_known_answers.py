"""Decisions and stated risks, against answers that are known another way."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from shelfplan.uncertainty.scenarios import scenarios
from tests.model.tiny import line
from tests.uncertainty.shops import FISH, daily, day, drawn, planned, started


@pytest.mark.parametrize("sd", [0, 5, 40, 100, 300])
def test_scenarios_have_the_forecasts_mean_and_spread(sd):
    (demand,) = scenarios("fish", np.array([100.0]), np.array([sd**2.0]), 256)
    assert (demand.mean(), demand.std()) == (pytest.approx(100), pytest.approx(sd, rel=0.03, abs=1e-9))
    assert demand.min() >= 0


@pytest.mark.parametrize(("price", "sd"), [(3, 30), (4, 30), (10, 30), (40, 30), (10, 120)])
@pytest.mark.parametrize("lead_time", ["P0D", "P2D"])
def test_with_a_life_of_one_day_it_orders_the_newsvendor_quantity(price, sd, lead_time):
    plan = planned(
        materials=[FISH | {"shortage_cost": price, "lead_time": lead_time}], lines=daily("fish", 100, sd)
    )
    assert started(plan, "fish") == pytest.approx(np.quantile(drawn(100, sd), 1 - 2 / price), rel=0.015)


@pytest.mark.parametrize(("period", "life", "days"), [("week", "P1W", 7), ("month", "P1M", 27)])
def test_so_it_does_with_a_life_of_one_week_or_month(period, life, days):
    first_days = ["06-01", "06-08", "06-15"] if period == "week" else ["06-01", "07-01", "08-01"]
    lines = [line("fish", first, 100, period, sd=30) for first in first_days]
    plan = planned(
        period=period,
        horizon=3,
        as_of="2026-06-01T06:00:00Z",
        materials=[FISH | {"shelf_life": life}],
        lines=lines,
    )
    assert plan.orders[0].quantity == pytest.approx(np.quantile(drawn(100, 30), 0.8), rel=0.015)
    assert plan.risks[0].through.day == {"week": 7, "month": 30}[period]


def test_the_newsvendor_quantity_counts_the_materials_and_is_bought_too():
    roll = {"item": "roll", "unit_cost": 1, "shortage_cost": 10, "shelf_life": "P1D", "bom": {"dough": 2}}
    dough = {"item": "dough", "unit_cost": 2, "shelf_life": "P1D"}
    plan = planned(products=[roll], materials=[dough], lines=daily("roll", 100, 30))
    assert started(plan, "roll") == pytest.approx(np.quantile(drawn(100, 30), 0.5), rel=0.015)
    assert started(plan, "dough") == 2 * started(plan, "roll")


def test_a_part_that_would_expire_tonight_is_as_good_as_free():
    roll = {"item": "roll", "unit_cost": 1, "shortage_cost": 10, "shelf_life": "P1D", "bom": {"dough": 2}}
    dough = {"item": "dough", "unit_cost": 2, "disposal_cost": 9, "shelf_life": "P1D"}
    lots = [{"item": "dough", "quantity": 1000, "expires_on": day(0)}]
    plan = planned(products=[roll], materials=[dough], lots=lots, lines=daily("roll", 100, 30))
    assert started(plan, "roll") == pytest.approx(np.quantile(drawn(100, 30), 0.9), rel=0.015)


def test_low_and_high_are_read_as_the_forecasts_interval():
    lines = [
        x | {"sd": None, "low": 100 - 1.2816 * 30, "high": 100 + 1.2816 * 30} for x in daily("fish", 100, 0)
    ]
    with_sd = planned(materials=[FISH], lines=daily("fish", 100, 30))
    assert started(planned(materials=[FISH], lines=lines), "fish") == started(with_sd, "fish")


def test_the_stated_risks_are_what_happens_to_that_stock():
    fish = FISH | {"shelf_life": "P3D", "lead_time": "P2D"}
    lots = [
        {"item": "fish", "quantity": 150, "expires_on": day(0)},
        {"item": "fish", "quantity": 110, "expires_on": day(1)},
    ]
    plan = planned(materials=[fish], lots=lots, lines=daily("fish", 100, 40))
    (risk,), left = plan.risks, np.outer([150, 110, started(plan, "fish")], np.ones(40_000))
    short = 0
    for today, wanted in enumerate(drawn(100, 40, (5, 40_000))):
        for lot in [(0, 1), (1,), (2,), (2,), (2,)][today]:
            taken = np.minimum(wanted, left[lot])
            left[lot], wanted = left[lot] - taken, wanted - taken
        short += wanted * (today <= 2)
    assert risk.through == day(2)
    assert risk.stockout_chance == pytest.approx((short > 0).mean(), abs=0.04)
    assert risk.expected_shortage == pytest.approx(short.mean(), rel=0.1)
    assert risk.expected_waste == pytest.approx(left.sum(axis=0).mean(), rel=0.1)
    assert f"the chance of running out by Wed 7 Jan is {risk.stockout_chance:.0%}" in plan.orders[0].reason


class TwoDayLife:
    """Orders come the next morning and keep two days. A state is yesterday's lot and today's, in tens."""

    MOST, MEAN, SD, ORDER_COST, HOLDING = 9, 30, 15, 8, 0.05

    def __init__(self):
        demand = np.bincount(np.rint(drawn(self.MEAN, self.SD) / 10).astype(int))
        self.states = list(product(range(self.MOST + 1), repeat=2))
        size = self.MOST + 1
        self.kept, self.cost, self.lost = (
            np.zeros((size, size, size)),
            np.zeros((size, size)),
            np.zeros((size, size)),
        )
        for (old, new), (wanted, chance) in product(self.states, enumerate(demand / demand.sum())):
            wasted, lost = max(0, old - wanted), max(0, wanted - old - new)
            kept = new - min(new, max(0, wanted - old))
            self.kept[old, new, kept] += chance
            self.cost[old, new] += 10 * chance * (2 * wasted + 8 * lost + self.HOLDING * (kept + wasted))
            self.lost[old, new] += 10 * chance * lost

    def at_best(self, margin=8):
        """The long run under the policy that value iteration finds, at that margin on a lost sale."""
        cost, value = self.cost + (margin - 8) * self.lost, np.zeros_like(self.cost)
        for _ in range(200):
            later = self.kept @ value + self.ORDER_COST * (np.arange(self.MOST + 1) > 0)
            value = (value + cost + later.min(axis=2)) / 2
        return self._long_run(lambda old, new: later[old, new].argmin())

    def under_plans(self, **terms):
        fish = FISH | {"shelf_life": "P2D", "lead_time": "P1D", "batch_size": 10}
        fish |= {"order_cost": self.ORDER_COST, "holding_cost": self.HOLDING} | terms

        @cache
        def order(old, new):
            lots = [
                {"item": "fish", "quantity": 10 * q, "expires_on": day(n)} for n, q in enumerate((old, new))
            ]
            plan = planned(horizon=7, materials=[fish], lots=lots, lines=daily("fish", self.MEAN, self.SD, 7))
            return round(started(plan, "fish") / 10)

        return self._long_run(order)

    def _long_run(self, order):
        """The cost a day, and the fill rate."""
        share = np.zeros_like(self.cost)
        share[0, 0] = 1
        for _ in range(60):
            following, ordering = np.zeros_like(share), 0
            for old, new in np.argwhere(share).tolist():
                following[:, order(old, new)] += share[old, new] * self.kept[old, new]
                ordering += share[old, new] * self.ORDER_COST * (order(old, new) > 0)
            share = (share + following) / 2
        return (share * self.cost).sum() + ordering, 1 - (share * self.lost).sum() / self.MEAN


def test_it_is_within_five_percent_of_the_optimum_by_value_iteration():
    shop = TwoDayLife()
    assert 1 - 1e-6 <= shop.under_plans()[0] / shop.at_best()[0] <= 1.05


@pytest.mark.parametrize("fill_rate", [0.95, 0.99])
def test_the_fill_rate_is_met_in_the_long_run(fill_rate):
    shop = TwoDayLife()
    _, served = shop.under_plans(shortage_cost=None, fill_rate=fill_rate)
    assert 1 - served == pytest.approx(1 - fill_rate, rel=0.4)


@pytest.mark.parametrize(
    ("own", "policy", "expected"),
    [(0.9, None, 0.9), (None, 0.95, 0.95), (0.99, 0.9, 0.99), (None, None, 0.98)],
)
def test_an_items_fill_rate_comes_before_the_policys(own, policy, expected):
    fish = FISH | {"shortage_cost": None, "fill_rate": own}
    plan = planned(materials=[fish], policy={"fill_rate": policy}, lines=daily("fish", 100, 40))
    assert np.minimum(drawn(100, 40), started(plan, "fish")).mean() / 100 == pytest.approx(
        expected, abs=0.005
    )
