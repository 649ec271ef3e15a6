"""Seeded tiny plants, small enough for `plain_model.optimum`.

Every plant has awkward stock: lots that expire out of their order of arrival, held, blocked and overdue ones.
Each feature in `features` is used by about half of the plants.
"""

import random
from datetime import date, timedelta

from pydantic import ValidationError

from shelfplan.messages import Forecast, Inventory, Plant
from tests.model.plain_dates import DAY, ONE, WEEKDAYS, days_from, first_day, shifted

PLANT = frozenset(
    {"backlog", "levels", "material_demand", "min_remaining_life", "perishable_products", "product_lead_time"}
    | {"resources", "safety_stock", "shortage_cost", "storage", "supplier_calendars", "usable_through"}
)
DAYS = frozenset({"closed_days", "customers_orders", "day_ends_at", "priorities", "shipped", "work_orders"})
BUYING = frozenset(
    {"bom_changes", "freight", "inherits_expiry", "min_order_value", "price_breaks", "release_time"}
    | {"safety_cover", "sources", "substitutes", "yield"}
)
ALL = PLANT | DAYS | BUYING


def random_case(seed, features=PLANT, whole_periods=False):
    """A `Plant`, a `Forecast` and an `Inventory`. Dates fall on any day, or only on periods' boundaries."""
    assert set(features) <= ALL
    rng = random.Random(seed)
    while True:
        plant, forecast, inventory = _Dice(rng, features, whole_periods).messages()
        try:
            workable = Plant.model_validate(plant)
        except ValidationError:
            continue
        return workable, Forecast.model_validate(forecast), Inventory.model_validate(inventory)


