"""Makes any quantities into a plan that breaks no rule."""

import math

import numpy as np

from shelfplan.planning.calendar import NEVER
from shelfplan.planning.problem import Floats, LimitKind, Problem
from shelfplan.planning.replay import delivery_values, planned_lots
from shelfplan.planning.shelf import LotHistory, Shelf
from shelfplan.planning.tolerances import DUST, ROUNDING, batches_down, batches_up


class SpareCapacity:
    """What is left of the limits that may not be passed, as options take from them."""

    def __init__(self, problem: Problem, taken: Floats) -> None:
        limits, loads = problem.limits, problem.loads
        spare = limits.capacity - loads.totals(taken, len(limits.capacity))
        self._spare = np.where(limits.kind == LimitKind.STORAGE, np.inf, spare).tolist()
        self._start = loads.start.tolist()
        self._loads = list(
            zip(loads.to.tolist(), loads.per_unit.tolist(), loads.per_run.tolist(), strict=True)
        )

    def room(self, option: int, is_set_up: bool) -> float:
        """How many more units there is capacity for."""
        room = math.inf
        for limit, per_unit, per_run in self._loads[self._start[option] : self._start[option + 1]]:
            left = self._spare[limit] - per_run * (not is_set_up)
            room = min(room, 0 if left < -DUST else max(0, left) / per_unit if per_unit else math.inf)
        return room

    def take(self, option: int, quantity: float, is_set_up: bool) -> None:
        for limit, per_unit, per_run in self._loads[self._start[option] : self._start[option + 1]]:
            self._spare[limit] -= per_unit * quantity + per_run * (not is_set_up)


class _Store:
    """Every item's shelf, each moved on only as far as a run needs it."""

    def __init__(self, problem: Problem) -> None:
        self._item, self._demand = problem.steps.item.tolist(), problem.steps.demand.tolist()
        self._first_step = problem.steps.start.tolist()
        self.shelves = [Shelf(LotHistory(lot, lot.quantity) for lot in lots) for lots in problem.lots]
        self._open = [first - 1 for first in self._first_step]
        self._waits, self._waiting = np.isfinite(problem.backlog_cost).tolist(), [0.0] * len(self.shelves)
        self._hands_down = problem.expiries
        self.next_expiry: dict[int, int] = {}

    def shelf_at(self, step: int) -> Shelf:
        item = self._item[step]
        shelf: Shelf = self.shelves[item]
        for passed in range(self._open[item], step):
            if passed >= self._first_step[item] and (wanted := self._demand[passed] + self._waiting[item]):
                self._waiting[item] = shelf.pick(wanted) * self._waits[item]
            shelf.open(passed + 1)
        if step > self._open[item] and item in self._hands_down:
            self.next_expiry[step] = shelf.next_expiry()
        self._open[item] = step
        return shelf


def cut_to_fit(problem: Problem, quantity: Floats) -> Floats:
    """Brings deliveries up to their minimum, and cuts each run to what its components and resources allow."""
    options, draws = problem.options, problem.draws
    bought = problem.bought[options.item]
    orders = _within_limits(problem, quantity * bought)
    _meet_minimum_values(problem, orders)
    quantity = np.where(bought, orders, quantity)
    store, spare = _Store(problem), SpareCapacity(problem, orders)
    runs = []
    for item, lots in enumerate(planned_lots(problem, quantity, options.unit_cost)):
        for lot in lots:
            if problem.bought[item]:
                store.shelves[item].expect(LotHistory(lot, lot.quantity))
            else:
                runs.append((item, lot))
    day, batch, least, start = (
        column.tolist() for column in (options.day, options.batch, options.least, draws.start)
    )
    links = list(zip(draws.to.tolist(), draws.per_unit.tolist(), strict=True))
    # On one day, what goes into others is made first.
    for item, lot in sorted(runs, key=lambda run: (day[run[1].option or 0], -run[0])):
        option = lot.option or 0
        bill = [(store.shelf_at(step), per) for step, per in links[start[option] : start[option + 1]]]
        most = min([spare.room(option, False), *(shelf.stock() / per for shelf, per in bill)])
        if most < lot.quantity * (1 - ROUNDING):
            most = batches_down(most, batch[option])
            lot = lot._replace(quantity=most if most >= max(least[option], DUST) else 0.0)
            quantity[option] = lot.quantity
        if lot.quantity:
            if problem.inherits[item]:
                drawn = draws.to[start[option] : start[option + 1]].tolist()
                lot = problem.expiring(
                    item, lot, min((store.next_expiry[step] for step in drawn), default=NEVER)
                )
            for shelf, per in bill:
                shelf.pick(per * lot.quantity)
            spare.take(option, lot.quantity, False)
            store.shelves[item].expect(LotHistory(lot, lot.quantity))
    return quantity


def _within_limits(problem: Problem, orders: Floats) -> Floats:
    options, spare = problem.options, SpareCapacity(problem, np.zeros_like(orders))
    for option in np.flatnonzero(orders * np.diff(problem.loads.start)).tolist():
        fits = batches_down(min(orders[option], spare.room(option, False)), options.batch[option])
        orders[option] = fits if fits >= options.least[option] * (1 - DUST) else 0
        spare.take(option, orders[option], False)
    return orders


def _meet_minimum_values(problem: Problem, orders: Floats) -> None:
    """Adds to the orders of a delivery, the longest-lived first. If that is not enough, it drops them."""
    options, breaks, min_value = problem.options, problem.price_breaks, problem.deliveries.min_value
    values = orders * problem.unit_prices(orders)
    lacking = min_value - delivery_values(problem, values, orders > 0)
    if not (lacking > DUST * min_value).any():
        return
    spare, lowest = SpareCapacity(problem, orders), options.unit_cost.copy()
    np.minimum.at(lowest, breaks.option, breaks.unit_cost)
    by_delivery = np.lexsort((-options.expires, orders == 0, options.delivery))
    starts = np.searchsorted(options.delivery[by_delivery], np.arange(len(min_value) + 1))
    for delivery in np.flatnonzero(lacking > DUST * min_value).tolist():
        own, missing = by_delivery[starts[delivery] : starts[delivery + 1]], lacking[delivery]
        for option in own[lowest[own] > 0].tolist():
            has, batch = orders[option], options.batch[option]
            # At its lowest price, since a larger order may cost less a unit.
            wanted = batches_up(
                max((values[option] + missing) / lowest[option], options.least[option]), batch
            )
            size = min(wanted, options.most[option], batches_down(has + spare.room(option, has > 0), batch))
            if size >= options.least[option] * (1 - DUST) and size * lowest[option] > values[option]:
                spare.take(option, size - has, has > 0)
                orders[option], missing = size, missing - (size * lowest[option] - values[option])
            if missing <= DUST * min_value[delivery]:
                break
        else:
            orders[own] = 0
