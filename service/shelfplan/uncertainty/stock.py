"""One item's steps, options and known supply, laid out for rollouts."""

from typing import NamedTuple

import numpy as np

from shelfplan.planning.calendar import NEVER
from shelfplan.planning.problem import Floats, Ints, Lot, Problem
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import SLIVER
from shelfplan.uncertainty.rollout import COME, GONE, SCRATCH_ROWS, roll_out

# Look this many order cycles or lumps of need past the lead time, and at least these many periods.
_CYCLES, _LUMPS = 3, 14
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
    """The units short, each weighted as the price of shortage applies to it."""
    late_share: float
    """Of the need that orders can still reach."""


class Trace(NamedTuple):
    supplied: Floats
    """[option, scenario]"""
    net: Floats
    """[step, scenario]: stock before what expires that night goes. Below zero it is shortage."""


class Stock:
    """Steps are counted from the item's first.

    A rollout ends before the outlook does. `options`, `first`, `last` and `need` stop where it ends, and
    `all_options`, `all_first`, `all_last` and `all_need` go on.
    """

    def __init__(self, problem: Problem, item: int, need: Floats, goes_on: bool, waits: float) -> None:
        """`need` is by step and scenario. `waits` is the share of unmet need still there a period later."""
        steps, own, period_days = problem.steps, problem.steps.of(item), problem.calendar.whole_days[0]
        self._problem, self._item, self.start, self.waits = problem, item, own.start, waits
        self.all_need, self.mean, self.variance = need, need.mean(axis=1), need.var(axis=1)
        self.all_options, self.first_day = _usual_options(problem, item), steps.first_day[own]
        self.last_need = int(np.flatnonzero(self.mean)[-1])
        self.daily = float(self.mean.sum()) / int(steps.last_day[own][self.last_need] + 1)
        self.dust = SLIVER * float(self.mean.max())
        self.waste_cost = float(problem.worth[item] + problem.disposal_cost[item])
        self._holding = max(problem.holding_cost[item], _LEAST_HOLDING * period_days * (self.waste_cost or 1))
        self.holding_a_day = float(self._holding / period_days)
        self.fixed_a_unit = float(problem.fixed_cost[item]) / self.daily
        lead, self.life, self.cycle = self._rhythm()

        days = lead + self._days_to_look(lead)
        ends = not goes_on and self.first_day[self.last_need] < 2 * days
        size = self.last_need + 1 if ends else int(np.searchsorted(self.first_day, days))
        days = min(days, problem.calendar.days)
        self.trusted_days = NEVER if ends else max(period_days, days - lead - self.cycle)
        """Later supply is cut short by the rollout's end."""
        # Costs fade to nothing, so that the last day is no different from the others.
        weight = np.ones(size) if ends else np.minimum(1, 2 - 2 * self.first_day[:size] / days)

        self.need, self._known, self.lots = need[:size], np.zeros((2, size)), list[Lot]()
        for lot in problem.lots[item]:
            self.receive(lot)
        self._covers: dict[int, Ints] = {}
        self._place_options()
        self._by_step, self._terms = self._step_table(weight, ends), self._option_table(weight)
        self._added = np.zeros((len(self.options) + 1, need.shape[1]))
        self._scratch, self._no_trace = np.zeros((SCRATCH_ROWS, need.shape[1])), np.zeros((0, 0))

    def _days_to_look(self, lead: int) -> int:
        """Stock that waits for a lump may never be used, so a rollout has to see it expire."""
        between_lumps = float(self.variance.sum() / self.mean.sum()) / self.daily
        least = _LEAST_PERIODS[self._problem.plant.period] * self._problem.calendar.whole_days[0]
        # Costs count in full only in a rollout's first half.
        return max(least, _CYCLES * self.cycle, min(round(_LUMPS * between_lumps), lead + 2 * self.life))

    def _place_options(self) -> None:
        options, calendar, size = self._problem.options, self._problem.calendar, len(self.need)
        decided_on = calendar.first_days[calendar.period_of[options.placed[self.all_options]]]
        self.decided = self._problem.steps.at(self._item, decided_on) - self.start
        """[all options]: the step of the last plan before it is placed."""
        self.all_first = options.first[self.all_options] - self.start
        self.all_last = np.maximum.accumulate(options.last[self.all_options]) - self.start
        count = int(np.searchsorted(self.all_first, size))
        self.options, self.first = self.all_options[:count], self.all_first[:count]
        self.last = np.minimum(self.all_last[:count], size)
        self.now = int(np.searchsorted(self.decided[:count], 1))
        """So many of the first options are placed or started in this period."""
        self._timing = np.column_stack([self.decided[:count], self.first, self._covers_to(1)])
        self._counts = np.column_stack(
            [np.searchsorted(steps, np.arange(size), "right") for steps in (self.first, self.last)]
        )

    def _step_table(self, weight: Floats, ends: bool) -> Floats:
        problem, steps, size = self._problem, self._problem.steps, len(weight)
        own = slice(self.start, self.start + size)
        share_of_period = steps.days[own] / np.array(problem.calendar.whole_days)[steps.period[own]]
        holding, spoiling = weight * self._holding * steps.closes[own], weight * self.waste_cost
        if ends:
            # What is left is lost, whether or not it expires.
            holding[-1] += problem.worth[self._item]
            spoiling[-1] -= problem.worth[self._item]
        charged = weight * (share_of_period if self.waits == 1 else 1)
        counted = weight * (np.arange(size) >= self.all_first.min(initial=size))
        counted /= max(float(self.mean[:size] @ counted), SLIVER**2)
        need, waits = (self.mean[:size], self.variance[:size]), self.waits**share_of_period
        return np.column_stack([*need, holding, spoiling, charged, waits, counted])

    def _option_table(self, weight: Floats) -> Floats:
        options = self._problem.options
        batch = np.maximum(options.batch[self.options], self.dust)
        least, most = np.maximum(options.least[self.options], batch), options.most[self.options]
        fixed = options.fixed_cost[self.options] * weight[self.first]
        return np.column_stack([batch, least, most, fixed, np.full(len(batch), self.dust)])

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
            self._known[COME, lot.first - self.start :] += lot.quantity
            self._known[GONE, lot.last - self.start :] += lot.quantity

    def lot(self, option: int, quantity: float) -> Lot:
        options = self._problem.options
        first, last = int(options.first[option]), int(options.last[option])
        arrives, expires = int(options.arrives[option]), int(options.expires[option])
        return Lot(quantity, first, last, arrives, expires, Leftover(options.leftover[option]), 0, option)

    def outcome(self, rule: Rule, first_free: int = 0, quantity: float = 0) -> Outcome:
        """The rule sizes the options from `first_free` on, and the one before those gets `quantity`."""
        known = self._known
        if quantity:
            known = known.copy()
            known[COME, self.first[first_free - 1] :] += quantity
            known[GONE, self.last[first_free - 1] :] += quantity
        return self._roll_out(rule, first_free, known, self._no_trace)

    def trace(self, rule: Rule, first_free: int) -> Trace:
        net = np.empty(self.need.shape)
        self._roll_out(rule, first_free, self._known, net)
        return Trace(np.diff(self._added, axis=0), net)

    def _roll_out(self, rule: Rule, first_free: int, known: Floats, net: Floats) -> Outcome:
        layout = self.need, self._by_step, self._counts, known, self._timing, self._terms
        levels = self._covers_to(rule.cover), float(rule.reorder_at), float(rule.order_up_to)
        return Outcome(*roll_out(*layout, *levels, first_free, self._added, self._scratch, net))


def _usual_options(problem: Problem, item: int) -> Ints:
    """The cheapest for each step, less any that is placed after one which comes later."""
    options, own = problem.options, problem.options.of(item)
    chosen = own.start + np.flatnonzero(np.diff(options.first[own], append=-1))
    placed = options.placed[chosen]
    return np.asarray(chosen[placed <= np.minimum.accumulate(placed[::-1])[::-1]])
