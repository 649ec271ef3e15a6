"""Past demand by item and day, and the forecast that could have been made from it on a given day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from shelfplan.messages import InputError, Plant, limits
from shelfplan.messages.fields import Period
from shelfplan.messages.inputs import ForecastLine
from shelfplan.planning.calendar import DAY
from shelfplan.planning.forecasts import days_of, selling_days
from shelfplan.planning.problem import Floats, Ints

WEEK = 7
_MOST_ITEM_DAYS = 50 * limits.MAX_ITEM_PERIODS


@dataclass(frozen=True, eq=False)
class History:
    items: tuple[str, ...]
    first_day: date
    demand: Floats
    """[item, day]"""
    known_from: Ints
    """For each day, the first on which it and all before it are known. A week's total is known at its end."""
    shortest_line: int
    """In days."""

    @classmethod
    def of(cls, plant: Plant, lines: Sequence[ForecastLine], period: Period = "day") -> "History":
        """Lines are spread over their open days and add up. Those of unknown items are left out."""
        named = {line.item for line in lines}
        items = tuple(item.item for item in (*plant.products, *plant.materials) if item.item in named)
        if not items:
            raise InputError("the history has no demand for any of the plant's items")
        rows = {name: row for row, name in enumerate(items)}
        lines = [line for line in lines if line.item in rows]
        spans = [
            days_of(line.date, "day" if line.kind == "order" else line.period or period) for line in lines
        ]
        first_day = min(line.date for line in lines)
        start, closed = first_day.toordinal(), frozenset(plant.closed_on)
        days = max(span.stop for span in spans) - start
        if days * len(items) > _MOST_ITEM_DAYS:
            raise InputError(
                f"the history runs from {first_day} to {first_day + (days - 1) * DAY}: items times days is "
                f"more than the limit of {_MOST_ITEM_DAYS:,}"
            )
        demand, known_from = np.zeros((len(items), days)), np.arange(1, days + 1)
        for line, span in zip(lines, spans, strict=True):
            selling = selling_days(span, closed)
            for day in selling:
                demand[rows[line.item], day - start] += line.quantity / len(selling)
            known_from[span.start - start] = max(known_from[span.start - start], span.stop - start)
        return cls(items, first_day, demand, np.maximum.accumulate(known_from), min(map(len, spans)))

    def is_no_finer_than(self, period: Period) -> bool:
        return self.shortest_line >= {"day": 1, "week": WEEK, "month": 28}[period]

    @property
    def days(self) -> int:
        return len(self.known_from)

    @property
    def last_day(self) -> date:
        return self.first_day + (self.days - 1) * DAY

    def between(self, first_day: date, last_day: date) -> Floats:
        return self.demand[:, (first_day - self.first_day).days : (last_day - self.first_day).days + 1]

    def days_known(self, today: date) -> int:
        """How many days, from the first on, are known on the morning of `today`."""
        return int(np.searchsorted(self.known_from, (today - self.first_day).days, side="right"))


def weekday_means(history: History, known_on: date, weeks: int) -> Floats:
    """[item, weekday]: mean demand over the last `weeks` weeks that are known, of at least one."""
    known = history.days_known(known_on)
    days = np.arange(max(0, known - WEEK * weeks), known)
    weekdays = (days + history.first_day.weekday()) % WEEK
    return np.stack([history.demand[:, days[weekdays == day]].mean(axis=1) for day in range(WEEK)], axis=1)


def repeated(means: Floats, today: date, days: int, plant: Plant) -> Floats:
    """[item, day]. Nothing is forecast for a date on which the plant is closed."""
    by_day = means[:, (today.weekday() + np.arange(days)) % WEEK]
    closed = [(day - today).days for day in plant.closed_on if isinstance(day, date)]
    by_day[:, [day for day in closed if 0 <= day < days]] = 0
    return by_day
