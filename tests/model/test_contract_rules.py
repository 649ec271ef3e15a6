"""One tiny plant for each rule of planning, with the arithmetic, on both solvers."""

from datetime import date

import pytest

from tests.model.tiny import disposals, line, lot, orders, receipt, runs, shortages, warning_codes

RESIN = {"item": "resin", "unit_cost": 2, "holding_cost": 1}
PANEL = {"item": "panel", "holding_cost": 1}
WEDNESDAY = "2026-01-07T06:00:00Z"


@pytest.mark.parametrize(
    ("timezone", "today"),
    [("UTC", "01-05"), ("Asia/Tokyo", "01-06"), ("Pacific/Honolulu", "01-05")],
)
def test_today_is_the_snapshots_date_at_the_plant(plan, timezone, today):
    # 23:00 in London is 08:00 next day in Tokyo, and 13:00 in Honolulu.
    result = plan(
        materials=[RESIN], timezone=timezone, as_of="2026-01-05T23:00:00Z", lines=[line("resin", "01-08", 3)]
    )
    assert orders(result) == [("resin", 3, today)]


def test_a_part_week_has_that_part_of_the_capacity(plan):
    # Wednesday to Sunday is 5 days: 70 * 5/7 = 50. Whole weeks follow, from Monday.
    result = plan(products=[PANEL | {"capacity": 70}], as_of=WEDNESDAY, demand={"panel": [60, 70]})
    assert runs(result) == [("panel", 50, "01-07"), ("panel", 70, "01-12")]
    assert shortages(result) == [("panel", 10, "01-07")]


def test_a_part_month_has_that_part_of_the_capacity(plan):
    # 22 to 28 February is 7 days of 28: 100 / 4 = 25.
    result = plan(
        products=[PANEL | {"capacity": 100}],
        period="month",
        as_of="2026-02-22T06:00:00Z",
        demand={"panel": [30, 100]},
    )
    assert runs(result) == [("panel", 25, "02-22"), ("panel", 100, "03-01")]


def test_a_part_period_has_the_whole_order_limit(plan):
    result = plan(materials=[RESIN | {"max_order": 70}], as_of=WEDNESDAY, demand={"resin": [70]})
    assert orders(result) == [("resin", 70, "01-07")]


def test_a_line_is_spread_over_its_days_and_past_days_are_gone(plan):
    # January's 62 are 2 a day: 5 days from the 7th, three weeks of 7 less 1 February.
    result = plan(materials=[RESIN], as_of=WEDNESDAY, lines=[line("resin", "01-01", 62, "month")])
    assert [order.quantity for order in result.orders] == [10, 14, 14, 12]


def test_lines_for_one_item_and_date_add_up(plan):
    result = plan(materials=[RESIN], lines=[line("resin", "01-06", 3), line("resin", "01-06", 4)])
    assert orders(result) == [("resin", 7, "01-05")]


def test_production_is_dated_its_periods_first_day_and_serves_later_periods(plan):
    # One run: 25 + 10 held for a week = 35. Two runs: 50.
    result = plan(
        products=[PANEL | {"setup_cost": 25}], lines=[line("panel", "01-16", 10), line("panel", "01-23", 10)]
    )
    assert runs(result) == [("panel", 20, "01-12")]
    assert (result.cost.setup, result.cost.holding, result.cost.total) == (25, 10, 35)


def test_an_order_is_placed_its_lead_time_before_and_never_before_today(plan):
    # Ten days before 12 January is past; ten days before the 19th is the 9th.
    result = plan(materials=[RESIN | {"lead_time": "P10D"}], demand={"resin": [0, 4, 6]})
    assert orders(result) == [("resin", 6, "01-19")]
    assert result.orders[0].order_on == date(2026, 1, 9)
    assert shortages(result) == [("resin", 4, "01-12")]


def test_a_lead_time_in_months_counts_calendar_months(plan):
    result = plan(
        materials=[RESIN | {"lead_time": "P1M"}],
        period="month",
        as_of="2026-02-01T06:00:00Z",
        demand={"resin": [0, 5]},
    )
    assert [(o.order_on, o.due_on) for o in result.orders] == [(date(2026, 2, 1), date(2026, 3, 1))]


