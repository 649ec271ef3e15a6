"""A buyer plans each working day for eight weeks. The buffer covers deliveries two days late."""

import random
from datetime import date, timedelta

import pytest

import shelfplan

FIRST = date(2026, 1, 5)
USE = 100
"""Of resin, each working day."""
LIFE = 21
RESIN = {"item": "resin", "unit_cost": 5, "holding_cost": 0.02, "disposal_cost": 1, "order_cost": 40}
RESIN |= {"lead_time": "P10D", "shelf_life": f"P{LIFE}D", "safety_stock": 3 * USE, "batch_size": 50}
PANEL = {"item": "panel", "bom": {"resin": 1}, "shelf_life": "P1D"}
"""Made on the day on which it is sold."""


def working_days(first, days):
    return [day for n in range(days) if (day := first + timedelta(n)).weekday() < 5]


@pytest.mark.parametrize(("period", "horizon"), [("week", 5), ("month", 2)])
def test_nothing_lacks_no_shortage_is_shown_and_little_is_wasted(period, horizon):
    plant = {"site": "works", "version": 1, "period": period, "horizon": horizon, "materials": [RESIN]}
    plant |= {"closed_on": ["saturday", "sunday"], "products": [PANEL]}
    rng, wasted, late = random.Random(11), 0, 0
    lots = [{"item": "resin", "lot": "A", "quantity": 11 * USE, "expires_on": FIRST + timedelta(LIFE - 1)}]
    on_order = []
    for today in working_days(FIRST, 8 * 7):
        for comes_on, order in [each for each in on_order if each[0] <= today]:
            on_order.remove((comes_on, order))
            lot = {"item": "resin", "lot": order["order"], "quantity": order["quantity"]}
            lots.append(lot | {"expires_on": today + timedelta(LIFE - 1)})
            late += today > order["due_on"]
        wasted += sum(lot["quantity"] for lot in lots if lot["expires_on"] < today)
        lots = [lot for lot in lots if lot["expires_on"] >= today and lot["quantity"]]

        now = f"{today}T06:00:00Z"
        lines = [{"item": "panel", "date": day, "quantity": USE} for day in working_days(today, 70)]
        plan = shelfplan.plan(
            plant,
            {"site": "works", "issued_at": now, "lines": lines},
            {"site": "works", "as_of": now, "lots": lots, "receipts": [order for _, order in on_order]},
            solver="highs",
            gap=0.01,
            work_limit=0.05,
        )
        assert plan.shortages == [], today
        # An order for a weekend is placed on the Friday before.
        for order in (o for o in plan.orders if o.order_on < working_days(today, 5)[1]):
            receipt = {"order": f"PO-{today}-{order.due_on}", "item": "resin", "quantity": order.quantity}
            comes_on = working_days(order.due_on, 7)[rng.randint(0, 2)]
            on_order.append((comes_on, receipt | {"due_on": order.due_on}))

        wanted = USE
        for lot in lots:
            taken = min(wanted, lot["quantity"])
            lot["quantity"], wanted = lot["quantity"] - taken, wanted - taken
        assert wanted == 0, today
    assert late >= 2
    assert wasted <= 3 * USE
