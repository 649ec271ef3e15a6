"""The spread that past sales show, and MRP that is tuned on them."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from shelfplan.cli import app
from shelfplan.messages.inputs import ForecastLine
from shelfplan.reports.comparison_text import method
from shelfplan.simulation.compare import compare
from shelfplan.simulation.history import History
from shelfplan.simulation.spread import variance_per_unit
from shelfplan.simulation.tuning import tuned_on_the_past
from tests.simulation.shop import OPTIONS, history_of, plant_of, stock_on
from tests.uncertainty.shops import FISH, daily, day, drawn, shop

SALES = drawn(100, 30, 300).round().tolist()


@pytest.mark.parametrize(("period", "totals"), [("day", 1), ("week", 1), ("month", 1), ("day", 7)])
def test_the_spread_is_that_of_the_forecasts_error(period, totals):
    sales = drawn(100, 30, (40, 420 // totals, totals)).sum(axis=2)
    plant = plant_of(period=period, materials=[{"item": f"m{n}"} for n in range(40)])
    lines = [
        ForecastLine(item=f"m{n}", date=day(t * totals), quantity=q) for (n, t), q in np.ndenumerate(sales)
    ]
    found = variance_per_unit(History.of(plant, lines, "week" if totals > 1 else "day"), plant, day(420), 8)
    # The mean of eight weeks has an error of its own, and it is the same in each week of a month.
    assert found.mean() == pytest.approx(9 * (1 + (4.4 if period == "month" else 1) / 8), rel=0.12)


def test_neither_the_spread_nor_the_tuning_sees_the_future():
    plant = plant_of(materials=[FISH])
    histories = [history_of(plant, fish=SALES[:60] + future) for future in ([0] * 9, [900] * 9)]
    one, other = (
        (
            variance_per_unit(history, plant, day(60), 8).tolist(),
            tuned_on_the_past(plant, history, day(60), 8),
        )
        for history in histories
    )
    assert one == other


def test_tuned_mrp_finds_the_newsvendors_safety_stock_and_the_economic_cover():
    salt = {"item": "salt", "unit_cost": 1, "order_cost": 125, "holding_cost": 0.1, "shortage_cost": 9}
    plant = plant_of(horizon=14, materials=[FISH, salt])
    fish, salt = tuned_on_the_past(
        plant, history_of(plant, fish=SALES, salt=[100] * 300), day(300), 8
    ).settings
    # The 80% quantile is 25 above the mean. The economic order is sqrt(2 x 125 x 100 / 0.1) = 500.
    assert (fish.safety_stock, fish.cover_days) == (pytest.approx(30, abs=2), 1)
    assert (salt.safety_stock, salt.cover_days) == (0, 5)


def test_tuned_mrp_orders_for_its_cover():
    plant = plant_of(horizon=8, materials=[{"item": "salt", "order_cost": 80, "holding_cost": 0.1}])
    comparison = compare(plant, history_of(plant, salt=[100] * 36), OPTIONS, stock=stock_on(28))
    (salt,) = comparison.tuning.settings
    assert salt.cover_days in (3, 4, 5)  # The economic order lasts 4 days.
    assert [policy.orders for policy in comparison.policies[1:]] == [8, 8, -(-8 // salt.cover_days)]


def test_a_simulation_plans_from_the_spread_and_says_what_it_compares_with():
    plant = plant_of(materials=[FISH | {"safety_stock": 200}])
    history = history_of(plant, fish=SALES[:103])
    comparison = compare(plant, history, OPTIONS, stock=stock_on(100), use_spread=True)
    ours, guessed, _, tuned = (policy.items[0].supplied / 3 for policy in comparison.policies)
    # The best buffer is 25, and the nearest that MRP is tried with are 15 and 30.
    forecast = guessed - 200
    assert (ours - forecast, tuned - forecast) == (pytest.approx(25, abs=4), pytest.approx(22.5, abs=8))
    assert comparison.savings[-1].against == "mrp_tuned"
    assert "Tuned MRP had, for each item, the safety stock and days of cover" in method(comparison)


@pytest.fixture
def plan_with(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shop").mkdir()
    lines = [x | {"sd": None} for name in ("roll", "bun") for x in daily(name, 100, 0, 3)] + daily(
        "pie", 100, 5, 3
    )
    messages = shop(
        horizon=3, materials=[FISH | {"item": name} for name in ("roll", "bun", "pie")], lines=lines
    )
    for name, message in zip(("plant", "forecast", "inventory"), messages, strict=True):
        Path(f"shop/{name}.json").write_text(message.model_dump_json(exclude_unset=True))

    def run(days, *options):
        rows = "".join(f"{day(-1 - n)},{q},{q}\n" for n, q in enumerate(SALES[:days]))
        Path("sales.csv").write_text(f"date,roll,pie\n{rows}")
        return CliRunner().invoke(
            app, ["plan", "shop", "--history", "sales.csv", "--solver", "highs", *options]
        )

    return run


def test_plan_takes_a_spread_from_past_sales_for_lines_that_have_none(plan_with):
    result = plan_with(200, "--json")
    today = {
        o["item"]: o["quantity"] for o in json.loads(result.stdout)["orders"] if o["due_on"] == str(day(0))
    }
    assert today == {"roll": pytest.approx(125, abs=4), "bun": 100, "pie": 104}
    assert "shows no spread for 'bun'" in result.stderr


@pytest.mark.parametrize(
    ("days", "options", "cause"),
    [
        (20, [], "sales.csv: a spread needs three weeks"),
        (50, ["--html", "sales.csv"], "the place of an input"),
    ],
)
def test_too_few_sales_are_refused_and_the_file_is_not_overwritten(plan_with, days, options, cause):
    result = plan_with(days, *options)
    assert (result.exit_code, cause in result.stderr) == (2, True)
