"""Bookkeeping by the day, and MRP that is tuned in it. It shares no code with what it measures.

Items are numbered parents first. `lots[item, day]` is what is left of the supply that comes on that day.
"""

from collections.abc import Callable
from datetime import date, timedelta
from itertools import product
from typing import NamedTuple

import numpy as np
from numba import njit

RUN_IN = 21
"""Days lived from empty shelves before anything counts."""
SAFETY_DAYS, COVER_DAYS = (0, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2.2, 3, 4.5), (1, 2, 3, 4, 5, 7, 10, 14)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

Policy = Callable[[np.ndarray, int], np.ndarray]
"""From the lots and the day, to what is ordered or made that morning, by item and days until it comes."""


class Terms(NamedTuple):
    """By item."""

    life: np.ndarray
    batch: np.ndarray
    value: np.ndarray
    fixed: np.ndarray
    holding: np.ndarray
    disposal: np.ndarray
    price: np.ndarray
    bill: np.ndarray
    """[item, part]"""
    order_day: np.ndarray
    """[item, day]: when supply for that day has to be ordered, or -1 if none comes on it."""


class Result(NamedTuple):
    cost: float
    """What can be avoided: orders, setups, holding, waste, and the margin on lost sales."""
    waste: float
    fill_rate: float


class Shop:
    def __init__(self, plant: dict, first_day: date, sales: dict[str, np.ndarray]) -> None:
        self.plant, self.first_day, self.horizon = plant, first_day, plant["horizon"]
        items = [*plant.get("products", []), *plant["materials"]]
        self.names, self.days = [item["item"] for item in items], max(map(len, sales.values()))
        self.sales = np.array([sales.get(name, np.zeros(self.days)) for name in self.names])
        bill = np.array([[item.get("bom", {}).get(name, 0.0) for name in self.names] for item in items])

        def column(*fields: str) -> np.ndarray:
            return np.array([sum(item.get(field, 0.0) for field in fields) for item in items])

        self.terms = Terms(
            np.array([_days(item["shelf_life"]) for item in items]),
            column("batch_size"),
            np.linalg.solve(np.eye(len(items)) - bill, column("unit_cost")),
            column("order_cost", "setup_cost"),
            column("holding_cost"),
            column("disposal_cost"),
            column("shortage_cost"),
            bill,
            np.array([self._order_days(item) for item in items]),
        )
        self.forecast = np.zeros((self.days, len(items), 7))
        """[morning, item, days ahead]: the mean of that weekday's last eight."""
        for today, ahead in product(range(7, self.days), range(7)):
            self.forecast[today, :, ahead] = self.sales[:, today + ahead - 7 :: -7][:, :8].mean(axis=1)

    def date_of(self, day: int) -> date:
        return self.first_day + timedelta(day)

    def variance_per_unit(self, today: int) -> np.ndarray:
        """[item]: the squared error for each unit that was forecast, over the last 26 weeks."""
        past = slice(max(14, today - 182), today)
        expected = self.forecast[past, :, 0].T
        return ((self.sales[:, past] - expected) ** 2).sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-9)

    def _order_days(self, item: dict) -> list[int]:
        suppliers = {supplier["name"]: supplier for supplier in self.plant.get("suppliers", [])}
        supplier, lead = suppliers.get(item.get("supplier"), {}), _days(item.get("lead_time", "P0D"))

        def is_shut(field: str, day: int) -> bool:
            return _WEEKDAYS[self.date_of(day).weekday()] in supplier.get(field, ())

        def order_day(due: int) -> int:
            return next(
                day for day in range(due - lead, due - lead - 7, -1) if not is_shut("no_orders_on", day)
            )

        return [-1 if is_shut("no_deliveries_on", due) else order_day(due) for due in range(self.days + 60)]

    def live(self, policy: Policy, start: int, end: int) -> Result:
        lots, totals = np.zeros(self.terms.order_day.shape), np.zeros(3)
        for today in range(start - RUN_IN, end):
            figures = _one_day(self.terms, lots, policy(lots, today), today, self.sales[:, today].copy())
            totals += figures if today >= start else 0
        cost, waste, lost = totals
        return Result(cost, waste, 1 - lost / self.sales[:, start:end].sum())

    def tuned_mrp(self, start: int, end: int, usual_sales: np.ndarray) -> Policy:
        """Each item in turn gets the safety stock and cover at which those days cost the plant least."""
        count = len(self.names)
        usual_need = np.linalg.solve(np.eye(count) - self.terms.bill.T, usual_sales)
        safety, cover = usual_need / 2, np.ones(count, np.int64)

        def policy(lots: np.ndarray, today: int) -> np.ndarray:
            return _mrp(self.terms, lots, today, self.forecast[today], self.horizon, safety, cover)

        for item in [*range(count)] * (2 if self.terms.bill.any() else 1):
            covers = [days for days in COVER_DAYS if days <= self.terms.life[item]]
            costs = {}
            for setting in product(usual_need[item] * np.array(SAFETY_DAYS), covers):
                safety[item], cover[item] = setting
                costs[setting] = round(self.live(policy, start, end).cost)
            safety[item], cover[item] = min(costs, key=costs.get)
        return policy


