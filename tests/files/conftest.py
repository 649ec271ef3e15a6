from dataclasses import replace
from datetime import date

import pytest

from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import Forecast, Inventory, Plant, SolveOptions
from shelfplan.messages.outputs import Delivery, Substitution
from tests.files.folders import FORMULA, MARKUP, Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="session")
def bakery_inputs():
    """100 loaves a week for three weeks, from names that look like markup and like a formula.

    Flour: lot OLD has expired. Lot A (130) covers week 1 and then expires with 30 left; 100 are ordered for
    each later week. Yeast takes a week to come, so 10 a week are ordered for weeks 2 and 3.
    """
    head = {"site": MARKUP}
    bought = {
        "holding_cost": 1,
        "disposal_cost": 0.5,
        "supplier": "Mill & Co",
        "unit": "kg",
        "lead_time": "P1W",
    }
    plant = {
        "version": 1,
        "period": "week",
        "horizon": 3,
        "currency": "EUR",
        "policy": {"ending_stock": "ignore"},
        "resources": [{"name": "oven", "capacity": 200}],
        "products": [
            {"item": "loaf", "holding_cost": 50, "bom": {MARKUP: 1, FORMULA: 0.1}, "uses": {"oven": 1}}
        ],
        "materials": [
            {"item": MARKUP, **bought, "unit_cost": 2, "shelf_life": "P2W"}
            | {"purchase_unit": "sack", "purchase_factor": 25},
            {"item": FORMULA, **bought, "unit_cost": 5},
        ],
    }
    lines = [{"item": "loaf", "date": f"2026-01-{day:02}", "quantity": 100} for day in (5, 12, 19)]
    lots = [
        {"item": MARKUP, "lot": "OLD", "quantity": 7, "expires_on": "2026-01-01"},
        {"item": MARKUP, "lot": "A", "quantity": 130, "expires_on": "2026-01-11"},
        {"item": FORMULA, "lot": "Y", "quantity": 10},
        {"item": "<b>unlisted</b>", "lot": "U", "quantity": 1},
    ]
    moment = "2026-01-05T06:00:00Z"
    return (
        Plant.model_validate(head | plant),
        Forecast.model_validate(head | {"issued_at": moment, "period": "week", "lines": lines}),
        Inventory.model_validate(head | {"as_of": moment, "lots": lots}),
    )


@pytest.fixture(scope="session")
def bakery(bakery_inputs):
    return make_plan(PlanRequest(*bakery_inputs), SolveOptions(solver="highs", gap=0, time_limit=120))


@pytest.fixture(scope="session")
def buying(bakery_inputs):
    """The bakery's plan with one of each thing that only some plans have, for the reports to show."""
    plant, *rest = bakery_inputs
    flour, yeast = plant.materials
    plant = plant.model_copy(update={"materials": [flour.model_copy(update={"name": "Flour"}), yeast]})
    bakery = make_plan(PlanRequest(plant, *rest), SolveOptions(solver="highs", gap=0, time_limit=120))
    plan = bakery.plan
    changes = {
        "orders": [o.model_copy(update={"name": "Flour"}) if o.item == MARKUP else o for o in plan.orders],
        "deliveries": [Delivery(supplier="Mill & Co", due_on=date(2026, 1, 12), value=250, order_cost=30)],
        "substitutions": [
            Substitution(
                item=MARKUP, name="Flour", substitute=FORMULA, quantity=5, date=plan.today, reason="Why."
            )
        ],
        "production": [
            run.model_copy(update={"expires_on": date(2026, 1, 9)}) for run in plan.production[:1]
        ],
    }
    return replace(bakery, plan=plan.model_copy(update=changes))
