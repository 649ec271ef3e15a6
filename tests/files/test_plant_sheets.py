"""The whole input as one workbook, and the template."""

import json
from datetime import date

import pytest

from shelfplan.messages import InputError
from shelfplan.reports.example import example_inputs
from shelfplan.sheets.folder import read_inputs, read_plant
from tests.files.folders import run, workbook, write_json
from tests.model.random_plants import random_case

SETTINGS = [["Setting", "Value"], ["Site", "s"], ["Period", "Weekly"], ["Horizon", 4]]


def _read(tmp_path, **tabs):
    (tmp_path / "in.xlsx").write_bytes(workbook(**{"plant": SETTINGS} | tabs))
    return read_plant(tmp_path / "in.xlsx")


def _faults(tmp_path, **tabs):
    with pytest.raises(InputError) as caught:
        _read(tmp_path, **tabs)
    return [fault.removeprefix("in.xlsx, sheet ") for fault in caught.value.faults]


def _demand(forecast):
    demand = {}
    for line in forecast.lines:
        key = (line.item, line.date, line.period or forecast.period)
        demand[key] = demand.get(key, 0) + line.quantity
    return demand


def _assert_survives_a_workbook(tmp_path, plant, forecast, inventory):
    write_json(tmp_path, plant, forecast, inventory)
    assert run("init", tmp_path / "all.xlsx", "--from", tmp_path).exit_code == 0
    read = read_inputs(tmp_path / "all.xlsx")
    assert (read[0], read[2]) == (plant, inventory)
    assert _demand(read[1]) == pytest.approx(_demand(forecast))


@pytest.mark.parametrize("seed", range(15))
def test_random_plants_with_every_feature_survive_a_workbook(tmp_path, seed):
    _assert_survives_a_workbook(tmp_path, *random_case(seed))


def test_names_that_look_like_formulas_survive_a_workbook(tmp_path, bakery_inputs):
    _assert_survives_a_workbook(tmp_path, *bakery_inputs)


@pytest.mark.parametrize("name", ["one.xlsx", "folder"])
def test_the_template_holds_the_example_and_is_never_overwritten(tmp_path, name):
    assert run("init", tmp_path / name, "--as-of", "2026-01-08").exit_code == 0
    assert read_inputs(tmp_path / name) == example_inputs(date(2026, 1, 8))
    again = run("init", tmp_path / name)
    assert (again.exit_code, "already there" in again.stderr) == (2, True)


def test_a_folder_with_just_the_template_plans_with_no_option(tmp_path):
    run("init", tmp_path / "mine.xlsx")
    plan = json.loads(
        run("plan", tmp_path, "--json", "--solver=highs", "--gap=0.2", "--time-limit=120").stdout
    )
    assert plan["orders"]
    assert not plan["shortages"]
    assert [disposal["lot"] for disposal in plan["disposals"] if disposal["due"]] == ["C-0412"]


def test_the_workbook_in_a_folder_is_told_from_others_and_kept_from_reports(tmp_path):
    run("init", tmp_path / "mine.xlsx")
    (tmp_path / "plan.xlsx").write_bytes(workbook(Orders=[["item"]]))
    assert read_plant(tmp_path).site == "example-dairy"
    assert (
        "would take the place of an input" in run("plan", tmp_path, "--xlsx", tmp_path / "mine.xlsx").stderr
    )
    run("init", tmp_path / "copy.xlsx")
    assert "copy.xlsx and mine.xlsx both hold a plant" in run("plan", tmp_path).stderr


def test_a_plant_as_people_type_it(tmp_path):
    materials = [
        ["Item", "Shelf life", "Lead time (days)", "Batch size", "Unit cost", "Supplier", "Notes"],
        [None, "-", "days", "-", "EUR"],
        ["007", "2 Weeks", 3, "Any", "1,50 €", "mill", "ask Sam"],
        ["```"],
        ["Total", None, 3, None, 1.5],
    ]
    plant = _read(
        tmp_path,
        plant=[*SETTINGS, ["Change threshold", "10%"], ["policy.picking", "FREE"]],
        Materials=materials,
        Products=[["item"], ["Cake"]],
        BOM=[["product", "component", "quantity"], ["cake", 7, 2]],
        suppliers=[["name", "no_orders_on"], ["Mill", "Sat Sun; 25/12/2026"]],
    )
    (material,) = plant.materials
    assert material.model_dump(exclude_defaults=True) == {
        "item": "007",
        "shelf_life": "P2W",
        "lead_time": "P3D",
        "batch_size": None,
        "unit_cost": 1.5,
        "supplier": "Mill",
    }
    assert plant.products[0].bom == {"007": 2}
    assert plant.suppliers[0].no_orders_on == ["saturday", "sunday", date(2026, 12, 25)]
    assert (plant.policy.change_threshold, plant.policy.picking) == (0.1, "free")


def test_faults_in_a_plant_name_sheet_row_and_column(tmp_path):
    faults = _faults(
        tmp_path,
        plant=[*SETTINGS[:3], ["timezone", "Mars"], ["horizn", 4]],
        materials=[["item", "shelf_lfe", "lead_time", "unit_cost"], ["milk", "P5D", 2, -1]],
        products=[["item"], ["flan"]],
        bom=[["product", "component", "quantity"], ["flan", "mlik", 1]],
        suplier=[["name"], ["x"]],
    )
    expected = [
        "'suplier': unknown sheet (did you mean 'suppliers'?)",
        "'materials', row 1, column B (shelf_lfe): unknown field (did you mean 'shelf_life'?)",
        "'materials', row 2, column C (lead_time): '2' needs its unit",
        "'materials', row 2, column D (unit_cost): Input should be greater than or equal to 0",
        "'bom', row 2, column B (component): 'mlik' is not in the products or materials sheet (did you mean",
        "'plant', row 5, column A (Setting): unknown setting 'horizn' (did you mean 'horizon'?)",
        "'plant', row 4, column B (Value): timezone: 'Mars' is not an IANA time zone",
        "'plant': needs a row for horizon",
    ]
    assert [fault[: len(start)] for fault, start in zip(faults, expected, strict=True)] == expected


def test_a_plant_that_cannot_work_is_refused_at_its_cells(tmp_path):
    rows = [["item", "min_order", "max_order"], ["a"], [], ["b", 9, 5], ["a"]]
    assert [fault.split(": ")[0] for fault in _faults(tmp_path, materials=rows)] == [
        "'materials', row 2, column A (item)",
        "'materials', row 5, column A (item)",
        "'materials', row 4, column B (min_order)",
    ]
