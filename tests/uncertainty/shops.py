"""Tiny plants with a spread on their demand, and demand drawn apart from the planner's own scenarios."""

from datetime import date, timedelta

import numpy as np

import shelfplan
from tests.model.tiny import case

TODAY = date(2026, 1, 5)
QUICK = {"solver": "highs", "work_limit": 0.001, "time_limit": 120}
FISH = {"item": "fish", "unit_cost": 2, "shortage_cost": 10, "shelf_life": "P1D"}


def day(number):
    return TODAY + timedelta(number)


def daily(item, mean, sd, days=14):
    return [{"item": item, "date": day(n), "quantity": mean, "sd": sd} for n in range(days)]


def shop(**parts):
    return case(**{"period": "day", "horizon": 14} | parts)


def planned(**parts):
    return shelfplan.plan(*shop(**parts), **QUICK)


def started(plan, item, days=1):
    """What is ordered or made of it in the first days."""
    ordered = sum(o.quantity for o in plan.orders if o.item == item and o.order_on < day(days))
    return ordered + sum(r.quantity for r in plan.production if r.item == item and r.date < day(days))


def drawn(mean, sd, size=200_000):
    return np.random.default_rng(1).gamma((mean / sd) ** 2, sd**2 / mean, size)
