"""Ties a problem to the previous plan, so that published orders change only for a reason."""

from dataclasses import replace

import numpy as np

from shelfplan.planning.commitments import Commitments
from shelfplan.planning.problem import Flags, Floats, Options, Problem, Role
from shelfplan.planning.replay import planned_lots
from shelfplan.planning.requirements import gross_requirements, rolled_up
from shelfplan.planning.shelf import draw_down
from shelfplan.planning.supply_days import source_of
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import DUST, WHOLE

# Buyers look at the next few orders. Nobody has acted on one that is further off, so its protection fades.
_PERIODS_IN_VIEW = 4
_HALF_LIFE = 3
_SURPLUS_SHARE = 0.05
_DAYS_IN_VIEW = 7
# A forecast that wobbles around a batch's edge would otherwise drop the batch one week and add it the next.
_NEAR_BATCHES = 2
_AS_PROJECTED = 1e-4


def anchored(problem: Problem, commitments: Commitments) -> Problem:
    if commitments.published_through is None:
        return problem
    calendar, policy, options = problem.calendar, problem.plant.policy, problem.options
    previous = _published_quantities(problem, commitments)
    as_published = (options.day <= calendar.day_of(commitments.published_through)) & _allowed(
        options, previous
    )
    keepable = problem.bought[options.item] & as_published
    # An order where there was none is a change too; it is priced like the item's mean published order.
    count = len(problem.items)
    mean_order = np.bincount(options.item, previous, count) / np.maximum(
        1, np.bincount(options.item, previous > 0, count)
    )
    size = np.where(previous > 0, previous, mean_order[options.item])
    order_cost = size * problem.unit_prices(size) + options.fixed_cost
    period, soonest = calendar.period_of[options.day], np.full(count, problem.periods)
    np.minimum.at(soonest, options.item, period)
    periods_out_of_view = np.maximum(0, period - soonest[options.item] + 1 - _PERIODS_IN_VIEW)
    weight = 0.5 ** (periods_out_of_view / _HALF_LIFE)
    is_near = options.placed <= _DAYS_IN_VIEW
    weight[is_near] = 1
    # Under a spread, the coming week's orders must stay free to answer to what was sold.
    if problem.variance_by_day is None:
        is_by_the_unit = np.isin(options.batch, (0, 1))
        weight[is_near & ~is_by_the_unit] = _NEAR_BATCHES
    change_cost = keepable * policy.change_threshold * order_cost * weight
    if policy.ending_stock == "value":
        _release_surplus(problem, previous, change_cost)
    if policy.change_threshold and commitments.projected:
        # Each new day at the horizon's end could save an order or a setup by reshuffling all before it.
        held = (
            as_published
            & (problem.role[options.item] <= Role.PRODUCT)
            & _in_view(problem)
            & ~_has_news(problem, previous, commitments)[options.item]
        )
        change_cost += held * (order_cost + _fixed_costs_at_stake(problem)[options.item])
    frozen = keepable & (previous > 0) & (options.placed < calendar.length_of(policy.freeze))
    options = replace(options, previous=previous, change_cost=change_cost, frozen=frozen)
    return replace(problem, options=options, is_replan=True)


def projected_stock(problem: Problem, quantity: Floats) -> dict[str, list[float]]:
    """By item and period: the closing stock that these orders and runs leave, less what they leave unmet.

    Where a plan and the next agree on it, nothing has happened but that time has passed.
    """
    steps, options, draws = problem.steps, problem.options, problem.draws
    quantity = quantity * (problem.role[options.item] <= Role.PRODUCT)
    lots, need, projected = planned_lots(problem, quantity, options.unit_cost), steps.demand.copy(), {}
    # A new spread is news too.
    spread = np.zeros((len(problem.items), problem.periods))
    if problem.variance_by_day is not None:
        by_period = np.maximum.reduceat(problem.variance_by_day, problem.calendar.first_days, axis=1)
        np.add.at(spread, [problem.index[item.item] for item in problem.items], np.sqrt(by_period))
    for item, role in enumerate(problem.role.tolist()):
        own, span = options.of(item), steps.of(item)
        if role > Role.PRODUCT:
            quantity[own] = need[options.first[own]] * (options.source[own] == 0)
        else:
            unmet, stock = draw_down([*problem.lots[item], *lots[item]], span, need[span].tolist())
            closing = np.array(stock)[steps.closes[span]] - np.bincount(steps.period[span], unmet)
            projected[problem.items[item].item] = (closing - spread[item]).round(6).tolist()
        links = draws.of(own)
        np.add.at(need, draws.to[links], draws.per_unit[links] * quantity[draws.option[links]])
    return projected


