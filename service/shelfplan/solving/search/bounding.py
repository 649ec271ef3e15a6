"""Climbs towards the prices that give the best Lagrangian bound."""

import time
from collections.abc import Iterator
from math import inf, isfinite

import numpy as np

from shelfplan.planning.problem import Fate, Floats
from shelfplan.planning.replay import Score
from shelfplan.solving.milp.ranges import least_supply, unavoidable_cost
from shelfplan.solving.search.landscape import Landscape
from shelfplan.solving.search.relaxation import (
    EARLY,
    LATE,
    LIMIT,
    SAFETY,
    SHORT,
    WORK_ROWS,
    Relaxed,
    evaluate,
)

_SPARE_PERIODS = 3
_FIRST_STEP, _LAST_STEP = 0.2, 0.002
_STEEPEST = 10


def lagrangian_bounds(
    landscape: Landscape, best: Score, steps: int, deadline: float | None
) -> Iterator[float]:
    """Bounds on the objective of every plan with no more overflow and shortage than `best`, one a step."""
    problem = landscape.problem
    # Finer cells give a tighter bound, which only a long climb can reach.
    relaxed = _relaxed(
        landscape, least_supply(problem, best.shortage), cells_a_period=16 if steps > 500 else 4
    )
    stride, usual_slope, ceiling = _scales(landscape)
    prices, slopes, direction, spread = *(np.zeros_like(stride) for _ in range(3)), np.ones_like(stride)
    began, unavoidable = time.monotonic(), unavoidable_cost(problem)
    for step in range(steps):
        value = evaluate(landscape.exact, relaxed, prices, slopes, float(best.shortage), float(best.overflow))
        if not isfinite(value):
            break
        yield value + unavoidable
        progress = step / steps
        if deadline is not None:
            progress = max(progress, (time.monotonic() - began) / max(deadline - began, 1e-3))
        if progress >= 1:
            break
        # Adam's update: subgradients jump from one lot-sizing to another, and their mean is what counts.
        slope = np.clip(slopes / usual_slope, -_STEEPEST, _STEEPEST)
        direction += 0.2 * (slope - direction)
        spread += 0.01 * (slope * slope - spread)
        length = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress
        prices += length * stride * direction / (np.sqrt(spread) + 0.01)
        np.clip(prices, 0, ceiling, out=prices)


def _scales(landscape: Landscape) -> tuple[Floats, Floats, Floats]:
    """For each price: the size of a step, the usual size of its slope, and its highest value."""
    problem, tables, stake = landscape.problem, landscape.exact, landscape.unit_stake
    (count, periods), limits = problem.demand.shape, len(tables.limits)
    stride = np.zeros((SHORT + 1, max(count, limits), periods))
    usual_slope, ceiling = np.ones_like(stride), np.full_like(stride, inf)
    fates = tables.grades["fate"]
    perishes = np.array([(fates[i["grades_from"] : i["grades_to"]] != Fate.KEPT).any() for i in tables.items])
    stride[EARLY, :count] = stake[:, None]
    stride[EARLY, :count, -1] += 0.2 * landscape.worth
    stride[LATE, :count] = (stake * perishes)[:, None]
    stride[SAFETY, :count] = (stake * (problem.safety_stock > 0))[:, None]
    usual_slope[:LIMIT, :count] = landscape.use[:, None]
    ceiling[SAFETY, :count] = problem.safety_cost[:, None]
    stride[LIMIT, :limits] = landscape.limit_stake[:, None]
    usual_slope[LIMIT, :limits] = landscape.limit_use[:, None]
    stride[SHORT, 0, 0], usual_slope[SHORT, 0, 0] = (landscape.worth + stake).max(), landscape.use.mean()
    return stride, usual_slope, ceiling


def _relaxed(landscape: Landscape, needed: Floats, cells_a_period: int) -> Relaxed:
    count, periods = needed.shape
    lows, highs, lowest = [], [], np.zeros((count, periods), np.int64)
    for item, (batch, use) in enumerate(zip(landscape.problem.batch, landscape.use, strict=True)):
        reach = max(needed[item, -1], use * periods)
        width = reach / periods / cells_a_period
        width = max(1, round(width / batch)) * batch if batch else width
        # With an edge at each period's need, a run that covers whole periods is priced exactly.
        edges = np.append(np.arange(0, reach + _SPARE_PERIODS * max(use, 2 * batch), width), needed[item])
        low = np.unique(np.floor(edges / batch + 1e-6)) * batch if batch else np.unique(edges)
        lows.append(low)
        highs.append(np.append(np.maximum(low[1:] - batch, low[:-1]), inf))
        lowest[item] = np.searchsorted(low, needed[item] * (1 + 1e-12) + 1e-6 * batch, side="right") - 1
    widest = max(len(low) for low in lows)
    return Relaxed(
        cells_from=np.cumsum([0, *(len(low) for low in lows)]),
        low=np.concatenate(lows),
        high=np.concatenate(highs),
        lowest_cell=lowest,
        worth=np.zeros((count, periods)),
        used=np.zeros((count, periods)),
        work=np.zeros((WORK_ROWS, periods + 1)),
        best=np.zeros((periods + 1, widest)),
        came_from=np.zeros((periods, widest), np.int64),
        window=np.zeros(widest, np.int64),
    )