@pytest.mark.parametrize(
    ("limits", "bought"),
    [
        ({}, 8),
        ({"batch_size": None}, 7.5),
        ({"batch_size": 0.4}, 7.6),
        ({"batch_size": 5}, 10),
        ({"batch_size": 5, "min_order": 11}, 15),
        ({"batch_size": None, "min_order": 11}, 11),
    ],
)
def test_an_order_is_rounded_up_to_its_minimum_and_batches(plan, limits, bought):
    assert orders(plan(materials=[RESIN | limits], demand={"resin": [7.5]})) == [("resin", bought, "01-05")]


def test_an_order_limit_pulls_orders_forward(plan):
    # At most two batches of 4 fit under 10, so 20 come as 4 + 8 + 8.
    result = plan(materials=[RESIN | {"batch_size": 4, "max_order": 10}], demand={"resin": [0, 0, 0, 20]})
    assert orders(result) == [("resin", 4, "01-12"), ("resin", 8, "01-19"), ("resin", 8, "01-26")]


def test_five_days_of_shelf_life_from_the_first_last_through_the_fifth(plan):
    result = plan(
        materials=[{"item": "milk", "shelf_life": "P5D", "max_order": 0}],
        period="day",
        horizon=6,
        as_of="2026-01-01T06:00:00Z",
        lots=[lot("milk", "A", 10, received_on="01-01")],
        demand={"milk": [0, 0, 0, 0, 3, 3]},
    )
    assert shortages(result) == [("milk", 3, "01-06")]
    assert disposals(result) == [("milk", 7, "01-06")]


def test_shelf_life_limits_how_long_one_order_can_cover(plan):
    # One order would be cheapest, but two weeks of life make it two: 2 * 100 + 40 * 2 + 2 * 10 held.
    result = plan(materials=[RESIN | {"shelf_life": "P2W", "order_cost": 100}], demand={"resin": [10] * 4})
    assert orders(result) == [("resin", 20, "01-05"), ("resin", 20, "01-19")]
    assert result.cost.total == 300


@pytest.mark.parametrize(
    ("expires_on", "dispose_on"),
    [("2026-01-20", "01-21"), ("2026-01-20T14:59:00Z", "01-21"), ("2026-01-20T15:00:00Z", "01-22")],
)
def test_a_printed_expiry_overrides_the_shelf_life_and_is_a_date_at_the_plant(plan, expires_on, dispose_on):
    # Midnight in Tokyo is 15:00 UTC.
    result = plan(
        materials=[RESIN | {"shelf_life": "P1W"}],
        timezone="Asia/Tokyo",
        lots=[lot("resin", "A", 5, received_on="01-01", expires_on=expires_on)],
    )
    assert disposals(result) == [("resin", 5, dispose_on)]


@pytest.mark.parametrize(("life", "codes"), [({"shelf_life": "P1W"}, {"unknown_expiry"}), ({}, set())])
def test_a_lot_with_no_date_never_expires(plan, life, codes):
    result = plan(materials=[RESIN | life], lots=[lot("resin", "A", 5)], demand={"resin": [0, 0, 0, 5]})
    assert (orders(result), disposals(result), warning_codes(result)) == ([], [], codes)


@pytest.mark.parametrize(
    ("usable_through", "expires_on", "bought"),
    [
        ("period_end", "01-18", 0),
        ("period_end", "01-17", 5),
        ("period_start", "01-12", 0),
        ("period_start", "01-11", 5),
    ],
)
def test_a_lot_must_last_as_the_policy_asks(plan, usable_through, expires_on, bought):
    result = plan(
        materials=[RESIN],
        policy={"usable_through": usable_through},
        lots=[lot("resin", "A", 5, expires_on=expires_on)],
        demand={"resin": [0, 5]},
    )
    assert sum(order.quantity for order in result.orders) == bought


