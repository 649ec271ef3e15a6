"""A forecast of lumpy demand rests on a few lumps, so both its days and its level are in doubt."""

import numpy as np

from shelfplan.planning.problem import Flags, Floats, Ints

_WEEK = 7
_FORECAST_NOISE = 1 / 8
"""Of the variance of demand, the share that is taken to be in the forecast too, as in a mean of eight."""
_LASTING = 2 * _FORECAST_NOISE / _WEEK
"""Of a day's variance, the share that all days have in common: the level's error, and as much for drift."""


def doubted(demand: Floats, variance: Floats, is_open: Flags) -> tuple[Floats, Floats, float]:
    """Moves lumpy demand towards its week's mean, as far as noise explains how its days differ.

    Returns each day's mean and variance, and the share of that variance which lasts. Each week from today
    keeps its total. Closed days, and those whose demand is certain, are left alone.
    """
    days = np.flatnonzero(is_open & ((variance > 0) | (demand == 0)))
    if not variance[days].any():
        return demand, variance, 0
    _, week, size = np.unique(days // _WEEK, return_inverse=True, return_counts=True)
    mean, mean_variance = ((np.bincount(week, x[days]) / size)[week] for x in (demand, variance))
    # Demand counts as lumpy from a spread of 0.7 times its mean, and in full from a spread as large as it.
    lumpiness = float(np.clip(2 * mean_variance.sum() / (mean**2).sum() - 1, 0, 1))
    noise, differences = _FORECAST_NOISE * mean_variance.sum(), ((demand[days] - mean) ** 2).sum()
    share = lumpiness * noise / max(noise, differences)
    demand, variance = demand.copy(), variance.copy()
    demand[days] += share * (mean - demand[days])
    variance[days] += share * (mean_variance - variance[days])
    return demand, variance, lumpiness * _LASTING


def lasting_share(of_a_day: float, days: Ints) -> Floats:
    """[step]: it grows with a step's days, up to the share that is in the forecast."""
    return np.asarray(np.minimum(of_a_day * days, _FORECAST_NOISE))
