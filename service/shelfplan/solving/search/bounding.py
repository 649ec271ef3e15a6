"""Climbs towards the prices that give the best Lagrangian bound."""

import time
from collections.abc import Iterator
from math import inf, isfinite

import numpy as np

from shelfplan.planning.problem import Floats, LimitKind, Problem, Role
from shelfplan.planning.replay import Score
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import WHOLE
from shelfplan.solving.ranges import unavoidable_cost
from shelfplan.solving.search.lot_sizing import LotSizing
from shelfplan.solving.search.relaxation import WORK_ROWS, Prices, Relaxed, evaluate
from shelfplan.solving.search.scales import Scales
from shelfplan.solving.search.tables import records

_SPARE_PERIODS = 3
_FIRST_STEP, _LAST_STEP = 0.2, 0.002
_STEEPEST = 10
_LOOK_BACK, _LOST = 10, 0.05
"""The climb goes back to its best prices if so many steps stay this share below the best bound."""
_SECONDS_A_TIER = 1e-6


def steps_in(seconds: float, scales: Scales) -> int:
    return int(
        np.clip(
            seconds / (_SECONDS_A_TIER * (1 + len(scales.exact.options) + len(scales.exact.breaks))), 50, 1500
        )
    )


def lagrangian_bounds(scales: Scales, best: Score, steps: int, deadline: float | None) -> Iterator[float]:
    """Bounds on the objective of every plan with no more overflow and shortage than `best`, one a step."""
    # Finer cells give a tighter bound, which only a long climb can reach.
    sizing = _lot_sizing(scales, scales.ranges.least(best.shortage), cells_a_period=16 if steps > 500 else 4)
    relaxed = _relaxed(scales, sizing, best)
    prices, stride, usual_slope, ceiling = _price_scales(scales)
    slopes, direction, spread = np.zeros_like(stride), np.zeros_like(stride), np.ones_like(stride)
    parts = _parts(scales, prices), _parts(scales, slopes)
    began, unavoidable = time.monotonic(), unavoidable_cost(scales.problem)
    highest, lately, best_prices, damping = -inf, -inf, prices.copy(), 1.0
    for step in range(steps):
        value = evaluate(scales.exact, relaxed, sizing, *parts)
        if not isfinite(value):
            break
        yield value + unavoidable
        if (lately := max(lately, value)) > highest:
            highest, best_prices = value, prices.copy()
        if step % _LOOK_BACK == _LOOK_BACK - 1:
            # Where a slight change of price makes an item's supply swing widely, steps must be shorter.
            is_lost, lately = lately < highest - _LOST * abs(highest + unavoidable), -inf
            damping = damping * 0.3 if is_lost else min(1.0, damping * 1.2)
            if is_lost:
                prices[:], direction[:] = best_prices, 0
                continue
        progress = step / steps
        if deadline is not None:
            progress = max(progress, (time.monotonic() - began) / max(deadline - began, 1e-3))
        if progress >= 1:
            break
        # Adam's update: subgradients jump from one lot-sizing to another, and their mean is what counts.
        slope = np.clip(slopes / usual_slope, -_STEEPEST, _STEEPEST)
        direction += 0.2 * (slope - direction)
        spread += 0.01 * (slope * slope - spread)
        length = damping * _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress
        prices += length * stride * direction / (np.sqrt(spread) + 0.01)
        np.clip(prices, 0, ceiling, out=prices)


def _sizes(scales: Scales) -> list[int]:
    problem = scales.problem
    return [
        *[len(problem.steps)] * 3,
        len(problem.limits.day),
        len(problem.shortage_goals),
        len(problem.options),
    ]


def _parts(scales: Scales, vector: Floats) -> Prices:
    return Prices(*np.split(vector, np.cumsum(_sizes(scales))[:-1]))


def _price_scales(scales: Scales) -> Floats:
    """For each price: its first value, its stride, the usual size of its slope, and its highest value."""
    problem, steps, arrivals = scales.problem, scales.problem.steps, scales.exact.arrivals
    table = np.zeros((4, sum(_sizes(scales))))
    table[2], table[3] = 1, inf
    first, stride, usual_slope, ceiling = (_parts(scales, row) for row in table)
    share = steps.days / np.array(problem.calendar.whole_days)[steps.period]
    stake = scales.unit_stake[steps.item] * share
    perishes = np.bincount(steps.item[arrivals["first"]], 1 - arrivals["kept"], len(problem.items)) > 0
    first.early[:] = (problem.carrying_cost - _echelon_share(problem))[steps.item] * steps.closes
    stride.early[:] = stake
    stride.early[steps.start[1:] - 1] += 0.2 * problem.worth
    stride.late[:] = stake * perishes[steps.item]
    stride.safety[:] = stake * (steps.safety_stock > 0)
    for part in usual_slope[:3]:
        part[:] = scales.use[steps.item] * share**0.5
    ceiling.safety[:] = steps.safety_cost
    stride.limit[:], usual_slope.limit[:] = scales.limit_stake, scales.limit_use
    for goal, (items, weights) in enumerate(problem.shortage_goals):
        stride.shortage[goal] = np.median((problem.worth + scales.unit_stake)[items] / weights)
        usual_slope.shortage[goal] = (scales.use[items] * weights).mean()
    delivery = problem.options.delivery
    orders = np.bincount(delivery + 1, minlength=len(problem.deliveries.day) + 1)[1:]
    first.freight[:] = stride.freight[:] = np.append(problem.deliveries.order_cost / orders, 0)[delivery]
    return table