@pytest.mark.parametrize(("day", "bought"), [("01-12", 0), ("01-13", 10)])
def test_held_stock_and_receipts_must_be_there_by_the_day_of_the_need(plan, day, bought):
    result = plan(
        materials=[RESIN],
        lots=[lot("resin", "A", 5, available_on=day)],
        receipts=[receipt("resin", "PO-1", 5, day)],
        demand={"resin": [0, 10]},
    )
    assert sum(order.quantity for order in result.orders) == bought


def test_a_blocked_lot_is_never_used_or_held_but_is_disposed_of(plan):
    result = plan(
        materials=[RESIN | {"disposal_cost": 3}],
        lots=[lot("resin", "A", 5, status="blocked", expires_on="01-20")],
        demand={"resin": [5]},
    )
    assert (orders(result), disposals(result)) == ([("resin", 5, "01-05")], [("resin", 5, "01-21")])
    assert result.cost.total == 5 * 2 + 5 * 3


def test_waste_is_disposed_of_the_day_after_it_expires_or_today(plan):
    # The horizon's last day is 1 February, so D outlasts it.
    expiries = {"A": "01-02", "B": "01-05", "C": "02-01", "D": "02-02"}
    result = plan(
        materials=[RESIN | {"disposal_cost": 3}],
        lots=[lot("resin", name, 5, expires_on=day) for name, day in expiries.items()],
    )
    assert [(d.lot, f"{d.dispose_on:%m-%d}", d.due, d.cost) for d in result.disposals] == [
        ("A", "01-05", True, 15),
        ("B", "01-06", False, 15),
        ("C", "02-02", False, 15),
    ]


def test_holding_is_charged_in_each_usable_period_the_last_included(plan):
    # 7 are left after the first week and 5 after the second. The lot does not last the third.
    result = plan(
        materials=[RESIN], lots=[lot("resin", "A", 10, expires_on="01-21")], demand={"resin": [3, 2]}
    )
    assert result.cost.holding == 7 + 5


def test_an_overdue_receipt_is_expected_today_with_its_whole_life(plan):
    result = plan(
        materials=[RESIN | {"shelf_life": "P1W"}],
        receipts=[receipt("resin", "PO-1", 8, "01-01")],
        demand={"resin": [5]},
    )
    assert (orders(result), disposals(result)) == ([], [("resin", 3, "01-12")])
    assert (result.disposals[0].lot, result.disposals[0].order) == (None, "PO-1")
    assert warning_codes(result) == {"overdue_receipt"}


def test_rows_of_a_lot_add_up_and_a_negative_sum_is_nothing(plan):
    # A is 9 - 3 = 6, and B is nothing, not -4.
    rows = [lot("resin", "A", 9), lot("resin", "A", -3), lot("resin", "B", 1), lot("resin", "B", -5)]
    result = plan(materials=[RESIN], lots=rows, demand={"resin": [10]})
    assert (orders(result), warning_codes(result)) == ([("resin", 4, "01-05")], {"negative_stock"})


@pytest.mark.parametrize(
    "stray",
    [
        {"demand": {"glue": [1]}},
        {"lots": [lot("glue", "A", 1)]},
        {"receipts": [receipt("glue", "PO", 1, "01-12")]},
    ],
)
def test_an_unknown_item_is_left_out_loudly(plan, stray):
    result = plan(materials=[RESIN], **stray)
    assert [w.code for w in result.warnings if "glue" in w.message] == ["unknown_item"]
    assert (result.cost.total, result.shortages) == (0, [])


@pytest.mark.parametrize(("lead_time", "codes"), [("P27D", set()), ("P28D", {"lead_time_exceeds_horizon"})])
def test_a_material_that_cannot_arrive_is_warned_of(plan, lead_time, codes):
    # The last day is in 27 days.
    assert warning_codes(plan(materials=[RESIN | {"lead_time": lead_time}])) == codes


def test_demand_is_met_whatever_it_costs(plan):
    result = plan(materials=[RESIN | {"order_cost": 1_000_000}], demand={"resin": [1]})
    assert (result.cost.total, result.shortages) == (1_000_002, [])


