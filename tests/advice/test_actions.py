"""What a person is told to do, and what is in doubt. `Site.plan` also checks that the actions fold."""

from datetime import timedelta

import pytest

from shelfplan.engine import Doubt
from shelfplan.messages import Forecast, Inventory
from tests.advice.sites import Site, jan, lot, material, product, receipt, terms

EMPTY = Doubt("inventory", "The snapshot has no stock, and the last one had 100.")


def told(site):
    return [(entry.kind, entry.action) for entry in site.result.actions]


def test_an_order_is_an_action_once_on_its_day_with_that_days_stock():
    site = Site({5: 10, 8: 100}, lots=[lot("A", 30)])
    (order,) = site.plan().orders
    assert told(site) == []
    site.snapshot(day=6, lots=[lot("A", 20)])
    site.plan()
    assert told(site) == []
    site.snapshot(day=7, lots=[lot("A", 20)])
    assert site.plan().orders == [order]
    (action,) = site.result.actions
    assert (action.id, action.act_by, action.quantity) == (order.id, jan(7), 80)
    assert action.reason.startswith("Order 80 today: 20 on hand and none on order run out on Thu 8 Jan")
    site.plan()
    assert told(site) == []
    site.plan({8: 150})
    assert told(site) == [("order", "change")]
    site.answer(order)
    site.plan()
    assert (told(site), site.result.open_actions) == ([("order", "closed")], [])
    assert "accepted" in site.result.actions[0].reason


def test_a_site_that_sends_no_snapshot_at_weekends_is_told_on_friday():
    site, listed_on = Site({19: 10}, horizon=20), []
    for day in (5, 6, 7, 8, 9, 12, 13, 14, 15, 16):
        site.snapshot(day)
        site.plan()
        listed_on += [(day, entry.act_by) for entry in site.result.actions]
    assert listed_on == [(16, jan(18))]


def test_expired_stock_is_one_action_until_it_is_gone():
    site = Site({}, lots=[lot("A", 9, 5)])
    for day, lots, expected in [
        (5, site.lots, []),
        (6, site.lots, [("scrap", "new")]),
        (7, site.lots, []),
        (8, [], [("scrap", "closed")]),
    ]:
        site.snapshot(day, lots)
        site.plan()
        assert told(site) == expected


def test_a_shortage_of_several_days_is_one_action():
    site = Site({6: 10, 7: 10, 8: 10}, materials=[material(lead_time="P4D")])
    site.plan()
    (action,) = site.result.actions
    assert (action.kind, action.quantity, action.act_by, action.through) == ("shortage", 30, jan(5), jan(8))
    site.snapshot(day=7)
    site.plan()
    assert told(site) == []
    site.plan({7: 10, 8: 50})
    assert told(site) == [("shortage", "change")]
    site.snapshot(lots=[lot("A", 60)])
    site.plan()
    assert told(site) == [("shortage", "closed")]


def test_a_sale_that_does_not_pay_needs_nobody():
    site = Site({8: 10}, [product(shortage_cost=4)])
    assert (len(site.plan().shortages), told(site)) == (1, [])


@pytest.mark.parametrize(
    ("due", "fields", "demand", "expected"),
    [
        (11, {"lead_time": "P4D"}, {7: 20}, ["expedite"]),
        (7, {"shelf_life": "P3D"}, {8: 2}, ["mostly_expires"]),
        (7, {"shelf_life": "P3D", "min_order": 20}, {8: 2}, []),
        (3, {}, {5: 20}, ["overdue"]),
        (3, {}, {9: 20}, []),
    ],
)
def test_an_open_order_is_an_action_only_if_something_can_be_done(due, fields, demand, expected):
    site = Site(demand, materials=[material(**fields)], receipts=[receipt("PO-1", 20, due)])
    site.plan()
    assert [entry.code for entry in site.result.actions if entry.kind == "open_order"] == expected


def test_an_accepted_order_that_snapshots_keep_not_showing_is_raised_before_it_is_due():
    site = Site({10: 100}, materials=[material(lead_time="P5D")])
    (order,) = site.plan().orders
    site.answer(order)
    site.plan()
    seen = []
    for day in range(6, 12):
        site.snapshot(day)
        site.plan()
        seen += [(day, entry.action, entry.code, entry.recommendation) for entry in site.result.actions]
    assert seen == [(7, "new", "unseen", order.id), (11, "change", "missing", order.id)]
    site.snapshot(day=12, lots=[lot("late", 100)])
    site.plan()
    assert told(site) == [("open_order", "closed")]


@pytest.mark.parametrize("shown", ["not", "by id", "by number", "by its terms"])
def test_a_cancelled_order_is_not_counted_on_and_its_day_stays_open(shown):
    site = Site({8: 100})
    (order,) = site.plan().orders
    site.answer(order, order="PO-1" if shown == "by number" else None)
    site.plan()
    rows = [receipt("PO-1", 100, 8, recommendation=order.id if shown == "by id" else None)] * (shown != "not")
    site.snapshot(receipts=rows)
    assert site.plan().orders == []
    site.answer(order, "cancelled")
    (again,) = site.plan().orders
    assert (terms([again]), again.id == order.id, site.warnings) == ([(8, 100)], False, [])
    site.snapshot(receipts=rows)
    assert (site.plan().orders, site.warnings) == ([again], ["cancelled_order_shown"] * len(rows))
    site.answer(order)
    assert site.plan().orders == []