def _echelon_share(problem: Problem) -> Floats:
    """[item]: as much of its holding cost as every parent's own can bear.

    At lower prices on early use, a parent that is cheaper to hold than its components would be made at
    once, and one that perishes would be made to be thrown away.
    """
    may_lag = np.isfinite(problem.backlog_cost) | np.isfinite(problem.shortage_cost)
    share = problem.carrying_cost * ~may_lag
    for item, bill in enumerate(problem.components):
        inside = sum(per * problem.carrying_cost[component] for component, per in bill)
        bears = 0 if problem.items[item].shelf_life else share[item]
        for component, _ in bill if inside > bears and problem.made[item] else ():
            share[component] = min(share[component], problem.carrying_cost[component] * bears / inside)
    return share


def _relaxed(scales: Scales, sizing: LotSizing, best: Score) -> Relaxed:
    problem, count = scales.problem, len(scales.problem.items)
    kept_price = np.full(count, -inf)
    kept = sizing.tiers[problem.options.leftover[sizing.tiers["option"]] == Leftover.KEPT]
    np.maximum.at(kept_price, problem.options.item[kept["option"]], kept["leftover_price"])
    for item, lots in enumerate(problem.lots):
        kept_price[item] = max(
            [kept_price[item], *(x.leftover_price for x in lots if x.leftover is Leftover.KEPT)]
        )
    goals, weights = np.zeros((2, count), np.int64), np.zeros((2, count))
    for goal, (items, own) in enumerate(problem.shortage_goals):
        place = (weights[0, items] > 0).astype(np.int64)
        goals[place, items], weights[place, items] = goal, own
    may_go_stale = np.array([bool(item.min_remaining_life or item.release_time) for item in problem.items])
    items = records(
        count,
        {
            "kept_price": np.where(np.isfinite(kept_price), kept_price, 0),
            "early_end_price": problem.disposal_cost * ~may_go_stale,
            "value": weights[0],
            "share": weights[1],
        },
        {
            "value_goal": goals[0],
            "share_goal": goals[1],
            "may_go_short": (weights[0] > 0) & (scales.ranges.may_lose(best.shortage) > 0),
        },
    )
    allowed = problem.limits.capacity + best.overflow * (problem.limits.kind == LimitKind.STORAGE)
    size = len(problem.steps)
    return Relaxed(
        items,
        allowed,
        np.array(best.shortage, float),
        np.zeros(size),
        np.zeros(size),
        np.zeros((WORK_ROWS, size + 1)),
    )


def _lot_sizing(scales: Scales, needed: Floats, cells_a_period: int) -> LotSizing:
    problem, ranges, options = scales.problem, scales.ranges, scales.problem.options
    tiers = ranges.tiers(ranges.most * (problem.role[options.item] != Role.POOL))
    tiers_from = tiers.start[options.start]
    lows, highs, lowest, ceiling = [], [], np.zeros(len(tiers.option), np.int64), np.zeros(len(tiers.option))
    for item, (batch, use) in enumerate(zip(ranges.common_batch, scales.use, strict=True)):
        own, need = slice(tiers_from[item], tiers_from[item + 1]), needed[options.of(item)]
        reach = max(need.max(initial=0), use * problem.periods)
        width = reach / problem.periods / cells_a_period
        width = max(1, round(width / batch)) * batch if batch else width
        # With an edge at each step's need, a run that covers whole steps is priced exactly.
        edges = np.append(np.arange(0, reach + _SPARE_PERIODS * max(use, 2 * batch), width), need)
        low = np.unique(np.floor(edges / batch + WHOLE)) * batch if batch else np.unique(edges)
        lows.append(low)
        highs.append(np.append(np.maximum(low[1:] - batch, low[:-1]), inf))
        # A tier must meet the need of all options before that of the next tier.
        through = (
            np.append(tiers.option[own][1:], options.start[item + 1])[: own.stop - own.start]
            - options.start[item]
        )
        lowest[own] = (
            np.searchsorted(low, np.append(0, need)[through] * (1 + 1e-12) + WHOLE * batch, side="right") - 1
        )
        ceiling[own] = np.minimum(np.cumsum(tiers.most[own]), ranges.most_in_all[item])
    leftover_price = problem.leftover_prices(
        options.item[tiers.option], options.leftover[tiers.option], tiers.unit_cost
    )
    given = {"least": tiers.least, "most": tiers.most, "unit_cost": tiers.unit_cost, "ceiling": ceiling}
    widest = max(len(low) for low in lows)
    return LotSizing(
        tiers=records(
            len(lowest),
            given
            | {"leftover_price": leftover_price}
            | dict.fromkeys(("unit", "fixed", "slope", "quantity", "is_on"), 0),
            {"option": tiers.option, "first": options.first[tiers.option], "lowest_cell": lowest, "base": 0},
        ),
        tiers_from=tiers_from,
        cells_from=np.cumsum([0, *(len(low) for low in lows)]),
        low=np.concatenate(lows),
        high=np.concatenate(highs),
        best=np.zeros((3, widest)),
        came_from=np.zeros((int(np.diff(tiers_from).max()), widest), np.int64),
        window=np.zeros(widest, np.int64),
    )
