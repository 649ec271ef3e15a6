"""Prices for safety stock, and the room that storages have."""

import numpy as np

from shelfplan.messages.fields import after
from shelfplan.planning.problem import Flags, Floats, Problem
from shelfplan.planning.requirements import draw_down, gross_requirements, latest_slots, rolled_up


def _risks_expiry(problem: Problem) -> Flags:
    """Safety stock is the planner's word that an item's demand is uncertain."""
    perishable = np.array([item.shelf_life is not None for item in problem.items])
    return np.asarray(perishable & (problem.safety_stock > 0) & (problem.plant.policy.expiry_risk > 0))


def ageing_costs(problem: Problem) -> Floats:
    """The policy's share of an item's value, spread over the periods of its shelf life."""
    calendar, costs = problem.calendar, np.zeros(len(problem.items))
    at_stake = rolled_up(problem, problem.unit_cost) + problem.disposal_cost
    for i in np.flatnonzero(_risks_expiry(problem)).tolist():
        days = (after(calendar.today, problem.items[i].shelf_life) - calendar.today).days
        costs[i] = problem.plant.policy.expiry_risk * at_stake[i] * min(1, calendar.whole_days[0] / days)
    return costs


def safety_costs(problem: Problem) -> Floats:
    """The price of a unit missing from safety stock for a period, where the plant gives none.

    A period with no buffer at all costs twice as much as one top-up that is then thrown away. But a
    buffer is there to be used, so the price stays below that of the lost sale that it would prevent.
    Where stock risks expiry, a small dip is not worth a whole batch that may then be thrown away.
    """
    throwaway = problem.unit_cost + problem.holding_cost + problem.disposal_cost
    per_unit = rolled_up(problem, throwaway)
    top_up, fixed = problem.fixed_cost + problem.least * per_unit, problem.fixed_cost.copy()
    for i in reversed(range(len(top_up))):
        for cost in (top_up, fixed):
            cost[i] += max((cost[component] for component, _ in problem.components[i]), default=0)
    risky = _risks_expiry(problem)
    lost_sale = problem.shortage_cost.copy()
    costs = np.zeros(len(lost_sale))
    for i, item in enumerate(problem.items):
        lost_sale[i] = min([lost_sale[i], *(lost_sale[parent] / per for parent, per in problem.parents[i])])
        if item.safety_stock_cost is not None:
            costs[i] = item.safety_stock_cost
        elif item.safety_stock > 0:
            periods_to_refill = max(1, latest_slots(problem, i).count(-1))
            margin, once = (1.25, fixed[i]) if risky[i] else (2, top_up[i])
            worth_keeping = margin * (per_unit[i] + once / item.safety_stock) or 1.0
            costs[i] = min(worth_keeping, 0.9 * lost_sale[i] / periods_to_refill)
    return costs


def storage_room(problem: Problem) -> tuple[Floats, Floats]:
    """The space open to usable stock, and the space that unusable lots take, by storage and period.

    Where stock on hand and open orders overfill a storage even as the forecast draws them down,
    the room is what they need: the plan may add nothing, and need not run ahead of demand.
    """
    gross = gross_requirements(problem)
    idle, committed = np.zeros_like(gross), np.zeros_like(gross)
    ends = problem.calendar.ends
    for item in np.flatnonzero(problem.space.any(axis=1)).tolist():
        committed[item] = draw_down(problem.lots[item], gross[item].tolist())[1]
        for lot in problem.lots[item]:
            window = lot.window
            for period in range(min(window.first, len(ends))):
                on_site = lot.lot is not None or window.arrives_on <= ends[period]
                if on_site and (window.expires_on is None or window.expires_on >= ends[period]):
                    idle[item, period] += lot.quantity
    idle_space = problem.space.T @ idle
    capacity = np.array([[storage.capacity] for storage in problem.plant.storages])
    return np.maximum(capacity - idle_space, problem.space.T @ committed), idle_space
