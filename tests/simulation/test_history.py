from datetime import date

import pytest

from shelfplan.messages import InputError
from shelfplan.messages.inputs import ForecastLine
from shelfplan.simulation.history import History, repeated, weekday_means
from shelfplan.simulation.span import periods_before, periods_to_replay
from tests.simulation.shop import MILK, day, history_of, plant_of

PLANT = plant_of(materials=[MILK])


def line(number, quantity, item="milk", **more):
    return ForecastLine(item=item, date=day(number), quantity=quantity, **more)


def test_lines_add_up_and_are_spread_and_missing_days_have_no_demand():
    lines = [line(0, 1), line(0, 2), line(2, 14, period="week"), line(30, 5, item="unlisted")]
    history = History.of(PLANT, lines)
    assert (history.items, history.last_day) == (("milk",), day(8))
    assert history.demand.tolist() == [[3, 0, 2, 2, 2, 2, 2, 2, 2]]


def test_the_forecast_is_the_mean_of_the_same_weekday_in_the_last_weeks():
    history = history_of(PLANT, milk=range(30))
    # Day 23 is a Wednesday. The two before it are days 9 and 16; the two Tuesdays are 15 and 22.
    forecast = repeated(weekday_means(history, day(23), weeks=2), day(23), 8, plant_of(materials=[MILK]))
    assert forecast.tolist() == [[12.5, 13.5, 14.5, 15.5, 16.5, 17.5, 18.5, 12.5]]


def test_a_weeks_total_is_not_known_until_the_week_is_over():
    history = History.of(PLANT, [line(0, 7), line(7, 700), line(14, 7)], "week")
    assert weekday_means(history, day(13), weeks=1).tolist() == [[1] * 7]
    assert weekday_means(history, day(14), weeks=1).tolist() == [[100] * 7]


@pytest.mark.parametrize(
    ("period", "days", "first", "last"),
    [
        ("day", 200, (day(56), day(56)), (day(199), day(199))),
        ("day", 20, (day(10), day(10)), (day(19), day(19))),
        ("week", 200, (day(56), day(62)), (day(189), day(195))),
        ("month", 200, (date(2026, 4, 1), date(2026, 4, 30)), (date(2026, 6, 1), date(2026, 6, 30))),
    ],
)
def test_by_default_whole_periods_are_replayed_once_the_forecast_has_its_weeks(period, days, first, last):
    periods = periods_to_replay(history_of(PLANT, milk=[1] * days), period, 8, None, None)
    assert (periods[0], periods[-1]) == (first, last)


def test_a_start_in_midweek_makes_a_part_period():
    periods = periods_to_replay(history_of(PLANT, milk=[1] * 21), "week", 8, day(9), None)
    assert periods == [(day(9), day(13)), (day(14), day(20))]
    assert periods_before(day(9), "week", 2) == [(day(0), day(6)), (day(7), day(8))]


@pytest.mark.parametrize(
    ("days", "start", "end", "cause"),
    [
        (30, day(6), None, "needs a week of earlier demand"),
        (30, day(-5), None, "needs a week of earlier demand"),
        (30, None, day(30), "cannot end on 2026-02-04"),
        (30, day(20), day(10), "no whole day to replay"),
        (30, date.max, None, "no whole day to replay"),
        (3, None, None, "needed for the first forecast"),
    ],
)
def test_a_span_that_the_history_does_not_cover_is_refused(days, start, end, cause):
    with pytest.raises(InputError, match=cause):
        periods_to_replay(history_of(PLANT, milk=[1] * days), "day", 8, start, end)
