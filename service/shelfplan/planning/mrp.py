"""Expiry-aware MRP: a plan with no solver, to start from and to compare with."""

import math
from collections.abc import Iterator

import numpy as np

from shelfplan.planning.fitting import SpareCapacity, cut_to_fit
from shelfplan.planning.problem import Flags, Floats, Ints, Lot, Problem, Role, Solution
from shelfplan.planning.requirements import latest_options
from shelfplan.planning.shelf import LotHistory, Shelf
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import DUST, ROUNDING, WHOLE, batches_down, batches_up


def lot_for_lot(problem: Problem, firm: Floats | None = None) -> Solution:
    """Cover each period's net requirement as late as limits allow, on top of any `firm` quantities."""
    return Solution(cut_to_fit(problem, Mrp(problem, firm).planned()))


class Mrp:
    """Plans one item after another, parents first. It does not look at what components there are."""

    def __init__(self, problem: Problem, firm: Floats | None = None, cover: Ints | None = None) -> None:
        """`cover` is, by item, the days that each order or run is to last. Without it, it is lot for lot."""
        options, self._problem = problem.options, problem
        self._covers_to = None if cover is None else _covers_to(problem, cover).tolist()
        quantity = np.zeros(len(options)) if firm is None else rounded_down(problem, firm)
        self._quantity: list[float] = quantity.tolist()
        self._spare = SpareCapacity(problem, quantity)
        self._latest = latest_options(problem).tolist()
        self._supplied = _is_supplied(problem)
        self._opens_period = _opens_period(problem, self._supplied).tolist()
        self._period = problem.steps.period.tolist()
        self._first, self._last, self._expires, self._batch, self._least, self._most = (
            getattr(options, name).tolist() for name in ("first", "last", "expires", "batch", "least", "most")
        )

    def planned(self) -> Floats:
        problem, draws = self._problem, self._problem.draws
        need, quantity = problem.steps.demand.copy(), np.zeros(len(problem.options))
        for item, role in enumerate(problem.role.tolist()):
            own, wanted = problem.options.of(item), need[problem.steps.of(item)].tolist()
            self._share_out(item, wanted) if role == Role.POOL else self._cover(item, wanted)
            quantity[own], links = self._quantity[own], draws.of(own)
            np.add.at(need, draws.to[links], draws.per_unit[links] * quantity[draws.option[links]])
        return quantity

    def _lot(self, option: int, quantity: float) -> LotHistory:
        lot = Lot(
            quantity, self._first[option], self._last[option], 0, self._expires[option], Leftover.KEPT, 0
        )
        return LotHistory(lot, quantity)

    def _cover(self, item: int, need: list[float]) -> None:
        problem, quantity = self._problem, self._quantity
        steps, own = problem.steps.of(item), problem.options.of(item)
        firm = [option for option in range(own.start, own.stop) if quantity[option]]
        given = (LotHistory(lot, lot.quantity) for lot in problem.lots[item])
        shelf = Shelf((*given, *(self._lot(option, quantity[option]) for option in firm)))
        # A little more in a run that takes place anyway beats a new setup, unless the plan is held.
        may_grow = problem.fixed_cost[item] and not problem.options.change_cost[own].any()
        firm_runs = firm if problem.made[item] and may_grow else []
        waits, waiting = math.isfinite(problem.backlog_cost[item]), 0.0
        for step, (wanted, safety) in enumerate(
            zip(need, problem.steps.safety_stock[steps].tolist(), strict=True), steps.start
        ):
            shelf.open(step)
            wanted += waiting
            missing, dust = wanted + safety - shelf.stock(), ROUNDING * (wanted + safety)
            for option in self._candidates(own.start, step, firm_runs) if missing > dust else ():
                covered = self._covers_to[option] if self._covers_to else step
                ahead = sum(need[step + 1 - steps.start : covered + 1 - steps.start]) if covered > step else 0
                if self._last[option] >= step and (added := self._add(option, missing + ahead)):
                    shelf.expect(self._lot(option, added))
                    if (missing := missing - added) <= dust:
                        break
            waiting = shelf.pick(wanted) * waits

    def _candidates(self, earliest: int, step: int, firm_runs: list[int]) -> Iterator[int]:
        latest = self._latest[step]
        yield from [option for option in firm_runs if option <= latest][-1:]
        for option in range(latest, earliest - 1, -1):
            if self._period[self._first[option]] < self._period[step]:
                break
            if self._opens_period[option] or (self._quantity[option] and self._supplied[option]):
                yield option
        yield from range(latest, earliest - 1, -1)

    def _add(self, option: int, missing: float) -> float:
        has, batch, least = self._quantity[option], self._batch[option], self._least[option]
        added = batches_up(max(missing, least - has), batch)
        if added > (room := min(self._most[option] - has, self._spare.room(option, has > 0))):
            added = batches_down(room, batch)
        if added <= 0 or has + added < least * (1 - DUST):
            return 0.0
        self._spare.take(option, added, has > 0)
        self._quantity[option] += added
        return added

    def _share_out(self, pool: int, need: list[float]) -> None:
        """The material itself if it can be had, and otherwise its substitutes in their order."""
        problem, steps, options = self._problem, self._problem.steps, self._problem.options
        members = [problem.index[terms.item] for terms in problem.sources[pool]]
        shelves = [Shelf(LotHistory(lot, lot.quantity) for lot in problem.lots[member]) for member in members]
        opened = [int(steps.start[member]) - 1 for member in members]
        own = options.of(pool)
        for option in sorted(range(own.start, own.stop), key=lambda o: (self._first[o], options.source[o])):
            source, step = int(options.source[option]), self._first[option] - int(steps.start[pool])
            drawn = int(problem.draws.to[problem.draws.start[option]])
            while opened[source] < drawn:
                opened[source] += 1
                shelves[source].open(opened[source])
            missing, latest = shelves[source].pick(need[step]), self._latest[drawn]
            self._quantity[option] = need[step] - missing * (latest < 0 or self._last[latest] < drawn)
            need[step] -= self._quantity[option]


