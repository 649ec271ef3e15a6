"""Takes one policy through time: forecast, decide, carry out, serve and age, a period at a time."""

import math
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from shelfplan.messages import Forecast, Plant
from shelfplan.messages.parsing import validate
from shelfplan.messages.plant import Material
from shelfplan.planning.calendar import Calendar
from shelfplan.planning.problem import Floats, Lot
from shelfplan.simulation.floor import Floor, Purchase, morning_of
from shelfplan.simulation.policies import Policy
from shelfplan.simulation.report import ItemResult, PeriodResult, PolicyName, PolicyResult, RealisedCost


class Outlook:
    """One morning's forecast, in the plant's periods."""

    def __init__(self, plant: Plant, calendar: Calendar, items: Sequence[str], by_day: Floats) -> None:
        self.calendar, self.items, self._plant = calendar, items, plant
        first_days = [(start - calendar.today).days for start in calendar.starts]
        self.by_period = np.add.reduceat(by_day, first_days, axis=1)

    def message(self, waiting: Mapping[str, float]) -> Forecast:
        """Demand that is still waiting is due now."""
        today = self.calendar.today
        lines = [
            {"item": item, "date": start, "quantity": quantity}
            for item, quantities in zip(self.items, self.by_period.tolist(), strict=True)
            for start, quantity in zip(self.calendar.starts, quantities, strict=True)
            if quantity
        ]
        lines += [{"item": item, "date": today, "quantity": q} for item, q in waiting.items() if q]
        issued_at = morning_of(today, self._plant)
        return validate(Forecast, {"site": self._plant.site, "issued_at": issued_at, "lines": lines})


class Rolling:
    def __init__(self, plant: Plant, policy: Policy, opening: Mapping[str, list[Lot]], today: date) -> None:
        self.floor, self._policy = Floor(plant, opening, today), policy
        self._periods: list[PeriodResult] = []
        self._totals = (0.0, 0.0, 0.0)
        self._planned: dict[tuple[str, date], float] = {}
        self._planned_through = date.min
        self._compared = self._changed = 0

    def step(self, outlook: Outlook, demand: Floats, last_day: date) -> None:
        """`demand` is what each of the outlook's items then really meets, from today to `last_day`."""
        floor, calendar = self.floor, outlook.calendar
        floor.open_period(calendar.today, last_day)
        waiting = {item: flow.waiting for item, flow in floor.flows.items()}
        orders, runs = self._policy.decide(outlook.message(waiting), floor)
        self._count_changes(orders)
        self._planned, self._planned_through = {}, calendar.starts[-1]
        for order in orders:
            # What cannot wait for the next plan is placed now.
            if order.order_on <= last_day:
                floor.buy(order)
            else:
                self._planned[order.item, order.due_on] = order.quantity
        floor.make(runs)
        floor.serve(dict(zip(outlook.items, demand.tolist(), strict=True)))
        floor.close_period()
        self._record(calendar.today)

    def _count_changes(self, orders: list[Purchase]) -> None:
        """Only days that both plans cover count: an order in the newly visible period is no change."""
        before = self._planned
        now = {(o.item, o.due_on): o.quantity for o in orders if o.due_on <= self._planned_through}
        either = before.keys() | now.keys()
        self._compared += len(either)
        self._changed += sum(not math.isclose(before.get(k, 0), now.get(k, 0), rel_tol=1e-6) for k in either)

    def _cost(self) -> RealisedCost:
        floor = self.floor
        used_up = sum((f.opening - floor.left(item)) * floor.values[item] for item, f in floor.flows.items())
        return RealisedCost(total=sum(floor.spent.values()) + used_up, stock_change=used_up, **floor.spent)

    def _record(self, today: date) -> None:
        flows, values = self.floor.flows, self.floor.values
        waste = sum(flow.wasted * values[item] for item, flow in flows.items())
        totals = (self._cost().total, waste, sum(flow.demand - flow.on_time for flow in flows.values()))
        cost, waste, unfilled = (_tidy(now - then) for now, then in zip(totals, self._totals, strict=True))
        self._periods.append(PeriodResult(date=today, cost=cost, waste_value=waste, unfilled=unfilled))
        self._totals = totals

    def result(self, name: PolicyName) -> PolicyResult:
        floor, flows = self.floor, self.floor.flows.values()
        demand = sum(flow.demand for flow in flows)
        return PolicyResult(
            policy=name,
            cost=RealisedCost(**{part: _tidy(value) for part, value in self._cost()}),
            waste_value=_tidy(self._totals[1]),
            waste_quantity=_tidy(sum(flow.wasted for flow in flows)),
            fill_rate=_tidy(sum(flow.on_time for flow in flows) / demand) if demand else 1,
            churn=_tidy(self._changed / max(1, self._compared)),
            orders=sum(f.supplies for i, f in floor.flows.items() if isinstance(floor.items[i], Material)),
            overfull_periods=floor.overfull_periods,
            items=[self._item_result(item) for item in floor.items],
            periods=self._periods,
        )

    def _item_result(self, item: str) -> ItemResult:
        floor, flow = self.floor, self.floor.flows[item]
        moved = ("opening", "supplied", "consumed", "shipped", "wasted", "demand")
        return ItemResult(
            item=item,
            unit=floor.items[item].unit,
            supplies=flow.supplies,
            closing=_tidy(floor.left(item)),
            waste_value=_tidy(flow.wasted * floor.values[item]),
            fill_rate=_tidy(flow.on_time / flow.demand) if flow.demand else None,
            **{part: _tidy(getattr(flow, part)) for part in moved},
        )


def _tidy(value: float) -> float:
    return round(value, 6) + 0.0
