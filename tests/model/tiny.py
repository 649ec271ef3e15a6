"""Writes tiny cases, and reads their plans, in few words. Days are `MM-DD` in 2026; 01-05 is a Monday."""

import pytest

from shelfplan.messages import Forecast, Inventory, Plant
from tests.model.plain_dates import periods_from


def case(*, demand=None, lines=(), lots=(), receipts=(), as_of="2026-01-05T06:00:00Z", **plant):
    """`demand` gives each item's quantities by period. Unless told, there are four weeks."""
    plant = Plant.model_validate({"site": "tiny", "version": 1, "period": "week", "horizon": 4} | plant)
    inventory = Inventory.model_validate({"site": "tiny", "as_of": as_of, "lots": lots, "receipts": receipts})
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


def line(item, day, quantity, period="day"):
    return {"item": item, "date": f"2026-{day}", "quantity": quantity, "period": period}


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
    return {warning.code for warning in plan.warnings}


def assert_agrees(plant, plan, best):
    """The plan is proven optimal, is as good as `best` and no better, and claims no bound above it."""
    priced = {product.item for product in plant.products if product.shortage_cost is not None}
    shortage = sum(s.quantity for s in plan.shortages if s.item not in priced)
    assert shortage == pytest.approx(best.shortage, abs=1e-4)
    assert plan.solve.objective == pytest.approx(best.objective, abs=2e-3)
    assert plan.solve.status == "optimal"
    assert plan.solve.bound <= best.objective + 2e-3
    assert "solver_failed" not in warning_codes(plan)
    cost = plan.cost
    penalties = cost.shortage_penalty + cost.backlog_penalty + cost.safety_stock_penalty
    assert cost.total + penalties - cost.ending_stock_value == pytest.approx(best.objective, abs=2e-3)
    assert sum(order.cost for order in plan.orders) == pytest.approx(cost.purchase + cost.ordering, abs=1e-3)
    assert sum(disposal.cost for disposal in plan.disposals) == pytest.approx(cost.disposal, abs=1e-3)
