"""Seeded tiny plants, small enough for `plain_model.optimum`.

Every plant has the thesis's features and the contract's awkward stock: lots that expire out of their order
of arrival, held, blocked and overdue ones. Each feature in `features` is used by about half of the plants.
"""

import random
from datetime import date, timedelta

from pydantic import ValidationError

from shelfplan.messages import Forecast, Inventory, Plant
from tests.model.plain_dates import WEEKDAYS

THESIS = frozenset()
ALL = frozenset(
    {
        "backlog",
        "levels",
        "material_demand",
        "min_remaining_life",
        "perishable_products",
        "product_lead_time",
        "resources",
        "safety_stock",
        "shortage_cost",
        "storage",
        "suppliers",
    }
)


def random_case(seed, features=ALL):
    """A `Plant`, a `Forecast` and an `Inventory`."""
    assert set(features) <= ALL
    rng = random.Random(seed)
    while True:
        plant, forecast, inventory = _Dice(rng, features).messages()
        try:
            workable = Plant.model_validate(plant)
        except ValidationError:
            continue
        return workable, Forecast.model_validate(forecast), Inventory.model_validate(inventory)


class _Dice:
    def __init__(self, rng, features):
        self.rng = rng
        self.features = {feature for feature in sorted(features) if self.chance(0.5)}
        self.period = rng.choice(["day", "week", "week", "month"])
        self.length = {"day": 1, "week": 7, "month": 30}[self.period]
        self.horizon = rng.choice([1, 2, 3, 3, 4, 4, 4, 5, 5])
        # 1 June 2026 is a Monday, so it starts a whole period of any kind.
        self.today = date(2026, 6, 1) + timedelta(rng.randint(-130, 130) * self.chance(0.5))
        self.fractional = self.chance(0.3)

    def chance(self, probability):
        return self.rng.random() < probability

    def uses(self, feature, probability=0.6):
        return feature in self.features and self.chance(probability)

    def quantity(self, least, most):
        return round(self.rng.uniform(least, most), 2) if self.fractional else self.rng.randint(least, most)

    def cost(self, most):
        return 0 if self.chance(0.2) else self.quantity(1, most)

    def duration(self, least, most):
        """In whole periods, or in days that fit no period."""
        if self.chance(0.6):
            return f"P{self.rng.randint(least, most)}{self.period[0].upper()}"
        return f"P{self.rng.randint(least * self.length, most * self.length)}D"

    def day(self, earliest, latest):
        """Between so many periods from today."""
        return self.today + timedelta(self.rng.randint(earliest * self.length, latest * self.length))

    def messages(self):
        rng = self.rng
        product_names = [f"P{n}" for n in range(rng.randint(1, 2) + ("levels" in self.features))]
        material_names = [f"M{n}" for n in range(rng.randint(1, 2))]
        products = [
            self.product(name, product_names[n + 1 :], material_names) for n, name in enumerate(product_names)
        ]
        rng.shuffle(products)
        plant = {
            "site": "tiny",
            "version": 1,
            "period": self.period,
            "horizon": self.horizon,
            "products": products,
            "materials": [self.material(name) for name in material_names],
            "resources": [self.resource()] if "resources" in self.features else [],
            "storages": [{"name": "cold", "capacity": self.quantity(0, 60)}] * ("storage" in self.features),
            "suppliers": [self.supplier()] if "suppliers" in self.features else [],
            "policy": {
                "picking": rng.choice(["fefo", "fefo", "free"]),
                "ending_stock": rng.choice(["value", "ignore"]),
                "usable_through": rng.choice(["period_end", "period_end", "period_start"]),
            },
        }
        sold = [name for name in product_names if name == "P0" or self.chance(0.7)]
        sold += [name for name in material_names if self.uses("material_demand")]
        stocked = material_names * 2 + product_names
        moment = f"{self.today}T06:00:00Z"
        forecast = {"site": "tiny", "issued_at": moment, "period": self.period, "lines": self.lines(sold)}
        inventory = {
            "site": "tiny",
            "as_of": moment,
            "lots": [row for n in range(rng.randint(0, 5)) for row in self.lot(f"L{n}", rng.choice(stocked))],
            "receipts": [self.receipt(f"PO{n}", rng.choice(stocked)) for n in range(rng.randint(0, 3))],
        }
        return plant, forecast, inventory

    def item(self, name):
        batches = [0.25, 1.5, 7.3] if self.fractional else [2, 5, 12]
        item = {
            "item": name,
            "unit_cost": self.cost(8),
            "holding_cost": self.cost(4),
            "disposal_cost": self.cost(15),
            "batch_size": self.rng.choice([None, None, 1, *batches]),
        }
        if self.uses("min_remaining_life", 0.4):
            item["min_remaining_life"] = self.duration(0, 1)
        if self.uses("safety_stock", 0.4):
            item |= {"safety_stock": self.quantity(1, 10), "safety_stock_cost": self.cost(30)}
        if self.uses("storage"):
            item["storage"] = {"cold": self.rng.choice([0.5, 1, 2])}
        return item

    def product(self, name, lower_products, materials):
        components = [c for c in lower_products if self.uses("levels", 0.7)]
        components += [c for c in materials if self.chance(0.7)]
        amounts = [0.3, 1, 1.75] if self.fractional else [1, 1, 2, 3]
        product = self.item(name) | {
            "bom": {component: self.rng.choice(amounts) for component in components},
            "setup_cost": self.cost(60),
            "capacity": self.quantity(5, 40) if self.chance(0.5) else None,
        }
        if self.uses("perishable_products"):
            product["shelf_life"] = self.duration(1, 3)
        if self.uses("product_lead_time", 0.4):
            product["lead_time"] = self.duration(0, 2)
        if self.uses("resources", 0.8):
            product["uses"] = {"line": self.rng.choice([0, 0.5, 1, 2])}
            product["setup_uses"] = {"line": self.cost(8)}
        if self.uses("shortage_cost"):
            product["shortage_cost"] = self.cost(40)
        if self.uses("backlog"):
            product["backlog_cost"] = self.cost(6)
        return product

    def material(self, name):
        return self.item(name) | {
            "order_cost": self.cost(60),
            "shelf_life": self.duration(1, 3) if self.chance(0.8) else None,
            "lead_time": self.duration(0, 2) if self.chance(0.5) else None,
            "min_order": self.quantity(1, 30) if self.chance(0.3) else 0,
            "max_order": self.quantity(10, 70) if self.chance(0.3) else None,
            "supplier": "acme" if self.uses("suppliers", 0.8) else None,
        }

    def resource(self):
        exceptions = []
        for _ in range(self.rng.randint(0, 2)):
            start = self.day(-1, self.horizon)
            end = start + timedelta(self.rng.randint(0, self.length)) if self.chance(0.7) else None
            exceptions.append({"start": start, "end": end, "capacity": self.rng.choice([0, 0, 10, 80])})
        return {"name": "line", "capacity": self.quantity(10, 60), "exceptions": exceptions}

    def supplier(self):
        def closed():
            return [*self.rng.sample(WEEKDAYS, self.rng.randint(0, 3)), self.day(0, self.horizon)]

        return {"name": "acme", "no_orders_on": closed(), "no_deliveries_on": closed()}

    def lines(self, sold):
        lines = []
        for name in sold:
            for period in range(self.horizon + 1):
                if self.chance(0.7):
                    day = self.today + timedelta(period * self.length)
                    lines.append({"item": name, "date": day, "quantity": self.quantity(1, 15)})
                    # A line of one day keeps its quantity whole; a longer one is split between periods.
                    if self.chance(0.6):
                        lines[-1]["period"] = "day"
            if self.chance(0.2):
                lines.append({"item": name, "date": self.day(-1, 0), "quantity": self.quantity(1, 15)})
        return lines

    def lot(self, lot, name):
        row = {"item": name, "lot": lot, "quantity": self.quantity(1, 30)}
        row |= self.rng.choice(
            [{"expires_on": self.day(-1, self.horizon + 1)}] * 3 + [{"received_on": self.day(-2, 0)}, {}]
        )
        if self.chance(0.25):
            row["available_on"] = self.day(-1, 3)
        if self.chance(0.08):
            row["status"] = "blocked"
        return [row, row | {"quantity": self.quantity(-15, 10)}] if self.chance(0.1) else [row]

    def receipt(self, order, name):
        due_on = self.day(-1, self.horizon)
        receipt = {"order": order, "item": name, "quantity": self.quantity(1, 30), "due_on": due_on}
        if self.chance(0.5):
            receipt["expires_on"] = due_on + timedelta(self.rng.randint(0, 3 * self.length))
        return receipt
