"""Cuts the days from today on into planning periods. Days are numbered from 0, which is today."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from shelfplan.messages import limits
from shelfplan.messages.fields import Period, Weekday, after, before
from shelfplan.messages.plant import Plant

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

DAY = timedelta(days=1)
ONE_PERIOD = {"day": "P1D", "week": "P1W", "month": "P1M"}
NEVER = 10**6
"""The last usable day of what does not expire."""


def date_at_plant(when: date | datetime, timezone: str) -> date:
    # Converting a placeholder such as 9999-12-31T23:59:59Z would overflow.
    if when.year > limits.LAST_YEAR + limits.MAX_DURATION_YEARS:
        return date(limits.LAST_YEAR + limits.MAX_DURATION_YEARS, 12, 31)
    return when.astimezone(ZoneInfo(timezone)).date() if isinstance(when, datetime) else when


def today_at(plant: Plant, as_of: datetime) -> date:
    """The first day to plan, for a snapshot that was taken at that moment."""
    local, day_ends_at = as_of.astimezone(ZoneInfo(plant.timezone)), plant.policy.day_ends_at
    return local.date() + DAY * (day_ends_at is not None and local.time() > day_ends_at)


@dataclass(frozen=True)
class Calendar:
    """Periods are numbered from 0. The first starts today, so it may be a part period."""

    starts: tuple[date, ...]
    ends: tuple[date, ...]
    whole_days: tuple[int, ...]
    """The length of each period, were it whole."""

    @classmethod
    def starting(cls, today: date, period: Period, horizon: int) -> "Calendar":
        start = {"day": today, "week": today - today.weekday() * DAY, "month": today.replace(day=1)}[period]
        starts, ends, whole_days = [], [], []
        for _ in range(horizon):
            following = after(start, ONE_PERIOD[period])
            starts.append(max(start, today))
            ends.append(following - DAY)
            whole_days.append((following - start).days)
            start = following
        return cls(tuple(starts), tuple(ends), tuple(whole_days))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def today(self) -> date:
        return self.starts[0]

    @property
    def last_day(self) -> date:
        return self.ends[-1]

    @cached_property
    def days(self) -> int:
        return self.day_of(self.last_day) + 1

    @cached_property
    def first_days(self) -> Ints:
        return np.array([self.day_of(start) for start in self.starts])

    @cached_property
    def last_days(self) -> Ints:
        return np.array([self.day_of(end) for end in self.ends])

    @cached_property
    def period_of(self) -> Ints:
        """[day]"""
        return np.repeat(np.arange(len(self)), self.last_days - self.first_days + 1)

    def day_of(self, when: date) -> int:
        return when.toordinal() - self.today.toordinal()

    def date_of(self, day: int) -> date:
        return date.fromordinal(self.today.toordinal() + day)

    def expiry_date(self, day: int) -> date | None:
        return None if day == NEVER else self.date_of(day)

    def length_of(self, duration: str | None) -> int:
        """In days, counted from today."""
        return self.day_of(after(self.today, duration))

    def after(self, days: Ints, duration: str | None) -> Ints:
        if _is_fixed(duration):
            return days + self.length_of(duration)
        return np.array([self.day_of(after(self.date_of(day), duration)) for day in days.tolist()], np.int64)

    def before(self, days: Ints, duration: str | None) -> Ints:
        if _is_fixed(duration):
            return days - self.length_of(duration)
        return np.array([self.day_of(before(self.date_of(day), duration)) for day in days.tolist()], np.int64)

    def is_open(self, days: Ints, closed: Collection[str | date]) -> Flags:
        return np.asarray(np.is_busday(self._dates(days), busdaycal=_open_days(closed)))

    def open_days_before(self, days: Ints, count: Ints, closed: Collection[str | date]) -> Ints:
        """Counts back over open days. With a count of 0, the last open day that is not later."""
        latest = self._dates(days - (count > 0))
        found = np.busday_offset(latest, -np.maximum(count - 1, 0), "backward", busdaycal=_open_days(closed))
        return np.asarray((found - np.datetime64(self.today)).astype(np.int64))

    def _dates(self, days: Ints) -> NDArray[np.datetime64]:
        return np.asarray(np.datetime64(self.today) + days)


def _is_fixed(duration: str | None) -> bool:
    """Months and years differ in length."""
    return duration is None or not {"M", "Y"} & set(duration.partition("T")[0])


def _open_days(closed: Collection[str | date]) -> np.busdaycalendar:
    weekdays = [weekday not in closed for weekday in get_args(Weekday)]
    return np.busdaycalendar(weekdays, [day for day in closed if isinstance(day, date)])
