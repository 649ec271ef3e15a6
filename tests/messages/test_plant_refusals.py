"""A plant that cannot work, or could be misread, is refused in words that name the field and the cause."""

import json

import pytest

from shelfplan.messages import InputError, Plant, limits
from shelfplan.messages.parsing import parse

WEEK = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
OVEN = {"name": "oven", "capacity": 10}


def read(panel=None, resin=None, **changes):
    plant = {
        "site": "works",
        "version": 1,
        "period": "week",
        "horizon": 4,
        "products": [{"item": "panel", "bom": {"resin": 2}} | (panel or {})],
        "materials": [{"item": "resin"} | (resin or {})],
    }
    return parse(Plant, json.dumps(plant | changes))


def faults(**changes):
    with pytest.raises(InputError) as refusal:
        read(**changes)
    return refusal.value.faults


def named(count):
    return [{"item": f"M{n}"} for n in range(count)]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        (
            {"resin": {"shelflife": "P1W"}},
            "materials[0]: unknown field 'shelflife' (did you mean 'shelf_life'?), for 'resin'",
        ),
        ({"panel": {"BOM": {}}}, "products[0]: unknown field 'BOM' (did you mean 'bom'?), for 'panel'"),
        ({"policy": {"pickng": "free"}}, "policy: unknown field 'pickng' (did you mean 'picking'?)"),
        (
            {"panel": {"order_cost": 1}},
            "products[0]: unknown field 'order_cost': only materials have it (did you mean 'setup_cost'?), "
            "for 'panel'",
        ),
        ({"horizons": 4}, "unknown field 'horizons' (did you mean 'horizon'?)"),
        (
            {"panel": {"bom": {"resn": 1}}},
            "products[0].bom: 'resn' is not among the plant's products or materials (did you mean 'resin'?), "
            "for 'panel'",
        ),
        (
            {"panel": {"uses": {"ovn": 1}}, "resources": [OVEN]},
            "products[0].uses: 'ovn' is not among the plant's resources (did you mean 'oven'?), for 'panel'",
        ),
        (
            {"panel": {"setup_uses": {"oven": 1}}},
            "products[0].setup_uses: 'oven' is not among the plant's resources, for 'panel'",
        ),
        (
            {"resin": {"storage": {"cold": 1}}},
            "materials[0].storage: 'cold' is not among the plant's storages, for 'resin'",
        ),
    ],
)
def test_a_misspelt_name_is_refused_with_the_nearest(changes, fault):
    assert faults(**changes) == [fault]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"panel": {"bom": {"panel": 1}}}, "products: the bom has a cycle: panel -> panel"),
        (
            {"resin": {"shelf_life": "P6D"}, "policy": {"usable_through": "period_end"}},
            "materials[0].shelf_life: P6D of 'resin' is shorter than a period (one week), so no lot could be "
            "used; clear policy.usable_through, so that expiry goes by the day",
        ),
        (
            {"panel": {"shelf_life": "P0D"}, "period": "day"},
            "products[0].shelf_life: P0D of 'panel' is shorter than a day, so no lot could be used",
        ),
        (
            {"resin": {"shelf_life": "P10D", "min_remaining_life": "P10D"}},
            "materials[0].min_remaining_life: P10D leaves less than a day of the shelf_life P10D of "
            "'resin', so no lot could be used",
        ),
        (
            {"resin": {"min_order": 20, "max_order": 10}},
            "materials[0].min_order: 20 of 'resin' is above its max_order of 10",
        ),
        (
            {"resin": {"min_order": 11, "max_order": 14, "batch_size": 5}},
            "materials[0].batch_size: no multiple of 5 lies between the min_order of 11 and the max_order of "
            "14 of 'resin'",
        ),
        (
            {"panel": {"batch_size": 50, "capacity": 40}},
            "products[0].batch_size: 50 of 'panel' is above its capacity of 40, so it could never be made",
        ),
        (
            {"panel": {"batch_size": 4, "uses": {"oven": 2}, "setup_uses": {"oven": 3}}, "resources": [OVEN]},
            "products[0].uses: the smallest run of 'panel' takes 11 of 'oven', above its capacity of 10",
        ),
        (
            {"resources": [OVEN | {"exceptions": [{"start": "2026-01-09", "end": "2026-01-08"}]}]},
            "resources[0].exceptions: end 2026-01-08 is before start 2026-01-09, for 'oven'",
        ),
        (
            {"suppliers": [{"name": "Acme", "no_orders_on": WEEK}]},
            "suppliers[0].no_orders_on: 'Acme' is closed on every day of the week",
        ),
        ({"products": [], "materials": []}, "products: a plant needs at least one product or material"),
    ],
)
def test_a_plant_that_cannot_work_is_refused_with_the_cause(changes, fault):
    assert faults(**changes) == [fault]


def test_a_cycle_is_named_in_the_order_of_the_bills():
    bills = {"car": "door", "door": "panel", "panel": "frame", "frame": "door"}
    (fault,) = faults(products=[{"item": item, "bom": {part: 1}} for item, part in bills.items()])
    assert fault == "products: the bom has a cycle: door -> panel -> frame -> door"


