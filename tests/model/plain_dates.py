"""The plain model's own date arithmetic."""

import calendar
from datetime import date, timedelta

DAY = timedelta(days=1)
WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
ONE = {"day": "P1D", "week": "P1W", "month": "P1M"}


def shifted(day, duration, sign=1):
    """Reads durations with one unit: P3D, P2W or P6M."""
    if duration is None:
        return day
    count, unit = sign * int(duration[1:-1]), duration[-1]
    if unit != "M":
        return day + count * {"D": 1, "W": 7}[unit] * DAY
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def days_from(first, duration):
    return [first + n * DAY for n in range((shifted(first, duration) - first).days)]


def first_day(day, period):
    return {"day": day, "week": day - day.weekday() * DAY, "month": day.replace(day=1)}[period]


def periods_from(today, period, horizon):
    """Each period as the list of its days from today on."""
    start = first_day(today, period)
    whole = [days_from(shifted(start, ONE[period], t), ONE[period]) for t in range(horizon)]
    return [[day for day in days if day >= today] for days in whole]


def is_open(day, closed):
    return day not in closed and WEEKDAYS[day.weekday()] not in closed


def last_open(day, closed):
    return day if is_open(day, closed) else last_open(day - DAY, closed)