def test_the_least_shortage_comes_before_the_least_cost(plan):
    # 12 resin make 12 dear clips or 4 free panels.
    result = plan(
        products=[{"item": "clip", "unit_cost": 500, "bom": {"resin": 1}}, PANEL | {"bom": {"resin": 3}}],
        materials=[RESIN | {"max_order": 12}],
        demand={"clip": [12], "panel": [4]},
    )
    assert shortages(result) == [("panel", 4, "01-05")]
    assert result.cost.total == 12 * 500 + 12 * 2


def test_unmet_demand_is_lost_not_carried_forward(plan):
    result = plan(products=[PANEL | {"capacity": 5}], demand={"panel": [8, 1]})
    assert runs(result) == [("panel", 5, "01-05"), ("panel", 1, "01-12")]
    assert shortages(result) == [("panel", 3, "01-05")]


def test_an_open_order_costs_its_units_and_one_order(plan):
    # Each is 5 * 2 + 30, even the one that comes after the horizon.
    result = plan(
        materials=[RESIN | {"order_cost": 30}],
        receipts=[receipt("resin", "PO-1", 5, "01-05"), receipt("resin", "PO-2", 5, "06-01")],
        demand={"resin": [5]},
    )
    assert (result.cost.open_orders, result.cost.total) == (80, 80)


def test_the_first_to_expire_is_picked_first_though_it_came_last(plan):
    result = plan(
        materials=[RESIN],
        lots=[lot("resin", "A", 5, expires_on="03-01")],
        receipts=[receipt("resin", "PO-1", 5, "01-12", expires_on="01-18")],
        demand={"resin": [0, 5, 5]},
    )
    assert (orders(result), disposals(result), result.picks) == ([], [], [])


@pytest.mark.parametrize(
    ("picking", "holding", "wasted"), [("fefo", 50, []), ("free", 10, [("resin", 10, "01-12")])]
)
def test_only_free_picking_may_let_old_stock_expire_to_save_holding(plan, picking, holding, wasted):
    # Either way 10 are left after the first week. Old ones go then; fresh ones are held for all five.
    result = plan(
        materials=[RESIN],
        horizon=5,
        policy={"picking": picking, "ending_stock": "ignore"},
        lots=[lot("resin", "old", 10, expires_on="01-11"), lot("resin", "fresh", 12)],
        demand={"resin": [12]},
    )
    assert (result.cost.holding, disposals(result)) == (holding, wasted)
    assert [(pick.lot, pick.quantity) for pick in result.picks] == [("fresh", 12)] * (picking == "free")


@pytest.mark.parametrize(("ending_stock", "made"), [("value", [1, 1]), ("ignore", [2])])
def test_valued_ending_stock_keeps_the_last_period_undistorted(plan, ending_stock, made):
    # A drum lasts a week, and makes up to ten panels. Making both panels at once takes one drum for 100,
    # and 95 to hold a panel. A second drum costs 100, of which the 9 left at the end would be worth 90.
    result = plan(
        products=[PANEL | {"bom": {"resin": 1}, "holding_cost": 95}],
        materials=[{"item": "resin", "unit_cost": 10, "batch_size": 10, "shelf_life": "P8D"}],
        horizon=2,
        policy={"ending_stock": ending_stock, "usable_through": "period_end"},
        demand={"panel": [1, 1]},
    )
    assert [run.quantity for run in result.production] == made
    assert result.cost.ending_stock_value == pytest.approx(9 * 10 * 0.999 if ending_stock == "value" else 0)


def test_ending_stock_never_makes_buying_or_making_for_its_own_sake_pay(plan):
    # Nothing costs anything to hold or to order, so only the thousandth that is written off stops it.
    result = plan(
        products=[{"item": "panel", "unit_cost": 5, "bom": {"resin": 1}}],
        materials=[{"item": "resin", "unit_cost": 2}],
        lots=[lot("resin", "A", 10)],
        demand={"panel": [1]},
    )
    assert (orders(result), runs(result)) == ([], [("panel", 1, "01-05")])
    assert (result.cost.total, result.cost.ending_stock_value) == (5, pytest.approx(9 * 2 * 0.999))
