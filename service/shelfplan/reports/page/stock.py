"""Each item's stock over time, by the life that it has left."""

from bisect import bisect_left
from dataclasses import dataclass

from shelfplan.planning.problem import Fate, Problem
from shelfplan.planning.replay import LotHistory, Replay

_BAND_LIMITS = {"day": (1, 3, 7), "week": (7, 14, 28), "month": (31, 62, 123)}
_UNUSABLE = 4


@dataclass(frozen=True)
class StockChart:
    item: str
    bands: list[list[float]]
    """[band][period]: the stock on a period's first day, after deliveries and before use."""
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
        window = history.lot.window
        if window.fate is Fate.DISPOSED and window.expires_on:
            waste[min(bisect_left(problem.calendar.ends, window.expires_on), len(waste) - 1)] += history.left
    used = (replay.consumed[item] + replay.shipped[item]).tolist()
    return StockChart(problem.items[item].item, bands, used, waste)


def _add_lot(problem: Problem, history: LotHistory, bands: list[list[float]]) -> None:
    lot, window, calendar = history.lot, history.lot.window, problem.calendar
    limits, picks = _BAND_LIMITS[problem.plant.period], dict(history.picks)
    left = lot.quantity
    for period in range(0 if lot.lot else calendar.first_from(window.arrives_on), problem.periods):
        days = (window.expires_on - calendar.starts[period]).days + 1 if window.expires_on else limits[-1] + 1
        # Stock that has already expired is still there today.
        if left <= 1e-9 * lot.quantity or (days <= 0 and period > 0):
            return
        usable = window.first <= period <= window.last
        bands[bisect_left(limits, days) if usable else _UNUSABLE][period] += left
        left -= picks.get(period, 0)
