"""Tiny plants and histories. Day 0 is Monday, 5 January 2026."""

from datetime import date, timedelta

from shelfplan.messages import Inventory, Plant, SolveOptions
from shelfplan.messages.inputs import ForecastLine
from shelfplan.simulation.history import History

OPTIONS = SolveOptions(solver="highs", gap=0, time_limit=120, work_limit=0.05)
MILK = {"item": "milk", "unit_cost": 2, "shelf_life": "P3D", "lead_time": "P1D"}


def day(number):
    return date(2026, 1, 5) + timedelta(number)


def plant_of(**parts):
    return Plant.model_validate({"site": "shop", "version": 1, "period": "day", "horizon": 4, **parts})


def stock_on(number, *lots, receipts=()):
    return Inventory(site="shop", as_of=f"{day(number)}T05:00:00Z", lots=lots, receipts=receipts)


def history_of(plant, **demand):
    lines = [
        ForecastLine(item=item, date=day(number), quantity=quantity)
        for item, quantities in demand.items()
        for number, quantity in enumerate(quantities)
    ]
    return History.of(plant, lines)
