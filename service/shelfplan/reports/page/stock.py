"""Each item's stock over time, by the life that it has left."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay
from shelfplan.planning.shelf import LotHistory
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import DUST

_BAND_LIMITS = {"day": (1, 3, 7), "week": (7, 14, 28), "month": (31, 62, 123)}
_UNUSABLE = 4


@dataclass(frozen=True)
class StockChart:
    item: str
    bands: list[list[float]]
    """[band][period]: a period's opening stock and its deliveries, before any use."""
    used: list[float]
    waste: list[float]
    """By the period in which it expires."""


def band_labels(problem: Problem) -> list[str]:
    short, middle, long = _BAND_LIMITS[problem.plant.period]
    return [
        "last day" if short == 1 else f"up to {short} days left",
        f"{short + 1} to {middle} days",
        f"{middle + 1} to {long} days",
        "longer, or no expiry",
        "blocked, held or too old",
    ]


def stock_chart(problem: Problem, replay: Replay, item: int) -> StockChart:
    bands = [[0.0] * problem.periods for _ in range(_UNUSABLE + 1)]
    waste = [0.0] * problem.periods
    for history in replay.lots[item]:
        _add_lot(problem, history, bands)
        if history.lot.leftover is Leftover.DISPOSED:
            waste[problem.calendar.period_of[max(0, history.lot.expires)]] += history.left
    own = problem.steps.of(item)
    used = np.bincount(problem.steps.period[own], replay.consumed[own] + replay.shipped[own])
    return StockChart(problem.items[item].item, bands, used.tolist(), waste)


def _add_lot(problem: Problem, history: LotHistory, bands: list[list[float]]) -> None:
    lot, calendar, period_of = history.lot, problem.calendar, problem.steps.period
    if lot.arrives >= calendar.days:
        return
    limits, left, picks = _BAND_LIMITS[problem.plant.period], lot.quantity, history.picks[::-1]
    for period in range(calendar.period_of[lot.arrives], problem.periods):
        days = lot.expires - max(lot.arrives, int(calendar.first_days[period])) + 1
        # Stock that has already expired is still there today.
        if left <= DUST * lot.quantity or (days <= 0 and period > 0):
            return
        usable = lot.first <= lot.last and period_of[lot.first] <= period <= period_of[lot.last]
        bands[bisect_left(limits, days) if usable else _UNUSABLE][period] += left
        while picks and period_of[picks[-1][0]] == period:
            left -= picks.pop()[1]
