"""The whole input as one workbook, and the template."""

import json
import shutil
from datetime import date, time
from pathlib import Path

import pytest

import shelfplan
from shelfplan.messages import Forecast, InputError, Inventory, Plant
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
        key = (line.item, line.date, line.period or forecast.period, line.kind)
        key += (line.sd, line.low, line.high, forecast.interval)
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


def test_every_field_of_days_and_buying_survives_a_workbook(tmp_path):
    breaks = [{"min_quantity": 100, "unit_cost": 4.125}, {"min_quantity": 1000.5, "unit_cost": 4}]
    sources = [
        {"supplier": "Mill", "unit_cost": 5, "price_breaks": [], "valid_through": "2026-01-31"},
        {"supplier": "Mill", "lead_time": "P1D", "batch_size": 5, "price_breaks": breaks[:1]},
        {"batch_size": None, "valid_from": "2026-02-01", "purchase_unit": "bag", "purchase_factor": 25},
    ]
    changes = [
        {"valid_from": "2026-02-01", "bom": {"rye": 2, "a, b": 1}},
        {"valid_from": "2026-01-20", "bom": {}},
    ]
    plant = {
        "version": 1,
        "period": "week",
        "horizon": 4,
        "closed_on": ["sunday", "2026-01-06"],
        "policy": {"day_ends_at": "18:30"},
        "products": [
            {"item": "loaf", "name": "Rye loaf", "priority": 1, "yield": 0.9, "inherits_expiry": True}
            | {"bom": {"rye": 1}, "bom_changes": changes, "release_time": "P1D", "safety_cover": "P2W"}
        ],
        "materials": [
            {"item": "rye", "price_breaks": breaks, "sources": sources, "substitutes": ["a, b", '5" c']},
            {"item": "a, b", "shortage_cost": 9, "substitutes": ["rye"]},
            {"item": '5" c'},
        ],
        "resources": [{"name": "oven", "capacity": 9, "closed_on": ["2026-01-07"]}],
        "suppliers": [{"name": "Mill", "lead_time_days": "working", "order_cost": 30, "min_order_value": 99}],
    }
    line = {"item": "loaf", "date": "2026-01-05", "quantity": 7}
    receipt = {"order": "W1", "item": "loaf", "quantity": 3, "due_on": "2026-01-09"}
    moment = "2026-01-07T06:00:00Z"
    _assert_survives_a_workbook(
        tmp_path,
        Plant(site="s", **plant),
        Forecast(
            site="s",
            issued_at=moment,
            period="week",
            interval=0.9,
            lines=[line | {"low": -1, "high": 9}, line | {"kind": "order"}, line | {"sd": 2}],
        ),
        Inventory(
            site="s",
            as_of=moment,
            receipts=[receipt | {"starts_on": "2026-01-08", "available_on": "2026-01-10"}],
            shipped=[line],
            shipped_since="2026-01-05",
        ),
    )


def test_the_terms_of_buying_as_people_type_them(tmp_path):
    plant = _read(
        tmp_path,
        plant=[*SETTINGS, ["Day ends at", "6 pm"], ["Closed on", "Sun, 24/12/2026"]],
        products=[["item", "Yield", "Inherits expiry"], ["cake", "95%", True]],
        materials=[["item", "substitutes"], ["rye", "SPELT; cake"], ["spelt"]],
        sources=[["item", "supplier", "price breaks"], ["Rye", "mill", "100: 4,5; from 1.000 @ 4"]],
        suppliers=[["name"], ["Mill"]],
    )
    assert (plant.policy.day_ends_at, plant.closed_on) == (time(18), ["sunday", date(2026, 12, 24)])
    assert (plant.products[0].yield_, plant.products[0].inherits_expiry) == (0.95, True)
    (source,) = plant.materials[0].sources
    assert (source.supplier, plant.materials[0].substitutes) == ("Mill", ["spelt", "cake"])
    assert [(each.min_quantity, each.unit_cost) for each in source.price_breaks] == [(100, 4.5), (1000, 4)]


def test_a_source_that_cannot_work_is_refused_at_its_own_row(tmp_path):
    sources = [["item", "valid_from", "valid_through"], ["rye"], ["rye", "2026-02-01", "2026-01-01"]]
    (fault,) = _faults(tmp_path, materials=[["item"], ["rye"]], sources=sources)
    assert fault.startswith("'sources', row 3, column C (valid_through): 2026-01-01 is before")


