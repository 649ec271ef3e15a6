"""A short form of benchmarks/calm.py, on 5 products, 8 materials and 13 weeks."""

import json
from pathlib import Path

from benchmarks.calm import roll

from shelfplan.messages import Forecast, Inventory, Plant, SolveOptions
from tests.advice.sites import jan

# Fixed work and no deadline, so that a loaded machine gets the same plans.
REPEATABLE = SolveOptions(solver="highs", time_limit=200, work_limit=0.3, gap=0.01)


def rolled(weeks, noise, seed=0):
    plant = json.loads(Path(__file__).with_name("small_plant.json").read_text())
    lines = [
        {"item": item, "date": jan(5 + 7 * week), "quantity": quantity}
        for item, *quantities in plant.pop("weekly_demand")
        for week, quantity in enumerate(quantities)
    ]
    moment = "2026-01-05T06:00:00Z"
    forecast = Forecast(site="small", issued_at=moment, period="week", lines=lines)
    inventory = Inventory(site="small", as_of=moment, lots=plant.pop("lots"), receipts=plant.pop("receipts"))
    options = REPEATABLE.model_copy(update={"seed": seed})
    return list(roll(Plant(**plant), forecast, inventory, weeks, noise, options))


def total(rolls, figure):
    return sum(getattr(step, figure) for step in rolls)


def test_no_near_order_changes_while_all_goes_to_plan():
    rolls = rolled(weeks=3, noise=0)
    assert total(rolls, "near") > 5
    assert total(rolls, "changed") == 0


def test_noise_changes_few_near_orders_and_calm_costs_little():
    # One roll has only about 30 near orders, so a single forced move would be most of a tenth.
    rolls = [step for seed in range(4) for step in rolled(weeks=8, noise=0.02, seed=seed)]
    assert total(rolls, "changed") < total(rolls, "near") / 10 < total(rolls, "changed_from_scratch")
    assert total(rolls, "cost") < 1.01 * total(rolls, "cost_from_scratch")
