"""The examples plan as their README says, and docs/plant.md describes the plant as it is."""

import json
import re
from datetime import date
from pathlib import Path

import pytest

import shelfplan
from shelfplan.messages import plant as plant_message
from shelfplan.sheets.folder import read_inputs
from tests.docs.pages import examples
from tests.model.checks import assert_is_true
from tests.model.tiny import orders

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "plant.md").read_text()
EXAMPLES = (ROOT / "examples" / "README.md").read_text()


def planned(name):
    return shelfplan.plan(
        *read_inputs(ROOT / "examples" / name), solver="highs", work_limit=0.3, time_limit=120
    )


def loads(plan, name):
    return {load.date: load for load in plan.load if load.name == name}


def test_the_composites_plant_builds_every_car_around_its_shutdown():
    plan = planned("composites")
    assert (plan.shortages, plan.warnings) == ([], [])
    assert sum(run.quantity for run in plan.production if run.item.startswith("CAR")) >= 1367
    assert loads(plan, "autoclave")[date(2026, 8, 1)].capacity == pytest.approx(480 * 17 / 31)
    assert all(load.used <= load.capacity + 1e-6 for load in plan.load)
    assert all(order.order_on.weekday() < 5 for order in plan.orders)
    assert {order.currency for order in plan.orders} == {"USD", "EUR"}


def test_the_bakery_scraps_its_old_milk_and_keeps_to_its_suppliers_days():
    plan = planned("bakery")
    assert [(d.lot, d.quantity) for d in plan.disposals if d.due] == [("M-0224", 10)]
    assert {run.item for run in plan.production} == {
        "sourdough loaf",
        "croissant",
        "levain",
        "croissant dough",
    }
    assert loads(plan, "oven")[date(2026, 3, 11)].capacity == 180
    assert all(load.used <= load.capacity + 1e-6 for load in plan.load)
    assert {order.supplier for order in plan.orders} == {"mill", "dairy", "wholesaler"}
    for order in plan.orders:
        last_open_day = 5 if order.supplier == "dairy" else 4
        assert max(order.order_on.weekday(), order.due_on.weekday()) <= last_open_day


@pytest.mark.parametrize(("rolls", "bought"), [(4, [300]), (2, [200])])
def test_the_freezers_plan_says_what_to_thaw_when_as_its_readme_does(rolls, bought):
    plant, *rest = read_inputs(ROOT / "examples" / "freezer")
    case = (
        plant.model_copy(update={"storages": [plant_message.Storage(name="freezer", capacity=rolls)]}),
        *rest,
    )
    plan = shelfplan.plan(*case, solver="highs", gap=0, time_limit=120)
    assert_is_true(case, plan)
    assert ([order.quantity for order in plan.orders], plan.shortages, plan.disposals) == (bought, [], [])
    rows = re.findall(r"^\| \w+day (\d+) March \| (\d+) \| \w+day (\d+) March", EXAMPLES, re.MULTILINE)
    thawed = [
        (run.date.day, run.quantity, run.expires_on.day) for run in plan.production if run.item == "thawed"
    ]
    assert thawed == [tuple(map(int, row)) for row in rows]


def test_the_manuals_plant_gives_the_plan_that_it_describes(plan):
    plant = json.loads(examples("docs/plant.md", "json")[0])
    result = plan(**plant | {"site": "tiny"}, demand={"panel": [10] * 4})
    assert orders(result) == [("resin", 40, "01-05"), ("resin", 40, "01-19")]


@pytest.mark.parametrize(
    ("part", "headings"),
    [
        ("Plant", ["The plant"]),
        ("Product BomChange", ["Any item", "A product"]),
        ("Material", ["Any item", "A material"]),
        ("Source PriceBreak", ["A source"]),
        ("Storage", ["A storage"]),
        ("Supplier", ["A supplier"]),
        ("Policy", ["Policy"]),
        ("Resource CapacityException", ["A resource"]),
    ],
)
def test_the_manual_lists_exactly_the_fields_that_there_are(part, headings):
    sections = "".join(MANUAL.split(f"### {heading}\n")[1].split("\n##")[0] for heading in headings)
    first_cells = "".join(re.findall(r"^\| ([^|]*) \|", sections, re.MULTILINE))
    fields = {field for name in part.split() for field in getattr(plant_message, name).field_names()}
    assert set(re.findall(r"`(\w+)`", first_cells)) == fields