def test_what_the_first_release_wrote_opens_whole():
    """`saved` is from `shelfplan save` of 0.1.0, after `shelfplan send` of the workbook from its `init`."""
    released = Path(__file__).parent / "released"
    inputs = read_inputs(released / "saved")
    assert read_inputs(released / "init.xlsx") == inputs
    assert inputs[0].policy.usable_through == "period_end"
    for name, message in zip(("plant", "forecast", "inventory"), inputs, strict=True):
        written = (released / "saved" / f"{name}.json").read_text(encoding="utf-8")
        kept = message.model_dump(mode="json", exclude_unset=True)
        assert all(
            kept[field] == value for field, value in json.loads(written.replace("+00:00", "Z")).items()
        )
    plan = json.loads(run("plan", released / "saved", "--json", "--solver=highs", "--gap=0.2").stdout)
    (answer,) = json.loads((released / "saved" / "acknowledgements.json").read_text(encoding="utf-8"))
    remembered = json.loads((released / "saved" / "memory.json").read_text(encoding="utf-8"))["orders"]
    ids = {order["id"] for order in plan["orders"]}
    assert ids & {order["id"] for order in remembered}
    assert answer["recommendation"] not in ids


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("forecast.json", "900.0}", '900.0,"kind":"baseline"}'),
        ("forecast.json", "]}", '],"interval":"weekly"}'),
        ("inventory.json", "]}", '],"shipped":true}'),
    ],
)
def test_an_erps_field_with_a_newer_fields_name_opens_only_in_a_saved_folder(tmp_path, file, old, new):
    shutil.copytree(Path(__file__).parent / "released/saved", tmp_path, dirs_exist_ok=True)
    _, forecast, inventory = read_inputs(tmp_path)
    saved = (tmp_path / file).read_text().replace(old, new, 1)
    (tmp_path / file).write_text(saved)
    inputs = shelfplan.read(tmp_path)
    assert (_demand(inputs.forecast), inputs.inventory.lots) == (_demand(forecast), inventory.lots)
    assert "saved by 0.1.0" in inputs.notes[0]
    for written in (
        json.dumps(json.loads(saved)) + "\n",
        saved.replace("+00:00", "Z"),
        '{"lines":[1]}',
        "[]",
    ):
        (tmp_path / file).write_text(written)
        with pytest.raises(InputError, match=file):
            read_inputs(tmp_path)


def test_a_source_cannot_lift_its_materials_batch_size(tmp_path):
    sources = [["item", "batch_size"], ["rye", "any"]]
    (fault,) = _faults(tmp_path, materials=[["item", "batch_size"], ["rye", 25]], sources=sources)
    assert fault.startswith("'sources', row 2, column B (batch_size): a source cannot lift")
    assert _read(tmp_path, materials=sources, sources=sources).materials[0].batch_size is None


def test_the_mappings_units_hold_on_the_plants_sheets_in_any_case(tmp_path):
    materials = [["item", "purchase_unit", "purchase_factor", "min_order"], ["rye", "bag", 25, "2 SACK"]]
    (tmp_path / "plant.xlsx").write_bytes(workbook(plant=SETTINGS, materials=materials))
    (tmp_path / "mapping.toml").write_text('[units]\nSack = "bag"')
    assert read_plant(tmp_path).materials[0].min_order == 50
    (tmp_path / "mapping.toml").write_text('[units]\n"Stück" = "bag"', encoding="cp1252")
    with pytest.raises(InputError, match="toml: the text is not Unicode; save it as UTF-8"):
        read_plant(tmp_path)


def test_words_in_place_of_a_duration_are_refused_as_that(tmp_path):
    (fault,) = _faults(tmp_path, materials=[["item", "shelf_life"], ["rye", "one week"]])
    assert "'one week' is not a duration such as 10 days" in fault


def test_names_that_look_like_formulas_survive_a_workbook(tmp_path, bakery_inputs):
    _assert_survives_a_workbook(tmp_path, *bakery_inputs)


@pytest.mark.parametrize("name", ["one.xlsx", "folder"])
def test_the_template_holds_the_example_and_is_never_overwritten(tmp_path, name):
    assert run("init", tmp_path / name, "--as-of", "2026-01-08").exit_code == 0
    assert read_inputs(tmp_path / name) == example_inputs(date(2026, 1, 8))
    assert read_plant(tmp_path / name).policy.usable_through is None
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
    )
    expected = [
        "'materials', row 1, column B (shelf_lfe): unknown field (did you mean 'shelf_life'?)",
        "'materials', row 2, column C (lead_time): '2' needs its unit",
        "'materials', row 2, column D (unit_cost): Input should be greater than or equal to 0",
        "'bom', row 2, column B (component): 'mlik' is not in the products or materials sheet (did you mean",
        "'plant', row 5, column A (Setting): unknown setting 'horizn' (did you mean 'horizon'?)",
        "'plant', row 4, column B (Value): timezone: 'Mars' is not an IANA time zone",
    ]
    assert [fault[: len(start)] for fault, start in zip(faults, expected, strict=True)] == expected


