from collections import Counter
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shelfplan.messages import Forecast
from shelfplan.planning.forecasts import merge, spent_updates
from tests.service.streams import moment

FIRST = date(2026, 1, 5)


def message(second, mode, lines, period="day"):
    rows = [{"item": item, "date": FIRST + timedelta(day), "quantity": amount} for item, day, amount in lines]
    return Forecast(site="s", issued_at=moment(second), mode=mode, period=period, lines=rows)


def by_day(forecast):
    demand = Counter()
    for line in forecast.lines:
        # Every date here is in January, so a month has 31 days.
        length = {"day": 1, "week": 7, "month": 31}[line.period or forecast.period]
        for day in range(length):
            demand[line.item, (line.date - FIRST).days + day] += line.quantity / length
    return dict(demand)


def test_an_update_of_one_day_leaves_the_other_six_of_a_weekly_line():
    merged = merge([message(0, "replace", [("a", 0, 70)], "week"), message(1, "update", [("a", 2, 3)])])
    assert by_day(merged) == {("a", day): 3 if day == 2 else 70 / 7 for day in range(7)}
    assert (merged.mode, merged.issued_at.isoformat()) == ("replace", moment(1))


def test_lines_of_one_update_add_up_and_zero_clears_a_day():
    whole = message(0, "replace", [("a", 0, 5), ("a", 1, 5), ("b", 0, 5)])
    update = message(1, "update", [("a", 0, 1), ("a", 0, 2), ("a", 1, 0)])
    assert by_day(merge([whole, update])) == {("a", 0): 1 + 2, ("a", 1): 0, ("b", 0): 5}


def test_a_whole_forecast_ends_the_updates_before_it():
    whole = message(2, "replace", [("a", 0, 5)])
    assert merge([whole, message(1, "update", [("b", 0, 9)])]) == whole


def test_an_update_is_spent_once_it_is_overridden_or_past_unless_it_is_the_newest():
    days = (5, 0, 6, 5, 0)
    updates = [message(second, "update", [("a", day, 1)]) for second, day in enumerate(days)]
    assert spent_updates(updates, FIRST + timedelta(1)) == [0, 1]


_LINES = st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 20), st.integers(0, 50)), max_size=4)
_PARTS = st.tuples(
    st.sampled_from(["update"] * 3 + ["replace"]), _LINES, st.sampled_from(["day", "week", "month"])
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(_LINES, st.lists(_PARTS, max_size=6), st.randoms(), st.integers(0, 25))
def test_any_order_gives_what_writing_day_by_day_gives(first, parts, chance, today):
    messages = [message(0, "replace", first), *(message(n + 1, *part) for n, part in enumerate(parts))]
    expected = {}
    for forecast in messages:
        expected = (expected if forecast.mode == "update" else {}) | by_day(forecast)
    merged = merge(chance.sample(messages * 2, 2 * len(messages)))
    assert by_day(merged) == pytest.approx(expected)
    assert by_day(Forecast.model_validate_json(merged.model_dump_json(exclude_unset=True))) == by_day(merged)

    updates = [forecast for forecast in messages if forecast.mode == "update"]
    spent = [updates[place] for place in spent_updates(updates, FIRST + timedelta(today))]
    pruned = merge([forecast for forecast in messages if forecast not in spent])
    ahead = {cell: amount for cell, amount in by_day(pruned).items() if cell[1] >= today}
    assert ahead == pytest.approx({cell: amount for cell, amount in expected.items() if cell[1] >= today})
    assert pruned.issued_at == merged.issued_at
