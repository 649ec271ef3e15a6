"""A forecast's spread, from how far the weekday means have missed past sales."""

from datetime import date

import numpy as np

from shelfplan.messages import Forecast, Plant
from shelfplan.planning.problem import Floats
from shelfplan.simulation.history import WEEK, History

_LOOK_BACK_DAYS, _LOOK_BACK_SPANS = 182, 12
_LEAST_DAYS, _LEAST_SPANS = 14, 3


def variance_per_unit(history: History, plant: Plant, known_on: date, weeks: int) -> Floats | None:
    """[item]: the squared error for each unit that was forecast. None if too little is known by that day.

    Errors are added up over a period first, since those of neighbouring days go together. An item
    for which nothing was ever forecast has its first sales as its errors, and they stand in for the forecast.
    """
    known, period = history.days_known(known_on), {"day": 1, "week": WEEK, "month": 30}[plant.period]
    finest = 30 if history.is_no_finer_than("month") else history.shortest_line
    for span in (max(period, finest), max(min(period, WEEK), finest)):
        count = min((known - max(WEEK, finest)) // span, max(_LOOK_BACK_DAYS // span, _LOOK_BACK_SPANS))
        if count >= max(_LEAST_DAYS // span, _LEAST_SPANS):
            break
    else:
        return None
    days = np.arange(known - count * span, known)
    latest = days - WEEK * (1 + np.arange(len(days)) % span // WEEK)
    total, seen = np.zeros((len(history.items), len(days))), np.zeros(len(days))
    for earlier in (latest - WEEK * week for week in range(min(weeks, known // WEEK))):
        total += history.demand[:, np.maximum(earlier, 0)] * (earlier >= 0)
        seen += earlier >= 0
    forecast, sold = (x.reshape(-1, count, span).sum(axis=2) for x in (total / seen, history.demand[:, days]))
    units = np.where(forecast.any(axis=1), forecast.sum(axis=1), sold.sum(axis=1))
    return np.asarray(((sold - forecast) ** 2).sum(axis=1) / np.where(units > 0, units, 1)).round(9)


def with_spread(forecast: Forecast, per_unit: dict[str, float]) -> Forecast:
    """Lines that state a spread of their own keep it."""
    lines = [
        line.model_copy(update={"sd": float(f"{(per_unit[line.item] * line.quantity) ** 0.5:.4g}")})
        if per_unit.get(line.item) and line.kind == "forecast" and line.sd is None and line.low is None
        else line
        for line in forecast.lines
    ]
    return forecast.model_copy(update={"lines": lines})
