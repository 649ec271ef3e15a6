"""Expiry-aware lot-for-lot MRP: a plan with no solver, to start from and to compare with."""

import math
from bisect import bisect_right, insort
from itertools import chain

import numpy as np

from shelfplan.planning.problem import Floats, Problem, Solution
from shelfplan.planning.requirements import latest_slots

_DUST = 1e-9
_ROUNDING = 1e-11


def lot_for_lot(problem: Problem, firm: Floats | None = None) -> Solution:
    """Cover each net requirement as late as limits allow, on top of any `firm` quantities."""
    quantity = np.zeros_like(problem.demand) if firm is None else _rounded_down(problem, firm)
    spare = problem.capacity - problem.uses.T @ quantity - problem.setup_uses.T @ (quantity > 0)
    for item in range(len(problem.items)):
        need = problem.demand[item] + sum(per * quantity[parent] for parent, per in problem.parents[item])
        _cover(problem, item, need.tolist(), quantity[item], spare)
    return Solution(cut_to_fit(problem, quantity))


def cut_to_fit(problem: Problem, quantity: Floats) -> Floats:
    """Cut each run to what its components and resources allow, walking forward in time."""
    planned = quantity.tolist()
    shelves = [_Shelf(problem, item) for item in range(len(planned))]
    demand, waits = problem.demand.tolist(), np.isfinite(problem.backlog_cost).tolist()
    batch, least = problem.batch.tolist(), problem.least.tolist()
    shares = ((problem.uses + problem.setup_uses).sum(axis=1) > 0).tolist()
    waiting = [0.0] * len(planned)
    for period in range(problem.periods):
        spare = problem.capacity[:, period].copy()
        for item in reversed(range(len(planned))):
            if (amount := planned[item][period]) > 0:
                bill = problem.components[item]
                most = min((shelves[component].total() / per for component, per in bill), default=math.inf)
                if shares[item]:
                    most = min(most, _fits(problem, item, spare, has_setup=False))
                if most < amount * (1 - _ROUNDING):
                    amount = math.floor(most / batch[item] + _DUST) * batch[item] if batch[item] else most
                    amount = planned[item][period] = amount if amount >= max(least[item], _DUST) else 0.0
                for component, per in bill:
                    shelves[component].take(per * amount)
                if shares[item] and amount:
                    spare -= problem.uses[item] * amount + problem.setup_uses[item]
                shelves[item].expect(period, amount)
            shelves[item].open(period)
        for item, shelf in enumerate(shelves):
            if wanted := demand[item][period] + waiting[item]:
                waiting[item] = shelf.take(wanted) * waits[item]
    return np.array(planned, dtype=float)


class _Shelf:
    """One item's usable lots, as [last usable period, quantity], the first to expire first."""

    def __init__(self, problem: Problem, item: int) -> None:
        self._slots = problem.slots[item]
        self._lots: list[list[float]] = []
        self._arrivals: dict[int, list[list[float]]] = {}
        for lot in problem.lots[item]:
            self._arrivals.setdefault(lot.window.first, []).append([lot.window.last, lot.quantity])

    def expect(self, slot: int, quantity: float) -> None:
        if quantity > 0:
            window = self._slots[slot].window
            self._arrivals.setdefault(window.first, []).append([window.last, quantity])

    def open(self, period: int) -> None:
        for lot in self._arrivals.pop(period, ()):
            insort(self._lots, lot)
        while self._lots and self._lots[0][0] < period:
            del self._lots[0]

    def put(self, slot: int, quantity: float) -> None:
        insort(self._lots, [self._slots[slot].window.last, quantity])

    def total(self) -> float:
        return sum(lot[1] for lot in self._lots)

    def take(self, wanted: float) -> float:
        """Returns what was missing."""
        dust = _ROUNDING * wanted
        while wanted > dust and self._lots:
            taken = min(wanted, self._lots[0][1])
            wanted -= taken
            self._lots[0][1] -= taken
            if self._lots[0][1] <= 0:
                del self._lots[0]
        return wanted if wanted > dust else 0.0


def _cover(problem: Problem, item: int, need: list[float], quantity: Floats, spare: Floats) -> None:
    shelf, latest, slots = _Shelf(problem, item), latest_slots(problem, item), problem.slots[item]
    batch, least, most = float(problem.batch[item]), float(problem.least[item]), problem.most[item].tolist()
    safety, waits = float(problem.safety_stock[item]), math.isfinite(problem.backlog_cost[item])
    shares = bool(problem.uses[item].any() or problem.setup_uses[item].any())
    planned = quantity.tolist()
    for slot, firm in enumerate(planned):
        shelf.expect(slot, firm)
    # A little more in a run that takes place anyway beats a new setup.
    firm_slots = np.flatnonzero(quantity).tolist() if problem.made[item] and problem.fixed_cost[item] else []
    waiting = 0.0
    for period, wanted in enumerate(need):
        shelf.open(period)
        wanted += waiting
        missing = wanted + safety - shelf.total()
        for slot in chain(_latest_of(firm_slots, latest[period]), range(latest[period], -1, -1)):
            if missing <= _ROUNDING * (wanted + safety):
                break
            if slots[slot].window.last < period:
                continue
            room = most[slot] - planned[slot]
            if shares:
                room = min(room, _fits(problem, item, spare[:, slot], has_setup=planned[slot] > 0))
            added = max(missing, least - planned[slot])
            if batch:
                added = math.ceil(added * (1 - _ROUNDING) / batch - _ROUNDING) * batch
                room = math.floor(room / batch + _DUST) * batch if added > room else room
            added = min(added, room)
            if added > 0 and planned[slot] + added >= least * (1 - _DUST):
                if shares:
                    spare[:, slot] -= problem.uses[item] * added + problem.setup_uses[item] * (
                        not planned[slot]
                    )
                planned[slot] += added
                shelf.put(slot, added)
                missing -= added
        waiting = shelf.take(wanted) * waits
    quantity[:] = planned


def _latest_of(slots: list[int], last: int) -> list[int]:
    return slots[: bisect_right(slots, last)][-1:]


def _fits(problem: Problem, item: int, spare: Floats, has_setup: bool) -> float:
    """How many more units the resources' spare capacity allows."""
    uses, setup = problem.uses[item], problem.setup_uses[item] * (not has_setup)
    left = spare - setup
    if (left[setup > 0] < -_DUST).any():
        return 0.0
    return max(0.0, float(np.min(left[uses > 0] / uses[uses > 0], initial=np.inf)))


def _rounded_down(problem: Problem, quantity: Floats) -> Floats:
    batch = problem.batch[:, None]
    step = np.where(batch > 0, batch, 1)
    quantity = np.minimum(quantity, problem.most)
    quantity = np.where(batch > 0, np.floor(quantity / step + 1e-6) * step, quantity)
    return np.where(quantity >= problem.least[:, None] * (1 - _DUST), quantity, 0.0)