def test_a_plant_that_cannot_work_is_refused_at_its_cells(tmp_path):
    rows = [["item", "min_order", "max_order"], ["a"], [], ["b", 9, 5], ["a"]]
    twice, least = _faults(tmp_path, materials=rows)
    assert twice.startswith("'materials', row 2, column A (item): duplicate name 'a'")
    assert twice.endswith("in row 5")
    assert least.startswith("'materials', row 4, column B (min_order)")


BILL = {"products": [["item"], ["flan"]], "bom": [["product", "component", "quantity"], ["flan", "milk", 1]]}


@pytest.mark.parametrize(
    ("tabs", "cause"),
    [
        ({"materals": [["item"], ["milk"]]}, "'materals': unknown sheet (did you mean 'materials'?)"),
        ({"materials": [["item", "unit_cost"], [None, 2]]}, "row 2, column A (item): needs a value"),
        ({"materials": [["item", "leadtme"], ["milk", 2]]}, "unknown field (did you mean 'lead_time'?)"),
        ({"materials": [["item", "setup_cost"], ["milk", 2]]}, "unknown field: only products have it"),
        ({"materials": [["item", "unit", "min_order"], ["milk", "kg", "2 l"]]}, "counts 'milk' in 'kg'"),
        ({"materials": [["item", "unit_cost"], ["milk", "2 USD"]]}, "not a number in the plant's currency"),
        (
            {"materials": [["item"], ["milk"]], "plant": [*SETTINGS[:3], ["horizon", "4 months"]]},
            "is in months",
        ),
        (
            {"materials": [["item", "lead_time"], ["milk", 1], *([f"m{n}", n + 2] for n in range(30))]},
            "needs its unit: write 10 days, 2 weeks or P6M, or add (days) to the header; likewise 30 more",
        ),
    ],
)
def test_one_mistake_in_a_plant_is_one_fault(tmp_path, tabs, cause):
    (fault,) = _faults(tmp_path, **BILL | tabs)
    assert cause in fault


def test_units_typed_in_a_plants_cells_convert(tmp_path):
    header = ["item", "min_order", "batch_size", "safety_stock (g)", "unit", "unit_cost"]
    materials = [
        [*header, "purchase_unit", "purchase_factor"],
        ["rye", "1 t", "2 bags", 500, "kg", "5 EUR", "bag", 25],
    ]
    settings = [*SETTINGS[:3], ["horizon", "4 weeks"], ["currency", "EUR"]]
    plant = _read(
        tmp_path, plant=settings, materials=materials, sources=[["item", "min_order"], ["rye", "2 t"]]
    )
    (rye,) = plant.materials
    assert (rye.min_order, rye.batch_size, rye.safety_stock, rye.unit_cost) == (1000, 50, 0.5, 5)
    assert (plant.horizon, rye.sources[0].min_order) == (4, 2000)


@pytest.mark.parametrize(
    "bill",
    [
        "Item,Quantity,Item UOM,Item Code (Items),Qty (Items),UOM (Items)\n"
        "FLAN,10,Nos,MILK,2500,Gram\n,,,EGG,20,Nos",
        "Product,Quantity,BoM Lines/Component,BoM Lines/Quantity\n[FLAN] Flan,4,[MILK] Milk,1\n,,Hen's egg,8",
        "MATNR;BMENG;IDNRK;MENGE;MEINS\nFLAN;100;MILK;25;KG\nFLAN;100;EGG;200;ST",
    ],
    ids=["erpnext", "odoo", "sap"],
)
def test_an_erps_item_list_and_bills(folder, bill):
    items = (
        "Item Code,Item Name,Item Group,Supplier No,Default Unit of Measure,Valuation Rate,"
        "Shelf Life In Days\nMILK,Milk,Raw,7,Kg,2,10\nEGG,Hen's egg,Raw,7,Nos,0.2,0\nFLAN,Flan,Made,,Nos,0,3"
    )
    mapping = "".join(
        f'[{sheet}]\nfile = "items.csv"\nonly = {{ "Item Group" = "{group}" }}\n'
        for sheet, group in (("materials", "Raw"), ("products", "Made"))
    )
    files = {"plant.csv": "setting,value\nsite,s\nperiod,day\nhorizon,4", "items.csv": items, "bom.csv": bill}
    plant = folder.read(files | {"mapping.toml": mapping})[0]
    assert plant.products[0].bom == {"MILK": 0.25, "EGG": 2}
    assert [(m.name, m.unit, m.unit_cost, m.shelf_life, m.supplier) for m in plant.materials] == [
        ("Milk", "Kg", 2, "P10D", None),
        ("Hen's egg", "Nos", 0.2, None, None),
    ]
    assert folder.noted("columns not read: 'Item Group', 'Supplier No'")
