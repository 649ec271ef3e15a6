"""The ways in which a date, a week or a month can be read."""

import re
import unicodedata
from collections import defaultdict
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from functools import cache, lru_cache
from typing import Literal, NamedTuple

from shelfplan.sheets.grid import key

_LANGUAGES = ("en", "de", "fr", "es", "it", "pt", "nl", "sv", "da", "nb", "pl", "tr", "ru")
_NO_DATE = re.compile(r"0*|na|none|null|nil|false|never|nat")
_PLACEHOLDERS = {date(1, 1, 1), date(1753, 1, 1), date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1)}
_CLOCK = re.compile(
    r"(?:T|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[AP]M)?"
    r" ?(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_WEEK = r"(?:w|wk|cw|kw|week)[ .-]*(?P<week>\d\d?)"
_WEEKS = [re.compile(rf"(?P<year>\d{{4}})[ ./-]*{_WEEK}"), re.compile(rf"{_WEEK}[ .,/-]+(?P<year>\d{{4}})")]
_FILLER = re.compile(
    r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|^(week|wk|w/c|wc)\b(?: (of|starting|commencing))?"
)
_SERIALS = range(20_000, 80_000)


class When(NamedTuple):
    ways: dict[str, date]
    """Its day in each order of day, month and year that fits; under `any` if the order is plain."""
    lasts: Literal["week", "month"] | None = None
    clock: time | None = None
    short_year: bool = False


def is_no_date(text: str) -> bool:
    """What ERP systems and people write where there is no date."""
    if _NO_DATE.fullmatch(key(text)):
        return "?" not in text
    when = read_when(text)
    return when is not None and not _PLACEHOLDERS.isdisjoint(when.ways.values())


def from_serial(text: str, day_zero: date) -> date | None:
    """A date that a spreadsheet wrote as its count of days."""
    serial = re.fullmatch(r"(\d{5})([.,]\d+)?", text)
    return day_zero + timedelta(int(serial[1])) if serial and int(serial[1]) in _SERIALS else None


@lru_cache(maxsize=65536)
def read_when(text: str, numbered: str = "month") -> When | None:
    """`numbered` says whether 03/2026 is a `month` or a `week`."""
    text = unicodedata.normalize("NFKC", text)
    if len(text) > 60 or not re.search(r"\d", text):
        return None
    with suppress(ValueError, OverflowError):
        clock = _CLOCK.search(text)
        when = _read_day(text[: clock.start() if clock else None].casefold(), numbered)
        if when and when.ways:
            return when._replace(clock=_read_clock(clock)) if clock else when
    return None


def _read_clock(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    zone = timezone(-offset if clock["sign"] == "-" else offset) if clock["utc"] or clock["sign"] else None
    return time(hour, int(clock["minute"]), int(clock["second"] or 0), tzinfo=zone)


def _read_day(text: str, numbered: str) -> When | None:
    for pattern in _WEEKS:
        if week := pattern.fullmatch(text):
            return _numbered(week["year"], week["week"], "week")
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        text = "-".join(filter(None, packed.groups()))
    text = re.sub("[年月日년월일]", " ", _FILLER.sub(" ", text))
    if re.search(r"[^\w ./,'-]", text):
        return None
    numbers, words = re.findall(r"\d+", text), [key(word) for word in re.findall(r"[^\W\d_]+", text)]
    if words and len(words) + len(numbers) == 4 and words[0] in _weekdays():
        words = words[1:]
    if words:
        month = _months().get(words[0]) if len(words) == 1 else None
        return _with_month_name(month, numbers) if month else None
    if len(numbers) == 2 and sorted(map(len, numbers)) in ([1, 4], [2, 4]):
        number, year = sorted(numbers, key=len)
        return _numbered(year, number, numbered)
    return _all_numbers(*numbers) if len(numbers) == 3 else None


def _numbered(year: str, number: str, numbered: str) -> When | None:
    if not 1900 <= int(year) <= 2200:
        return None
    if numbered == "week":
        return When({"any": date.fromisocalendar(int(year), int(number), 1)}, "week")
    return When({"any": date(int(year), int(number), 1)}, "month")


def _with_month_name(month: int, numbers: list[str]) -> When | None:
    if len(numbers) == 1:
        return When({"any": _day(numbers[0], str(month), "1")}, "month", short_year=len(numbers[0]) == 2)
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return When({"any": _day(year, str(month), day)})


def _all_numbers(first: str, second: str, third: str) -> When:
    if len(first) == 4:
        return When({"any": _day(first, second, third)})
    ways = {}
    orders = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    for order, parts in orders.items():
        with suppress(ValueError):
            ways[order] = _day(*parts)
    return When(ways, short_year=len(third) < 4)


def _day(year: str, month: str, day: str) -> date:
    if len(year) not in (2, 4):
        raise ValueError(year)
    return date(int(year) + 2000 * (len(year) == 2), int(month), int(day))


def moment(day: date, clock: time | None) -> date | datetime:
    return day if clock is None else datetime.combine(day, clock)


@cache
def _months() -> dict[str, int]:
    from babel.dates import get_month_names

    meanings = defaultdict(set, {"mrz": {3}})
    for language in _LANGUAGES:
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for month, name in get_month_names(width, context, language).items():
                    meanings[key(name)].add(month)
    return {name: min(months) for name, months in meanings.items() if len(months) == 1}


@cache
def _weekdays() -> set[str]:
    from babel.dates import get_day_names

    return {
        key(name)
        for language in _LANGUAGES
        for width in ("wide", "abbreviated")
        for name in get_day_names(width, locale=language).values()
    }
