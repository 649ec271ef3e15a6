"""Field types that every message shares. They refuse what could be misread."""

import unicodedata
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Annotated, Any, Literal, get_args
from zoneinfo import ZoneInfo

import isodate
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from shelfplan.messages import limits


@lru_cache(maxsize=4096)
def _span(duration: str) -> Any:
    return isodate.parse_duration(duration)


def after(day: date, duration: str | None) -> date:
    """The day that lies `duration` after `day`. Months are calendar months."""
    return day if duration is None else day + _span(duration)


def before(day: date, duration: str | None) -> date:
    """The day that lies `duration` before `day`."""
    return day if duration is None else day - _span(duration)


def _check_duration(text: str) -> str:
    start = date(2000, 1, 1)
    try:
        span = _span(text)
        days = (after(start, text) - start).days
    except (ValueError, OverflowError, ArithmeticError):
        raise ValueError(f"{text!r} is not an ISO 8601 duration such as P10D, P2W or P6M") from None
    if text.endswith(("P", "T")) or getattr(span, "tdelta", span) % timedelta(days=1):
        raise ValueError(f"{text!r} is not a whole number of days, weeks, months or years")
    if not 0 <= days <= 366 * limits.MAX_DURATION_YEARS:
        raise ValueError(f"{text!r} must be between P0D and P{limits.MAX_DURATION_YEARS}Y")
    return text


def _check_year(value: date, last_year: int = limits.LAST_YEAR) -> None:
    if not limits.FIRST_YEAR <= value.year <= last_year:
        raise ValueError(f"{value.isoformat()} is outside the years {limits.FIRST_YEAR} to {last_year}")


def _read_day(value: object, last_year: int = limits.LAST_YEAR) -> date:
    try:
        day = date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        day = None
    if not isinstance(day, date) or isinstance(day, datetime):
        raise ValueError(f"{value!r:.60} is not an ISO date such as 2026-01-05")
    _check_year(day, last_year)
    return day


def _read_moment(value: object, last_year: int = limits.LAST_YEAR) -> datetime:
    try:
        moment = datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        moment = None
    if not isinstance(moment, datetime) or moment.utcoffset() is None:
        raise ValueError(f"{value!r:.60} is not a time stamp with an offset, such as 2026-01-05T06:00:00Z")
    _check_year(moment, last_year)
    return moment


def _read_expiry(value: object) -> date | datetime:
    # ERP systems write 9999-12-31 for "never", so any later year passes.
    is_moment = isinstance(value, datetime) or (isinstance(value, str) and len(value) > len("2026-01-05"))
    return _read_moment(value, date.max.year) if is_moment else _read_day(value, date.max.year)


def _read_closed_day(value: object) -> date | str:
    if value in get_args(Weekday):
        return str(value)
    try:
        return _read_day(value)
    except ValueError:
        raise ValueError(f"{value!r:.60} is neither a weekday such as saturday nor an ISO date") from None


def _read_time_of_day(value: object) -> time:
    try:
        # Without the colon, 18 or 1800 could as well be a count of something.
        moment = time.fromisoformat(value.zfill(5)) if isinstance(value, str) and ":" in value else value
    except ValueError:
        moment = None
    if not isinstance(moment, time) or moment.tzinfo is not None:
        raise ValueError(f"{value!r:.60} is not a time at the plant such as 18:00")
    return moment


def _refuse_trace(amount: float) -> float:
    if 0 < amount < limits.MIN_MAGNITUDE:
        raise ValueError(f"{amount:g} is below the limit of {limits.MIN_MAGNITUDE:g}; use a smaller unit")
    return amount


def _refuse_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number")
    return value


def _check_name(name: str) -> str:
    if not name.strip():
        raise ValueError("must not be blank")
    if not name.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in name):
        raise ValueError(f"{name!r:.60} holds a control character")
    return name


def _check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r:.60} is not an IANA time zone such as Europe/Berlin") from None
    return name


_NOT_BOOL = BeforeValidator(_refuse_truth_value)
_MOST = limits.MAX_MAGNITUDE

Name = Annotated[str, Field(max_length=limits.MAX_NAME_LENGTH), AfterValidator(_check_name)]
Signed = Annotated[float, Field(ge=-_MOST, le=_MOST, allow_inf_nan=False), _NOT_BOOL]
Amount = Annotated[float, Field(ge=0, le=_MOST, allow_inf_nan=False), _NOT_BOOL]
Positive = Annotated[float, Field(ge=limits.MIN_MAGNITUDE, le=_MOST, allow_inf_nan=False), _NOT_BOOL]
PerUnit = Annotated[Amount, AfterValidator(_refuse_trace)]
Share = Annotated[float, Field(ge=limits.MIN_MAGNITUDE, le=1, allow_inf_nan=False), _NOT_BOOL]
Chance = Annotated[float, Field(gt=0, lt=1, allow_inf_nan=False), _NOT_BOOL]
Priority = Annotated[int, Field(ge=1, le=limits.MAX_PRIORITY), _NOT_BOOL]
# Versions are compared as doubles inside Redis.
Version = Annotated[int, Field(ge=0, le=2**53), _NOT_BOOL]
Horizon = Annotated[int, Field(ge=1, le=limits.MAX_HORIZON), _NOT_BOOL]
Day = Annotated[date, BeforeValidator(lambda value: _read_day(value))]
Moment = Annotated[datetime, BeforeValidator(lambda value: _read_moment(value))]
TimeOfDay = Annotated[time, BeforeValidator(_read_time_of_day)]
Expiry = Annotated[
    date | datetime,
    PlainValidator(_read_expiry, json_schema_input_type=date | datetime),
    PlainSerializer(lambda when: when.isoformat(), return_type=str, when_used="json"),
]
Duration = Annotated[
    str,
    Field(max_length=32),
    AfterValidator(_check_duration),
    WithJsonSchema({"type": "string", "format": "duration", "examples": ["P10D", "P2W", "P6M"]}),
]
Timezone = Annotated[str, Field(max_length=64), AfterValidator(_check_timezone)]
Period = Literal["day", "week", "month"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
ClosedDay = Annotated[
    Weekday | date,
    PlainValidator(_read_closed_day, json_schema_input_type=Weekday | date),
    PlainSerializer(str, return_type=str, when_used="json"),
]
ClosedDays = Annotated[list[ClosedDay], Field(max_length=2000)]
