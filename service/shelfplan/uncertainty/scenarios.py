"""Draws demand from its mean and variance. The same item always gets the same luck."""

import zlib
from functools import cache

import numpy as np

from shelfplan.planning.problem import Floats

# Coefficients of variation for which quantiles are tabled: 0, and then from 1% to 30 in equal ratios
_SPREADS = np.append(0, np.geomspace(0.01, 30, 96))
_GRID = 4000


def scenarios(name: str, mean: Floats, variance: Floats, count: int, lasting: Floats | float = 0) -> Floats:
    """[step, scenario]. Each step is gamma distributed, and has every quantile once.

    Steps are independent, but for the share of each one's variance that is `lasting`: a scenario's level is
    high or low throughout. That only changes which scenario gets which quantile.
    """
    luck = np.random.default_rng(zlib.crc32(name.encode(errors="replace")))
    spread = np.divide(np.sqrt(variance), mean, out=np.zeros_like(mean), where=mean > 0)
    ascending = mean[:, None] * _factors(spread, count)
    demand = luck.permuted(ascending, axis=1)
    if np.any(lasting):
        level = _factors(spread * np.sqrt(lasting), count)[:, luck.permutation(count)]
        np.put_along_axis(demand, np.argsort(demand * level, axis=1, kind="stable"), ascending, axis=1)
    return demand


def _factors(spread: Floats, count: int) -> Floats:
    """[step, scenario]: ascending, with a mean of 1 and that standard deviation."""
    place = np.interp(spread, _SPREADS, np.arange(len(_SPREADS)))
    below = np.minimum(place.astype(np.int64), len(_SPREADS) - 2)
    table, share = _quantiles(count), (place - below)[:, None]
    return np.asarray(table[below] + share * (table[below + 1] - table[below]))


@cache
def _quantiles(count: int) -> Floats:
    """[spread, scenario]: the means of equally likely slices of a gamma distribution whose mean is 1."""
    table, edges = np.ones((len(_SPREADS), count)), np.linspace(0, 1, count + 1)
    for row, spread in enumerate(_SPREADS[1:].tolist(), 1):
        shape = spread**-2
        logs = np.linspace(
            -min(25, 8 * spread + 12 * spread**2), np.log1p(8 * spread + 20 * spread**2), _GRID
        )
        density = np.exp(shape * (logs - np.expm1(logs)))
        # All that lies below the grid is as good as no demand.
        density[0] += density[0] / (shape * (logs[1] - logs[0]))
        chance, amount = np.cumsum(np.append(0, density)), np.cumsum(np.append(0, density * np.exp(logs)))
        table[row] = count * np.diff(np.interp(edges, chance / chance[-1], amount / amount[-1]))
    return table