def test_a_misspelt_field_in_an_answer_is_reported():
    site = Site({8: 100})
    site.answer(site.plan().orders[0], quantiy=70)
    site.plan()
    assert site.warnings == ["unknown_field", "misspelt_acknowledgement"]
    assert "If it means 'quantity'" in site.result.actions[0].reason


def test_a_second_misspelt_answer_is_reported_too():
    site = Site({8: 100, 9: 100})
    first, second = site.plan().orders
    site.answer(first, quantiy=100)
    site.plan()
    site.answer(second, due=jan(9))
    site.plan()
    assert told(site) == [("input", "change")]
    assert second.id in site.result.actions[0].reason


def test_each_input_in_doubt_has_an_action_of_its_own():
    site, wild = Site({8: 100}), Doubt("forecast", "The forecast is 1,000 times what it was.")
    for site.doubts, expected in [
        ((wild,), ("new", "forecast")),
        ((wild, EMPTY), ("new", "inventory")),
        ((EMPTY,), ("closed", "forecast")),
    ]:
        site.plan()
        assert [(entry.action, entry.input) for entry in site.result.actions] == [expected]
    assert [entry.reason for entry in site.result.open_actions] == [EMPTY.message]


def test_all_that_rests_on_a_doubted_input_is_marked_until_it_is_released():
    site = Site({6: 100}, lots=[lot("old", 5, 4)])
    site.doubts = (EMPTY,)
    plan = site.plan()
    assert all(entry.review for entry in (*plan.orders, *plan.disposals, *site.feed))
    assert [(a.kind, a.review) for a in site.result.actions] == [
        ("input", False),
        ("order", True),
        ("scrap", True),
    ]
    assert [(w.code, w.message) for w in plan.warnings] == [("suspect_input", EMPTY.message)]
    site.doubts = ()
    site.plan()
    assert [(entry.changed, entry.review) for entry in site.feed] == [(["review"], False)] * 2
    assert told(site) == [("input", "closed"), ("order", "change"), ("scrap", "change")]


def test_a_cancellation_that_rests_on_a_doubted_input_is_marked_too():
    site = Site({8: 10})
    site.plan()
    site.doubts = (Doubt("forecast", "The forecast is all but empty."),)
    site.plan({})
    assert [(entry.action, entry.review) for entry in site.feed] == [("cancel", True)]


def test_what_comes_back_after_an_empty_snapshot_is_not_taken_for_an_order():
    on_order = [receipt("PO-0", 100, 8)]
    site = Site({8: 200}, receipts=on_order)
    (order,) = site.plan().orders
    site.snapshot()
    site.doubts = (EMPTY,)
    site.plan()
    site.snapshot(receipts=on_order)
    site.doubts = ()
    assert (terms(site.plan().orders), site.actions) == ([(8, 100)], [("change", order.id)])


@pytest.mark.parametrize(("last", "warned"), [(None, True), (4, True), (9, True), (10, False)])
def test_a_forecast_must_reach_the_need_that_todays_orders_cover(last, warned):
    # M that is ordered on the 5th comes on the 8th, and is P on the 10th.
    site = Site({last: 0} if last else {}, [product(lead_time="P2D")], [material(lead_time="P3D")])
    site.complete_forecast = False
    site.plan()
    assert site.warnings == [entry.code for entry in site.result.actions] == ["forecast_ends_early"] * warned


@pytest.mark.parametrize(("forecast_days", "warned"), [([6], True), ([8], False), ([], False)])
def test_a_far_off_order_does_not_hide_a_forecast_that_ends_early(forecast_days, warned):
    site = Site({}, materials=[material(lead_time="P3D")])
    lines = [{"item": "P", "date": jan(day), "quantity": 0} for day in forecast_days]
    lines.append({"item": "P", "date": jan(60), "quantity": 5, "kind": "order"})
    forecast = Forecast(site="tiny", issued_at=site.now, lines=lines)
    site.plan_from(forecast, Inventory(site="tiny", as_of=site.now))
    assert ("forecast_ends_early" in site.warnings) == warned


@pytest.mark.parametrize(
    ("newer_by", "stale", "review"),
    [(3, False, False), (21, True, True), (-7, False, False), (-21, True, False)],
)
def test_inputs_that_are_far_apart_in_time_are_stale(newer_by, stale, review):
    site, lines = Site({}), [{"item": "P", "date": jan(8), "quantity": 10}]
    forecast = Forecast(site="tiny", issued_at=site.now + timedelta(newer_by), lines=lines)
    (order,) = site.plan_from(forecast, Inventory(site="tiny", as_of=site.now)).orders
    assert (site.warnings, order.review) == (["stale_inputs"] * stale, review)
    assert [entry.code for entry in site.result.actions] == site.warnings
