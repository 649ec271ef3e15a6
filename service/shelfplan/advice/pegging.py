"""Follows each order through the runs that use it, down to the demand that it serves."""

from typing import NamedTuple

from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import LotHistory, Replay

# A component of everything would otherwise list every product on every order.
MOST_END_ITEMS = 10
_DUST = 1e-9

Taken = tuple[int, int, float]
"""Who takes it (a parent for a run, the item itself for its own demand), in which period, and how much."""
Served = tuple[int, int, int, float]
"""The item in demand, the first and last period in which it ships, and how much of this lot goes to it."""


class Peg(NamedTuple):
    history: LotHistory
    uses: list[Taken]
    demand: list[Served]
    """The largest first."""


Pegs = dict[tuple[int, int], Peg]
"""For each item and slot with an order or a run."""


def peg(problem: Problem, replay: Replay) -> Pegs:
    pegs: Pegs = {}
    runs: list[list[tuple[int, float]]] = []
    for item, histories in enumerate(replay.lots):
        # The replay picks for production first, so the item's own demand is last in the queue.
        queues: list[list[tuple[int, float]]] = [
            [(item, q)] if q else [] for q in replay.shipped[item].tolist()
        ]
        for parent, per in reversed(problem.parents[item]):
            for period, quantity in runs[parent]:
                queues[period].append((parent, per * quantity))
        runs.append([])
        for history in histories:
            uses = _hand_out(history, queues)
            if (slot := history.lot.slot) is not None:
                runs[item].append((slot, history.lot.quantity))
                pegs[item, slot] = Peg(history, uses, _demand_behind(item, uses, pegs))
    return pegs


def _hand_out(history: LotHistory, queues: list[list[tuple[int, float]]]) -> list[Taken]:
    uses = []
    for period, picked in history.picks:
        queue, dust = queues[period], _DUST * picked
        while queue and picked > dust:
            taker, wanted = queue.pop()
            if wanted > picked + dust:
                queue.append((taker, wanted - picked))
                wanted = picked
            picked -= wanted
            if wanted > dust:
                uses.append((taker, period, wanted))
    return uses


def _demand_behind(item: int, uses: list[Taken], pegs: Pegs) -> list[Served]:
    served: dict[int, Served] = {}
    for taker, period, quantity in uses:
        if taker == item:
            parts, share = [(item, period, period, quantity)], 1.0
        else:
            run = pegs[taker, period]
            parts, share = run.demand, quantity / run.history.lot.quantity
        for end, first, last, part in parts:
            if known := served.get(end):
                served[end] = (end, min(first, known[1]), max(last, known[2]), known[3] + part * share)
            else:
                served[end] = (end, first, last, part * share)
    return sorted(served.values(), key=lambda entry: -entry[3])[:MOST_END_ITEMS]
