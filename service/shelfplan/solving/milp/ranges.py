"""How little and how much of each item a best plan can supply. Both tighten the models."""

from fractions import Fraction
from math import gcd, lcm

import numpy as np

from shelfplan.planning.problem import Fate, Floats, Problem
from shelfplan.planning.requirements import draw_down

_ROUNDING = 1e-7
_MOST_BATCHES_TO_MEET = 1000


def slot_windows(problem: Problem) -> tuple[np.typing.NDArray[np.int64], ...]:
    """Every slot's first usable period, last usable period and fate."""
    shared = {id(slots): slots for slots in problem.slots}
    tables = {key: np.array([slot.window[:3] for slot in slots], np.int64) for key, slots in shared.items()}
    table = np.array([tables[id(slots)] for slots in problem.slots])
    return table[:, :, 0], table[:, :, 1], table[:, :, 2]


def leftover_prices(problem: Problem) -> Floats:
    """[item, fate]: what a unit costs that is never used, apart from holding."""
    prices = np.zeros((len(problem.items), len(Fate)))
    prices[:, Fate.DISPOSED] = problem.disposal_cost
    prices[:, Fate.KEPT] = -problem.ending_value
    return prices


def unavoidable_cost(problem: Problem) -> float:
    """Open orders, and the disposal of lots that can never be used."""
    return problem.open_order_cost + sum(
        lot.quantity * float(price)
        for lots, price in zip(problem.lots, problem.disposal_cost, strict=True)
        for lot in lots
        if lot.window.first > lot.window.last and lot.window.fate is Fate.DISPOSED
    )


def _in_batches(quantity: Floats, batch: float) -> Floats:
    return np.ceil(quantity / batch - _ROUNDING) * batch if batch else quantity


def least_supply(problem: Problem, shortage: float) -> Floats:
    """[item, slot]: what the slots up to this one must supply in all, if at most `shortage` goes unmet."""
    count, periods = problem.demand.shape
    first = slot_windows(problem)[0]
    # Worked out with the whole shortage allowed to each item, and again with it allowed only once.
    least, unshortened, relief = np.zeros((count, periods)), np.zeros((count, periods)), np.zeros(count)
    for item in range(count):
        parents = problem.parents[item]
        demand = problem.demand[item] * np.isinf(problem.shortage_cost[item])
        given = np.zeros(periods)
        if parents or np.isfinite(problem.backlog_cost[item]):
            for lot in problem.lots[item]:
                given[lot.window.first :] += lot.quantity * (lot.window.first <= lot.window.last)
        else:
            demand = np.array(draw_down(problem.lots[item], demand.tolist())[0])
        own = np.cumsum(demand)
        if np.isfinite(problem.backlog_cost[item]):
            own[:-1] = 0
        relief[item] = max(
            float(own[-1] > 0), sum(per * relief[p] for p, per in parents if problem.parents[p])
        )
        relief[item] += max((per * relief[p] for p, per in parents if not problem.parents[p]), default=0)
        # A slot must see the item through until the next one arrives.
        through = np.append(np.minimum(first[item, 1:], periods) - 1, periods - 1)
        whole = own + sum(per * unshortened[p] for p, per in parents) - given
        unshortened[item] = np.maximum.accumulate(np.maximum(0, whole))[through]
        net = np.maximum(0, own - shortage) + sum(per * least[p] for p, per in parents) - given
        needed = np.maximum.accumulate(np.maximum(0, net))[through]
        if np.isfinite(shortage):
            needed = np.maximum(needed, unshortened[item] - shortage * relief[item])
        needed = _in_batches(np.where(needed > _ROUNDING, needed, 0), problem.batch[item]).tolist()
        for slot, most in zip(range(periods - 1, 0, -1), problem.most[item, :0:-1].tolist(), strict=True):
            needed[slot - 1] = max(needed[slot - 1], needed[slot] - most)
        least[item] = needed
    return least


