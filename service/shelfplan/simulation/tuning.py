"""Tunes MRP on the past: each item gets the safety stock and cover that would have cost the plant least.

The past is lived through in whole periods, from each item's cheapest source, and with no shared limits.
"""

from collections.abc import Iterator
from datetime import date
from itertools import chain, product

import numpy as np

from shelfplan.messages import Plant
from shelfplan.messages.plant import Material, Product
from shelfplan.planning.bills import bills_of
from shelfplan.planning.calendar import DAY, Calendar
from shelfplan.planning.options import fixed_cost_of
from shelfplan.planning.problem import Ints
from shelfplan.planning.requirements import rolled_up
from shelfplan.planning.timetables import Obstacle, ShelfLife, Timetable, Timetables
from shelfplan.simulation.history import WEEK, History, repeated, weekday_means
from shelfplan.simulation.quick_mrp import live_through
from shelfplan.simulation.report import MrpSetting, Tuning
from shelfplan.simulation.span import periods_before
from shelfplan.uncertainty.decisions import FILL_RATE

_SAFETY_STOCKS = (0, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2.2, 3, 4.5, 7, 10)
"""In periods of mean need."""
_COVERS = (1, 2, 3, 4, 5, 7, 10, 14, 21, 28)
"""In periods."""
_PERIODS = {"day": (14, 365), "week": (4, 104), "month": (3, 36)}
"""The fewest and the most to tune on."""
_EVERY_PAIR_UP_TO = 20
"""In a larger group of items, safety stock and cover are tried one after the other."""


def tuned_on_the_past(plant: Plant, history: History, start: date, weeks: int) -> Tuning | None:
    """Uses only demand that is known on the morning of `start`. None if there is too little."""
    fewest, most = _PERIODS[plant.period]
    unknown = Calendar.starting(history.first_day + history.days_known(start) * DAY, plant.period, 1)
    periods = periods_before(unknown.last_day - (unknown.whole_days[0] - 1) * DAY, plant.period, most)
    periods = [period for period in periods if history.days_known(period[0]) >= WEEK]
    if len(periods) < fewest:
        return None
    past = _Past(plant, history, periods, weeks)
    for group in past.groups():
        for item in group.tolist() * (2 if len(group) > 1 else 1):
            past.tune(item, group)
    return Tuning(since=periods[0][0], settings=past.settings())


