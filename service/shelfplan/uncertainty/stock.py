"""One item's steps, options and known supply, laid out for rollouts."""

from typing import NamedTuple

import numpy as np

from shelfplan.planning.calendar import NEVER
from shelfplan.planning.problem import Floats, Ints, Lot, Problem
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import SLIVER
from shelfplan.uncertainty.rollout import roll_out

# Look this many order cycles past the lead time, and at least these many periods.
_CYCLES = 3
_LEAST_PERIODS = {"day": 14, "week": 6, "month": 4}
# Stock that costs nothing to hold would be bought without end, so it costs this share of its value a day.
_LEAST_HOLDING = 1e-5


class Rule(NamedTuple):
    """Order if stock would fall below `reorder_at` before the next chance; then cover so many days.

    Both levels are in standard deviations of the need until then.
    """

    cover: int
    reorder_at: float
    order_up_to: float


class Outcome(NamedTuple):
    """Means over the scenarios."""

    cost: float
    """Of ordering, holding and waste."""
    short: float
    late_share: float
    """Of the need that orders can still reach."""


class Trace(NamedTuple):
    supplied: Floats
    """[option, scenario]"""
    net: Floats
    """[step, scenario]: stock before what expires that night goes. Below zero it is shortage."""
    waste: Floats


class Stock:
    """Steps are counted from the item's first, and options are those of `self.options`."""

    def __init__(self, problem: Problem, item: int, need: Floats, goes_on: bool, waits: float) -> None:
        """`need` is by step and scenario. `waits` is the share of unmet need still there a period later."""
        steps, options, calendar, own = (
            problem.steps,
            problem.options,
            problem.calendar,
            problem.steps.of(item),
        )
        self.start, self.waits, self._problem = own.start, waits, problem
        self.all_options, self.mean = _usual_options(problem, item), need.mean(axis=1)
        self.first_day, lengths = steps.first_day[own], steps.last_day[own] - steps.first_day[own] + 1
        period_days, last_need = np.array(calendar.whole_days), int(np.flatnonzero(self.mean)[-1])
        self.daily = float(self.mean.sum()) / int(steps.last_day[own][last_need] + 1)
        self.at_stake = float(problem.worth[item] + problem.disposal_cost[item])
        holding = max(problem.holding_cost[item], _LEAST_HOLDING * period_days[0] * (self.at_stake or 1))
        self.holding_a_day = float(holding / period_days[0])
        self.fixed_a_unit = float(problem.fixed_cost[item]) / self.daily
        lead, self.life, self.cycle = self._rhythm()
        days = lead + max(_CYCLES * self.cycle, _LEAST_PERIODS[problem.plant.period] * period_days[0])
        self.ends = not goes_on and self.first_day[last_need] < 2 * days
        size = last_need + 1 if self.ends else int(np.searchsorted(self.first_day, days))
        days = min(days, calendar.days)
        # Costs fade to nothing, so that the last day is no different from the others.
        weight = np.ones(size) if self.ends else np.minimum(1, 2 - 2 * self.first_day[:size] / days)
        self.trusted_days = NEVER if self.ends else max(period_days[0], days - lead - self.cycle)

        chosen = self.all_options
        self.reviewed = (
            steps.at(item, calendar.first_days[calendar.period_of[options.placed[chosen]]]) - own.start
        )
        first, last = (
            options.first[chosen] - own.start,
            np.maximum.accumulate(options.last[chosen]) - own.start,
        )
        self.all_first, self.all_last, count = first, last, int(np.searchsorted(first, size))
        self.options, self.first, self.last = chosen[:count], first[:count], np.minimum(last[:count], size)
        self.now = int(np.searchsorted(self.reviewed[:count], 1))
        """So many of the first options are placed or started in this period."""
        self.need, self.variance = need[:size], need.var(axis=1)
        self.all_need, self._known, self.lots = need, np.zeros((2, size)), list[Lot]()
        for lot in problem.lots[item]:
            self.receive(lot)

        share_of_period = (lengths / period_days[steps.period[own]])[:size]
        self.reached = np.arange(size) >= first.min(initial=size)
        self._by_step = np.column_stack(
            [
                self.mean[:size],
                self.variance[:size],
                weight * holding * steps.closes[own][:size],
                weight * self.at_stake,
                weight * (share_of_period if waits == 1 else 1),
                waits**share_of_period,
                self.reached * weight / max(float(self.mean[:size] * weight @ self.reached), SLIVER**2),
            ]
        )
        if self.ends:
            self._by_step[-1, 2] += problem.worth[item]
            self._by_step[-1, 3] -= problem.worth[item]
        every_step = np.arange(size)
        self._counts = np.column_stack(
            [np.searchsorted(x, every_step, "right") for x in (self.first, self.last)]
        )
        self._covers: dict[int, Ints] = {}
        self._days = np.column_stack([self.reviewed[:count], self.first, self._covers_to(1)])
        self.dust = SLIVER * float(self.mean.max())
        batch = np.maximum(options.batch[self.options], self.dust)
        fixed = options.fixed_cost[self.options] * weight[self.first]
        least, most = np.maximum(options.least[self.options], batch), options.most[self.options]
        self._terms = np.column_stack([batch, least, most, fixed, np.full(count, self.dust)])
        self._added, self._scratch = np.zeros((count + 1, need.shape[1])), np.zeros((7, need.shape[1]))
        self._no_trace = np.zeros((2, 0, 0))

    def _rhythm(self) -> tuple[int, int, int]:
        """In days: the lead time, the usable life, and the time from one economic order to the next."""
        problem, options, steps = self._problem, self._problem.options, self._problem.steps
        if not len(self.all_options):
            return 0, problem.calendar.days, problem.calendar.days
        option = self.all_options[0]
        lead = int(steps.first_day[options.first[option]])
        life = int(steps.last_day[options.last[option]]) + 1 - lead
        economic = np.sqrt(2 * options.fixed_cost[option] / (self.holding_a_day * self.daily))
        return lead, life, int(min(life, max(economic, options.least[option] / self.daily, 1)))

    def reach(self, cover: int) -> Ints:
        """[all options]: the last step that each has to serve, if it is to last that many days."""
        first_days, ends = self.first_day[self.all_first], np.append(self.all_first, len(self.mean))
        following = ends[np.searchsorted(first_days, first_days + cover)]
        return np.asarray(np.minimum(following - 1, self.all_last))

    def _covers_to(self, cover: int) -> Ints:
        if cover not in self._covers:
            self._covers[cover] = np.minimum(self.reach(cover)[: len(self.options)], len(self.need) - 1)
        return self._covers[cover]

    def receive(self, lot: Lot) -> None:
        """Adds to the supply that is known."""
        if lot.first <= lot.last:
            self.lots.append(lot)
            self._known[0, lot.first - self.start :] += lot.quantity
            self._known[1, lot.last - self.start :] += lot.quantity

    def lot(self, option: int, quantity: float) -> Lot:
        options = self._problem.options
        days = (int(x[option]) for x in (options.first, options.last, options.arrives, options.expires))
        return Lot._make(
            (quantity, *days, Leftover(options.leftover[option]), 0, option, None, None, False, 0)
        )

    def outcome(self, rule: Rule, first_free: int = 0, quantity: float = 0) -> Outcome:
        """The rule sizes the options from `first_free` on, and the one before those gets `quantity`."""
        known = self._known
        if quantity:
            known = known.copy()
            known[0, self.first[first_free - 1] :] += quantity
            known[1, self.last[first_free - 1] :] += quantity
        return self._roll_out(rule, first_free, known, self._no_trace)

    def trace(self, rule: Rule, first_free: int) -> Trace:
        trace = np.empty((2, *self.need.shape))
        self._roll_out(rule, first_free, self._known, trace)
        return Trace(np.diff(self._added, axis=0), *trace)

    def _roll_out(self, rule: Rule, first_free: int, known: Floats, trace: Floats) -> Outcome:
        layout = self.need, self._by_step, self._counts, known, self._days, self._terms
        levels = self._covers_to(rule.cover), float(rule.reorder_at), float(rule.order_up_to)
        return Outcome(*roll_out(*layout, *levels, first_free, self._added, self._scratch, trace))


def _usual_options(problem: Problem, item: int) -> Ints:
    """The cheapest for each step, less any that is placed after one which comes later."""
    options, own = problem.options, problem.options.of(item)
    chosen = own.start + np.flatnonzero(np.diff(options.first[own], append=-1))
    placed = options.placed[chosen]
    return np.asarray(chosen[placed <= np.minimum.accumulate(placed[::-1])[::-1]])
