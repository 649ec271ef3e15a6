"""The plain model's own date arithmetic."""

import calendar
from datetime import date, timedelta

DAY = timedelta(days=1)
WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


def shifted(day, duration, sign=1):
    """Reads durations with one unit: P3D, P2W or P6M."""
    if duration is None:
        return day
    count, unit = sign * int(duration[1:-1]), duration[-1]
    if unit != "M":
        return day + count * {"D": 1, "W": 7}[unit] * DAY
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def periods_from(today, period, horizon):
    """Each period as the list of its days."""
    periods, day = [[today]], today + DAY
    while len(periods) <= horizon:
        if {"day": True, "week": day.weekday() == 0, "month": day.day == 1}[period]:
            periods.append([])
        periods[-1].append(day)
        day += DAY
    return periods[:horizon]


def last_open(day, closed):
    return last_open(day - DAY, closed) if day in closed or WEEKDAYS[day.weekday()] in closed else day
