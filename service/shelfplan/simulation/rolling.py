"""Takes one policy through time: it decides once a period, and lives with that day by day."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import numpy as np

from shelfplan.messages import Forecast, Plant
from shelfplan.messages.parsing import validate
from shelfplan.messages.plant import Material
from shelfplan.planning.calendar import DAY, Calendar
from shelfplan.planning.problem import Floats
from shelfplan.simulation.policies import Policy
from shelfplan.simulation.report import ItemResult, PeriodResult, PolicyName, PolicyResult, RealisedCost
from shelfplan.simulation.shop_floor import Purchase, ShopFloor, morning_of
from shelfplan.simulation.spread import with_spread
from shelfplan.simulation.stock import Batch


class MorningForecast:
    """One morning's forecast, by item and day."""

    def __init__(
        self, plant: Plant, calendar: Calendar, items: Sequence[str], by_day: Floats, in_periods: bool = False
    ) -> None:
        """`in_periods`: nothing is known of single days, so a whole period gets one line."""
        self.calendar, self.items, self._plant = calendar, items, plant
        self.variance_per_unit: dict[str, float] = {}
        self.by_period = np.add.reduceat(by_day, calendar.first_days, axis=1)
        is_whole = calendar.last_days - calendar.first_days + 1 == calendar.whole_days
        lumped = is_whole & in_periods
        self._lines = [
            {"item": items[i], "date": calendar.date_of(day), "quantity": by_day[i, day]}
            for i, day in np.argwhere(by_day * ~lumped[calendar.period_of]).tolist()
        ] + [
            {
                "item": items[i],
                "date": calendar.starts[t],
                "quantity": self.by_period[i, t],
                "period": plant.period,
            }
            for i, t in np.argwhere(self.by_period * lumped).tolist()
        ]

    def message(self, waiting: Mapping[str, float]) -> Forecast:
        """Demand that is still waiting is due now."""
        today = self.calendar.today
        lines = self._lines + [
            {"item": item, "date": today, "quantity": q, "sd": 0} for item, q in waiting.items() if q
        ]
        issued_at = morning_of(today, self._plant)
        whole = validate(Forecast, {"site": self._plant.site, "issued_at": issued_at, "lines": lines})
        return with_spread(whole, self.variance_per_unit)


class Rolling:
    def __init__(self, plant: Plant, policy: Policy, opening: Mapping[str, list[Batch]], today: date) -> None:
        self.shop, self._policy = ShopFloor(plant, opening, today), policy
        self._flows = {name: stock.flow for name, stock in self.shop.stocks.items()}
        self._periods: list[PeriodResult] = []
        self._totals = (0.0, 0.0, 0.0)
        self._planned: dict[tuple[str, date], float] = {}
        self._planned_through = date.min
        self._compared = self._changed = 0

    def step(self, forecast: MorningForecast, demand: Floats) -> None:
        """`demand` is what the forecast's items then really meet, on each day of its first period."""
        shop, calendar = self.shop, forecast.calendar
        last_day = calendar.today + (demand.shape[1] - 1) * DAY
        shop.open_period(calendar.today, last_day)
        waiting = {item: flow.waiting for item, flow in self._flows.items()}
        orders, runs, substitutions = self._policy.decide(forecast.message(waiting), shop)
        self._count_changes(orders)
        self._planned = _by_item_and_day(order for order in orders if order.order_on > last_day)
        self._planned_through = calendar.last_day
        for order in orders:
            # What cannot wait for the next plan is placed now.
            if order.order_on <= last_day:
                shop.buy(order)
        for wanted in demand.T.tolist():
            for substitution in substitutions.get(shop.today, ()):
                shop.substitute(*substitution)
            shop.make(runs.get(shop.today, {}))
            shop.serve(dict(zip(forecast.items, wanted, strict=True)))
            shop.close_day()
        self._record(calendar.today)

    def _count_changes(self, orders: list[Purchase]) -> None:
        """Only days that both plans cover count: an order in the newly visible period is no change."""
        before = self._planned
        now = _by_item_and_day(order for order in orders if order.due_on <= self._planned_through)
        either = before.keys() | now.keys()
        self._compared += len(either)
        self._changed += sum(not math.isclose(before.get(k, 0), now.get(k, 0), rel_tol=1e-6) for k in either)

    def _cost(self) -> RealisedCost:
        used_up, spent = self.shop.opening_value - self.shop.value, self.shop.spent
        return RealisedCost(total=sum(spent.values()) + used_up, stock_change=used_up, **spent)

    def _record(self, today: date) -> None:
        flows = self._flows
        waste = sum(flow.waste_value for flow in flows.values())
        totals = (self._cost().total, waste, sum(flow.demand - flow.on_time for flow in flows.values()))
        cost, waste, unfilled = (_tidy(now - then) for now, then in zip(totals, self._totals, strict=True))
        self._periods.append(PeriodResult(date=today, cost=cost, waste_value=waste, unfilled=unfilled))
        self._totals = totals

    def result(self, name: PolicyName) -> PolicyResult:
        stocks, flows = self.shop.stocks.values(), self._flows.values()
        demand = sum(flow.demand for flow in flows)
        return PolicyResult(
            policy=name,
            cost=RealisedCost(**{part: _tidy(value) for part, value in self._cost()}),
            waste_value=_tidy(self._totals[1]),
            waste_quantity=_tidy(sum(flow.wasted for flow in flows)),
            fill_rate=_tidy(sum(flow.on_time for flow in flows) / demand) if demand else 1,
            churn=_tidy(self._changed / max(1, self._compared)),
            orders=sum(stock.flow.supplies for stock in stocks if isinstance(stock.item, Material)),
            overfull_periods=self.shop.overfull_periods,
            items=[self._item_result(item) for item in self._flows],
            periods=self._periods,
        )

    def _item_result(self, item: str) -> ItemResult:
        stock, flow = self.shop.stocks[item], self._flows[item]
        moved = ("opening", "supplied", "consumed", "shipped", "wasted", "waste_value", "demand")
        return ItemResult(
            item=item,
            unit=stock.item.unit,
            supplies=flow.supplies,
            closing=_tidy(stock.left),
            fill_rate=_tidy(flow.on_time / flow.demand) if flow.demand else None,
            **{part: _tidy(getattr(flow, part)) for part in moved},
        )


def _by_item_and_day(orders: Iterable[Purchase]) -> dict[tuple[str, date], float]:
    totals: dict[tuple[str, date], float] = defaultdict(float)
    for order in orders:
        totals[order.terms.item, order.due_on] += order.quantity
    return totals


def _tidy(value: float) -> float:
    return round(value, 6) + 0.0
