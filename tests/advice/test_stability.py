"""The promises of docs/replanning.md, in a short form of benchmarks/stability.py."""

import json
from pathlib import Path

from benchmarks.stability import changes, roll
from shelfplan.messages import Forecast, Inventory, Plant, SolveOptions
from shelfplan.sheets.folder import read_inputs
from tests.advice.sites import jan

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


def test_as_the_bakery_rolls_no_order_of_the_coming_week_changes():
    for step in roll(*bakery(), periods=8, noise=0, options=REPEATABLE, from_scratch=False):
        near, changed = changes(step.before, step.result.plan)
        assert (near > 3, changed) == (True, 0)
