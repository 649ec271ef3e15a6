"""Numbers and dates as they are published, and as they read in a sentence."""

import math
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from shelfplan.messages.fields import after
from shelfplan.messages.outputs import Cause
from shelfplan.messages.plant import Item

# Solvers leave noise in the eleventh digit of a quantity.
_DIGITS = 10
_SPAN_UNITS = {"Y": "year", "M": "month", "W": "week", "D": "day"}


def tidy(value: float, scale: float = 0, digits: int = _DIGITS) -> float:
    """Drops binary noise, so that 3 x 0.1 is 0.3. A difference is only as exact as its terms' `scale`."""
    if value % 0.25 == 0:
        return float(value) + 0.0
    whole_digits = 1 + math.floor(math.log10(max(abs(value), scale)))
    return round(float(value), max(digits - whole_digits, 3)) or float(f"{value:.3g}")


def roughly(value: float, digits: int = 3) -> float:
    """For an estimate, whose further digits are noise."""
    return float(f"{value:.{digits}g}")


def number(value: float) -> str:
    if value % 1 == 0:
        return f"{value:,.0f}"
    decimals = max(2, 3 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".")


def amount(value: float, item: Item) -> str:
    return f"{number(value)} {item.unit}" if item.unit else number(value)


def money(value: float, currency: str | None) -> str:
    figure = number(value) if value < 0.01 else f"{value:,.2f}"
    return f"{figure} {currency}" if currency else figure


@lru_cache(maxsize=1024)
def duration(iso: str | None) -> str:
    """`P2W` as `2 weeks`."""
    count, unit = (iso or "P0D")[1:-1], (iso or "P0D")[-1]
    if not count.isdigit() or unit not in _SPAN_UNITS:
        return str(iso)
    return f"{int(count)} {_SPAN_UNITS[unit]}{'s' * (int(count) != 1)}"


@lru_cache(maxsize=1024)
def days_in(iso: str | None, today: date) -> int:
    return (after(today, iso) - today).days


def listed(names: Sequence[str], most: int = 3) -> str:
    if len(names) > most + 1:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


@lru_cache(maxsize=4096)
def _date_in_words(today: date, day: int) -> str:
    when = today + timedelta(day)
    weekday, month = when.ctime().split()[:2]  # in English, whatever the locale
    return f"{weekday} {when.day} {month}" + f" {when.year}" * (abs(day) > 180)


class Dates:
    """`Tue 22 Dec`, for a number of days from today."""

    def __init__(self, today: date) -> None:
        self._today = today

    def __getitem__(self, day: int) -> str:
        return _date_in_words(self._today, day)

    def of(self, when: date) -> str:
        return self[(when - self._today).days]

    def some(self, days: Sequence[int]) -> str:
        return f"on {self[days[0]]}" if len(days) == 1 else f"between {self[days[0]]} and {self[days[-1]]}"


class Finding(NamedTuple):
    """A cause, and the clause that tells it."""

    code: str
    subject: str | None
    value: float | None
    text: str


def causes_of(findings: Iterable[Finding]) -> list[Cause]:
    return [Cause(code=code, subject=subject, value=value) for code, subject, value, _ in findings]


def sentence(findings: Iterable[Finding], most: int) -> str:
    return "; ".join([finding.text for finding in findings if finding.text][:most])
