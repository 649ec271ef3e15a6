"""Cuts the days from today on into planning periods."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from shelfplan.messages import limits
from shelfplan.messages.fields import Period, after

DAY = timedelta(days=1)
ONE_PERIOD = {"day": "P1D", "week": "P1W", "month": "P1M"}


def date_at_plant(when: date | datetime, timezone: str) -> date:
    # Converting a placeholder such as 9999-12-31T23:59:59Z would overflow.
    if when.year > limits.LAST_YEAR + limits.MAX_DURATION_YEARS:
        return date(limits.LAST_YEAR + limits.MAX_DURATION_YEARS, 12, 31)
    return when.astimezone(ZoneInfo(timezone)).date() if isinstance(when, datetime) else when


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

    def share(self, period: int) -> float:
        """How much of a whole period this one is."""
        return ((self.ends[period] - self.starts[period]).days + 1) / self.whole_days[period]

    def first_from(self, day: date) -> int:
        """The first period that starts on or after `day`; the horizon's length if none does."""
        return bisect_left(self.starts, day)

    def overlaps(self, first_day: date, last_day: date) -> list[tuple[int, int]]:
        """Each period that has some of these days, and how many."""
        periods = range(bisect_left(self.ends, first_day), bisect_right(self.starts, last_day))
        return [(t, (min(last_day, self.ends[t]) - max(first_day, self.starts[t])).days + 1) for t in periods]