def _covers_to(problem: Problem, cover: Ints) -> Ints:
    """[option]: the last step of its cover in which it can still be used."""
    options, steps = problem.options, problem.steps
    last_day = steps.first_day[options.first] + cover[options.item] - 1
    return np.asarray(np.minimum(steps.at(options.item, last_day), options.last))


def _is_supplied(problem: Problem) -> Flags:
    """[option]: all its components can be ordered in time. Other runs wait for the day of their need."""
    options, steps, draws = problem.options, problem.steps, problem.draws
    supplied_from, supplied = np.full(len(problem.items), len(steps)), np.ones(len(options), dtype=bool)
    for item in reversed(range(len(problem.items))):
        own = options.of(item)
        links = draws.of(own)
        supplied[draws.option[links][draws.to[links] < supplied_from[steps.item[draws.to[links]]]]] = False
        supplied_from[item] = options.first[own][supplied[own]].min(initial=len(steps))
    return supplied


def _opens_period(problem: Problem, supplied: Flags) -> Flags:
    """[option]: of those that are `supplied`, it is its source's first in a period."""
    options, steps = problem.options, problem.steps
    key = (options.item * problem.periods + steps.period[options.first]) * (options.source.max(initial=0) + 1)
    opens = np.zeros(len(options), dtype=bool)
    opens[np.flatnonzero(supplied)[np.unique((key + options.source)[supplied], return_index=True)[1]]] = True
    return opens


def rounded_down(problem: Problem, quantity: Floats) -> Floats:
    options = problem.options
    batch = np.where(options.batch > 0, options.batch, 1)
    quantity = np.minimum(quantity, options.most)
    quantity = np.where(options.batch > 0, np.floor(quantity / batch + WHOLE) * batch, quantity)
    return np.where(quantity >= options.least * (1 - DUST), quantity, 0.0)
