"""Walks a plan lot by lot. It checks every rule and prices the plan, and shares no code with the solvers."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from shelfplan.messages.outputs import Cost
from shelfplan.planning.problem import Fate, Floats, Lot, Problem, Solution

# Less than this share of a quantity is rounding, not stock or shortage.
_ROUNDING = 1e-11
_SOLVER_SLACK = 1e-7


class ReplayError(Exception):
    """The plan breaks a rule, and must not be published."""


class Score(NamedTuple):
    """What a plan minimises. An earlier part outranks all later ones."""

    overflow: float
    shortage: float
    """Unmet demand that has no `shortage_cost`."""
    thawed: float
    """The number of frozen orders that changed."""
    objective: float

    def beats(self, other: "Score") -> bool:
        for mine, theirs, noise in zip(self, other, (1e-5, 1e-5, 0.5, 1e-5), strict=True):
            if abs(mine - theirs) > noise + 1e-9 * abs(theirs):
                return mine < theirs
        return False


@dataclass(slots=True)
class LotHistory:
    lot: Lot
    left: float
    picks: list[tuple[int, float]] = field(default_factory=list)
    """Period and quantity."""
    set_aside: float = 0


@dataclass(frozen=True, eq=False)
class Replay:
    solution: Solution
    lots: list[list[LotHistory]]
    """For each item, its given and planned lots in picking order."""
    consumed: Floats
    """[item, period]: used by production."""
    shipped: Floats
    lost: Floats
    backlog: Floats
    stock: Floats
    """[item, period]: usable stock at the period's end."""
    load: Floats
    """[resource, period]"""
    space_used: Floats
    """[storage, period], unusable lots included."""
    cost: Cost
    score: Score


def replay(problem: Problem, solution: Solution) -> Replay:
    quantity = solution.quantity
    _check_quantities(problem, quantity)
    load = problem.uses.T @ quantity + problem.setup_uses.T @ (quantity > 0)
    for resource, period in np.argwhere(load > problem.capacity * (1 + _SOLVER_SLACK) + _SOLVER_SLACK):
        name = problem.plant.resources[resource].name
        raise ReplayError(f"{name} is overloaded on {problem.calendar.starts[period]}")

    consumed, shipped, stock, backlog = (np.zeros_like(quantity) for _ in range(4))
    lots = []
    for item in range(len(problem.items)):
        for parent, per in problem.parents[item]:
            consumed[item] += per * quantity[parent]
        lots.append(_lots_in_picking_order(problem, solution, item))
        most_shipped = None if solution.shipped is None else solution.shipped[item].tolist()
        shipped[item], stock[item] = _walk(problem, item, lots[item], consumed[item].tolist(), most_shipped)
        if np.isfinite(problem.backlog_cost[item]):
            backlog[item] = _backlog(problem.demand[item], shipped[item])
    lost = problem.demand - shipped - np.diff(backlog, axis=1, prepend=0)
    lost[lost <= 10 * (_SOLVER_SLACK + _ROUNDING * problem.demand)] = 0

    usable_space = problem.space.T @ stock
    overflow = usable_space - problem.room
    changed = ~np.isclose(quantity, problem.previous, rtol=1e-9, atol=_SOLVER_SLACK)
    cost = _price(problem, quantity, lots, stock, lost, backlog, float(problem.change_cost[changed].sum()))
    penalties = sum(amount for name, amount in cost if name.endswith("_penalty"))
    score = Score(
        overflow=float(overflow[overflow > _SOLVER_SLACK * np.maximum(1, problem.room)].sum()),
        shortage=float(lost[np.isinf(problem.shortage_cost)].sum()),
        thawed=float(np.count_nonzero(changed & problem.frozen)),
        objective=cost.total + penalties - cost.ending_stock_value,
    )
    space_used = usable_space + problem.idle_space
    return Replay(solution, lots, consumed, shipped, lost, backlog, stock, load, space_used, cost, score)


def _check_quantities(problem: Problem, quantity: Floats) -> None:
    batch = problem.batch[:, None]
    batches = quantity / np.where(batch > 0, batch, 1)
    faults = {
        "is not a quantity": ~np.isfinite(quantity) | (quantity < 0),
        "is above its limit, or cannot arrive": quantity > problem.most * (1 + _SOLVER_SLACK),
        "is below its minimum": (quantity > 0) & (quantity < problem.least[:, None] * (1 - _SOLVER_SLACK)),
        "is not in whole batches": (batch > 0) & ~np.isclose(batches, np.round(batches), 1e-12, 1e-6),
    }
    for fault, where in faults.items():
        for item, period in np.argwhere(where):
            name, day = problem.items[item].item, problem.calendar.starts[period]
            raise ReplayError(f"{quantity[item, period]:g} of {name} on {day} {fault}")


