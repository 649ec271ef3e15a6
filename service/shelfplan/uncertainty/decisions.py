"""What to order and make now, at the least expected cost, and the buffer that later supply should keep."""

from collections.abc import Callable
from functools import cache

import numpy as np

from shelfplan.planning.mrp import Mrp
from shelfplan.planning.problem import Floats, Problem
from shelfplan.planning.requirements import latest_options
from shelfplan.planning.shelf import draw_down
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import DUST, batches_down, batches_up
from shelfplan.uncertainty.network import Network, supply_of
from shelfplan.uncertainty.outlook import Outlook
from shelfplan.uncertainty.stock import Rule, Stock, Trace
from shelfplan.uncertainty.tuning import Tuner, best_size

FILL_RATE = 0.98
_BLOCKED = 0.3
"""A product has stock to wait with, so a day without a part loses only this share of the sales it blocks."""
_UNTUNED = Rule(1, 1.5, 1.5)
_LAST_CHANCE = 0.2
"""Today's order is the last chance to answer to what was sold, so it has this share of its change cost."""


class Decisions:
    """Options and steps are those of the outlook."""

    def __init__(self, problem: Problem, outlook: Outlook, network: Network) -> None:
        self._problem, self._outlook, self._network, ahead = problem, outlook, network, outlook.problem
        count, options = len(ahead.items), problem.options
        self.rules: dict[int, Rule] = {}
        self.tuned = np.zeros(count, dtype=bool)
        """[item]: there was time to fit its rule, and to decide."""
        self.price = np.zeros(count)
        """[item]: what a unit that is short costs, beyond what it would have cost to supply."""
        self.buffer = np.zeros((count, problem.calendar.days))
        """[item, day]"""
        self.mrp = Mrp(ahead).planned()
        self.quantity = self.mrp * ~network.uncertain[ahead.options.item]
        """[option]: the mean over the scenarios. For what is placed in this period, the decision."""
        self.chance = (self.quantity > 0).astype(float)
        """[option]: that it is used at all."""
        self._blocked = np.zeros(count)
        """[item]: the margin a day, of all the products that it goes into."""
        self._most = outlook.of_plan(options.most, 0)
        self._previous, self._change_cost, self._frozen = (
            outlook.of_plan(column.astype(float), 0)
            for column in (options.previous, _LAST_CHANCE * options.change_cost, options.frozen)
        )
        self._expected = ahead.steps.demand + ahead.draws.totals(self.mrp, len(ahead.steps))
        """[step]: use, by the decisions so far and otherwise by MRP."""
        self._can_come = latest_options(ahead) >= 0
        self._drawn = ahead.draws.totals(self.quantity * ahead.made[ahead.options.item], len(ahead.steps))
        """[step]: use, by the decisions so far and by the runs of products whose need is certain."""

    def make(self, in_time: Callable[[], bool]) -> None:
        """Items for which there is no time left get a buffer by rule of thumb, and no decision."""
        for item, stock in self._network.stocks(self.mrp, self._outlook.believed):
            if in_time():
                self.tuned[item] = True
                self.price[item], rule = self._tuned(item, stock)
                now, trace = self._decide(item, stock, rule), stock.trace(rule, stock.now)
            else:
                self.price[item], rule = stock.waste_cost, _UNTUNED
                trace = stock.trace(rule, 0)
                now = trace.supplied[: stock.now, 0]
            self.rules[item] = rule
            supply = supply_of(stock, trace, now)
            self.quantity[stock.all_options] = supply.mean(axis=1)
            self.chance[stock.options] = (supply[: len(stock.options)] > 0).mean(axis=1)
            self._set_buffer(item, stock, rule, trace, supply)
            if self._problem.made[item]:
                self._network.pass_down(item, stock, supply)

    def _tuned(self, item: int, stock: Stock) -> tuple[float, Rule]:
        """The price of a unit short, and the best rule at that price.

        The price is that of the item's own demand, plus a share of the margin that its parents would lose.
        """
        ahead, taker = self._outlook.problem, self._network.taker[item]
        terms, policy = ahead.items[item], ahead.plant.policy
        own_share = min(1, ahead.demand_by_day[taker].sum() / stock.mean.sum())
        lost, backlog = ahead.shortage_cost[taker], ahead.backlog_cost[taker]
        fill_rate = terms.fill_rate or policy.fill_rate
        tuner, is_owed = Tuner(stock, self._is_owed(item)), np.isinf(lost) and own_share > 0
        if np.isfinite(backlog):
            own = max(backlog, tuner.price_for(fill_rate) if fill_rate and is_owed else 0)
        else:
            own = tuner.price_for(fill_rate or FILL_RATE) if is_owed else max(0, lost - ahead.worth[item])
        own = own * own_share if own_share else 0
        blocked = self._blocked[item] / stock.daily
        price = own + min(1, _BLOCKED * ahead.calendar.whole_days[0]) * blocked
        for part in self._network.parts(item):
            self._blocked[part] += (own / (_BLOCKED if is_owed else 1) + blocked) * stock.daily
        return price, tuner.best_at(price)

    def _is_owed(self, item: int) -> bool:
        """Its forecast has to be served, whatever that costs."""
        ahead, taker = self._outlook.problem, self._network.taker[item]
        is_unpriced = np.isinf(ahead.shortage_cost[taker]) and np.isinf(ahead.backlog_cost[taker])
        return bool(is_unpriced and ahead.demand_by_day[taker].any())

    def _decide(self, item: int, stock: Stock, rule: Rule) -> Floats:
        """The quantities of this period's options, each given those before it."""
        ahead, now = self._outlook.problem, np.zeros(stock.now)
        has_floor = self._is_owed(item) or ahead.steps.safety_stock[ahead.steps.of(item)].any()
        floor = np.cumsum(self.mrp[stock.options[: stock.now]]) * has_floor
        for place, option in enumerate(stock.options[: stock.now].tolist()):
            if self._frozen[option]:
                now[place] = self._previous[option]
            else:
                now[place] = self._best(item, stock, rule, place, floor[place] - now.sum())
            stock.receive(stock.lot(option, now[place]))
            links = ahead.draws.of(slice(option, option + 1))
            steps, per = ahead.draws.to[links], ahead.draws.per_unit[links]
            self._drawn[steps] += per * now[place]
            self._expected[steps] += per * (now[place] - self.mrp[option])
        return now

    def _best(self, item: int, stock: Stock, rule: Rule, place: int, floor: float) -> float:
        """The quantity of least mean cost for the option at `place`. Limits come before `floor`."""
        options, option = self._outlook.problem.options, int(stock.options[place])
        batch, previous = float(options.batch[option]), float(self._previous[option])
        most = batches_down(min(self._most[option], self._makeable(option)), batch)
        floor = min(most, batches_up(floor, batch)) if floor > stock.dust else 0
        least = max(float(options.least[option]), floor)
        if most <= 0 or most < least * (1 - DUST):
            return 0

        units, value = self._expiring_parts(option)

        @cache
        def cost(quantity: float) -> float:
            outcome = stock.outcome(rule, place + 1, quantity)
            once = options.fixed_cost[option] * (quantity > 0)
            once += self._change_cost[option] * (quantity != previous)
            saved = value @ np.minimum(units, quantity)
            return float(outcome.cost + self.price[item] * outcome.short + once - saved)

        first = stock.first[place]
        end = np.searchsorted(stock.first_day, stock.first_day[first] + 2 * stock.cycle + 2)
        end = min(max(end, stock.reach(1)[place] + 1), stock.last[place] + 1)
        enough = stock.need[0 if stock.waits else first : end].sum(axis=0).max()
        sizes = [previous] if self._change_cost[option] and floor <= previous <= most else []
        sizes += [0.0] * (not floor)
        if top := min(most, max(least, batches_up(enough, batch))):
            sizes.append(best_size(cost, batch, least, top))
        return min(sizes, key=cost)

    def _expiring_parts(self, option: int) -> tuple[Floats, Floats]:
        """[part]: how many units could be made of what would otherwise expire at once, and its value in each.

        That part is as good as free. Its disposal is not credited, so nothing is made just to avoid one.
        """
        ahead = self._outlook.problem
        links = ahead.draws.of(slice(option, option + 1))
        steps, per = ahead.draws.to[links], ahead.draws.per_unit[links]
        parts, left = ahead.steps.item[steps], np.zeros(len(steps))
        for n, (part, step) in enumerate(zip(parts.tolist(), steps.tolist(), strict=True)):
            lots = [lot for lot in ahead.lots[part] if lot.last <= step and lot.leftover == Leftover.DISPOSED]
            span = slice(int(ahead.steps.start[part]), step + 1)
            use = self._expected[span].copy()
            use[-1] -= per[n] * self.mrp[option]
            left[n] = draw_down(lots, span, use.tolist()).stock[-1]
        return left / per, ahead.worth[parts] * per

    def _makeable(self, option: int) -> float:
        """A part that can still come in time is no limit: it is decided later, and will follow the run."""
        ahead, most = self._outlook.problem, np.inf
        links = ahead.draws.of(slice(option, option + 1))
        steps, amounts = ahead.draws.to[links].tolist(), ahead.draws.per_unit[links].tolist()
        for step, per in zip(steps, amounts, strict=True):
            part = int(ahead.steps.item[step])
            if not self._can_come[step]:
                span = slice(int(ahead.steps.start[part]), step + 1)
                taken = self._drawn[span] + np.append(ahead.steps.demand[span][:-1], 0)
                most = min(most, draw_down(ahead.lots[part], span, taken.tolist()).stock[-1] / per)
        return most

    def _set_buffer(self, item: int, stock: Stock, rule: Rule, trace: Trace, supply: Floats) -> None:
        """What the rule orders beyond mean need, but no more than it has left when the next lot comes."""
        so_far, count = np.cumsum(np.append(0, stock.variance)), len(stock.options)
        if not count:
            return
        spread = np.sqrt(np.maximum(0, so_far[stock.reach(rule.cover) + 1] - so_far[stock.decided]))
        comes = supply[1:count] > 0
        level = rule.order_up_to
        if (at_risk := float(spread[: count - 1] @ comes.sum(axis=1))) > 0:
            level = min(level, float((trace.net[stock.first[1:] - 1] * comes).sum()) / at_risk)
        days = np.arange(self.buffer.shape[1])
        latest = np.searchsorted(stock.first_day[stock.all_first], days, side="right") - 1
        step = np.searchsorted(stock.first_day, days, side="right") - 1
        is_needed = (latest >= 0) & (step <= stock.last_need) & (step <= stock.all_last[latest])
        self.buffer[item] = max(0, level) * spread[latest] * is_needed
