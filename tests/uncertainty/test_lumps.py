"""Lumpy demand, whose daily forecast is mostly noise."""

import numpy as np
import pytest

from shelfplan.uncertainty.lumps import doubted
from shelfplan.uncertainty.scenarios import scenarios
from tests.uncertainty.shops import FISH, daily, day, drawn, planned, started

OPEN = np.ones(14, dtype=bool)
# Eight weeks had one lump of 400 on a Monday, and one on a Thursday.
MEANS = np.array([50.0, 0, 0, 50, 0, 0, 0] * 2)


def lumpy_fish(means):
    return [
        {"item": "fish", "date": day(n), "quantity": mean, "sd": (400 * mean) ** 0.5}
        for n, mean in enumerate(means.tolist())
    ]


def test_days_that_differ_only_by_noise_share_their_weeks_demand():
    demand, variance, _ = doubted(MEANS, 400 * MEANS, OPEN)
    assert (demand, variance) == (pytest.approx([100 / 7] * 14), pytest.approx([40_000 / 7] * 14))


def test_a_pattern_that_noise_cannot_explain_is_mostly_kept():
    # The days' variance about their mean is 510, and noise explains 14.3 x 40 / 8 = 71 of it.
    demand, _, _ = doubted(MEANS, 40 * MEANS, OPEN)
    assert demand[:2] == pytest.approx([45, 2])


def test_steady_demand_is_left_as_it_is():
    means = np.array([90.0, 110, 100, 95, 105, 120, 80] * 2)
    demand, _, lasting = doubted(means, (0.6 * means) ** 2, OPEN)
    assert (demand.tolist(), lasting) == (means.tolist(), 0)


def test_closed_days_and_customers_orders_are_left_alone():
    demand, is_open = MEANS.copy(), np.arange(14) % 7 < 5
    demand[1] = 900
    found, variance, _ = doubted(demand, 800 * MEANS, is_open)
    assert found[:7] == pytest.approx([25, 900, 25, 25, 25, 0, 0])
    assert variance[1] == 0


def test_the_order_does_not_hang_on_the_weekday_of_past_lumps_but_the_risk_is_of_the_forecast_as_given():
    fish = FISH | {"shortage_cost": 40}
    one, other = (planned(materials=[fish], lines=lumpy_fish(np.roll(MEANS, by))) for by in (0, 1))
    assert started(one, "fish") == started(other, "fish") > 0
    chance = (drawn(50, (400 * 50) ** 0.5) > started(one, "fish")).mean()
    assert [plan.risks[0].stockout_chance for plan in (one, other)] == [pytest.approx(chance, abs=0.01), 0]


def test_a_lasting_error_widens_the_total_and_leaves_each_day_as_it_is():
    mean, variance = np.full(56, 10.0), np.full(56, 400.0)
    apart, together = (scenarios("fish", mean, variance, 512, lasting) for lasting in (0, 1 / 28))
    assert np.sort(together).tolist() == np.sort(apart).tolist()
    # Each of 56 x 55 pairs of days adds 1/28 of a day's variance, less a tenth or two for the skew.
    assert apart.sum(axis=0).var() == pytest.approx(56 * 400, rel=0.2)
    assert together.sum(axis=0).var() == pytest.approx((56 + 56 * 55 / 28) * 400, rel=0.25)


def first_lot(life, sd):
    fish = FISH | {"shelf_life": life, "order_cost": 2, "holding_cost": 0.004, "shortage_cost": 6}
    return started(planned(materials=[fish], lines=daily("fish", 10, sd)), "fish")


def test_an_expiry_many_order_cycles_away_counts_only_if_stock_waits_for_lumps():
    # An order lasts ten days on average, so steady demand leaves nothing to expire after forty.
    assert first_lot("P40D", 3) == first_lot("P999D", 3)
    assert first_lot("P40D", 40) < 0.8 * first_lot("P999D", 40)