def _lots_in_picking_order(problem: Problem, solution: Solution, item: int) -> list[LotHistory]:
    slots = problem.slots[item]
    planned = [
        Lot(q, slots[t].window, slot=t) for t, q in enumerate(solution.quantity[item].tolist()) if q > 0
    ]
    lots = [LotHistory(lot, lot.quantity) for lot in (*problem.lots[item], *planned)]
    lots.sort(key=lambda h: (h.lot.window.expires_on or date.max, h.lot.window.arrives_on))
    if solution.set_aside:
        if problem.plant.policy.picking != "free":
            raise ReplayError("lots are set aside, but picking is first-expired-first-out")
        wanted: dict[tuple[int, int, Fate], float] = {}
        # Of lots that end alike, the latest to arrive is the one least missed.
        for history in sorted(lots, key=lambda h: -h.lot.window.first):
            window = history.lot.window
            if window.first <= window.last:
                key = (item, window.last, window.fate)
                history.set_aside = min(history.left, wanted.setdefault(key, solution.set_aside.get(key, 0)))
                wanted[key] -= history.set_aside
    return lots


def _walk(
    problem: Problem,
    item: int,
    lots: list[LotHistory],
    consumed: list[float],
    most_shipped: list[float] | None,
) -> tuple[list[float], list[float]]:
    """Picks for production first, then for demand. Returns shipments and closing stock by period."""
    arriving: list[list[int]] = [[] for _ in consumed]
    for position, history in enumerate(lots):
        if history.lot.window.first <= history.lot.window.last:
            arriving[history.lot.window.first].append(position)
    may_wait = bool(np.isfinite(problem.backlog_cost[item]))
    # Solvers are exact to a fixed number of places, which is too coarse for what is used in traces.
    noise = _SOLVER_SLACK * min([1, *(per for _, per in problem.parents[item])])
    shipped, stock = [], []
    shelf: list[int] = []
    waiting = 0.0
    for period, demand in enumerate(problem.demand[item].tolist()):
        shelf = [p for p in shelf if lots[p].left > 0 and lots[p].lot.window.last >= period]
        if arriving[period]:
            shelf = sorted(shelf + arriving[period])
        waiting = waiting + demand if may_wait else demand
        wanted = consumed[period] + (waiting if most_shipped is None else min(waiting, most_shipped[period]))
        missing, closing = wanted, 0.0
        for position in shelf:
            history = lots[position]
            taken = min(missing, history.left - history.set_aside)
            if taken > noise / 100 + _ROUNDING * wanted:
                history.picks.append((period, taken))
                history.left -= taken
                missing -= taken
                if history.left <= noise / 10 + _ROUNDING * history.lot.quantity:
                    history.left = 0
            closing += history.left
        picked = wanted - missing
        if picked < consumed[period] * (1 - 100 * _ROUNDING) - 10 * noise:
            raise ReplayError(
                f"production on {problem.calendar.starts[period]} needs {consumed[period]:g} of "
                f"{problem.items[item].item}, but only {picked:g} can be used"
            )
        shipped.append(max(0.0, picked - consumed[period]) if waiting else 0.0)
        stock.append(closing)
        waiting = max(0.0, waiting - shipped[-1])
    return shipped, stock


def _backlog(demand: Floats, shipped: Floats) -> Floats:
    """Only demand that is served in the end waits; the rest is lost at once."""
    backlog = np.zeros_like(demand)
    for period in range(len(demand) - 1, 0, -1):
        late = backlog[period] + shipped[period] - demand[period]
        backlog[period - 1] = late if late > _SOLVER_SLACK else 0
    return backlog


def _price(
    problem: Problem,
    quantity: Floats,
    lots: list[list[LotHistory]],
    stock: Floats,
    lost: Floats,
    backlog: Floats,
    stability_penalty: float,
) -> Cost:
    def left_as(fate: Fate) -> Floats:
        return np.array([sum(h.left for h in own if h.lot.window.fate is fate) for own in lots], dtype=float)

    def charged(price: Floats, amounts: Floats) -> float:
        return float(np.where(np.isfinite(price), price, 0) @ amounts.sum(axis=1))

    made = problem.made
    parts = {
        "purchase": charged(problem.unit_cost * ~made, quantity),
        "ordering": charged(problem.fixed_cost * ~made, np.sign(quantity)),
        "open_orders": problem.open_order_cost,
        "production": charged(problem.unit_cost * made, quantity),
        "setup": charged(problem.fixed_cost * made, np.sign(quantity)),
        "holding": charged(problem.holding_cost, stock),
        "disposal": float(problem.disposal_cost @ left_as(Fate.DISPOSED)),
    }
    return Cost(
        total=sum(parts.values()),
        **parts,
        shortage_penalty=charged(problem.shortage_cost, lost),
        backlog_penalty=charged(problem.backlog_cost, backlog),
        safety_stock_penalty=charged(
            problem.safety_cost, np.maximum(0, problem.safety_stock[:, None] - stock)
        ),
        expiry_risk_penalty=charged(problem.ageing_cost, stock),
        stability_penalty=stability_penalty,
        ending_stock_value=float(problem.ending_value @ left_as(Fate.KEPT)),
    )
