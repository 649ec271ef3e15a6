"""Guesses from the days of a site's last snapshots when its next plan will be made."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from shelfplan.messages import Plant
from shelfplan.planning.calendar import Calendar

_WEEK = timedelta(weeks=1)


def recent_days(earlier: Sequence[date], today: date) -> list[date]:
    """The plan days of the past week, and the one before them: all that `next_plan_on` needs."""
    days = sorted({today, *(day for day in earlier if day < today)})
    return days[-1 - sum(day > today - _WEEK for day in days) :]


def next_plan_on(plant: Plant, days: Sequence[date]) -> date:
    """`days` ends with today. A week is taken to repeat, so that Friday's plan covers the weekend."""
    today = days[-1]
    calendar = Calendar.starting(today, plant.period, 1)
    if len(days) == 1:
        wait = min(calendar.days, _WEEK.days)
    elif days[-2] > today - _WEEK >= days[0]:
        wait = (days[1] + _WEEK - today).days
    else:
        wait = (today - days[-2]).days
    later = np.arange(wait, wait + 31)
    return calendar.date_of(int(later[calendar.is_open(later, plant.closed_on).argmax()]))