class _Past:
    """Items are numbered parents first. `live_through` describes the arrays."""

    def __init__(self, plant: Plant, history: History, periods: list[tuple[date, date]], weeks: int) -> None:
        calendar = Calendar.starting(periods[0][0], plant.period, len(periods) + plant.horizon)
        bills = bills_of(plant, Calendar.starting(periods[-1][1], plant.period, 1), ())
        stocked = sorted(bills.index.values())
        self._items = items = [min(bills.sources[i], key=lambda terms: terms.unit_cost) for i in stocked]
        place, self._period_days = {terms.item: n for n, terms in enumerate(items)}, min(calendar.whole_days)
        self._bills = [
            [(place[bills.items[part].item], per) for part, per in bills.today(i)] for i in stocked
        ]
        self._bill_starts = np.cumsum([0, *map(len, self._bills)])
        self._bill_lines = np.array(list(chain(*self._bills)), dtype=float).reshape(-1, 2)

        self._forecast = np.zeros((len(items), len(periods), plant.horizon))
        self._demand, rows = np.zeros((len(items), len(periods))), [place[name] for name in history.items]
        for t, (today, last_day) in enumerate(periods):
            firsts = np.append(calendar.first_days, calendar.days)[t : t + plant.horizon + 1]
            by_day = repeated(weekday_means(history, today, weeks), today, int(firsts[-1] - firsts[0]), plant)
            self._forecast[rows, t] = np.add.reduceat(by_day, firsts[:-1] - firsts[0], axis=1)
            self._demand[rows, t] = history.between(today, last_day).sum(axis=1)
        self._need = self._demand.mean(axis=1)
        for item, bill in enumerate(self._bills):
            for part, per in bill:
                self._need[part] += per * self._need[item]

        timetables = Timetables(plant, calendar, ShelfLife(plant, calendar))
        self._supply = np.stack([_by_period(timetables.of(terms), calendar) for terms in items])
        worth = rolled_up(self._bills, np.array([terms.unit_cost for terms in items], dtype=float))
        self._terms = np.array(list(map(_terms_of, items, self._need, worth)), dtype=float)
        self._price = np.array(list(map(_shortage_price, items, worth)))
        self._run_in = min(plant.horizon, len(periods) // 3)
        fill_rates = np.array([terms.fill_rate or plant.policy.fill_rate or FILL_RATE for terms in items])
        self._counted = self._demand[:, self._run_in :].sum(axis=1)
        self._may_miss = np.where(np.isnan(self._price), 1 - fill_rates, 1)
        self._safety_stock, self._cover = self._need / 2, np.ones(len(items), np.int64)

    def groups(self) -> Iterator[Ints]:
        """Items that are needed, in groups that have no part in common."""
        group = np.arange(len(self._items))
        for item, bill in enumerate(self._bills):
            for part, _ in bill if self._need[item] else ():
                group[group == group[part]] = group[item]
        for each in np.unique(group[self._need > 0]):
            yield np.flatnonzero(group == each)

    def tune(self, item: int, group: Ints) -> None:
        """The least cost at which demand with no price meets its fill rate, or comes nearest to that."""

        def score(setting: tuple[float, int]) -> tuple[float, float]:
            self._safety_stock[item], self._cover[item] = setting
            count, periods = self._supply.shape[:2]
            short, totals, scratch = np.zeros(count), np.zeros((count, 3)), np.zeros((5, count, periods))
            plant = self._supply, self._terms, self._bill_starts, self._bill_lines
            past, settings = (self._forecast, self._demand, self._run_in), (self._safety_stock, self._cover)
            cost = live_through(group, *plant, *past, *settings, totals, scratch, short)
            missed = np.maximum(0, short / np.where(self._counted > 0, self._counted, 1) - self._may_miss)
            return round(missed.sum(), 6), cost + np.nansum(self._price * short)

        stocks = [float(f"{periods * self._need[item]:.3g}") for periods in _SAFETY_STOCKS]
        life = (self._supply[item, :, 1] - np.arange(self._supply.shape[1])).max() + 1
        covers = [cover for cover in _COVERS if cover <= max(1, min(life, self._forecast.shape[2]))]
        if len(group) > _EVERY_PAIR_UP_TO:
            covers = [min(product([self._safety_stock[item]], covers), key=score)[1]]
        self._safety_stock[item], self._cover[item] = min(product(stocks, covers), key=score)

    def settings(self) -> list[MrpSetting]:
        return [
            MrpSetting(item=terms.item, safety_stock=stock, cover_days=cover * self._period_days)
            for terms, stock, cover in zip(
                self._items, self._safety_stock.tolist(), self._cover.tolist(), strict=True
            )
        ]


def _terms_of(item: Material | Product, need: float, worth: float) -> tuple[float, ...]:
    batch, least = item.batch_size or 1e-6 * (need or 1), getattr(item, "min_order", 0)
    return batch, least, fixed_cost_of(item), item.holding_cost, worth + item.disposal_cost


def _shortage_price(item: Material | Product, worth: float) -> float:
    """The margin on a lost sale, or else the cost of a late one. NaN where there is neither."""
    if item.shortage_cost is not None:
        return max(0, item.shortage_cost - worth)
    late = getattr(item, "backlog_cost", None)
    return np.nan if late is None else float(late)


def _by_period(table: Timetable, calendar: Calendar) -> Ints:
    """[period]: for the first supply that can be used in it, when it is placed and until when it lasts."""
    period_of, supply = np.append(calendar.period_of, len(calendar)), np.full((len(calendar), 2), -1)
    days = np.flatnonzero(table.obstacle == Obstacle.NONE)
    usable, first = np.unique(period_of[table.usable[days]], return_index=True)
    supply[usable, 0] = period_of[table.placed[days[first]]]
    supply[usable, 1] = np.maximum(usable, period_of[table.last_usable[days[first]] + 1] - 1)
    return supply
