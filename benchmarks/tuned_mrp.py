"""MRP with fixed-period lot sizes that are tuned for each item, as a well-run ERP has them."""

import numpy as np

from shelfplan.planning.fitting import cut_to_fit
from shelfplan.planning.mrp import Mrp
from shelfplan.planning.problem import Problem, Solution
from shelfplan.planning.replay import Replay, replay

COVERS = (1, 2, 3, 4, 5, 6, 8)
"""In periods."""


def tuned_mrp(problem: Problem) -> Replay:
    """Level by level, each item gets the cover at which it costs least. No choice may add shortage."""
    level = np.zeros(len(problem.items), np.int64)
    for item, parents in enumerate(problem.parents):
        level[item] = max((level[parent] + 1 for parent, _ in parents), default=0)
    cover = np.ones(len(level), np.int64)
    best = _planned(problem, cover)
    for depth in range(level.max() + 1):
        costs = [
            _cost_by_item(problem, _planned(problem, np.where(level == depth, each, cover)))
            for each in COVERS
        ]
        cheapest = np.array(COVERS)[np.argmin(costs, axis=0)]
        # Long covers may not all fit on the lines.
        for longest in reversed(COVERS):
            trial = np.where(level == depth, np.minimum(cheapest, longest), cover)
            if (planned := _planned(problem, trial)).score.beats(best.score):
                best, cover = planned, trial
                break
    return best


def _planned(problem: Problem, cover) -> Replay:
    quantity = Mrp(problem, cover=cover * max(problem.calendar.whole_days)).planned()
    return replay(problem, Solution(cut_to_fit(problem, quantity)))


def _cost_by_item(problem: Problem, planned: Replay):
    options, steps, quantity = problem.options, problem.steps, planned.solution.quantity
    paid = np.bincount(
        options.item, quantity * planned.prices + options.fixed_cost * (quantity > 0), len(problem.items)
    )
    held = problem.holding_cost * np.bincount(steps.item, planned.stock * steps.closes)
    left = [sum(history.left * history.lot.leftover_price for history in lots) for lots in planned.lots]
    return paid + held + left + 1e9 * np.bincount(steps.item, planned.lost)
