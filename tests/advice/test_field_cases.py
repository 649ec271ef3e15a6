"""One case for each kind of fault that users of other planners have reported.

Days count from 1 January 2026. An order is its quantity, order day and due day; a disposal is its lot,
quantity and day. The lists are complete.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import shelfplan
from shelfplan.messages import Forecast, InputError, Inventory, Plant
from tests.advice.sites import jan, material, product

CASES = json.loads(Path(__file__).with_name("field_cases.json").read_text())


def messages(case):
    moment = case.get("as_of", "2026-01-05T06:00:00Z")
    plant = {"site": "field", "version": 1, "period": "day", "horizon": 10, "products": [product()]}
    plant |= {"materials": [material(**case.get("material", {}))], **case.get("plant", {})}
    lines = [
        {"item": item, "date": str(jan(int(day))), "quantity": quantity}
        for item, by_day in case["demand"].items()
        for day, quantity in by_day.items()
    ]
    stock = {part: [{"item": "M", **row} for row in case.get(part, [])] for part in ("lots", "receipts")}
    forecast = {"site": "field", "issued_at": moment, "period": plant["period"], "lines": lines}
    return plant, forecast, {"site": "field", "as_of": moment, **stock}


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("name", CASES)
def test_field_case_gives_its_expected_lists(name, solver):
    case = CASES[name]
    plan = shelfplan.plan(*messages(case), solver=solver, time_limit=60)
    assert [(o.quantity, o.order_on, o.due_on) for o in plan.orders] == [
        (quantity, jan(placed), jan(due)) for quantity, placed, due in case["orders"]
    ]
    assert [(d.lot, d.quantity, d.dispose_on) for d in plan.disposals] == [
        (lot, quantity, jan(day)) for lot, quantity, day in case.get("disposals", [])
    ]
    assert [(s.item, s.quantity, s.date) for s in plan.shortages] == [
        (item, quantity, jan(day)) for item, quantity, day in case.get("shortages", [])
    ]
    assert [warning.code for warning in plan.warnings] == case.get("warnings", [])


def test_models_and_plain_data_give_the_same_plan_and_ids():
    plant, forecast, inventory = messages(CASES["about-to-expire"])
    plain = shelfplan.plan(plant, forecast, inventory, solver="highs")
    typed = shelfplan.plan(Plant(**plant), Forecast(**forecast), Inventory(**inventory), solver="highs")
    assert plain.model_dump(exclude={"solve"}) == typed.model_dump(exclude={"solve"})


def test_bad_input_is_named_by_message_and_field():
    plant, forecast, inventory = messages(CASES["about-to-expire"])
    with pytest.raises(InputError, match=r"^inventory: as_of: 'noon' is not a time stamp"):
        shelfplan.plan(plant, forecast, {**inventory, "as_of": "noon"})
    with pytest.raises(InputError, match=r"^options: time_limit: "):
        shelfplan.plan(plant, forecast, inventory, time_limit=0)


def test_importing_the_package_loads_no_library():
    script = "import sys, shelfplan; print(sorted({'numpy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
