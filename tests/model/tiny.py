"""Writes tiny cases, and reads their plans, in few words. Days are `MM-DD` in 2026; 01-05 is a Monday."""

import pytest

from shelfplan.messages import Forecast, Inventory, Plant
from tests.model.plain_dates import periods_from


def case(*, demand=None, lines=(), as_of="2026-01-05T06:00:00Z", **plant):
    """`demand` gives each item's quantities by period. Unless told, there are four weeks."""
    stock = {name: plant.pop(name) for name in Inventory.model_fields.keys() & plant.keys() - {"site"}}
    plant = Plant.model_validate({"site": "tiny", "version": 1, "period": "week", "horizon": 4} | plant)
    inventory = Inventory.model_validate({"site": "tiny", "as_of": as_of} | stock)
    periods = periods_from(inventory.as_of.date(), plant.period, plant.horizon)
    by_period = [
        {"item": item, "date": periods[t][0], "quantity": quantity}
        for item, quantities in (demand or {}).items()
        for t, quantity in enumerate(quantities)
    ]
    forecast = Forecast.model_validate({"site": "tiny", "issued_at": as_of, "lines": [*by_period, *lines]})
    return plant, forecast, inventory


def _dated(fields):
    return {name: f"2026-{v}" if name.endswith("_on") and len(v) == 5 else v for name, v in fields.items()}


def lot(item, name, quantity, **fields):
    return _dated({"item": item, "lot": name, "quantity": quantity} | fields)


def receipt(item, order, quantity, due_on, **fields):
    return _dated({"item": item, "order": order, "quantity": quantity, "due_on": due_on} | fields)


def line(item, day, quantity, period="day", **fields):
    return {"item": item, "date": f"2026-{day}", "quantity": quantity, "period": period} | fields


def _rows(entries, day):
    return [(e.item, pytest.approx(e.quantity), f"{getattr(e, day):%m-%d}") for e in entries]


def orders(plan):
    return _rows(sorted(plan.orders, key=lambda order: (order.due_on, order.item)), "due_on")


def runs(plan):
    return _rows(plan.production, "date")


def shortages(plan):
    return _rows(plan.shortages, "date")


def backlog(plan):
    return _rows(plan.backlog, "date")


def disposals(plan):
    return _rows(plan.disposals, "dispose_on")


def warning_codes(plan):
    """A tiny case's forecast is seldom as long as its horizon."""
    return {warning.code for warning in plan.warnings} - {"forecast_ends_early"}