def _has_news(problem: Problem, previous: Floats, commitments: Commitments) -> Flags:
    """[item]: its need or supply is not as projected, or that of something which shares a product with it."""
    news = np.zeros(len(problem.items), dtype=bool)
    shared = sum(end <= (commitments.published_through or end) for end in problem.calendar.ends)
    for name, now in projected_stock(problem, previous).items():
        before = commitments.projected.get(name, [])[-shared:]
        news[problem.index[name]] = len(before) != shared or not np.allclose(
            now[:shared], before, _AS_PROJECTED, _AS_PROJECTED
        )
    for item in reversed(range(len(news))):
        news[item] |= any(news[component] for component, _ in problem.components[item])
    for item, parents in enumerate(problem.parents):
        news[item] |= any(news[parent] for parent, _ in parents)
    return news


def _in_view(problem: Problem) -> Flags:
    """[option]: it is placed within a week, and is not the item's last chance before a long closure."""
    options, days = problem.options, problem.calendar.days
    lead, last_chance = np.full(len(problem.items), days), np.full(len(problem.items), -1)
    np.minimum.at(lead, options.item, options.day - options.placed)
    np.maximum.at(last_chance, options.item, options.placed)
    # In a short horizon it is less than a week, or each new day would get an order of its own.
    reach = np.minimum(_DAYS_IN_VIEW, (days - lead) // 2 + 1)
    return np.asarray(options.placed <= np.minimum(reach, last_chance - 1)[options.item])


def _fixed_costs_at_stake(problem: Problem) -> Floats:
    """[item]: a setup, or an order and its freight, for each line in the bill of a product that takes it."""
    own, options = np.zeros(len(problem.items)), problem.options
    freight = np.append(problem.deliveries.order_cost, 0)[options.delivery]
    np.maximum.at(own, options.item, options.fixed_cost + freight)
    at_stake = rolled_up([[(component, 1) for component, _ in bill] for bill in problem.components], own)
    for item, parents in enumerate(problem.parents):
        at_stake[item] = max([at_stake[item], *(at_stake[parent] for parent, _ in parents)])
    return at_stake


def _published_quantities(problem: Problem, commitments: Commitments) -> Floats:
    options = problem.options
    keys = zip(options.item.tolist(), options.source.tolist(), options.day.tolist(), strict=True)
    place: dict[tuple[int, int | None, int], int] = {key: option for option, key in enumerate(keys)}
    previous = np.zeros(len(options))
    for planned in (*commitments.orders, *commitments.runs):
        if (item := problem.index.get(planned.item)) is not None:
            key = item, source_of(planned, problem.sources[item]), problem.calendar.day_of(planned.day)
            if key in place:
                previous[place[key]] += planned.quantity
    return previous


def _allowed(options: Options, quantity: Floats) -> Flags:
    """A new plant version may rule a published quantity out; then nothing holds it in place."""
    batches = quantity / np.where(options.batch > 0, options.batch, 1)
    whole = (options.batch == 0) | np.isclose(batches, np.round(batches), rtol=0, atol=WHOLE)
    within = (quantity >= options.least * (1 - DUST)) & (quantity <= options.most * (1 + DUST))
    return np.asarray((quantity == 0) | (whole & within))


def _release_surplus(problem: Problem, previous: Floats, change_cost: Floats) -> None:
    """Stock that keeps its value costs next to nothing, so no saving would ever cut an unneeded order."""
    gross, options = gross_requirements(problem), problem.options
    # Under a spread, what the forecast leaves over is a buffer, unless it is a whole order.
    share = _SURPLUS_SHARE if problem.variance_by_day is None else 1
    for item in np.unique(options.item[problem.bought[options.item] & (previous > 0)]).tolist():
        steps, own = problem.steps.of(item), options.of(item)
        unmet, stock = draw_down(problem.lots[item], steps, gross[steps].tolist())
        surplus = previous[own].sum() + stock[-1] - sum(unmet) - problem.steps.safety_stock[steps.stop - 1]
        for option in (own.start + np.flatnonzero(previous[own])[::-1]).tolist():
            noticeable = max(options.batch[option], share * previous[option])
            if surplus < noticeable * (1 - DUST) or options.leftover[option] != Leftover.KEPT:
                break
            change_cost[option] = 0
            surplus -= previous[option]
