"""One tiny plant for each rule on buying that `contract_cases.json` leaves out."""

from datetime import date

import pytest

from tests.model.tiny import disposals, line, lot, orders, receipt, runs, shortages

RESIN = {"item": "resin", "unit_cost": 2, "holding_cost": 1}
PANEL = {"item": "panel", "holding_cost": 9, "bom": {"resin": 1}}


def test_a_price_goes_by_the_day_of_the_order(plan):
    # Ordered on the 5th at 2 and held for a week, a unit costs 3. From the 12th it costs 4.
    prices = [{"valid_through": "2026-01-11"}, {"valid_from": "2026-01-12", "unit_cost": 4}]
    result = plan(materials=[RESIN | {"lead_time": "P1W", "sources": prices}], demand={"resin": [0, 0, 10]})
    assert (orders(result), result.cost.total) == ([("resin", 10, "01-12")], 30)


def test_two_sources_on_one_day_are_two_orders_with_their_own_terms(plan):
    drums = {
        "supplier": "Bolt",
        "unit_cost": 3,
        "batch_size": 5,
        "purchase_unit": "drum",
        "purchase_factor": 5,
    }
    result = plan(
        materials=[RESIN | {"sources": [{"supplier": "Acme", "max_order": 7}, drums]}], demand={"resin": [11]}
    )
    terms = sorted((o.supplier, o.quantity, o.cost) for o in result.orders)
    assert (terms, len({order.id for order in result.orders})) == ([("Acme", 6, 12), ("Bolt", 5, 15)], 2)
    assert [(o.purchase_quantity, o.purchase_price) for o in result.orders if o.supplier == "Bolt"] == [
        (1, 15)
    ]


def test_a_discount_is_taken_where_it_is_worth_the_waste(plan):
    # 90 at 5 are 450. 100 at 4, and 10 scrapped at 1, are 410.
    resin = {"item": "resin", "unit_cost": 5, "disposal_cost": 1, "shelf_life": "P1W"}
    result = plan(
        materials=[resin | {"price_breaks": [{"min_quantity": 100, "unit_cost": 4}]}], demand={"resin": [90]}
    )
    assert (disposals(result), result.cost.total) == ([("resin", 10, "01-12")], 410)


def test_ending_stock_is_worth_what_was_paid_for_it(plan):
    resin = {"item": "resin", "unit_cost": 5, "price_breaks": [{"min_quantity": 100, "unit_cost": 4}]}
    result = plan(materials=[resin], demand={"resin": [90]})
    assert orders(result) == [("resin", 100, "01-05")]
    assert result.cost.ending_stock_value == pytest.approx(10 * 4 * 0.999)


def test_an_order_rides_with_an_open_one_that_has_paid_the_freight_and_most_of_the_minimum(plan):
    # The open order is worth 40, so 5 more reach 50. A delivery of their own would cost 30 and need 25.
    result = plan(
        materials=[RESIN | {"supplier": "Acme"}],
        suppliers=[{"name": "Acme", "order_cost": 30, "min_order_value": 50}],
        receipts=[receipt("resin", "PO-1", 20, "01-05")],
        demand={"resin": [20, 3]},
        horizon=2,
    )
    assert (orders(result), result.cost.ordering, result.cost.open_orders) == ([("resin", 5, "01-05")], 0, 70)


def test_a_substitutes_substitute_is_not_used(plan):
    none = RESIN | {"max_order": 0}
    result = plan(
        materials=[
            none | {"substitutes": ["glue"]},
            none | {"item": "glue", "substitutes": ["resin", "paste"]},
            RESIN | {"item": "paste"},
        ],
        lots=[lot("glue", "A", 3)],
        demand={"resin": [5], "glue": [1]},
    )
    assert (shortages(result), orders(result)) == ([("resin", 2, "01-05")], [("paste", 1, "01-05")])
    assert {(s.item, s.substitute, s.quantity) for s in result.substitutions} == {
        ("resin", "glue", 3),
        ("glue", "paste", 1),
    }


def test_on_a_tie_the_material_itself_is_bought(plan):
    materials = [RESIN | {"item": "glue"}, RESIN | {"substitutes": ["glue"]}]
    assert orders(plan(materials=materials, demand={"resin": [5]})) == [("resin", 5, "01-05")]


def test_stock_that_waits_for_its_release_takes_space_and_ages(plan):
    # Only 8 fit in while they wait. They are free for the second week, and gone after it.
    resin = RESIN | {"release_time": "P1W", "shelf_life": "P2W", "storage": {"cold": 1}}
    result = plan(materials=[resin], storages=[{"name": "cold", "capacity": 8}], demand={"resin": [0, 10]})
    assert (orders(result), shortages(result)) == ([("resin", 8, "01-05")], [("resin", 2, "01-12")])


def test_yield_divides_resources_as_well_as_components(plan):
    result = plan(
        products=[PANEL | {"yield": 0.8, "uses": {"oven": 1}}],
        materials=[RESIN],
        resources=[{"name": "oven", "capacity": 10}],
        demand={"panel": [9]},
    )
    assert (runs(result), orders(result)) == ([("panel", 8, "01-05")], [("resin", 10, "01-05")])


def test_expiry_is_inherited_through_two_levels(plan):
    heir = {"inherits_expiry": True, "shelf_life": "P9D", "batch_size": 5}
    result = plan(
        products=[PANEL | heir, {"item": "door", "bom": {"panel": 1}, "holding_cost": 20} | heir],
        materials=[RESIN | {"max_order": 0}],
        period="day",
        lots=[lot("resin", "A", 5, expires_on="01-06")],
        lines=[line("door", "01-05", 2), line("door", "01-07", 3)],
    )
    assert [run.expires_on for run in result.production] == [date(2026, 1, 6)] * 2
    assert (shortages(result), disposals(result)) == ([("door", 3, "01-07")], [("door", 3, "01-07")])
