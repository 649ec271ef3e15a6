"""Ties a problem to the previous plan, so that published orders change only for a reason."""

from dataclasses import replace

import numpy as np

from shelfplan.messages.fields import after
from shelfplan.planning.problem import Commitments, Fate, Floats, Problem
from shelfplan.planning.requirements import draw_down, gross_requirements

# Buyers look at the next few orders. Nobody has acted on one that is further off, so its protection fades.
_PERIODS_IN_VIEW = 4
_HALF_LIFE = 3
_SURPLUS_SHARE = 0.05


def anchored(problem: Problem, commitments: Commitments) -> Problem:
    if commitments.published_through is None:
        return problem
    calendar, policy = problem.calendar, problem.plant.policy
    previous = np.zeros_like(problem.demand)
    for name, day, quantity in (*commitments.orders, *commitments.runs):
        period = calendar.first_from(day)
        if name in problem.index and day >= calendar.today and period < problem.periods:
            previous[problem.index[name], period] += quantity

    published = np.array([start <= commitments.published_through for start in calendar.starts])
    orderable = ~problem.made[:, None] & (problem.most > 0) & published
    keepable = orderable & _allowed(problem, previous)
    # An order where there was none is a change too; it is priced like the item's mean published order.
    mean_order = previous.sum(axis=1) / np.maximum(1, np.count_nonzero(previous, axis=1))
    size = np.where(previous > 0, previous, mean_order[:, None])
    order_cost = size * problem.unit_cost[:, None] + problem.fixed_cost[:, None]
    periods_out_of_view = np.maximum(0, np.cumsum(problem.most > 0, axis=1) - _PERIODS_IN_VIEW)
    change_cost = keepable * policy.change_threshold * order_cost * 0.5 ** (periods_out_of_view / _HALF_LIFE)
    if policy.ending_stock == "value":
        _release_surplus(problem, previous, change_cost)

    thaws_on = after(calendar.today, policy.freeze)
    frozen = keepable & (previous > 0)
    for item, period in zip(*np.nonzero(frozen), strict=True):
        frozen[item, period] = problem.slots[item][period].start_on < thaws_on
    return replace(problem, previous=previous, change_cost=change_cost, frozen=frozen, is_replan=True)


def _allowed(problem: Problem, quantity: Floats) -> np.typing.NDArray[np.bool_]:
    """A new plant version may rule a published quantity out; then nothing holds it in place."""
    batch = problem.batch[:, None]
    batches = quantity / np.where(batch > 0, batch, 1)
    whole = (batch == 0) | np.isclose(batches, np.round(batches), rtol=0, atol=1e-6)
    within = (quantity >= problem.least[:, None] * (1 - 1e-9)) & (quantity <= problem.most * (1 + 1e-9))
    return np.asarray((quantity == 0) | (whole & within))


def _release_surplus(problem: Problem, previous: Floats, change_cost: Floats) -> None:
    """Stock that keeps its value costs next to nothing, so no saving would ever cut an unneeded order."""
    gross = gross_requirements(problem)
    for item in np.flatnonzero(~problem.made & previous.any(axis=1)).tolist():
        unmet, stock = draw_down(problem.lots[item], gross[item].tolist())
        surplus = previous[item].sum() + stock[-1] - sum(unmet) - problem.safety_stock[item]
        for period in np.flatnonzero(previous[item])[::-1].tolist():
            noticeable = max(problem.batch[item], _SURPLUS_SHARE * previous[item, period])
            if surplus < noticeable * (1 - 1e-9) or problem.slots[item][period].window.fate is not Fate.KEPT:
                break
            change_cost[item, period] = 0
            surplus -= previous[item, period]
