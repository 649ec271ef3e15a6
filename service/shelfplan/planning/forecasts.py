"""Lays forecast updates over a whole forecast, so that the newest word on each item and day counts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache

from shelfplan.messages.fields import Period, after
from shelfplan.messages.inputs import Forecast, ForecastLine
from shelfplan.planning.calendar import ONE_PERIOD


def merge(forecasts: Sequence[Forecast]) -> Forecast:
    """One whole forecast from messages in any order, one of them whole. On a tie the later one wins."""
    in_order = sorted(forecasts, key=lambda forecast: forecast.issued_at)
    start = max(place for place, forecast in enumerate(in_order) if forecast.mode == "replace")
    whole, *updates = in_order[start:]
    if not updates:
        return whole
    layers = [
        [part for line, days in lines for part in _cut(line, line.period or forecast.period, days, whole)]
        for forecast, lines in _newest_first([whole, *updates])
    ]
    unread = {name: value for update in updates for name, value in (update.model_extra or {}).items()}
    lines = [line for layer in reversed(layers) for line in layer]
    return whole.model_copy(update={**unread, "issued_at": updates[-1].issued_at, "lines": lines})


def spent_updates(updates: Sequence[Forecast], today: date) -> list[int]:
    """The places of updates, given oldest first, that say nothing about today or later any more.

    The newest is never spent, since it gives the merged forecast its `issued_at`.
    """
    in_force = [
        any(days and days[-1] >= today.toordinal() for _, days in lines)
        for _, lines in _newest_first(updates)
    ][::-1]
    return [place for place in range(len(updates) - 1) if not in_force[place]]


def _newest_first(
    forecasts: Sequence[Forecast],
) -> Iterator[tuple[Forecast, list[tuple[ForecastLine, Sequence[int]]]]]:
    """Each forecast's lines, with the days on which no later forecast overrides them."""
    taken: dict[str, set[int]] = defaultdict(set)
    for place in reversed(range(len(forecasts))):
        forecast = forecasts[place]
        spans = [(line, _days(line.date, line.period or forecast.period)) for line in forecast.lines]
        yield (
            forecast,
            [
                (line, [day for day in days if day not in taken[line.item]] if line.item in taken else days)
                for line, days in spans
            ],
        )
        for line, days in spans if place else ():
            taken[line.item].update(days)


@lru_cache(maxsize=4096)
def _days(first: date, period: Period) -> range:
    return range(first.toordinal(), after(first, ONE_PERIOD[period]).toordinal())


def _cut(line: ForecastLine, period: Period, days: Sequence[int], whole: Forecast) -> list[ForecastLine]:
    length = len(_days(line.date, period))
    if len(days) < length:
        share = {"quantity": line.quantity / length, "period": "day"}
        return [line.model_copy(update={**share, "date": date.fromordinal(day)}) for day in days]
    keeps_its_length = period == (line.period or whole.period)
    return [line if keeps_its_length else line.model_copy(update={"period": period})]
