"""Seeded plants of any size, in the four `SHAPES`. Each has a plan without shortage."""

import math
from datetime import date, timedelta
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from shelfplan.messages import Forecast, Inventory, Plant

TODAY = date(2026, 1, 5)
SIZES = {"small": (5, 8, 13), "medium": (20, 40, 26), "large": (100, 200, 26), "huge": (500, 1000, 52)}
"""Products, materials and weeks."""
# The share of each line that just-in-time production takes in its busiest stretch, setups included.
LINE_LOAD = 0.9
MATERIALS_A_SUPPLIER = 10


def generate(size: str, seed: int, deep: bool = False) -> tuple[Plant, Forecast, Inventory]:
    """A flat plant is like the thesis's. A deep one has tight shared lines, and half of its products are
    intermediates, on two levels; some of them perish.
    """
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


def by_the_day(size: str, seed: int) -> tuple[Plant, Forecast, Inventory]:
    """The flat plant on a Wednesday, closed at weekends, with demand by working day and dates on any day."""
    plant, forecast, inventory = _flat_to_vary(size, "days", seed)
    random = np.random.default_rng([seed, len(plant["products"]), 2])
    today, days = 2, 7 * plant["horizon"]
    use = {item["item"]: np.zeros(days) for item in plant["products"] + plant["materials"]}
    for line in forecast["lines"]:
        monday = (line["date"] - TODAY).days
        use[line["item"]][monday : monday + 5] = random.multinomial(line["quantity"], [0.2] * 5)
    forecast |= {"period": "day", "lines": []}
    for product in plant["products"]:
        own = use[product["item"]]
        own[:today] = 0
        product["capacity"] = max(product["capacity"], 5 * own.max())
        forecast["lines"] += [
            {"item": product["item"], "date": _day(day), "quantity": own[day]} for day in own.nonzero()[0]
        ]
        for component, per in product["bom"].items():
            use[component] += per * own
    inventory |= {"as_of": f"{_day(today)}T06:00:00Z", "lots": [], "receipts": []}
    forecast["issued_at"] = inventory["as_of"]
    for material in plant["materials"]:
        _stock_up_by_the_day(random, material, use[material["item"]], today, inventory)
    plant["closed_on"] = ["saturday", "sunday"]
    return Plant(**plant), Forecast(**forecast), Inventory(**inventory)


def with_sources(size: str, seed: int) -> tuple[Plant, Forecast, Inventory]:
    """The flat plant with three sources a material: its usual one, a cheap far one and a dear near one.

    The first two have price breaks, and most of the cost of an order has become its supplier's freight.
    """
    plant, forecast, inventory = _flat_to_vary(size, "buying", seed)
    random = np.random.default_rng([seed, len(plant["products"]), 3])
    count = max(1, len(plant["materials"]) // MATERIALS_A_SUPPLIER)
    typical = float(np.median([material["order_cost"] for material in plant["materials"]]))
    plant["suppliers"] = [
        {"name": f"{kind}-{n}", "order_cost": round(typical * share * random.uniform(0.7, 1.3))}
        for kind, share in (("usual", 2), ("far", 4), ("near", 1))
        for n in range(count)
    ]
    for material in plant["materials"]:
        price, lead = material["unit_cost"], int(material["lead_time"][1:-1])
        usual, far, near = ({"supplier": f"{k}-{random.integers(count)}"} for k in ("usual", "far", "near"))
        far |= {"unit_cost": round(price * random.uniform(0.9, 0.98), 2), "lead_time": f"P{lead + 2}W"}
        far["min_order"] = min(2 * material["batch_size"], material["max_order"])
        near |= {"unit_cost": round(price * random.uniform(1.05, 1.25), 2), "lead_time": "P1W"}
        for source in (usual, far):
            source["price_breaks"] = _breaks(random, material, source.get("unit_cost", price))
        material |= {"sources": [usual, far, near], "order_cost": round(material["order_cost"] / 4)}
    return Plant(**plant), Forecast(**forecast), Inventory(**inventory)


def _flat_to_vary(size: str, shape: str, seed: int) -> list[dict[str, Any]]:
    site = {"site": f"{size}-{shape}-{seed}"}
    return [message.model_dump(exclude_unset=True) | site for message in generate(size, seed)]


def _day(day: int) -> date:
    return TODAY + timedelta(days=int(day))


def _stock_up_by_the_day(
    random: np.random.Generator, material: dict, use: np.ndarray, today: int, inventory: dict
) -> None:
    """An old lot, a lot that lasts until the first open order, and open orders for the whole lead time."""
    name, batch = material["item"], material["batch_size"]
    life, lead = (7 * int(material[f][1:-1]) + random.integers(-4, 4) for f in ("shelf_life", "lead_time"))
    material |= {"shelf_life": f"P{life}D", "lead_time": f"P{lead}D"}
    arrivals = [today]
    while arrivals[-1] < today + lead:
        day = arrivals[-1] + random.integers(2, 9)
        arrivals.append(day if day % 7 < 5 else day + 7 - day % 7)
    old = (use.mean() * random.uniform(1, 5), today + random.integers(life // 2))
    fresh = (use[: arrivals[1]].sum() * 1.1, random.integers(arrivals[1] - 1, today + life))
    inventory["lots"] += [
        {"item": name, "lot": f"{name}-{n}", "quantity": math.ceil(quantity), "expires_on": _day(day)}
        for n, (quantity, day) in enumerate((old, fresh))
    ]
    for day, following in pairwise(arrivals[1:]):
        if quantity := batch * math.ceil(use[day:following].sum() * 1.1 / batch):
            inventory["receipts"].append(
                {"item": name, "order": f"PO-{name}-{day}", "quantity": quantity, "due_on": _day(day)}
            )


def _breaks(random: np.random.Generator, material: dict, price: float) -> list[dict[str, float]]:
    """At about two and four weeks' use."""
    batch, step = material["batch_size"], random.uniform(0.02, 0.05)
    sizes = {batch * math.ceil(material["max_order"] * share / batch) for share in (0.35, 0.7)}
    return [
        {"min_quantity": size, "unit_cost": round(price * (1 - step * n), 2)}
        for n, size in enumerate(sorted(sizes), 1)
    ]


SHAPES = {"flat": generate, "deep": partial(generate, deep=True), "days": by_the_day, "buying": with_sources}
"""Each takes a size and a seed."""
