"""Tunes MRP on the past: each item gets the safety stock and cover that would have cost it least.

Items are tuned one at a time, parents first, in whole periods and with no shared limits. A part's forecast is
its parents' planned runs of each morning, as in MRP.
"""

from datetime import date
from itertools import product

import numpy as np

from shelfplan.messages import Plant
from shelfplan.messages.plant import Material, Product
from shelfplan.planning.bills import bills_of
from shelfplan.planning.calendar import DAY, Calendar
from shelfplan.planning.options import fixed_cost_of
from shelfplan.planning.problem import Floats, Ints, Role
from shelfplan.planning.requirements import rolled_up
from shelfplan.planning.timetables import Obstacle, ShelfLife, Timetables
from shelfplan.simulation.history import WEEK, History, repeated, weekday_means
from shelfplan.simulation.report import MrpSetting, Tuning
from shelfplan.simulation.span import periods_before
from shelfplan.solving.search.compiled import kernel
from shelfplan.uncertainty.decisions import FILL_RATE

_SAFETY_STOCKS = (0, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2.2, 3, 4.5, 7, 10)
"""In periods of mean need."""
_COVERS = (1, 2, 3, 4, 5, 7, 10, 14, 21, 28)
"""In periods."""
_PERIODS = {"day": (14, 365), "week": (4, 104), "month": (3, 36)}
"""The fewest and the most to tune on."""


def tuned_on_the_past(plant: Plant, history: History, start: date, weeks: int) -> Tuning | None:
    """Uses only demand that is known on the morning of `start`. None if there is too little."""
    fewest, most = _PERIODS[plant.period]
    unknown = history.first_day + history.days_known(start) * DAY
    end = Calendar.starting(unknown, plant.period, 1)
    past = periods_before(end.last_day - (end.whole_days[0] - 1) * DAY, plant.period, most)
    past = [period for period in past if history.days_known(period[0]) >= WEEK]
    if len(past) < fewest:
        return None
    calendar = Calendar.starting(past[0][0], plant.period, len(past) + plant.horizon)
    bills = bills_of(plant, Calendar.starting(start, plant.period, 1), ())
    count, rows = len(bills.items), [bills.needs[name] for name in history.items]
    forecast, need = np.zeros((count, len(past), plant.horizon)), np.zeros((count, len(past)))
    for t, (today, last_day) in enumerate(past):
        firsts = calendar.first_days[t : t + plant.horizon + 1] - calendar.first_days[t]
        by_day = repeated(weekday_means(history, today, weeks), today, int(firsts[-1]), plant)
        forecast[rows, t] = np.add.reduceat(by_day, firsts[:-1], axis=1)
        need[rows, t] = history.between(today, last_day).sum(axis=1)

    usual = [min(own, key=lambda terms: terms.unit_cost) for own in bills.sources]
    unit_cost = np.array([terms.unit_cost for terms in usual]) * (np.array(bills.role) != Role.POOL)
    worth = rolled_up([bills.today(item) for item in range(count)], unit_cost)
    at_stake = np.zeros(count)  # The margin of all the sales that need it
    timetables, settings = Timetables(plant, calendar, ShelfLife(plant, calendar)), []
    for item in np.flatnonzero(need.any(axis=1)).tolist():
        price = bills.items[item].shortage_cost
        price = getattr(bills.items[item], "backlog_cost", None) if price is None else price - worth[item]
        at_stake[item] = np.inf if price is None else max(0, price) * need[item].sum()
    for item, terms in enumerate(usual):
        runs = forecast[item]
        if bills.role[item] != Role.POOL and need[item].any():
            stock = _Past(terms, timetables, calendar, forecast[item], need[item], float(worth[item]))
            fill_rate = terms.fill_rate or plant.policy.fill_rate or FILL_RATE
            safety_stock, cover = stock.best(at_stake[item] / need[item].sum(), fill_rate)
            days = cover * min(calendar.whole_days)
            settings.append(MrpSetting(item=terms.item, safety_stock=safety_stock, cover_days=days))
            runs = stock.plans(safety_stock, cover)
        for part, per in bills.today(item):
            forecast[part] += per * runs
            need[part] += per * (need[item] if bills.role[item] == Role.POOL else runs[:, 0])
            at_stake[part] += at_stake[item]
    return Tuning(since=past[0][0], settings=settings)


