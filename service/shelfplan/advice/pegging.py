"""Follows each order through the runs that use it, down to the demand that it serves."""

from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from shelfplan.planning.problem import Problem, Role
from shelfplan.planning.replay import Replay
from shelfplan.planning.shelf import LotHistory
from shelfplan.planning.tolerances import DUST

# A component of everything would otherwise list every product on every order.
MOST_END_ITEMS = 10
_FIRST_DAY = attrgetter("first_day")


class Taken(NamedTuple):
    """A part of a lot, and what it goes to."""

    item: int
    first_day: int
    last_day: int
    quantity: float
    option: int | None = None
    """The run or work order that takes it; None for the item's own demand."""
    in_place_of: int | None = None
    """The pool of the material for which it stands in."""


Served = tuple[int, int, int, float]
"""The item in demand, the first and last day on which it ships, and how much of this lot goes to it."""


class Peg(NamedTuple):
    history: LotHistory
    uses: list[Taken]
    """By day."""
    demand: list[Served]
    """The largest first."""


Pegs = dict[int, Peg]
"""For each option that has a quantity."""


def peg(problem: Problem, replay: Replay) -> Pegs:
    pegs: Pegs = {}
    queues = _queues(problem, replay)
    is_pool = (problem.role == Role.POOL).tolist()
    has_pools = any(is_pool)
    for item, histories in enumerate(replay.lots):
        is_work_order = int(problem.role[item]) == Role.WORK_ORDERS
        for history in histories:
            uses = _hand_out(history, queues)
            if (option := history.lot.option) is not None:
                if has_pools:
                    uses = [part for use in uses for part in _past_pool(problem, item, use, is_pool, pegs)]
                uses.sort(key=_FIRST_DAY)
                pegs[option] = Peg(history, uses, [] if is_work_order else _demand_behind(uses, pegs))
    return pegs


def _queues(problem: Problem, replay: Replay) -> dict[int, list[Taken]]:
    """By step, what is picked, the first last. The replay picks for production before demand."""
    steps, draws, options = problem.steps, problem.draws, problem.options
    queues: dict[int, list[Taken]] = defaultdict(list)
    amounts = draws.per_unit * replay.solution.quantity[draws.option]
    links = np.flatnonzero(amounts)
    links = links[np.argsort(options.day[draws.option[links]], kind="stable")]
    takers = draws.option[links]
    columns = draws.to[links], options.item[takers], options.day[takers], amounts[links], takers
    for step, taker, day, amount, option in zip(*(column.tolist() for column in columns), strict=True):
        queues[step].append(Taken(taker, day, day, amount, option))
    shipping = np.flatnonzero(replay.shipped)
    waiting = np.roll(replay.backlog, 1)
    for step, item, first_day, last_day, left, late in zip(
        shipping.tolist(),
        *(
            each[shipping].tolist()
            for each in (steps.item, steps.first_day, steps.last_day, replay.shipped, waiting)
        ),
        strict=True,
    ):
        due = problem.demand_by_day[item, first_day : last_day + 1].tolist()
        due[0] += late
        for day, wanted in enumerate(due, first_day):
            if wanted and left > 0:
                queues[step].append(Taken(item, day, day, min(wanted, left)))
                left -= wanted
    for queue in queues.values():
        queue.reverse()
    return queues


def _hand_out(history: LotHistory, queues: dict[int, list[Taken]]) -> list[Taken]:
    uses: list[Taken] = []
    for step, picked in history.picks:
        queue, dust, shipping = queues[step], DUST * picked, False
        while queue and picked > dust:
            use = queue.pop()
            if use.quantity > picked + dust:
                queue.append(use._replace(quantity=use.quantity - picked))
                use = use._replace(quantity=picked)
            picked -= use.quantity
            if shipping:
                uses[-1] = Taken(use.item, uses[-1].first_day, use.last_day, uses[-1].quantity + use.quantity)
            elif use.quantity > dust:
                uses.append(use)
                shipping = use.option is None
    return uses


def _past_pool(problem: Problem, item: int, use: Taken, is_pool: list[bool], pegs: Pegs) -> Iterator[Taken]:
    if use.option is None or not is_pool[use.item]:
        yield use
        return
    passed_on = pegs[use.option]
    share = use.quantity / passed_on.history.lot.quantity
    pool = None if problem.items[use.item].item == problem.items[item].item else use.item
    for onward in passed_on.uses:
        yield onward._replace(quantity=onward.quantity * share, in_place_of=pool)


def _demand_behind(uses: list[Taken], pegs: Pegs) -> list[Served]:
    served: dict[int, Served] = {}
    for use in uses:
        if use.option is None:
            parts, share = [use[:4]], 1.0
        else:
            run = pegs[use.option]
            parts, share = run.demand, use.quantity / run.history.lot.quantity
        for end, first, last, part in parts:
            if known := served.get(end):
                served[end] = (end, min(first, known[1]), max(last, known[2]), known[3] + part * share)
            else:
                served[end] = (end, first, last, part * share)
    return sorted(served.values(), key=lambda entry: -entry[3])[:MOST_END_ITEMS]
