"""Safety stock and its prices, and the room that storages have."""

from dataclasses import replace

import numpy as np

from shelfplan.planning.problem import Flags, Floats, Problem, Role
from shelfplan.planning.requirements import gross_requirements, latest_options, rolled_up
from shelfplan.planning.shelf import draw_down
from shelfplan.planning.tolerances import DUST


def with_safety_stock(problem: Problem, demand: Floats, need: Floats) -> Problem:
    """`demand` and `need` are by item and day, and go past the horizon. Need includes demand."""
    steps, buffered = problem.steps, np.zeros(len(problem.items), dtype=bool)
    safety_stock = np.zeros(len(steps))
    for item in problem.index.values():
        safety_stock[steps.of(item)] = problem.items[item].safety_stock
        if problem.items[item].safety_cover:
            covered = _covered(problem, item, demand[item], need[item])
            safety_stock[steps.of(item)] = np.maximum(covered, problem.items[item].safety_stock)
    buffered[steps.item[safety_stock > 0]] = True
    if not buffered.any():
        return problem
    # Safety stock is the planner's word that an item's demand is uncertain.
    perishable = np.array([any(terms.shelf_life for terms in own) for own in problem.sources])
    risky = perishable & buffered & (problem.plant.policy.expiry_risk > 0)
    safety_cost = _safety_costs(problem, safety_stock, risky)
    steps = replace(steps, safety_stock=safety_stock, safety_cost=safety_cost)
    return replace(problem, steps=steps, ageing_cost=_ageing_costs(problem, risky))


def _covered(problem: Problem, item: int, demand: Floats, need: Floats) -> Floats:
    """[step]: the need of the days of cover that follow it."""
    calendar, steps = problem.calendar, problem.steps

    def following(daily: Floats, days: np.typing.NDArray[np.int64]) -> Floats:
        so_far = np.cumsum(daily)
        through = np.minimum(calendar.after(days + 1, problem.items[item].safety_cover) - 1, len(daily) - 1)
        total = so_far[through] - so_far[days]
        return np.where(total > DUST * so_far[-1], total, 0)

    last_days, period_ends = steps.last_day[steps.of(item)], calendar.last_days[steps.period[steps.of(item)]]
    # A run early in a period may already have drawn what its later days need.
    dependent = np.minimum(following(need - demand, last_days), following(need - demand, period_ends))
    return np.asarray(following(demand, last_days) + dependent)


def _ageing_costs(problem: Problem, risky: Flags) -> Floats:
    """The policy's share of an item's value, spread over the periods of its shelf life."""
    calendar, costs = problem.calendar, np.zeros(len(problem.items))
    at_stake = problem.worth + problem.disposal_cost
    for i in np.flatnonzero(risky).tolist():
        days = min(calendar.length_of(terms.shelf_life) for terms in problem.sources[i] if terms.shelf_life)
        costs[i] = problem.plant.policy.expiry_risk * at_stake[i] * min(1, calendar.whole_days[0] / days)
    return costs


def _safety_costs(problem: Problem, safety_stock: Floats, risky: Flags) -> Floats:
    """[step]: the price of a unit that is missing from safety stock.

    A stated price is for a period, and is shared among its days. Where the plant gives none, a step with
    no buffer at all costs twice as much as one top-up that is then thrown away. But a buffer is there to
    be used, so the price stays below that of the lost sale that it would prevent. Where stock risks
    expiry, a small dip is not worth a whole batch that may then be thrown away.
    """
    steps, calendar = problem.steps, problem.calendar
    dearest, fixed = problem.unit_cost.copy(), problem.fixed_cost.copy()
    options, deliveries = problem.options, problem.deliveries
    np.maximum.at(dearest, options.item, options.unit_cost)
    freight = np.append(deliveries.order_cost + deliveries.min_value, 0)[options.delivery]
    np.maximum.at(fixed, options.item, options.fixed_cost + freight)
    per_unit = rolled_up(problem.components, dearest + problem.holding_cost + problem.disposal_cost)
    top_up = fixed + problem.least * per_unit
    for i in reversed(range(len(top_up))):
        for cost in (top_up, fixed):
            cost[i] += max((cost[component] for component, _ in problem.components[i]), default=0)
    lost_sale, unreachable = problem.shortage_cost.copy(), latest_options(problem) < 0
    period_days = (calendar.last_days - calendar.first_days + 1)[steps.period]
    costs = np.zeros(len(steps))
    for i, item in enumerate(problem.items):
        own = steps.of(i)
        lost_sale[i] = min([lost_sale[i], *(lost_sale[parent] / per for parent, per in problem.parents[i])])
        if item.safety_stock_cost is not None:
            costs[own] = item.safety_stock_cost * steps.days[own] / period_days[own]
        elif problem.role[i] <= Role.PRODUCT and safety_stock[own].any():
            margin, once = (1.25, fixed[i]) if risky[i] else (2, top_up[i])
            worth_keeping = margin * (
                per_unit[i] + once / np.where(safety_stock[own] > 0, safety_stock[own], np.inf)
            )
            steps_to_refill = max(1, np.count_nonzero(unreachable[own]))
            costs[own] = np.minimum(
                np.where(worth_keeping > 0, worth_keeping, 1), 0.9 * lost_sale[i] / steps_to_refill
            )
    return costs * (safety_stock > 0)


def with_storage_room(problem: Problem) -> Problem:
    """Takes the space of unusable lots off each storage.

    Where stock on hand and open orders overfill a storage even as the forecast draws them down,
    the room is what they need: the plan may add nothing, and need not run ahead of demand.
    """
    if not problem.plant.storages:
        return problem
    gross, ends = gross_requirements(problem), problem.calendar.last_days
    idle, committed = np.zeros((2, len(problem.items), len(ends)))
    for item in np.flatnonzero(problem.space.any(axis=1)).tolist():
        own = problem.steps.of(item)
        stock = draw_down(problem.lots[item], own, gross[own].tolist()).stock
        committed[item] = np.array(stock)[problem.steps.closes[own]]
        for lot in problem.lots[item]:
            held = lot.blocked | (ends < lot.released)
            idle[item] += lot.quantity * (held & (lot.arrives <= ends) & (ends <= lot.expires))
    idle_space = problem.space.T @ idle
    sizes = np.array([[storage.capacity] for storage in problem.plant.storages])
    room, capacity = (
        np.maximum(sizes - idle_space, problem.space.T @ committed),
        problem.limits.capacity.copy(),
    )
    capacity[: room.size] = room.ravel()
    return replace(problem, limits=problem.limits._replace(capacity=capacity), idle_space=idle_space)
