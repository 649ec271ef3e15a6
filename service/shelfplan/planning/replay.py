"""Walks a plan lot by lot. It checks every rule and prices the plan, and shares no code with the solvers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shelfplan.messages.outputs import Cost
from shelfplan.planning.calendar import NEVER
from shelfplan.planning.problem import Flags, Floats, Ints, LimitKind, Lot, Problem, Solution
from shelfplan.planning.shelf import LotHistory, Shelf, picking_order
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import DUST, NOISE, ROUNDING, SOLVER_SLACK, WHOLE

_LEFTOVERS = tuple(Leftover)


class ReplayError(Exception):
    """The plan breaks a rule, and must not be published."""


class Score(NamedTuple):
    """What a plan minimises. An earlier goal outranks all later ones."""

    overflow: float
    shortage: tuple[float, ...]
    """For each of `Problem.shortage_goals`."""
    frozen_changes: float
    objective: float

    @property
    def goals(self) -> tuple[float, ...]:
        return self.overflow, *self.shortage, self.frozen_changes, self.objective

    def without_shortage(self) -> "Score":
        return self._replace(shortage=(0.0,) * len(self.shortage))

    def beats(self, other: "Score") -> bool:
        for mine, theirs in zip(self.goals[:-1], other.goals, strict=False):
            if abs(mine - theirs) > NOISE + DUST * theirs or (mine == 0) != (theirs == 0):
                return mine < theirs
        return self.objective < other.objective - NOISE - DUST * abs(other.objective)


@dataclass(frozen=True, eq=False)
class Replay:
    solution: Solution
    lots: list[list[LotHistory]]
    """For each item, its given and planned lots in picking order."""
    prices: Floats
    """[option]: per unit."""
    consumed: Floats
    """[step]: drawn by options."""
    shipped: Floats
    lost: Floats
    backlog: Floats
    stock: Floats
    """[step]: usable stock at its end."""
    usage: Floats
    """[limit]"""
    delivered: Floats
    """[delivery]: the value of its orders; NaN if it has none."""
    cost: Cost
    score: Score


def replay(problem: Problem, solution: Solution) -> Replay:
    quantity, steps, limits = solution.quantity, problem.steps, problem.limits
    _check_quantities(problem, quantity)
    if solution.set_aside and problem.plant.policy.picking != "free":
        raise ReplayError("lots are set aside, but picking is first-expired-first-out")
    prices = problem.unit_prices(quantity)
    delivered = delivery_values(problem, quantity * prices, quantity > 0)
    for delivery in np.flatnonzero(delivered < problem.deliveries.min_value * (1 - SOLVER_SLACK)).tolist():
        supplier = problem.plant.suppliers[problem.deliveries.supplier[delivery]].name
        day = problem.calendar.date_of(int(problem.deliveries.day[delivery]))
        raise ReplayError(f"the delivery from {supplier} on {day} is worth less than its minimum")

    consumed = problem.draws.totals(quantity, len(steps))
    lots, shipped, stock = _walk_items(problem, solution, planned_lots(problem, quantity, prices), consumed)
    backlog = np.zeros(len(steps))
    for item in np.flatnonzero(np.isfinite(problem.backlog_cost)).tolist():
        own = steps.of(item)
        backlog[own] = _backlog(steps.demand[own].tolist(), shipped[own].tolist())
    lost = steps.demand - shipped - np.diff(backlog, prepend=0)
    lost[lost <= 10 * (SOLVER_SLACK + ROUNDING * steps.demand)] = 0

    usage = problem.loads.totals(quantity, len(limits.capacity))
    closing = stock[steps.closes].reshape(-1, problem.periods)
    usage[: problem.idle_space.size] += (problem.space.T @ closing).ravel()
    excess = np.where(usage > limits.capacity * (1 + SOLVER_SLACK) + SOLVER_SLACK, usage - limits.capacity, 0)
    for limit in np.flatnonzero((excess > 0) & (limits.kind != LimitKind.STORAGE)).tolist():
        owner, day = int(limits.owner[limit]), problem.calendar.date_of(int(limits.day[limit]))
        is_item = limits.kind[limit] == LimitKind.ITEM
        name = problem.items[owner].item if is_item else problem.plant.resources[owner].name
        raise ReplayError(f"{name} is overloaded on {day}")

    cost = _price(problem, quantity, prices, delivered, lots, stock, lost, backlog)
    penalties = sum(amount for name, amount in cost if name.endswith("_penalty"))
    score = score_of(
        problem, quantity, float(excess.sum()), lost, cost.total + penalties - cost.ending_stock_value
    )
    return Replay(
        solution, lots, prices, consumed, shipped, lost, backlog, stock, usage, delivered, cost, score
    )


def score_of(problem: Problem, quantity: Floats, overflow: float, lost: Floats, objective: float) -> Score:
    short = np.add.reduceat(lost, problem.steps.start[:-1])
    shortage = tuple(float(short[goal.items] @ goal.weights) for goal in problem.shortage_goals)
    frozen_changes = np.count_nonzero(_changed(problem, quantity) & problem.options.frozen)
    return Score(overflow, shortage, float(frozen_changes), objective)


def delivery_values(problem: Problem, value: Floats, ordered: Flags) -> Floats:
    """[delivery]: the sum over its options of `value`, or NaN if none of them is `ordered`."""
    delivery, count = problem.options.delivery, len(problem.deliveries.day)
    ordered = ordered & (delivery >= 0)
    totals = np.bincount(delivery[ordered], value[ordered], count)
    return np.where(np.bincount(delivery[ordered], minlength=count) > 0, totals, np.nan)


def planned_lots(problem: Problem, quantity: Floats, prices: Floats) -> list[list[Lot]]:
    """For each item, the lots of its options that have a quantity, before any expiry is inherited."""
    options, lots = problem.options, list[list[Lot]]([] for _ in problem.items)
    on = np.flatnonzero(quantity)
    leftover_price = problem.leftover_prices(options.item[on], options.leftover[on], prices[on])
    columns = (
        options.item,
        quantity,
        options.first,
        options.last,
        options.arrives,
        options.expires,
        options.leftover,
    )
    for item, size, first, last, arrives, expires, leftover, price, option in zip(
        *(column[on].tolist() for column in columns), leftover_price.tolist(), on.tolist(), strict=True
    ):
        lots[item].append(Lot(size, first, last, arrives, expires, _LEFTOVERS[leftover], price, option))
    return lots


def _changed(problem: Problem, quantity: Floats) -> Flags:
    return np.asarray(~np.isclose(quantity, problem.options.previous, rtol=DUST, atol=SOLVER_SLACK))


def _check_quantities(problem: Problem, quantity: Floats) -> None:
    options = problem.options
    batches = quantity / np.where(options.batch > 0, options.batch, 1)
    faults = {
        "is not a quantity": ~np.isfinite(quantity) | (quantity < 0),
        "is above its limit": quantity > options.most * (1 + SOLVER_SLACK),
        "is below its minimum": (quantity > 0) & (quantity < options.least * (1 - SOLVER_SLACK)),
        "is not in whole batches": (options.batch > 0)
        & ~np.isclose(batches, np.round(batches), ROUNDING, WHOLE),
    }
    for fault, where in faults.items():
        for option in np.flatnonzero(where).tolist():
            name, day = (
                problem.items[options.item[option]].item,
                problem.calendar.date_of(int(options.day[option])),
            )
            raise ReplayError(f"{quantity[option]:g} of {name} on {day} {fault}")


def _walk_items(
    problem: Problem, solution: Solution, planned: list[list[Lot]], consumed: Floats
) -> tuple[list[list[LotHistory]], Floats, Floats]:
    """Components first, since a run may inherit their expiry."""
    steps, draws, count = problem.steps, problem.draws, len(problem.items)
    shipped, stock = np.zeros(len(steps)), np.zeros(len(steps))
    next_expiry = np.full(len(steps), NEVER)
    # Solvers are exact to a fixed number of places, which is too coarse for what is used in traces.
    noise = np.full(count, SOLVER_SLACK)
    np.minimum.at(noise, steps.item[draws.to], SOLVER_SLACK * draws.per_unit)
    lots: list[list[LotHistory]] = [[] for _ in planned]
    for item in reversed(range(count)):
        own = planned[item]
        if problem.inherits[item]:
            own = [problem.expiring(item, lot, _inherited(problem, lot, next_expiry)) for lot in own]
        lots[item] = sorted(
            (LotHistory(lot, lot.quantity) for lot in (*problem.lots[item], *own)), key=picking_order
        )
        if solution.set_aside:
            _set_aside(solution, lots[item])
        span = steps.of(item)
        shelf = Shelf(lots[item], float(noise[item]) / 100)
        shipped[span], stock[span] = _walk(
            problem, solution, item, shelf, consumed[span], noise[item], next_expiry
        )
    return lots, shipped, stock


def _inherited(problem: Problem, lot: Lot, next_expiry: Ints) -> int:
    assert lot.option is not None
    return int(
        next_expiry[problem.draws.to[problem.draws.of(slice(lot.option, lot.option + 1))]].min(initial=NEVER)
    )


def _set_aside(solution: Solution, lots: list[LotHistory]) -> None:
    wanted: dict[tuple[int, float], float] = {}
    # Of lots that end alike, the latest to arrive is the one least missed.
    for history in sorted(lots, key=lambda h: -h.lot.first):
        if history.lot.first <= history.lot.last:
            grade = history.lot.last, history.lot.leftover_price
            history.set_aside = min(history.left, wanted.setdefault(grade, solution.set_aside.get(grade, 0)))
            wanted[grade] -= history.set_aside


def _walk(
    problem: Problem,
    solution: Solution,
    item: int,
    shelf: Shelf,
    consumed: Floats,
    noise: float,
    next_expiry: Ints,
) -> tuple[list[float], list[float]]:
    """Picks for production first, then for demand. Returns shipments and closing stock by step."""
    span, hands_down = problem.steps.of(item), item in problem.expiries
    may_wait = bool(np.isfinite(problem.backlog_cost[item]))
    most_shipped = [np.inf] * len(consumed) if solution.shipped is None else solution.shipped[span].tolist()
    shipped, stock, waiting = [], [], 0.0
    rows = zip(problem.steps.demand[span].tolist(), consumed.tolist(), most_shipped, strict=True)
    for step, (demand, drawn, most) in enumerate(rows, span.start):
        shelf.open(step)
        if hands_down:
            next_expiry[step] = shelf.next_expiry()
        waiting = waiting + demand if may_wait else demand
        picked = drawn + (waiting if waiting < most else most)
        if picked:
            picked -= shelf.pick(picked)
        if picked < drawn * (1 - DUST) - 10 * noise:
            day = problem.calendar.date_of(int(problem.steps.first_day[step]))
            name = problem.items[item].item
            raise ReplayError(
                f"production from {day} needs {drawn:g} of {name}, but only {picked:g} can be used"
            )
        sent = picked - drawn if waiting and picked > drawn else 0.0
        shipped.append(sent)
        stock.append(shelf.stock())
        waiting = waiting - sent if waiting > sent else 0.0
    return shipped, stock


def _backlog(demand: list[float], shipped: list[float]) -> list[float]:
    """Only demand that is served in the end waits; the rest is lost at once."""
    backlog = [0.0] * len(demand)
    for step in range(len(demand) - 1, 0, -1):
        late = backlog[step] + shipped[step] - demand[step]
        backlog[step - 1] = late if late > SOLVER_SLACK else 0
    return backlog


def _price(
    problem: Problem,
    quantity: Floats,
    prices: Floats,
    delivered: Floats,
    lots: list[list[LotHistory]],
    stock: Floats,
    lost: Floats,
    backlog: Floats,
) -> Cost:
    steps, options = problem.steps, problem.options
    left_as = dict.fromkeys(Leftover, 0.0)
    for history in (history for own in lots for history in own if history.left):
        left_as[history.lot.leftover] += history.left * history.lot.leftover_price

    def charged(price: Floats, amounts: Floats) -> float:
        return float(np.where(np.isfinite(price), price, 0)[steps.item] @ amounts)

    made, bought = quantity * problem.made[options.item], quantity * problem.bought[options.item]
    freight = problem.deliveries.order_cost[~np.isnan(delivered)].sum()
    parts = {
        "purchase": float(prices @ bought),
        "ordering": float(options.fixed_cost @ (bought > 0) + freight),
        "open_orders": problem.open_order_cost,
        "production": float(prices @ made),
        "setup": float(options.fixed_cost @ (made > 0)),
        "holding": charged(problem.holding_cost, stock * steps.closes),
        "disposal": left_as[Leftover.DISPOSED],
    }
    return Cost(
        total=sum(parts.values()),
        **parts,
        shortage_penalty=charged(problem.shortage_cost, lost),
        backlog_penalty=charged(problem.backlog_cost, backlog * steps.closes),
        safety_stock_penalty=float(steps.safety_cost @ np.maximum(0, steps.safety_stock - stock)),
        expiry_risk_penalty=charged(problem.ageing_cost, stock * steps.closes),
        stability_penalty=float(options.change_cost @ _changed(problem, quantity)),
        ending_stock_value=0.0 - left_as[Leftover.KEPT],
    )
