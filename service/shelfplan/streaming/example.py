"""The demo's plant: a small dairy with invented figures. Its dates count from the day that it is run."""

from datetime import datetime, timedelta
from typing import Any

from shelfplan.messages import Forecast, Inventory, Plant

SITE = "dairy"
_DAYS = 7
_PLANT: dict[str, Any] = {
    "site": SITE,
    "version": 1,
    "period": "day",
    "horizon": _DAYS,
    "currency": "EUR",
    "products": [
        {
            "item": "yoghurt",
            "unit": "cases",
            "bom": {"milk": 5, "strawberries": 0.5},
            "holding_cost": 1,
            "capacity": 300,
        }
    ],
    "materials": [
        {
            "item": "milk",
            "unit": "l",
            "supplier": "Hill Farm",
            "unit_cost": 0.5,
            "order_cost": 60,
            "holding_cost": 0.01,
            "disposal_cost": 0.1,
            "shelf_life": "P3D",
            "lead_time": "P1D",
            "batch_size": 100,
        },
        {
            "item": "strawberries",
            "unit": "kg",
            "supplier": "Berry Growers",
            "unit_cost": 4,
            "order_cost": 40,
            "holding_cost": 0.05,
            "disposal_cost": 0.2,
            "shelf_life": "P5D",
            "lead_time": "P2D",
            "batch_size": 10,
        },
    ],
    "policy": {"ending_stock": "ignore"},
}


def first_inputs(now: datetime) -> tuple[Plant, Forecast, Inventory]:
    """`now` is in UTC, as the plant is."""
    day = [now.date() + timedelta(days=ahead) for ahead in range(_DAYS)]
    lines = [{"item": "yoghurt", "date": date, "quantity": 100} for date in day]
    lots = [
        {"item": "milk", "lot": "M-17", "quantity": 500, "expires_on": day[1]},
        {"item": "strawberries", "lot": "S-08", "quantity": 20, "expires_on": day[0] - timedelta(days=1)},
        {"item": "strawberries", "lot": "S-09", "quantity": 100, "expires_on": day[2]},
    ]
    return (
        Plant.model_validate(_PLANT),
        Forecast.model_validate({"site": SITE, "issued_at": now, "lines": lines}),
        Inventory.model_validate({"site": SITE, "as_of": now, "lots": lots}),
    )


def promotion(now: datetime) -> Forecast:
    line = {"item": "yoghurt", "date": now.date() + timedelta(days=5), "quantity": 180}
    issued_at = now + timedelta(seconds=1)
    return Forecast.model_validate({"site": SITE, "issued_at": issued_at, "mode": "update", "lines": [line]})
