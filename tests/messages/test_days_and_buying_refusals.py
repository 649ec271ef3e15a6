"""Bad values and contradictions in the fields for days and buying are refused by field and cause."""

import json

import pytest

from shelfplan.messages import Forecast, Inventory
from tests.messages.test_message_refusals import LINE, RECEIPT, VALID, refusal
from tests.messages.test_plant_refusals import OVEN, WEEK, faults, read

WEEKEND = WEEK[5:]
ACME = {"name": "Acme", "no_orders_on": WEEKEND}


def resin(**fields):
    return {"resin": fields}


def source(**fields):
    return resin(sources=[fields])


def breaks(*sizes):
    return [{"min_quantity": size, "unit_cost": 1} for size in sizes]


def bills(*boms):
    return {"panel": {"bom_changes": [{"valid_from": "2026-02-01", "bom": bom} for bom in boms]}}


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"closed_on": ["Sat"]}, "closed_on[0]", "neither a weekday such as saturday nor an ISO date"),
        ({"closed_on": "sunday"}, "closed_on", "valid list"),
        ({"resources": [OVEN | {"closed_on": ["2026-02-30"]}]}, "resources[0].closed_on[0]", "neither"),
        *(
            ({"policy": {"day_ends_at": text}}, "policy.day_ends_at", "not a time at the plant such as 18:00")
            for text in ("25:00", "18", 18, "6pm", "18:00Z")
        ),
        ({"suppliers": [ACME | {"lead_time_days": "x"}]}, "suppliers[0].lead_time_days", "or 'working'"),
        ({"suppliers": [ACME | {"order_cost": -1}]}, "suppliers[0].order_cost", "equal to 0"),
        ({"suppliers": [ACME | {"min_order_value": "x"}]}, "suppliers[0].min_order_value", "valid number"),
        (resin(priority=0), "materials[0].priority", "equal to 1"),
        (resin(priority=1.5), "materials[0].priority", "valid integer"),
        (resin(priority=True), "materials[0].priority", "true is not a number"),
        (resin(name=" "), "materials[0].name", "must not be blank"),
        (resin(release_time="2 days"), "materials[0].release_time", "not an ISO 8601 duration"),
        (resin(safety_cover="PT36H"), "materials[0].safety_cover", "not a whole number of days"),
        (resin(price_breaks=breaks(0)), "materials[0].price_breaks[0].min_quantity", "greater than"),
        (source(unit_cost=-1), "materials[0].sources[0].unit_cost", "equal to 0"),
        (source(valid_from="soon"), "materials[0].sources[0].valid_from", "not an ISO date"),
        (source(suplier="Acme"), "materials[0].sources[0]", "did you mean 'supplier'"),
        (resin(**{"yield": 0.9}), "materials[0]", "only products have it"),
        ({"panel": {"yield": 95}}, "products[0].yield", "less than or equal to 1 (got 95)"),
        ({"panel": {"yield": 0}}, "products[0].yield", "greater than"),
        ({"panel": {"inherits_expiry": "maybe"}}, "products[0].inherits_expiry", "valid boolean"),
        ({"panel": {"bom_changes": [{"bom": {}}]}}, "products[0].bom_changes[0].valid_from", "required"),
        # Contradictions
        ({"closed_on": WEEK}, "closed_on", "the plant is closed on every day"),
        (
            {"closed_on": WEEKEND, "resources": [OVEN | {"closed_on": WEEK[:5]}]},
            "resources[0].closed_on",
            "closed on every day of the week on which the plant is open",
        ),
        (
            {"closed_on": WEEKEND, "suppliers": [ACME | {"no_deliveries_on": WEEK[:5]}]},
            "suppliers[0].no_deliveries_on",
            "closed on every day of the week on which the plant is open",
        ),
        (
            {
                "resources": [OVEN | {"closed_on": WEEKEND}, OVEN | {"name": "crew", "closed_on": WEEK[:5]}],
                "panel": {"uses": {"oven": 1, "crew": 1}},
            },
            "products[0].uses",
            "'oven' and 'crew' are never open on the same day",
        ),
        (resin(price_breaks=breaks(9, 5, 9)), "materials[0].price_breaks", "overlap, at min_quantity 9"),
        (source(price_breaks=breaks(9, 9)), "materials[0].sources[0].price_breaks", "overlap"),
        (
            source(valid_from="2026-02-01", valid_through="2026-01-31"),
            "materials[0].sources[0].valid_through",
            "before valid_from 2026-02-01, so this source of 'resin' is never valid",
        ),
        (
            source(supplier="Acme", valid_from="2026-01-10", valid_through="2026-01-11")
            | {"suppliers": [ACME]},
            "materials[0].sources[0].valid_through",
            "'Acme' takes no orders from 2026-01-10 to 2026-01-11, so this source of 'resin' is never valid",
        ),
        (resin(max_order=4, sources=[{"min_order": 5}]), "materials[0].sources[0].min_order", "above its"),
        (resin(substitutes=["glue"]), "materials[0].substitutes", "'glue' is not among the plant's"),
        (resin(substitutes=["resin"]), "materials[0].substitutes", "its own substitute"),
        (resin(substitutes=["panel"]), "products", "a cycle, counting substitutes"),
        (resin(release_time="P5D", shelf_life="P5D"), "materials[0].release_time", "leaves no usable day"),
        (
            resin(release_time="P5D", shelf_life="P7D", min_remaining_life="P2D"),
            "materials[0].release_time",
            "leaves no usable day",
        ),
        (
            resin(release_time="P5D", sources=[{"shelf_life": "P5D"}]),
            "materials[0].sources[0].release_time",
            "leaves no usable day",
        ),
        (bills({"glue": 1}), "products[0].bom_changes[0].bom", "'glue' is not among the plant's"),
        (bills({}, {}), "products[0].bom_changes", "2 bills with valid_from 2026-02-01"),
        (bills({"panel": 1}), "products", "a cycle: panel -> panel"),
        (
            {"panel": {"batch_size": 6, "yield": 0.5, "uses": {"oven": 1}}, "resources": [OVEN]},
            "products[0].uses",
            "takes 12 of 'oven'",
        ),
    ],
)
def test_a_plant_is_refused_by_field_and_cause(changes, field, cause):
    (fault,) = faults(**changes)
    assert fault.startswith(f"{field}: ")
    assert cause in fault


