"""Takes the uncertain items in turn, parents first. A product's runs in each scenario are its parts' need."""

from collections.abc import Iterator

import numpy as np

from shelfplan.planning.problem import Flags, Floats, Lot, Role
from shelfplan.planning.timetables import Leftover
from shelfplan.uncertainty.lumps import lasting_share
from shelfplan.uncertainty.outlook import Demand, Outlook
from shelfplan.uncertainty.scenarios import scenarios
from shelfplan.uncertainty.stock import Stock, Trace

_PART_WAITS = 0.8
"""Of a part's unmet need, the share that is still there a period later. If it vanished, a product could plan
to run tomorrow for ever, inside the part's lead time, and the part would never be ordered."""


class Network:
    def __init__(self, outlook: Outlook, count: int) -> None:
        """`count` is the number of scenarios."""
        self._outlook, self._count, problem = outlook, count, outlook.problem
        steps, draws, is_pool = problem.steps, problem.draws, problem.role == Role.POOL
        # Need for a material with substitutes is taken to fall on the material itself.
        self.holder = np.arange(len(problem.items))
        """[item]: the material of a pool, and otherwise the item itself."""
        self.holder[is_pool] = [problem.index[problem.items[pool].item] for pool in np.flatnonzero(is_pool)]
        self.taker = np.arange(len(problem.items))
        """[item]: the other way round. It is where the problem has the item's demand."""
        self.taker[self.holder[is_pool]] = np.flatnonzero(is_pool)
        self._drawn = steps.at(self.holder[steps.item[draws.to]], problem.options.day[draws.option])
        has_spread = outlook.stated.variance[self.taker].any(axis=1)
        self.uncertain: Flags = has_spread & (problem.role <= Role.PRODUCT)
        for item in np.flatnonzero(problem.made).tolist():
            self.uncertain[self.parts(item)] |= self.uncertain[item]
        self._need: dict[int, Floats] = {}

    def parts(self, item: int) -> list[int]:
        problem = self._outlook.problem
        drawn = self._drawn[problem.draws.of(problem.options.of(item))]
        return list(np.unique(problem.steps.item[drawn]).tolist())

    def stocks(self, planned: Floats, forecast: Demand) -> Iterator[tuple[int, Stock]]:
        """Call `pass_down` for each product before taking the next. Certain items follow `planned`."""
        outlook, problem, draws = self._outlook, self._outlook.problem, self._outlook.problem.draws
        steps, options = problem.steps, problem.options
        is_pooled = problem.role[options.item] == Role.POOL
        firm = planned * np.where(is_pooled, options.source > 0, ~self.uncertain[options.item])
        certain = np.bincount(self._drawn, draws.per_unit * firm[draws.option], len(steps)).astype(float)
        for item in np.flatnonzero(self.uncertain).tolist():
            own, taker = steps.of(item), int(self.taker[item])
            demand = np.add.reduceat(forecast.mean[taker], steps.first_day[own])
            variance = np.add.reduceat(forecast.variance[taker], steps.first_day[own])
            need = np.repeat((certain[own] + demand * (not variance.any()))[:, None], self._count, axis=1)
            need += self._need.pop(item, 0)
            if variance.any():
                lasting = lasting_share(forecast.lasting[taker], steps.days[own])
                need += scenarios(problem.items[item].item, demand, variance, self._count, lasting)
            if not need.any():
                continue
            waits = _PART_WAITS * max(0, 1 - demand.sum() * self._count / need.sum())
            is_backlogged = np.isfinite(problem.backlog_cost[item])
            stock = Stock(problem, item, need, bool(outlook.goes_on[item]), 1 if is_backlogged else waits)
            if taker != item:
                for option in options.start[taker] + np.flatnonzero(firm[options.of(taker)]):
                    step = int(steps.at(item, options.day[option]))
                    stock.receive(Lot(firm[option], step, step, 0, 0, Leftover.STALE, 0))
            yield item, stock

    def pass_down(self, item: int, stock: Stock, runs: Floats) -> None:
        """Adds to its parts' need what these runs, by option and scenario, would take."""
        problem, draws = self._outlook.problem, self._outlook.problem.draws
        own = problem.options.of(item)
        by_option = np.zeros((own.stop - own.start, self._count))
        by_option[stock.all_options - own.start] = runs
        links = draws.of(own)
        drawn, options = self._drawn[links], draws.option[links] - own.start
        for part in self.parts(item):
            steps = problem.steps.of(part)
            within = (steps.start <= drawn) & (drawn < steps.stop)
            need = self._need.setdefault(part, np.zeros((steps.stop - steps.start, self._count)))
            rows = drawn[within] - steps.start
            amounts = draws.per_unit[links][within, None] * by_option[options[within]]
            # Plain addition is much faster, but only right where no step comes twice.
            if (np.diff(rows) > 0).all():
                need[rows] += amounts
            else:
                np.add.at(need, rows, amounts)


def supply_of(stock: Stock, trace: Trace, now: Floats) -> Floats:
    """[all options, scenario]. A rollout's last order cycle is cut short, so mean need stands in for it."""
    supply = np.zeros((len(stock.all_options), trace.net.shape[1]))
    if len(supply):
        supply[:] = np.add.reduceat(stock.mean, stock.all_first)[:, None]
        trusted = np.count_nonzero(stock.first_day[stock.first] < stock.trusted_days)
        supply[:trusted] = trace.supplied[:trusted]
        supply[: stock.now] = now[: stock.now, None]
    return supply