@pytest.mark.parametrize(
    "changes",
    [
        {"resin": {"shelf_life": "P7D"}},
        {"resin": {"shelf_life": "P1D"}, "policy": {"usable_through": "period_start"}},
        {"resin": {"shelf_life": "P10D", "min_remaining_life": "P3D"}},
        {"resin": {"shelf_life": "P1M"}, "period": "month"},
        {"resin": {"min_order": 0.3, "max_order": 0.3, "batch_size": 0.1}},
        {"resin": {"max_order": 0}},
        {"panel": {"capacity": 0}},
        {"panel": {"batch_size": 4, "uses": {"oven": 2}, "setup_uses": {"oven": 2}}, "resources": [OVEN]},
        {"resin": {"supplier": "not listed"}},
        {"horizon": limits.MAX_HORIZON},
    ],
)
def test_a_plant_just_inside_the_rules_is_accepted(changes):
    assert read(**changes).site == "works"


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"resin": {"item": "panel"}, "panel": {"bom": {}}}, "products, materials: duplicate name 'panel'"),
        ({"resources": [OVEN, OVEN]}, "resources: duplicate name 'oven'"),
        ({"storages": [OVEN, OVEN]}, "storages: duplicate name 'oven'"),
        ({"suppliers": [{"name": "Acme"}] * 2}, "suppliers: duplicate name 'Acme'"),
    ],
)
def test_a_name_is_listed_once(changes, fault):
    assert faults(**changes) == [f"{fault}, listed 2 times"]


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("unit_cost", float("nan"), "finite number (got nan)"),
        ("unit_cost", float("inf"), "finite number (got inf)"),
        ("unit_cost", -1, "greater than or equal to 0 (got -1)"),
        ("unit_cost", 1e13, "less than or equal to 1000000000000"),
        ("unit_cost", True, "true is not a number"),
        ("unit_cost", "1,5", "valid number"),
        ("batch_size", 0, "greater than or equal to 0.000001 (got 0)"),
        ("shelf_life", 10, "valid string (got 10)"),
        ("shelf_life", "10 days", "'10 days' is not an ISO 8601 duration such as P10D, P2W or P6M"),
        ("shelf_life", "PT36H", "'PT36H' is not a whole number of days, weeks, months or years"),
        ("shelf_life", "P1.5M", "'P1.5M' is not"),
        ("shelf_life", "P200Y", "must be between P0D and P100Y"),
        ("lead_time", "-P1D", "must be between P0D and P100Y"),
        ("unit", " ", "must not be blank"),
        ("unit", "k\ng", "holds a control character"),
        ("unit", "g" * 201, "at most 200 characters"),
    ],
)
def test_a_value_that_could_be_misread_is_refused(field, value, cause):
    (fault,) = faults(resin={field: value})
    assert fault.startswith(f"materials[0].{field}: ")
    assert cause in fault


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"period": "weekly"}, "period", "'day', 'week' or 'month' (got 'weekly')"),
        ({"timezone": "CEST"}, "timezone", "'CEST' is not an IANA time zone such as Europe/Berlin"),
        ({"version": 1.5}, "version", "valid integer"),
        ({"horizon": 0}, "horizon", "greater than or equal to 1"),
        ({"horizon": 401}, "horizon", "less than or equal to 400"),
        ({"policy": {"picking": "fifo"}}, "policy.picking", "'fefo' or 'free' (got 'fifo')"),
        ({"panel": {"bom": {"resin": 1e-8}}}, "products[0].bom.resin", "below the limit of 1e-06"),
        ({"materials": ["resin"]}, "materials[0]", "must be a JSON object"),
        (
            {"materials": named(10_000)},
            "products, materials",
            "10,001 items are more than the limit of 10,000",
        ),
        ({"materials": named(2_000), "horizon": 400}, "horizon", "more than the limit of 500,000"),
        ({"resources": [OVEN] * 201}, "resources", "at most 200 items"),
    ],
)
def test_a_setting_or_size_out_of_range_is_refused(changes, field, cause):
    (fault,) = faults(**changes)
    assert fault.startswith(f"{field}: ")
    assert cause in fault


def test_too_many_bill_lines_are_refused():
    bom = {f"M{n}": 1 for n in range(1_000)}
    products = [{"item": f"P{n}", "bom": bom} for n in range(101)]
    assert faults(products=products, materials=named(1_000)) == [
        "products: the bills have more lines than the limit of 100,000"
    ]


def test_a_misspelt_closed_day_is_one_fault_that_names_the_weekdays():
    (fault,) = faults(suppliers=[{"name": "Acme", "no_orders_on": ["Sat"]}])
    assert fault.startswith("suppliers[0].no_orders_on[0]: ")
    assert "saturday" in fault


def test_every_fault_is_given_at_once():
    found = faults(panel={"bom": {"glue": 1}}, resin={"shelf_life": "P0D", "min_order": 2, "max_order": 1})
    fields = ["products[0].bom", "materials[0].shelf_life", "materials[0].min_order"]
    assert [fault.partition(":")[0] for fault in found] == fields