@pytest.mark.parametrize(
    "changes",
    [
        resin(shelf_life="P1D"),
        resin(release_time="P5D", shelf_life="P6D"),
        source(supplier="Acme", valid_from="2026-01-10", valid_through="2026-01-12") | {"suppliers": [ACME]},
        {"panel": {"yield": 1}},
        {"policy": {"day_ends_at": "6:00"}},
    ],
)
def test_a_plant_just_inside_the_rules_is_accepted(changes):
    assert read(**changes).site == "works"


@pytest.mark.parametrize(
    ("kind", "changes", "field", "cause"),
    [
        (Forecast, {"lines": [LINE | {"kind": "Order"}]}, "lines[0].kind", "'forecast' or 'order'"),
        (Inventory, {"shipped_since": "monday"}, "shipped_since", "not an ISO date"),
        (Inventory, {"shipped_since": "2026-01-09"}, "shipped_since", "after the snapshot's as_of"),
        (Inventory, {"shipped": [LINE | {"date": "2026-01-09"}]}, "shipped[0].date", "after the snapshot's"),
        (Inventory, {"shipped": [LINE | {"quantity": -1}]}, "shipped[0].quantity", "equal to 0"),
        (Inventory, {"receipts": [RECEIPT | {"starts_on": "2026-01-13"}]}, "receipts[0]", "after due_on"),
        (Inventory, {"receipts": [RECEIPT | {"available_on": 5}]}, "receipts[0].available_on", "ISO date"),
    ],
)
def test_a_forecast_or_snapshot_is_refused_by_field_and_cause(kind, changes, field, cause):
    (fault,) = refusal(kind, json.dumps(VALID[kind] | changes)).faults
    assert fault.startswith(f"{field}: ")
    assert cause in fault