class _Dice:
    def __init__(self, rng, features, whole_periods):
        self.rng, self.whole = rng, whole_periods
        self.features = {feature for feature in sorted(features) if self.chance(0.5)}
        self.period = rng.choice(["day", "week", "week", "month"])
        # 1 June 2026 is a Monday, so it starts a whole period of any kind.
        self.today = date(2026, 6, 1)
        if whole_periods or self.period == "day":
            self.horizon = self.steps = rng.choice([1, 2, 3, 3, 4, 4, 4, 5, 5])
            self.step = ONE[self.period]
        else:
            # A monthly plant starts late in its month, so that the plain model has few days.
            self.today += DAY * (rng.randint(0, 6) if self.period == "week" else -rng.randint(1, 12))
            self.horizon = rng.choice([1, 2, 2, 3] if self.period == "week" else [1, 1, 2])
            end = shifted(first_day(self.today, self.period), ONE[self.period], self.horizon)
            self.step, self.steps = "P3D", min(6, (end - self.today).days // 3 + 1)
        self.fractional = self.chance(0.3)
        self.picking = rng.choice(["fefo", "fefo", "fefo" if "inherits_expiry" in self.features else "free"])

    def chance(self, probability):
        return self.rng.random() < probability

    def uses(self, feature, probability=0.6):
        return feature in self.features and self.chance(probability)

    def quantity(self, least, most):
        return round(self.rng.uniform(least, most), 2) if self.fractional else self.rng.randint(least, most)

    def cost(self, most):
        return 0 if self.chance(0.2) else self.quantity(1, most)

    def duration(self, least, most):
        if self.step == "P3D":
            return f"P{self.rng.randint(least, most * 3)}D"
        return f"P{self.rng.randint(least, most)}{self.step[-1]}"

    def day(self, earliest=0, latest=None):
        """Between so many steps from today. A step is a period, or three days where any day will do."""
        latest = self.steps if latest is None else latest
        if self.step == "P3D":
            return self.today + timedelta(self.rng.randint(earliest * 3, latest * 3))
        return shifted(self.today, self.step, self.rng.randint(earliest, latest))

    def closed(self):
        weekdays = self.rng.sample(WEEKDAYS, self.rng.randint(0, 2))
        return [] if self.whole and self.period != "day" else [*weekdays, self.day()]

    def messages(self):
        rng = self.rng
        product_names = [f"P{n}" for n in range(rng.randint(1, 2) + self.uses("levels"))]
        material_names = [f"M{n}" for n in range(rng.randint(1, 2))]
        products = [
            self.product(name, product_names[n + 1 :], material_names) for n, name in enumerate(product_names)
        ]
        sold = [name for name in product_names if name == "P0" or self.chance(0.7)]
        sold += [name for name in material_names if self.uses("material_demand")]
        stocked = material_names * 2 + product_names
        ends_early = self.uses("day_ends_at", 0.5)
        moment = f"{self.today - DAY}T19:00:00Z" if ends_early else f"{self.today}T06:00:00Z"
        forecast = {"site": "tiny", "issued_at": moment, "lines": [x for i in sold for x in self.lines(i)]}
        inventory = {
            "site": "tiny",
            "as_of": moment,
            "lots": [row for n in range(rng.randint(0, 5)) for row in self.lot(f"L{n}", rng.choice(stocked))],
            "receipts": [self.receipt(f"PO{n}", rng.choice(stocked)) for n in range(rng.randint(0, 3))],
        }
        if self.uses("shipped") and not self.whole:
            inventory["shipped_since"] = since = self.day(-1, 0)
            days = [day for day in days_from(since, "P4D") if day < self.today]
            inventory["shipped"] = [{"item": "P0", "date": d, "quantity": self.quantity(0, 5)} for d in days]
        if self.uses("work_orders"):
            self.add_work_order(rng.choice(products), inventory)
        rng.shuffle(products)
        given = sum(abs(row["quantity"]) for row in inventory["lots"] + inventory["receipts"])
        plant = {
            "site": "tiny",
            "version": 1,
            "period": self.period,
            "horizon": self.horizon,
            "closed_on": self.closed() if self.uses("closed_days", 0.8) else [],
            "products": products,
            "materials": [self.material(name, material_names) for name in material_names],
            "resources": [self.resource()] if "resources" in self.features else [],
            "storages": [{"name": "cold", "capacity": self.quantity(0, 20) + given * self.chance(0.8)}]
            * ("storage" in self.features),
            "suppliers": [self.supplier(name) for name in ("acme", "bolt")],
            "policy": {
                "picking": self.picking,
                "ending_stock": rng.choice(["value", "ignore"]),
                "usable_through": rng.choice(["period_end", "period_start"])
                if self.uses("usable_through", 0.4)
                else None,
                "day_ends_at": "18:00" if "day_ends_at" in self.features else None,
            },
        }
        return plant, forecast, inventory

    def batch_size(self):
        return self.rng.choice([None, None, 1, *([0.25, 1.5, 7.3] if self.fractional else [2, 5, 12])])

    def item(self, name):
        item = {
            "item": name,
            "unit_cost": self.cost(8),
            "holding_cost": self.cost(4),
            "disposal_cost": self.cost(15),
            "batch_size": self.batch_size(),
        }
        if self.uses("min_remaining_life", 0.4):
            item["min_remaining_life"] = self.duration(0, 1)
        if self.uses("release_time", 0.4):
            item["release_time"] = self.duration(0, 1)
        if self.uses("safety_stock", 0.4):
            item |= {"safety_stock": self.quantity(1, 10), "safety_stock_cost": self.cost(30)}
        if self.uses("safety_cover", 0.3):
            item |= {"safety_cover": self.duration(1, 2), "safety_stock_cost": self.cost(30)}
        if self.uses("storage"):
            item["storage"] = {"cold": self.rng.choice([0.5, 1])}
        if self.uses("shortage_cost"):
            item["shortage_cost"] = self.cost(40)
        if self.uses("priorities"):
            item["priority"] = self.rng.randint(1, 2)
        return item

    def bill(self, lower_products, materials):
        components = [c for c in lower_products if self.uses("levels", 0.7)]
        components += [c for c in materials if self.chance(0.7)]
        amounts = [0.3, 1, 1.75] if self.fractional else [1, 1, 2, 3]
        return {component: self.rng.choice(amounts) for component in components}

    def product(self, name, lower_products, materials):
        product = self.item(name) | {
            "bom": self.bill(lower_products, materials),
            "setup_cost": self.cost(60),
            "capacity": self.quantity(5, 40) if self.chance(0.5) else None,
        }
        if self.uses("perishable_products"):
            product["shelf_life"] = self.duration(1, 3)
        if self.uses("product_lead_time", 0.4):
            product["lead_time"] = self.duration(0, 2)
        if self.uses("resources", 0.8):
            product["uses"] = {"line": self.rng.choice([0.5, 1, 2])}
            product["setup_uses"] = {"line": self.cost(8)}
        # Within a period, the plain walk could not tell a backlog's claim on stock from a parent's.
        if self.uses("backlog") and (name == "P0" or self.step != "P3D"):
            product["backlog_cost"] = self.cost(6)
        if self.uses("yield"):
            product["yield"] = self.rng.choice([0.5, 0.8, 0.95])
        if self.uses("bom_changes"):
            product["bom_changes"] = [
                {"valid_from": self.day(-1), "bom": self.bill(lower_products, materials)}
            ]
        if self.uses("inherits_expiry"):
            product["inherits_expiry"] = True
        return product

    def terms(self):
        terms = {
            "order_cost": self.cost(60),
            "shelf_life": self.duration(1, 3) if self.chance(0.8) else None,
            "lead_time": self.duration(0, 2) if self.chance(0.5) else None,
            "min_order": self.quantity(1, 30) if self.chance(0.3) else 0,
            "max_order": self.quantity(10, 70) if self.chance(0.3) else None,
        }
        if self.uses("price_breaks"):
            sizes = sorted({self.quantity(5, 40) for _ in range(self.rng.randint(1, 2))})
            prices = sorted((self.quantity(1, 6) for _ in sizes), reverse=True)
            terms["price_breaks"] = [
                {"min_quantity": size, "unit_cost": price} for size, price in zip(sizes, prices, strict=True)
            ]
        return terms

    def source(self, supplier):
        terms = self.terms() | {"unit_cost": self.quantity(1, 8), "batch_size": self.batch_size()}
        terms |= {"valid_from": self.day(0, 2), "valid_through": self.day(1) - DAY}
        return {field: value for field, value in terms.items() if self.chance(0.5)} | {"supplier": supplier}

    def material(self, name, materials):
        material = self.item(name) | self.terms() | {"supplier": self.rng.choice(["acme", "acme", None])}
        if self.uses("sources"):
            material["sources"] = [self.source(supplier) for supplier in ("acme", "bolt")]
        if self.uses("substitutes"):
            material["substitutes"] = [other for other in materials if other != name]
        return material

    def resource(self):
        exceptions = []
        for _ in range(self.rng.randint(0, 2)):
            start = self.day(-1)
            end = shifted(start, self.duration(1, 2)) - DAY
            exceptions.append({"start": start, "end": end, "capacity": self.rng.choice([0, 0, 10, 80])})
        resource = {"name": "line", "capacity": self.quantity(10, 60), "exceptions": exceptions}
        return resource | ({"closed_on": self.closed()} if self.uses("closed_days") else {})

    def supplier(self, name):
        supplier = {"name": name}
        if self.uses("supplier_calendars", 0.8):
            supplier |= {"no_orders_on": self.closed(), "no_deliveries_on": self.closed()}
            if supplier["no_orders_on"] and self.uses("closed_days"):
                supplier["lead_time_days"] = "working"
        if self.uses("freight", 0.8):
            supplier["order_cost"] = self.quantity(5, 60)
        if self.uses("min_order_value"):
            supplier["min_order_value"] = self.quantity(20, 150)
        return supplier

    def lines(self, name):
        """An item has lines of one length, which do not overlap, and perhaps customers' orders."""
        period = "day" if self.chance(0.6) else self.period if self.whole else "week"
        if period == "day":
            days = sorted({self.day(-1) for _ in range(self.steps + 1)})
        else:
            first = self.day(-1, 0)
            days = [shifted(first, ONE[period], n) for n in range(min(self.steps, self.horizon + 1))]
        lines = [{"date": day, "period": period} for day in days]
        lines += [{"date": self.day(-1), "kind": "order"} for _ in range(2) if self.uses("customers_orders")]
        return [line | {"item": name, "quantity": self.quantity(1, 15)} for line in lines]

    def lot(self, lot, name):
        row = {"item": name, "lot": lot, "quantity": self.quantity(1, 30)}
        row |= self.rng.choice(
            [{"expires_on": self.day(0, self.steps + 1) - DAY}] * 3 + [{"received_on": self.day(-2, 0)}, {}]
        )
        if self.chance(0.25):
            row["available_on"] = self.day(-1, 3)
        if self.chance(0.08):
            row["status"] = "blocked"
        return [row, row | {"quantity": self.quantity(-15, 10)}] if self.chance(0.1) else [row]

    def receipt(self, order, name):
        due_on = self.day(-1)
        receipt = {"order": order, "item": name, "quantity": self.quantity(1, 30), "due_on": due_on}
        if self.chance(0.5):
            receipt["expires_on"] = shifted(due_on, self.duration(1, 3)) - DAY
        if self.uses("release_time", 0.2):
            receipt["available_on"] = shifted(due_on, self.duration(0, 1))
        return receipt

    def add_work_order(self, product, inventory):
        """With lots that have enough of every component."""
        quantity, starts_on = self.quantity(1, 5), self.day(-1, 2)
        due_on = shifted(starts_on, self.duration(0, 1))
        dates = {"starts_on": starts_on, "due_on": due_on}
        inventory["receipts"].append({"order": "WO", "item": product["item"], "quantity": quantity} | dates)
        bills = [product["bom"], *(change["bom"] for change in product.get("bom_changes", ()))]
        for part in sorted({part for bill in bills for part in bill}):
            most = max(bill.get(part, 0) for bill in bills) / product.get("yield", 1)
            inventory["lots"].append({"item": part, "lot": "WO", "quantity": round(most * quantity + 1)})
