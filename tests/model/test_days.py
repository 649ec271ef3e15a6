"""One tiny plant for each rule on days that `contract_cases.json` leaves out."""

from datetime import date

import pytest

from tests.model.tiny import disposals, line, lot, orders, receipt, runs, shortages, warning_codes

RESIN = {"item": "resin", "unit_cost": 2, "holding_cost": 1}
PANEL = {"item": "panel", "holding_cost": 1}
WEEKEND = ["saturday", "sunday"]


def every_day(item, first, last, quantity):
    return [line(item, f"01-{day:02}", quantity) for day in range(first, last + 1)]


def test_a_life_shorter_than_the_period_takes_several_orders_that_each_pay(plan):
    result = plan(
        materials=[RESIN | {"shelf_life": "P3D", "order_cost": 10}],
        horizon=1,
        lines=every_day("resin", 5, 10, 1),
    )
    assert (orders(result), result.cost.ordering) == ([("resin", 3, "01-05"), ("resin", 3, "01-08")], 20)


def test_the_orders_of_a_period_share_its_limit(plan):
    resin = RESIN | {"shelf_life": "P3D", "max_order": 5}
    result = plan(materials=[resin], horizon=1, lines=every_day("resin", 5, 10, 1))
    assert sum(shortage.quantity for shortage in result.shortages) == 1


def test_a_shortage_names_each_day_that_lacks(plan):
    result = plan(
        materials=[RESIN | {"lead_time": "P4D"}],
        horizon=1,
        lots=[lot("resin", "A", 25)],
        lines=every_day("resin", 5, 9, 10),
    )
    assert shortages(result) == [("resin", 5, "01-07"), ("resin", 10, "01-08")]
    assert orders(result) == [("resin", 10, "01-09")]


def test_a_late_run_has_only_the_capacity_that_is_left(plan):
    # The resin comes on Thursday, when two of the five open days are left.
    result = plan(
        products=[PANEL | {"bom": {"resin": 1}, "uses": {"oven": 1}}],
        materials=[RESIN | {"lead_time": "P3D"}],
        resources=[{"name": "oven", "capacity": 50}],
        closed_on=WEEKEND,
        horizon=1,
        lines=[line("panel", "01-09", 30)],
    )
    assert shortages(result) == [("panel", 10, "01-09")]


@pytest.mark.parametrize(("unused", "due_on"), [("P0D", "01-05"), ("P1D", "01-06")])
def test_only_whole_periods_keep_to_first_days_where_another_day_is_cheaper(plan, unused, due_on):
    # A lot that comes on a Monday has expired before the next, so that takes a second order.
    resin = RESIN | {"holding_cost": 0, "order_cost": 9, "shelf_life": "P1W"}
    result = plan(
        materials=[resin, {"item": "glue", "lead_time": unused}],
        lots=[lot("resin", "A", 1, expires_on="01-11")],
        lines=[line("resin", "01-05", 7, "week"), line("resin", "01-12", 1)],
        horizon=2,
    )
    expected = {"01-05": [("resin", 6, "01-05"), ("resin", 1, "01-12")], "01-06": [("resin", 7, "01-06")]}
    assert orders(result) == expected[due_on]


@pytest.mark.parametrize(("at", "today"), [("18:00:00", 5), ("18:00:01", 6)])
def test_after_the_day_ends_today_is_the_next_day(plan, at, today):
    result = plan(
        materials=[RESIN],
        policy={"day_ends_at": "18:00"},
        timezone="Europe/Berlin",
        as_of=f"2026-01-05T{at}+01:00",
        lines=every_day("resin", 5, 6, 1),
    )
    assert (result.today, orders(result)) == (date(2026, 1, today), [("resin", 7 - today, f"01-0{today}")])


@pytest.mark.parametrize(
    ("clip", "short"),
    [({}, "clip"), ({"priority": 9}, "panel"), ({"unit_cost": 8}, "panel"), ({"unit_cost": 7}, "panel")],
)
def test_priority_decides_what_goes_short_then_value_and_then_share(plan, clip, short):
    # Each takes one resin, of which 4 lack. At equal value, 4 of 20 panels are less than 4 of 5 clips.
    result = plan(
        products=[
            PANEL | {"bom": {"resin": 1}, "unit_cost": 7},
            {"item": "clip", "bom": {"resin": 1}} | clip,
        ],
        materials=[RESIN | {"max_order": 21}],
        horizon=1,
        demand={"panel": [20], "clip": [5]},
    )
    assert shortages(result) == [(short, 4, "01-05")]


def test_a_material_may_have_a_price_on_lost_sales(plan):
    result = plan(materials=[RESIN | {"shortage_cost": 1}], demand={"resin": [3]})
    assert (orders(result), result.cost.shortage_penalty) == ([], 3)


def test_a_work_order_takes_its_resources_first(plan):
    result = plan(
        products=[PANEL | {"uses": {"oven": 1}}],
        resources=[{"name": "oven", "capacity": 10}],
        receipts=[receipt("panel", "W", 6, "01-12", starts_on="01-05")],
        demand={"panel": [5]},
    )
    assert (runs(result), shortages(result)) == ([("panel", 4, "01-05")], [("panel", 1, "01-05")])


def test_a_work_order_that_lacks_components_is_a_shortage_but_its_output_counts(plan):
    result = plan(
        products=[PANEL | {"bom": {"resin": 2}}],
        materials=[RESIN | {"lead_time": "P1W"}],
        lots=[lot("resin", "A", 8)],
        receipts=[receipt("panel", "W", 6, "01-12", starts_on="01-05")],
        demand={"panel": [0, 6]},
        with_plain_model=False,
    )
    assert (orders(result), runs(result), shortages(result)) == ([], [], [("panel", 2, "01-05")])


def test_a_start_on_a_purchase_order_is_warned_of(plan):
    result = plan(materials=[RESIN], receipts=[receipt("resin", "PO", 1, "01-12", starts_on="01-05")])
    assert warning_codes(result) == {"starts_on_ignored"}


def test_a_name_stands_beside_the_code(plan):
    result = plan(
        products=[PANEL | {"name": "Door panel", "bom": {"resin": 1}, "capacity": 1}],
        materials=[RESIN | {"name": "Epoxy"}],
        lots=[lot("resin", "A", 1, expires_on="01-04")],
        demand={"panel": [2]},
    )
    entries = (*result.orders, *result.disposals, *result.production, *result.shortages)
    assert [entry.name for entry in entries] == ["Epoxy", "Epoxy", "Door panel", "Door panel"]
    assert disposals(result) == [("resin", 1, "01-05")]
