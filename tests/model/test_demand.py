"""Demand by the day, from Monday 5 January unless told."""

from datetime import date
from types import SimpleNamespace

import pytest

from shelfplan.messages import Forecast, Inventory, Plant
from shelfplan.planning.demand import demand_by_day
from shelfplan.planning.forecasts import merge, spent_updates
from shelfplan.planning.warnings import Warnings

WEEKEND = ["saturday", "sunday"]


def january(day):
    return date(2026, 1, day)


def line(day, quantity, period="day", **fields):
    return {"item": "jam", "date": january(day), "quantity": quantity, "period": period} | fields


def order(day, quantity):
    return line(day, quantity, None, kind="order")


def forecast(lines, hour=0, mode="replace"):
    return Forecast(site="s", issued_at=f"2026-01-05T{hour:02}:00:00Z", mode=mode, period="week", lines=lines)


def demand(lines, today=5, days=7, shipped=None, since=None, closed_on=()):
    plant = Plant(
        site="s", version=1, period="week", horizon=1, materials=[{"item": "jam"}], closed_on=closed_on
    )
    inventory = Inventory(
        site="s",
        as_of=f"{january(today)}T06:00:00Z",
        shipped=[{"item": "jam", "date": january(d), "quantity": q} for d, q in (shipped or {}).items()],
        shipped_since=since and january(since),
    )
    warnings = Warnings()
    found = demand_by_day(plant, forecast(lines), inventory, january(today), days, warnings)
    return SimpleNamespace(**vars(found), warnings=warnings.listed())


def daily(*arguments, **options):
    return pytest.approx(demand(*arguments, **options).by_day[0].tolist())


def codes(result):
    return [warning.code for warning in result.warnings]


def test_a_line_is_spread_over_its_open_days_and_those_before_today_are_gone():
    assert daily([line(5, 500, "week")], today=8, days=4, closed_on=WEEKEND) == [100, 100, 0, 0]
    assert daily([line(1, 310, "month")], days=2) == [10, 10]


def test_demand_is_not_lost_where_all_its_days_are_closed():
    assert daily([line(10, 3)], closed_on=WEEKEND) == [0, 0, 0, 0, 0, 3, 0]
    assert daily([line(5, 7, "week")], closed_on=[january(d) for d in range(5, 12)]) == [1] * 7


def test_an_order_uses_up_the_line_that_spans_it_and_no_other():
    assert daily([line(5, 70, "week"), order(7, 56)]) == [2, 2, 58, 2, 2, 2, 2]
    assert daily([line(5, 10), line(6, 10), order(5, 25)], days=2) == [25, 10]


def test_an_order_beyond_the_last_day_still_uses_up_its_line():
    assert daily([line(5, 70, "week"), order(11, 56)], days=2) == [2, 2]


def test_an_order_uses_up_overlapping_lines_once_and_the_shortest_first():
    lines = [line(5, 35, "week"), line(5, 35, "week"), line(6, 20), order(6, 20 + 14)]
    assert daily(lines, days=3) == [8, 8 + 34, 8]


@pytest.mark.parametrize(("owed", "left"), [(15, 50), (45, 25), (90, 0)])
def test_an_overdue_order_is_due_today_and_first_takes_the_days_that_are_gone(owed, left):
    result = demand([line(5, 70, "week"), order(6, owed)], today=7, days=2)
    assert result.by_day[0].tolist() == pytest.approx([owed + left / 5, left / 5])
    assert codes(result) == ["overdue_demand"]


@pytest.mark.parametrize(
    ("shipped", "since", "left"),
    [({5: 200, 6: 150}, 5, 150), ({}, 5, 500), ({6: 160}, 6, 240), ({7: 30}, None, 270), ({5: 900}, 5, 0)],
)
def test_what_shipments_leave_of_a_line_is_spread_over_the_days_left(shipped, since, left):
    by_day = daily([line(5, 500, "week")], today=7, days=5, shipped=shipped, since=since, closed_on=WEEKEND)
    assert by_day == [left / 3] * 3 + [0, 0]


def test_a_shipment_before_shipped_since_is_left_out_with_a_warning():
    result = demand([line(5, 70, "week")], today=7, days=1, shipped={6: 60})
    assert (result.by_day[0, 0], codes(result)) == (pytest.approx(10), ["shipment_ignored"])


def test_an_unknown_item_is_left_out_with_a_warning():
    result = demand([line(5, 1, item="ham")])
    assert (result.by_day.sum(), codes(result)) == (0, ["unknown_item"])


def test_boundaries_come_from_the_lines_that_count():
    lines = [line(5, 7, "week"), line(14, 1), order(15, 1), line(2, 1), line(8, 0), line(30, 1)]
    assert demand(lines, days=14).boundaries == {january(day) for day in (5, 12, 14, 15)}


def test_an_update_of_one_kind_leaves_the_other_kind_alone():
    whole = forecast([line(5, 70, "week"), order(6, 7), order(7, 7)])
    orders = forecast([order(6, 14)], 1, "update")
    weekly = forecast([line(5, 91, "week")], 2, "update")
    assert daily(merge([whole, orders]).lines, days=3) == [7, 21, 14]
    assert daily(merge([whole, orders, weekly]).lines, days=3) == [10, 24, 17]


def test_a_line_that_an_update_cuts_into_still_skips_closed_days():
    merged = merge([forecast([line(5, 500, "week")]), forecast([line(6, 3)], 1, "update")], WEEKEND)
    assert daily(merged.lines, closed_on=WEEKEND) == [100, 3, 100, 100, 100, 0, 0]


def test_an_update_is_kept_while_it_holds_or_closes_an_overdue_order():
    whole = forecast([order(1, 5)])
    lines = [order(1, 0), order(2, 5), order(3, 0), line(4, 5), line(9, 1)]
    updates = [forecast([each], hour, "update") for hour, each in enumerate(lines, 1)]
    assert spent_updates([whole, *updates], january(5)) == [3, 4]