def most_supply(problem: Problem) -> Floats:
    """[item, slot]: a finite quantity that no best plan needs to exceed.

    A slot supplies no more than can be used while it lasts, plus what rounding, safety stock or a
    published order adds. A run may also go beyond need to use up components that cost more to keep.
    """
    count, periods = problem.demand.shape
    first, last, fate = slot_windows(problem)
    first = np.minimum(first, periods)
    salvage = _salvage(problem, first, last, fate)
    most, total = np.zeros((count, periods)), np.zeros(count)
    for item in range(count):
        parents = problem.parents[item]
        use = problem.demand[item] + sum(per * most[parent] for parent, per in parents)
        total_use = problem.demand[item].sum() + sum(per * total[parent] for parent, per in parents)
        used_by = np.append(0, np.cumsum(use))
        served_from = 0 if np.isfinite(problem.backlog_cost[item]) else first[item]
        usable = np.clip(used_by[last[item] + 1] - used_by[served_from], 0, total_use)
        wanted = usable + problem.safety_stock[item] + salvage[item]
        wanted = np.where(
            wanted > 0, np.maximum(_in_batches(wanted, problem.batch[item]), problem.least[item]), 0
        )
        published = problem.previous[item] * ((problem.change_cost[item] > 0) | problem.frozen[item])
        # Taking less than a published order can force more into a later one, but never beyond its use.
        most[item] = np.minimum(problem.most[item], np.maximum(wanted, published))
        rounds = periods if (fate[item] != Fate.KEPT).any() else 1
        surplus = rounds * (problem.safety_stock[item] + problem.least[item] + problem.batch[item])
        total[item] = min(most[item].sum(), total_use + surplus + salvage[item].max())
    return most


def _salvage(problem: Problem, *windows: np.typing.NDArray[np.int64]) -> Floats:
    """[item, slot]: how much a run might make for which there is no demand."""
    first, last, fate = windows
    count, periods = problem.demand.shape
    prices = leftover_prices(problem)
    salvage, unwanted = np.zeros((count, periods)), np.zeros(count)
    burden = np.zeros((count, periods))  # the most that using one unwanted unit in a period can save
    remaining = periods - np.arange(periods)
    for item in reversed(range(count)):
        lots, bill = problem.lots[item], problem.components[item]
        expires = (fate[item] != Fate.KEPT).any() or any(lot.window.fate != Fate.KEPT for lot in lots)
        burden[item] = problem.carrying_cost[item] * remaining
        burden[item] += problem.disposal_cost[item] if expires else prices[item, Fate.KEPT]
        if problem.space[item].any():
            burden[item] = np.inf
        if bill:
            saved = sum(per * burden[component] for component, per in bill) - problem.unit_cost[item]
            kept = problem.carrying_cost[item] * (last[item] - first[item] + 1) + prices[item, fate[item]]
            # With parents, the product may only be a step on the way to using the components up.
            pays = (saved > kept) | bool(problem.parents[item])
            salvage[item] = pays * sum(unwanted[component] / per for component, per in bill)
            if (saved > kept).any():
                salvage[item] += (saved > kept) * _until_batches_meet(problem, item)
            burden[item] = np.maximum(burden[item], saved)
        rounding = periods * (problem.least[item] + problem.safety_stock[item])
        unwanted[item] = (
            sum(lot.quantity for lot in lots) + problem.previous[item].sum() * ~problem.made[item]
        )
        unwanted[item] += rounding + salvage[item].max()
    return salvage


def _until_batches_meet(problem: Problem, item: int) -> float:
    """The smallest run that takes whole batches of every component, and so leaves no rest of any."""
    sizes = [problem.batch[item], *(problem.batch[c] / per for c, per in problem.components[item])]
    steps = [Fraction(size).limit_denominator(10**6) for size in sizes if size > 0]
    if not any(steps):
        return 0
    common = Fraction(lcm(*(step.numerator for step in steps)), gcd(*(step.denominator for step in steps)))
    # Beyond this a limit no longer keeps a closed run closed at a solver's tolerances.
    return float(min(common, _MOST_BATCHES_TO_MEET * max(steps)))
