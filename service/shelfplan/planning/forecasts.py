"""Lays forecast updates over a whole forecast, so that the newest word on each item and day counts.

Customers' orders are layered apart from forecast lines, since the two often come from different systems.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from functools import lru_cache
from statistics import NormalDist
from typing import Literal, get_args

from shelfplan.messages import limits
from shelfplan.messages.fields import Period, Weekday, after
from shelfplan.messages.inputs import Forecast, ForecastLine
from shelfplan.planning.calendar import ONE_PERIOD

_WEEKDAYS = get_args(Weekday)
_Kind = Literal["forecast", "order"]


def merge(forecasts: Sequence[Forecast], closed_on: Collection[date | str] = ()) -> Forecast:
    """One whole forecast from messages in any order, one of them whole. On a tie the later one wins.

    A line that an update cuts into becomes daily lines, on the days that are not in the plant's `closed_on`.
    """
    in_order = sorted(forecasts, key=lambda forecast: forecast.issued_at)
    whole = next(forecast for forecast in reversed(in_order) if forecast.mode == "replace")
    standing = list(_standing(in_order).values())
    if len(standing) == 1:
        return whole
    closed = frozenset(closed_on)
    layers = [
        [part for line, days in lines for part in _cut(line, forecast, days, whole, closed)]
        for forecast, lines in _newest_first(standing)
    ]
    unread = {name: value for layer in standing for name, value in (layer.model_extra or {}).items()}
    lines = [line for layer in reversed(layers) for line in layer]
    merged = whole.model_copy(update={**unread, "issued_at": in_order[-1].issued_at, "lines": lines})
    dates = [layer.forecast_issued_at or layer.issued_at for layer in standing if has(layer, "forecast")]
    dated = max(dates, default=merged.issued_at)
    if dated < merged.issued_at or whole.forecast_issued_at:
        return merged.model_copy(update={"forecast_issued_at": dated})
    return merged


def spent_updates(forecasts: Sequence[Forecast], today: date) -> list[int]:
    """The places of updates, among messages given oldest first, that say nothing about today or later.

    A past order is still owed, and a past order of nothing counts while it hides one in another message.
    The newest message is never spent, nor the newest with forecast lines, since they date the merged one.
    """
    standing = _standing(forecasts)
    owed = {
        (line.item, line.date)
        for forecast in standing.values()
        for line in forecast.lines
        if line.kind == "order" and line.quantity
    }
    updates = {place: forecast for place, forecast in standing.items() if forecast.mode == "update"}
    kept = {
        place
        for place, (_, lines) in zip(reversed(updates), _newest_first([*updates.values()]), strict=True)
        if any(
            days
            and (days[-1] >= today.toordinal() or (line.kind == "order" and (line.item, line.date) in owed))
            for line, days in lines
        )
    }
    kept |= {len(forecasts) - 1, *[place for place in updates if has(updates[place], "forecast")][-1:]}
    return [place for place, each in enumerate(forecasts) if each.mode == "update" and place not in kept]


def has(forecast: Forecast, kind: _Kind) -> bool:
    return any(line.kind == kind for line in forecast.lines)


def only(forecast: Forecast, kind: _Kind) -> Forecast:
    return forecast.model_copy(update={"lines": [line for line in forecast.lines if line.kind == kind]})


def period_of(line: ForecastLine, forecast: Forecast) -> Period:
    return "day" if line.kind == "order" else line.period or forecast.period


def sd_of(line: ForecastLine, forecast: Forecast) -> float:
    """The line's standard deviation, however it is given. A customer's order has none."""
    if line.kind == "order":
        return 0.0
    if line.sd is not None or line.low is None or line.high is None:
        return line.sd or 0.0
    width = -2 * NormalDist().inv_cdf((1 - forecast.interval) / 2)
    return min((line.high - line.low) / max(width, limits.MIN_MAGNITUDE), limits.MAX_MAGNITUDE)


@lru_cache(maxsize=4096)
def days_of(first: date, period: Period) -> range:
    """The days that a line spans, as ordinals."""
    return range(first.toordinal(), after(first, ONE_PERIOD[period]).toordinal())


@lru_cache(maxsize=4096)
def selling_days(span: range, closed: frozenset[date | str]) -> Sequence[int]:
    """The days that share a line's quantity: its open ones, or all of them if none is open."""
    days = map(date.fromordinal, span)
    return tuple(d.toordinal() for d in days if closed.isdisjoint((d, _WEEKDAYS[d.weekday()]))) or span


def _standing(forecasts: Sequence[Forecast]) -> dict[int, Forecast]:
    """What whole forecasts leave of messages given oldest first, by place. `hold.lua` has the same rule.

    A whole forecast ends all before it, but for the orders in updates if it has no order line itself.
    """
    wholes = [place for place, forecast in enumerate(forecasts) if forecast.mode == "replace"]
    start = max(wholes, default=0)
    orders_start = max((place for place in wholes if has(forecasts[place], "order")), default=0)
    orders = {
        place: only(forecasts[place], "order")
        for place in range(orders_start, start)
        if forecasts[place].mode == "update" and has(forecasts[place], "order")
    }
    return orders | dict(enumerate(forecasts[start:], start))


def _newest_first(
    forecasts: Sequence[Forecast],
) -> Iterator[tuple[Forecast, list[tuple[ForecastLine, Sequence[int]]]]]:
    """Each forecast's lines, with the days on which no later line of their kind overrides them."""
    taken: dict[tuple[str, str], set[int]] = defaultdict(set)
    for place in reversed(range(len(forecasts))):
        forecast = forecasts[place]
        spans = [
            (line, (line.item, line.kind), days_of(line.date, period_of(line, forecast)))
            for line in forecast.lines
        ]
        yield (
            forecast,
            [
                (line, [day for day in days if day not in taken[key]] if key in taken else days)
                for line, key, days in spans
            ],
        )
        for _, key, days in spans if place else ():
            taken[key].update(days)


def _cut(
    line: ForecastLine, own: Forecast, days: Sequence[int], whole: Forecast, closed: frozenset[date | str]
) -> list[ForecastLine]:
    period, sd = period_of(line, own), sd_of(line, own)
    span = days_of(line.date, period)
    if sd and line.sd is None and own.interval != whole.interval:
        line = line.model_copy(update={"sd": sd})
    if len(days) < len(span):
        selling = selling_days(span, closed)
        share = {"quantity": line.quantity / len(selling), "period": "day"}
        share |= {"sd": sd / len(selling) ** 0.5} if sd else {}
        return [line.model_copy(update={**share, "date": date.fromordinal(d)}) for d in days if d in selling]
    return [line if period == period_of(line, whole) else line.model_copy(update={"period": period})]
