"""The small dairy that fills in the template. Its figures are invented."""

from datetime import date, datetime, time, timedelta
from typing import Any

from shelfplan.messages import Forecast, Inventory, Plant

_SITE = "example-dairy"
_DEMAND = {
    "strawberry-yogurt": (900, 1000, 1100, 1500, 1300, 900, 800, 1000),
    "vanilla-custard": (500, 400, 600, 600, 400, 700, 600, 500),
}


def example_inputs(today: date) -> tuple[Plant, Forecast, Inventory]:
    """The stock is counted on this week's Monday, so that the plan is the same on any day."""
    monday = today - timedelta(today.weekday())
    moment = datetime.combine(monday, time()).isoformat() + "Z"

    def day(from_monday: int) -> date:
        return monday + timedelta(from_monday)

    lines = [
        {"item": item, "date": monday + timedelta(weeks=week), "quantity": quantity}
        for item, quantities in _DEMAND.items()
        for week, quantity in enumerate(quantities)
    ]
    lots = [
        {"item": "cream", "lot": "C-0412", "quantity": 60, "expires_on": day(-2)},
        {"item": "cream", "lot": "C-0419", "quantity": 420, "expires_on": day(13)},
        {"item": "milk-powder", "lot": "MP-0077", "quantity": 420, "received_on": day(-150)},
        {"item": "strawberry-puree", "lot": "S-1108", "quantity": 380, "expires_on": day(15)},
        {
            "item": "strawberry-puree",
            "lot": "S-1115",
            "quantity": 40,
            "expires_on": day(20),
            "status": "blocked",
        },
        {"item": "vanilla-paste", "lot": "V-0031", "quantity": 6, "expires_on": day(45)},
    ]
    receipts = [{"order": "PO-1042", "item": "milk-powder", "quantity": 250, "due_on": day(6)}]
    return (
        Plant.model_validate(_plant(shutdown=monday + timedelta(weeks=4))),
        Forecast.model_validate({"site": _SITE, "issued_at": moment, "period": "week", "lines": lines}),
        Inventory.model_validate({"site": _SITE, "as_of": moment, "lots": lots, "receipts": receipts}),
    )


def _plant(shutdown: date) -> dict[str, Any]:
    made = {"unit": "kg", "holding_cost": 0.08, "disposal_cost": 0.2, "shelf_life": "P3W", "batch_size": 100}
    made |= {"setup_cost": 60, "setup_uses": {"filler": 2}}
    bought = {"unit": "kg", "holding_cost": 0.02, "disposal_cost": 0.3, "order_cost": 45}
    chilled = {**bought, "storage": {"cold-room": 1}}
    return {
        "site": _SITE,
        "version": 1,
        "period": "week",
        "horizon": 8,
        "currency": "EUR",
        "products": [
            {"item": "strawberry-yogurt", **made, "unit_cost": 0.3, "uses": {"filler": 0.02}}
            | {"bom": {"milk-powder": 0.12, "cream": 0.08, "strawberry-puree": 0.15}},
            {"item": "vanilla-custard", **made, "unit_cost": 0.4, "uses": {"filler": 0.025}}
            | {"bom": {"milk-powder": 0.1, "cream": 0.2, "vanilla-paste": 0.004}},
        ],
        "materials": [
            {"item": "cream", **chilled, "unit_cost": 3.2, "shelf_life": "P2W", "lead_time": "P3D"}
            | {"batch_size": 20, "supplier": "Hill Farm"},
            {"item": "milk-powder", **bought, "unit_cost": 2.9, "shelf_life": "P6M", "lead_time": "P2W"}
            | {"batch_size": 25, "purchase_unit": "bag", "purchase_factor": 25, "supplier": "Drygoods"},
            {"item": "strawberry-puree", **chilled, "unit_cost": 4.5, "shelf_life": "P4W", "lead_time": "P2W"}
            | {"batch_size": 10, "min_order": 200, "supplier": "Orchard Co"},
            {"item": "vanilla-paste", **bought, "unit_cost": 85, "shelf_life": "P3M", "lead_time": "P2W"}
            | {"holding_cost": 0.4, "safety_stock": 1, "supplier": "Drygoods"},
        ],
        "resources": [
            {
                "name": "filler",
                "capacity": 60,
                "exceptions": [{"start": shutdown, "end": shutdown + timedelta(2), "capacity": 0}],
            }
        ],
        "storages": [{"name": "cold-room", "capacity": 900}],
        "suppliers": [{"name": "Hill Farm", "no_orders_on": ["sunday"], "no_deliveries_on": ["sunday"]}],
    }