def _days(duration: str) -> int:
    return int(duration.removeprefix("P").removesuffix("D"))


@njit
def _pick(lots: np.ndarray, today: int, life: int, wanted: float) -> float:
    """Takes the oldest of one item's lots first, and returns what it lacks."""
    for came in range(max(0, today + 1 - life), today + 1):
        taken = min(lots[came], wanted)
        lots[came] -= taken
        wanted -= taken
    return wanted


@njit
def _one_day(
    terms: Terms, lots: np.ndarray, supply: np.ndarray, today: int, sales: np.ndarray
) -> tuple[float, float, float]:
    """Starts the supply as far as there are parts, sells, and scraps. Returns cost, waste and lost sales."""
    cost = waste = lost = 0.0
    for item in range(len(lots) - 1, -1, -1):
        parts, batch = np.flatnonzero(terms.bill[item]), terms.batch[item]
        for ahead in np.flatnonzero(supply[item]):
            size = supply[item, ahead]
            for part in parts:
                enough_for = lots[part, : today + 1].sum() / terms.bill[item, part]
                size = min(size, batch * np.floor(enough_for / batch + 1e-6))
            for part in parts:
                _pick(lots[part], today, terms.life[part], size * terms.bill[item, part])
            lots[item, today + ahead] += size
            cost += terms.fixed[item] if size > 0 else 0
    for item, shelf in enumerate(lots):
        short, value = _pick(shelf, today, terms.life[item], sales[item]), terms.value[item]
        cost += short * (terms.price[item] - value) + shelf[: today + 1].sum() * terms.holding[item]
        lost += short
        came = today + 1 - terms.life[item]
        if came >= 0:
            cost += shelf[came] * (value + terms.disposal[item])
            waste += shelf[came] * value
            shelf[came] = 0
    return cost, waste, lost


@njit
def _mrp(
    terms: Terms,
    lots: np.ndarray,
    today: int,
    week: np.ndarray,
    horizon: int,
    safety: np.ndarray,
    cover: np.ndarray,
) -> np.ndarray:
    """Where stock that keeps would fall below safety stock, it orders for the days of cover."""
    need, supply = week[:, np.arange(2 * horizon) % 7], np.zeros((len(lots), horizon))
    for item in range(len(lots)):
        shelf, life, order_day = lots[item].copy(), terms.life[item], terms.order_day[item]
        for ahead in range(horizon):
            due, wanted = today + ahead, need[item, ahead:]
            if (
                order_day[due] >= today
                and _lack(shelf, due, 1, life, wanted, order_day) + safety[item] > 1e-6
            ):
                lack = _lack(shelf, due, cover[item], life, wanted, order_day) + safety[item]
                size = terms.batch[item] * np.ceil(lack / terms.batch[item] - 1e-9)
                shelf[due] += size
                need[:, ahead] += terms.bill[item] * size
                supply[item, ahead] = size if order_day[due] == today else 0
            _pick(shelf, due, life, need[item, ahead])
    return supply


@njit
def _lack(
    shelf: np.ndarray, due: int, days: int, life: int, wanted: np.ndarray, order_day: np.ndarray
) -> float:
    """Unmet need less closing stock, over those days and any that follow with no delivery."""
    while days < life and order_day[due + days] < 0:
        days += 1
    oldest = max(0, due + 1 - life)
    left, unmet = shelf[oldest : due + days].copy(), 0.0
    for day in range(days):
        unmet += _pick(left, due - oldest + day, life, wanted[day])
    return unmet - left[max(0, len(left) - life) :].sum()
