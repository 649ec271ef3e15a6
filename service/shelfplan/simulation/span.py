"""Chooses the periods to replay, and refuses a history that is too short for them."""

from datetime import date

from shelfplan.messages import InputError
from shelfplan.messages.fields import Period
from shelfplan.planning.calendar import DAY, Calendar
from shelfplan.simulation.history import WEEK, History


def periods_to_replay(
    history: History, period: Period, weeks: int, start: date | None, end: date | None
) -> list[tuple[date, date]]:
    """Each period's first and last day. A last period that the history or `end` cuts short is left out."""
    covers = f"the history runs from {history.first_day} to {history.last_day}"
    if end and end > history.last_day:
        raise InputError(f"the replay cannot end on {end}: {covers}")
    today, last_day = start or _default_start(history, period, weeks), end or history.last_day
    if today <= last_day and history.days_known(today) < WEEK:
        raise InputError(
            f"the replay cannot start on {today}: the first forecast needs a week of earlier demand, "
            f"and {covers}"
        )
    periods = []
    while today <= last_day and (period_end := Calendar.starting(today, period, 1).last_day) <= last_day:
        periods.append((today, period_end))
        today = period_end + DAY
    if not periods:
        why = "" if start else " (the days before that are needed for the first forecast)"
        raise InputError(f"there is no whole {period} to replay from {today}{why} to {last_day}: {covers}")
    return periods


def _default_start(history: History, period: Period, weeks: int) -> date:
    """The first period after `weeks` weeks, or after half of a short history."""
    days = history.days
    wanted = max(WEEK, min(WEEK * weeks, days // 2))
    known_on = history.first_day + max(wanted, int(history.known_from[min(WEEK, days) - 1])) * DAY
    return Calendar.starting(known_on - DAY, period, 1).last_day + DAY


def periods_before(start: date, period: Period, count: int) -> list[tuple[date, date]]:
    periods = []
    for _ in range(count):
        last_day = start - DAY
        calendar = Calendar.starting(last_day, period, 1)
        start = calendar.last_day - (calendar.whole_days[0] - 1) * DAY
        periods.append((start, last_day))
    return periods[::-1]