class _Past:
    """One item's forecasts, by morning and period ahead, and its real need."""

    def __init__(
        self,
        terms: Product | Material,
        timetables: Timetables,
        calendar: Calendar,
        forecast: Floats,
        need: Floats,
        worth: float,
    ) -> None:
        self._terms, self._forecast, self._need = terms, forecast, need
        table, period_of = timetables.of(terms), np.append(calendar.period_of, len(calendar))
        days = np.flatnonzero(table.obstacle == Obstacle.NONE)
        usable, chosen = np.unique(period_of[table.usable[days]], return_index=True)
        days = days[chosen]
        self._supply = np.full((len(calendar), 2), -1)
        self._supply[usable, 0] = period_of[table.placed[days]]
        self._supply[usable, 1] = np.maximum(usable, period_of[table.last_usable[days] + 1] - 1)
        batch = terms.batch_size or 1e-6 * need.max()
        spoiling, least = worth + terms.disposal_cost, getattr(terms, "min_order", 0)
        self._prices = np.array(
            [batch, least, fixed_cost_of(terms), terms.holding_cost, spoiling], dtype=float
        )

    def _live(self, safety_stock: float, cover: int, plans: Floats) -> tuple[float, float]:
        scratch = np.zeros((4, len(self._supply)))
        layout = self._forecast, self._need, self._supply, self._prices
        return _live_through(*layout, float(safety_stock), cover, scratch, plans)

    def best(self, price: float, fill_rate: float) -> tuple[float, int]:
        """With no price on shortage: the cheapest that meets the fill rate, or else comes nearest."""

        def score(setting: tuple[float, int]) -> tuple[float, float]:
            cost, short = self._live(*setting, np.zeros((0, 0)))
            missed = max(0, short / self._need.sum() - (1 - fill_rate))
            return (missed, cost) if np.isinf(price) else (0, cost + price * short)

        stocks = [self._terms.safety_stock, *(float(f"{x * self._need.mean():.3g}") for x in _SAFETY_STOCKS)]
        return min(product(stocks, (c for c in _COVERS if c <= self._forecast.shape[1])), key=score)

    def plans(self, safety_stock: float, cover: int) -> Floats:
        plans = np.zeros_like(self._forecast)
        self._live(safety_stock, cover, plans)
        return plans


@kernel
def _live_through(
    forecast: Floats,
    need: Floats,
    supply: Ints,
    prices: Floats,
    safety_stock: float,
    cover: int,
    scratch: Floats,
    plans: Floats,
) -> tuple[float, float]:
    """Returns the cost but for shortage, and the shortage. If `plans` has rows, it gets each morning's starts.

    `supply` has, for each period, that in which what comes then is placed (or -1), and its last usable one.
    Stock is kept as running totals of what has come, what is past its life, and what is out.
    """
    arriving, expiring, may_arrive, may_expire = scratch[0], scratch[1], scratch[2], scratch[3]
    mornings, horizon = forecast.shape
    come = gone = out = cost = short = 0.0
    for today in range(mornings):
        end = today + horizon
        for period in range(today, end):
            may_arrive[period], may_expire[period] = arriving[period], expiring[period]
        will_come, will_go, will_be_out = come, gone, out
        for period in range(today, end):
            placed, last = supply[period, 0], supply[period, 1]
            if placed > today and len(plans) == 0:
                break
            will_come += may_arrive[period]
            taken, lapsed, lacking, is_due = will_be_out, will_go, 0.0, False
            for later in range(period, min(last + 1, end) if placed >= today else 0):
                if later > period and supply[later, 0] >= 0 and (not is_due or later >= period + cover):
                    break
                taken, lapsed = (
                    max(taken, lapsed) + forecast[today, later - today],
                    lapsed + may_expire[later],
                )
                lacking = taken + safety_stock - will_come
                is_due = is_due or lacking > 1e-6 * prices[0]
            if is_due:
                size = np.ceil(max(lacking, prices[1]) / prices[0] - 1e-6) * prices[0]
                will_come += size
                may_expire[last] += size
                if len(plans):
                    plans[today, placed - today] += size
                if placed == today:
                    arriving[period] += size
                    expiring[last] += size
                    cost += prices[2]
            will_go += may_expire[period]
            will_be_out = max(min(will_be_out + forecast[today, period - today], will_come), will_go)
        come, gone = come + arriving[today], gone + expiring[today]
        used = min(out + need[today], come)
        short += (out + need[today] - used) * (come > 0)
        out = max(used, gone)
        cost += prices[3] * (come - used) + prices[4] * (out - used)
    return cost, short
