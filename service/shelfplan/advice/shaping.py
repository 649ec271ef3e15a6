"""Finds what gave an order or a run its size and its date."""

import math
from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from shelfplan.advice.figures import Dates, Finding, amount, days_in, duration, money, roughly, tidy
from shelfplan.advice.limits import OwnLimits, supplier_of
from shelfplan.advice.purchasing import Purchasing
from shelfplan.messages.plant import Material
from shelfplan.planning.problem import Ints, Problem
from shelfplan.planning.replay import Replay
from shelfplan.planning.shelf import LotHistory
from shelfplan.planning.timetables import Obstacle
from shelfplan.planning.tolerances import SLIVER, batches_up


class Shaper:
    """Looks at the orders or runs of one item."""

    def __init__(
        self, problem: Problem, replay: Replay, limits: OwnLimits, item: int, late_items: Collection[int] = ()
    ) -> None:
        self._problem, self._replay, self._limits, self._index = problem, replay, limits, item
        self._item, self._steps, self._today = (
            problem.items[item],
            problem.steps.of(item),
            problem.calendar.today,
        )
        self._quantity, self._dates = replay.solution.quantity, Dates(problem.calendar.today)
        self._is_late, self._purchasing = item in late_items, Purchasing(problem, replay, limits, item)
        self._is_buffered = bool(problem.steps.safety_stock[self._steps].any())
        self._storages: list[int] = np.flatnonzero(problem.space[item]).tolist()
        days = np.arange(problem.calendar.days)
        self._timetables: list[tuple[list[int], Ints]] = [
            (table.obstacle.tolist(), problem.calendar.before(days, terms.lead_time))
            for table, terms in zip(problem.timetables[item], problem.sources[item], strict=True)
        ]
        """For each source and day: the obstacle, and the order day if no day were closed."""
        planned = sorted((h.lot.option, h) for h in replay.lots[item] if h.lot.option is not None)
        self._following: dict[int, LotHistory] = {}
        for (option, history), (next_option, later) in reversed(list(pairwise(planned))):
            if (
                following := later
                if later.lot.first > history.lot.first
                else self._following.get(next_option)
            ):
                self._following[option] = following

    def findings(self, option: int, history: LotHistory) -> list[Finding]:
        lot, following = history.lot, self._following.get(option)
        # An order has to last until the next one comes; what it gives after that is carried over.
        end = max(lot.first, min(lot.last, following.lot.first - 1) if following else lot.last)
        steps = [step for step, _ in history.picks if step <= end]
        need, buffer = sum(taken for step, taken in history.picks if step <= end), 0.0
        comes_early = False
        hedged = self._problem.hedged
        is_hedged = hedged is not None and bool(hedged[lot.first : end + 1].any())
        if is_hedged:
            # The buffer is an estimate, so all is put down to it that rounding alone does not explain.
            least, batch = self._problem.options.least[option], self._problem.options.batch[option]
            if lot.quantity > batches_up(max(need, least), batch) + self._dust(option):
                buffer = lot.quantity - need
        elif self._is_buffered:
            span, carried = slice(lot.first, end + 1), lot.quantity - need
            spare = float((self._replay.stock[span] - self._problem.steps.safety_stock[span]).min())
            buffer = max(0.0, min(carried, carried - spare))
            idle = slice(lot.first, steps[0] if steps else lot.first)
            above = self._replay.stock[idle] - self._problem.steps.safety_stock[idle]
            comes_early = bool((above < lot.quantity * (1 - SLIVER)).any())
        bought = list(self._purchasing.findings(option, history, need + buffer, following))
        is_raised = any(found.code in ("price_break", "min_order_value") for found in bought)
        keeps_buffer = comes_early or buffer > self._dust(option)
        found = [
            *bought,
            *self._risk(option),
            *([self._buffer(slice(lot.first, end + 1), is_hedged)] if keeps_buffer else []),
            *self._size(option, need + buffer, is_raised),
            *self._timing(option),
            *self._reach(option, history, steps, keeps_buffer),
            *self._room(lot.first, end),
        ]
        return list({finding.code: finding for finding in found}.values())

    def _dust(self, option: int) -> float:
        quantity = float(self._quantity[option])
        return SLIVER * min(quantity, float(self._problem.options.batch[option]) or quantity)

    def _risk(self, option: int) -> Iterator[Finding]:
        problem, item = self._problem, self._item
        exposure = problem.exposures.get(self._index)
        if exposure and problem.options.placed[option] <= problem.calendar.last_days[0]:
            chance, waste = exposure.stockout_chance, roughly(exposure.waste, 2)
            text = (
                f"with it, the chance of running out by {self._dates[exposure.through]} is "
                f"{'under 1%' if chance < 0.01 else f'{chance:.0%}'}"
            ) + f", and about {amount(waste, item)} can be expected to expire" * (waste > self._dust(option))
            yield Finding("stockout_chance", item.item, round(chance, 2), text)

    def _buffer(self, span: slice, is_hedged: bool) -> Finding:
        item, floor = self._item, tidy(float(self._problem.steps.safety_stock[span].max()))
        if is_hedged:
            return Finding("uncertain_demand", item.item, None, "it keeps a buffer against uncertain demand")
        if floor > item.safety_stock:
            text = f"it keeps up {duration(item.safety_cover)} of cover, which is {amount(floor, item)}"
            return Finding("safety_cover", item.item, days_in(item.safety_cover, self._today), text)
        text = f"it keeps up the safety stock of {amount(item.safety_stock, item)}"
        return Finding("safety_stock", item.item, item.safety_stock, text)

    def _size(self, option: int, need: float, is_raised: bool) -> Iterator[Finding]:
        options, terms, dust = self._problem.options, self._problem.terms(option), self._dust(option)
        name, quantity, batch = terms.item, float(self._quantity[option]), float(options.batch[option])
        minimum = terms.min_order if isinstance(terms, Material) else 0.0
        is_more = dust < need < quantity - dust
        wanted = f" from {amount(tidy(need, quantity), terms)}" if is_more else ""
        if need + dust < minimum and quantity <= options.least[option] + dust:
            text = f"it is raised{wanted} to the minimum order of {amount(minimum, terms)}"
            yield Finding("min_order", name, minimum, text)
        excess = quantity - max(need, minimum)
        if dust < excess < batch - dust:
            text = f"it is rounded up{wanted * (need >= minimum)} to batches of {amount(batch, terms)}"
            yield Finding("batch_size", name, batch, text)
        elif excess > dust and not is_raised:
            yield from self._surplus(option, excess)
        if isinstance(terms, Material) and terms.max_order is not None and self._limits.is_full[option]:
            text = (
                f"no more than {amount(terms.max_order, terms)} can be ordered a {self._problem.plant.period}"
            )
            yield Finding("max_order", name, terms.max_order, text)

    def _surplus(self, option: int, excess: float) -> Iterator[Finding]:
        """Why an order is larger than its own stretch needs."""
        following, early = self._following.get(option), amount(tidy(excess), self._item)
        if following and (later := following.lot.option) is not None and self._limits.is_full[later]:
            limit = getattr(self._problem.terms(later), "max_order", None)
            text = f"{early} comes early, because the next order is at its limit"
            yield Finding("ahead_of_limit", self._item.item, limit, text)
        elif held := self._held(option):
            yield held
        elif following:
            text = f"{early} comes early, in place of a larger order later"
            yield Finding("carried_over", self._item.item, None, text)

    def _reach(
        self, option: int, history: LotHistory, steps: list[int], keeps_buffer: bool
    ) -> Iterator[Finding]:
        """Why an order comes early or covers several periods, and why it covers no more."""
        problem, lot, terms = self._problem, history.lot, self._problem.terms(option)
        later = [step for step in steps if step > lot.first]
        obstacles = self._obstacles(option, later)
        if Obstacle.DECLINED in obstacles:
            yield Finding("declined", terms.item, None, "it stands in for a later order that was declined")
        if Obstacle.SUPPLIER_CALENDAR in obstacles:
            supplier = supplier_of(terms)
            yield Finding(
                "supplier_calendar", supplier, None, f"it bridges days on which {supplier} is closed"
            )
        if Obstacle.CLOSED in obstacles:
            yield Finding("closed", problem.plant.site, None, "it bridges days on which the plant is closed")
        could_wait = bool(later) and len(later) == len(steps) and obstacles[0] == Obstacle.NONE
        fixed_cost, least = float(problem.options.fixed_cost[option]), problem.options.least[option]
        if could_wait and not keeps_buffer and (held := self._held(option)):
            yield held
        elif len(steps) > 1 and Obstacle.NONE in obstacles and fixed_cost and lot.quantity > least:
            text = f"a further order would cost {money(fixed_cost, problem.plant.currency)}"
            yield Finding("order_cost", terms.item, fixed_cost, text)
        following = self._following.get(option)
        if following and following.picks and steps and following.picks[0][0] > lot.last:
            text = f"it expires on {self._dates[lot.expires]}, before the next need"
            yield Finding("shelf_life", terms.item, days_in(terms.shelf_life, self._today), text)
            if life := days_in(terms.min_remaining_life, self._today):
                text = f"it must have {duration(terms.min_remaining_life)} left when it is used"
                yield Finding("min_remaining_life", terms.item, life, text)

    def _obstacles(self, option: int, steps: list[int]) -> list[int]:
        """For each step, what rules out an order of its own from the same source."""
        if not steps:
            return []
        table = self._problem.timetables[self._index][self._problem.options.source[option]]
        days = np.searchsorted(table.usable, self._problem.steps.first_day[steps], side="right") - 1
        return list(table.obstacle[days].tolist())

    def _room(self, first: int, end: int) -> Iterator[Finding]:
        problem = self._problem
        for s in self._storages:
            storage, batch = (
                problem.plant.storages[s],
                problem.space[self._index, s] * problem.batch[self._index],
            )
            periods = problem.steps.period[first : end + 1][problem.steps.closes[first : end + 1]]
            used = self._replay.usage[s * problem.periods + periods] + problem.idle_space[s, periods]
            if storage.capacity - used.max(initial=0) < max(batch * (1 - SLIVER), SLIVER * storage.capacity):
                yield Finding(
                    "storage", storage.name, storage.capacity, f"{storage.name} has no room for more"
                )

    def _timing(self, option: int) -> Iterator[Finding]:
        problem, options, terms = self._problem, self._problem.options, self._problem.terms(option)
        source, day = int(options.source[option]), int(options.day[option])
        obstacles, latest = self._timetables[source]
        before = day - 1
        if problem.whole_periods and day:
            before = problem.calendar.first_days[problem.calendar.period_of[before]]
        if day and obstacles[before] == Obstacle.LEAD_TIME and self._wanted_sooner(option):
            text = f"it is needed sooner, but cannot come before {self._dates[day]}"
            yield Finding("lead_time", terms.item, days_in(terms.lead_time, self._today), text)
        supplier = supplier_of(terms)
        if supplier and options.placed[option] < latest[day]:
            text = f"it is placed early, since {supplier} is closed on some days"
            yield Finding("supplier_calendar", supplier, None, text)
        if options.frozen[option] and not self._is_as_published(option):
            was = tidy(float(options.previous[option]))
            text = f"it was frozen at {amount(was, terms)}, but that leaves a shortage or overfills a store"
            yield Finding("freeze_broken", terms.item, was, text)

    def _wanted_sooner(self, option: int) -> bool:
        before = slice(self._steps.start, int(self._problem.options.first[option]))
        below = self._replay.stock[before] < self._problem.steps.safety_stock[before] * (1 - SLIVER)
        return self._is_late or bool(below.any())

    def _is_as_published(self, option: int) -> bool:
        return math.isclose(self._quantity[option], self._problem.options.previous[option], rel_tol=SLIVER)

    def _held(self, option: int) -> Finding | None:
        options, name = self._problem.options, self._item.item
        if not self._is_as_published(option):
            return None
        if options.frozen[option]:
            return Finding("freeze", name, None, "it is more or sooner than is now needed, but it is frozen")
        if options.change_cost[option]:
            text = "it is more or sooner than is now needed, but a change would save too little"
            return Finding("change_threshold", name, self._problem.plant.policy.change_threshold, text)
        return None
