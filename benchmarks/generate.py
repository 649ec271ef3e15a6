"""Seeded plants of any size: flat ones like the thesis's, and deep ones with tight shared capacity."""

import math
from datetime import date, timedelta
from typing import Any

import numpy as np

from shelfplan.messages import Forecast, Inventory, Plant

TODAY = date(2026, 1, 5)
SIZES = {"small": (5, 8, 13), "medium": (20, 40, 26), "large": (100, 200, 26), "huge": (500, 1000, 52)}
"""Products, materials and weeks."""
# The share of each line that just-in-time production takes in its busiest stretch, setups included.
LINE_LOAD = 0.9


def generate(size: str, seed: int, deep: bool = False) -> tuple[Plant, Forecast, Inventory]:
    """In a deep plant, half of the products are intermediates, on two levels; some of them perish."""
    count, material_count, weeks = SIZES[size]
    random = np.random.default_rng([seed, count, deep])
    site = f"{size}-{'deep' if deep else 'flat'}-{seed}"
    names = [f"P{i + 1:03}" for i in range(count)]
    materials = [f"M{i + 1:03}" for i in range(material_count)]
    sold = math.ceil(count / 2) if deep else count
    use = {name: np.zeros(weeks) for name in names + materials}
    for name in names[:sold]:
        season = 1 + 0.25 * np.sin(2 * np.pi * (np.arange(weeks) / 26 + random.random()))
        noise = random.lognormal(0, 0.2, weeks) * (random.random(weeks) > 0.1)
        use[name] = np.round(random.uniform(25, 200) * season * noise)
    lines = [
        {"item": name, "date": _week(week), "quantity": quantity}
        for name in names[:sold]
        for week, quantity in enumerate(use[name].tolist())
        if quantity
    ]
    products = []
    for position, name in enumerate(names):
        bom = _bill(random, materials, position, count)
        if deep:
            bom |= _intermediates(random, names, position, sold)
        for component, per in bom.items():
            use[component] += per * use[name]
        products.append(
            _product(random, name, bom, use[name], perishes=position >= sold and random.random() < 0.4)
        )
    bought = [_material(random, name, use[name]) for name in materials]
    lots, receipts = [], []
    for material in bought:
        _stock_up(random, material, use[material["item"]], lots, receipts)
    plant = {"site": site, "version": 1, "period": "week", "horizon": weeks, "products": products}
    plant |= {"materials": bought, "policy": {"ending_stock": "ignore"}}
    if deep:
        plant["resources"] = _lines(random, products, use)
    moment = f"{TODAY}T06:00:00Z"
    return (
        Plant.model_validate(plant),
        Forecast.model_validate({"site": site, "issued_at": moment, "period": "week", "lines": lines}),
        Inventory.model_validate({"site": site, "as_of": moment, "lots": lots, "receipts": receipts}),
    )


def _week(week: int) -> date:
    return TODAY + timedelta(weeks=int(week))


def _round_to_one_digit(value: float) -> float:
    return float(f"{max(value, 1):.0e}")


def _bill(random: np.random.Generator, materials: list[str], position: int, count: int) -> dict[str, float]:
    """Every material is used at least once."""
    chosen = materials[position::count] + random.choice(materials, random.integers(1, 3)).tolist()
    return {name: float(random.choice([0.5, 1, 1, 2, 3, 4])) for name in sorted(set(chosen))}


def _intermediates(
    random: np.random.Generator, names: list[str], position: int, sold: int
) -> dict[str, float]:
    lowest = sold + math.ceil((len(names) - sold) * 0.6)
    if position >= lowest:
        return {}
    start, below = (0, names[sold:lowest]) if position < sold else (sold, names[lowest:])
    if not below:
        return {}
    chosen = {below[(position - start) % len(below)], str(random.choice(below))}
    return {name: float(random.choice([1, 1, 2])) for name in sorted(chosen)}


def _product(
    random: np.random.Generator, name: str, bom: dict, use: np.ndarray, perishes: bool
) -> dict[str, Any]:
    holding, weeks_a_run = round(random.uniform(1, 4.2), 2), random.uniform(1.8, 4)
    return {
        "item": name,
        "bom": bom,
        "holding_cost": holding,
        "setup_cost": _round_to_one_digit(holding * use.mean() * weeks_a_run**2 / 2),
        "capacity": math.ceil(max(use.max(), use.mean() * random.uniform(2.2, 4), 1)),
        "shelf_life": f"P{random.integers(2, 5)}W" if perishes else None,
        "disposal_cost": 2 * perishes,
    }


def _material(random: np.random.Generator, name: str, use: np.ndarray) -> dict[str, Any]:
    price = round(random.uniform(2, 11), 2)
    holding = round(price * random.uniform(0.01, 0.03), 3)
    batch = _round_to_one_digit(use.mean() * random.uniform(0.3, 1.6))
    return {
        "item": name,
        "unit_cost": price,
        "holding_cost": holding,
        "disposal_cost": round(price * random.uniform(0.1, 0.5), 2),
        "order_cost": _round_to_one_digit(holding * use.mean() * random.uniform(1.5, 5) ** 2 / 2),
        "batch_size": batch,
        "max_order": batch * math.ceil(max(use.max(), use.mean() * random.uniform(4, 7), 1) / batch),
        "shelf_life": f"P{random.integers(2, 9)}W",
        "lead_time": f"P{random.integers(1, 5)}W",
    }


def _stock_up(
    random: np.random.Generator, material: dict, use: np.ndarray, lots: list, receipts: list
) -> None:
    """Aged lots, and open orders that see the material through its lead time."""
    name, batch = material["item"], material["batch_size"]
    life, lead = (int(material[field][1:-1]) for field in ("shelf_life", "lead_time"))
    for age in sorted(set(random.integers(1, life, 2).tolist())):
        quantity = round(use.mean() * random.uniform(0.3, 1))
        lots.append({"item": name, "lot": f"{name}-{age}", "quantity": quantity, "received_on": _week(-age)})
    for week in range(0, lead, 2):
        quantity = batch * math.ceil(use[week : min(week + 2, lead)].sum() * 1.1 / batch)
        receipts.append(
            {"item": name, "order": f"PO-{name}-{week}", "quantity": quantity, "due_on": _week(week)}
        )


def _lines(random: np.random.Generator, products: list[dict], use: dict[str, np.ndarray]) -> list[dict]:
    """About five products share a line. Some weeks ask more than it has, so the plan must build ahead."""
    count, lines = max(1, len(products) // 5), []
    for line in range(count):
        load = np.zeros_like(use[products[0]["item"]])
        for product in products[line::count]:
            own = use[product["item"]]
            hours = round(10 / max(own.mean(), 1) * random.uniform(0.5, 1.5), 5)
            product["uses"], product["setup_uses"] = {f"line-{line}": hours}, {f"line-{line}": 1}
            load += hours * own + (own > 0)
        busiest = (np.cumsum(load) / np.arange(1, len(load) + 1)).max()
        lines.append({"name": f"line-{line}", "capacity": round(busiest / LINE_LOAD, 1)})
    return lines
