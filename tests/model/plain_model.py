"""The true optimum of a tiny plant, from a plain lot-by-period model that shares no code with Shelfplan.

It reads only the messages' fields. Dates are worked out day by day, every lot has a variable for every
period in which it can be used, and one big number bounds all quantities. It is slow, and easy to check.
It needs `safety_stock_cost` to be given, and knows nothing of `expiry_risk` or of earlier plans.
"""

import calendar
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import highspy

from tests.model.plain_dates import DAY, last_open, periods_from, shifted

BIG = 10_000
"""No order, run or lot of a tiny plant comes near this."""
ENDING_SHARE = 0.999


class Optimum(NamedTuple):
    """Each part is the least possible, given the parts before it."""

    overflow: float
    shortage: float
    """Unmet demand that has no `shortage_cost`."""
    objective: float


def optimum(plant, forecast, inventory, decisions=None, seconds=60):
    """`decisions` fixes every order and run: an item and its `due_on` or date, to the quantity."""
    return PlainModel(plant, forecast, inventory, decisions).solve(seconds)


@dataclass
class Lot:
    quantity: Any
    available_on: date
    expires_on: date | None
    on_site_from: date | None = None
    """Set for stock on hand and open orders."""
    blocked: bool = False
    picked: dict = field(default_factory=dict)
    left: dict = field(default_factory=dict)


class PlainModel:
    def __init__(self, plant, forecast, inventory, decisions):
        self.plant, self.decisions = plant, decisions
        self.items = {item.item: item for item in (*plant.products, *plant.materials)}
        self.today = self.date_at_plant(inventory.as_of)
        self.days = periods_from(self.today, plant.period, plant.horizon)
        self.periods = range(plant.horizon)
        self.highs = highspy.Highs()
        self.highs.silent()
        self.overflow, self.shortage, self.cost = [], [], []
        self.runs, self.setups, self.stock = {}, {}, defaultdict(list)
        self.lots = {name: [] for name in self.items}
        self.run_lots = {}
        self.read_forecast(forecast)
        self.read_inventory(inventory)
        for product in plant.products:
            self.add_runs(product)
        for material in plant.materials:
            self.add_orders(material)
        for item in self.items.values():
            self.add_stock(item)
        self.add_resources()
        self.add_storages()

    # Dates

    def date_at_plant(self, when):
        return when.astimezone(ZoneInfo(self.plant.timezone)).date() if isinstance(when, datetime) else when

    def share_of_a_period(self, day):
        month = calendar.monthrange(day.year, day.month)[1]
        return 1 / {"day": 1, "week": 7, "month": month}[self.plant.period]

    def fresh_expiry(self, item, day):
        return item.shelf_life and shifted(day, item.shelf_life) - DAY

    def lasts(self, item, lot, day):
        return lot.expires_on is None or lot.expires_on >= shifted(day, item.min_remaining_life)

    def usable_periods(self, item, lot):
        end = 0 if self.plant.policy.usable_through == "period_start" else -1
        return [
            t
            for t, days in enumerate(self.days)
            if not lot.blocked and lot.available_on <= days[0] and self.lasts(item, lot, days[end])
        ]

    # What is given

    def read_forecast(self, forecast):
        daily = defaultdict(float)
        for line in forecast.lines:
            span = {"day": "P1D", "week": "P1W", "month": "P1M"}[line.period or forecast.period]
            length = (shifted(line.date, span) - line.date).days
            for offset in range(length):
                daily[line.item, line.date + offset * DAY] += line.quantity / length
        self.demand = {
            name: [sum(daily[name, day] for day in days) for days in self.days] for name in self.items
        }

    def read_inventory(self, inventory):
        """The rows of one lot must agree on everything but the quantity."""
        for row in {(row.item, row.lot): row for row in inventory.lots if row.item in self.items}.values():
            total = sum(r.quantity for r in inventory.lots if (r.item, r.lot) == (row.item, row.lot))
            expiry = self.date_at_plant(row.expires_on) or (
                row.received_on and self.fresh_expiry(self.items[row.item], row.received_on)
            )
            if total > 0:
                lot = Lot(total, row.available_on or self.today, expiry, self.today, row.status == "blocked")
                self.lots[row.item].append(lot)
        for receipt in inventory.receipts:
            if receipt.item in self.items and receipt.quantity > 0:
                item, day = self.items[receipt.item], max(receipt.due_on, self.today)
                expiry = self.date_at_plant(receipt.expires_on) or self.fresh_expiry(item, day)
                self.lots[item.item].append(Lot(receipt.quantity, day, expiry, day))
                self.cost.append(receipt.quantity * item.unit_cost + getattr(item, "order_cost", 0))

    # What is decided

    def add_supply(self, item, day, lot, least, most, fixed_cost):
        lot.quantity, is_on = self.highs.addVariable(0, BIG), self.highs.addBinary()
        self.highs.addConstr(lot.quantity <= min(most, BIG) * is_on)
        self.highs.addConstr(lot.quantity >= least * is_on)
        if item.batch_size:
            self.highs.addConstr(
                lot.quantity == item.batch_size * self.highs.addIntegral(0, BIG // item.batch_size)
            )
        if self.decisions is not None:
            # Published quantities are rounded.
            wanted = self.decisions.get((item.item, day), 0)
            self.highs.addConstr(max(0, wanted - 1e-5) <= lot.quantity <= wanted + 1e-5 * (wanted > 0))
        self.cost += [item.unit_cost * lot.quantity, fixed_cost * is_on]
        self.lots[item.item].append(lot)
        return is_on

    def add_runs(self, product):
        for t, days in enumerate(self.days):
            ready_on = shifted(days[0], product.lead_time)
            lot = Lot(None, ready_on, self.fresh_expiry(product, ready_on))
            share = sum(self.share_of_a_period(day) for day in days)
            most = BIG if product.capacity is None else product.capacity * share
            if self.usable_periods(product, lot):
                key = product.item, t
                self.setups[key] = self.add_supply(product, days[0], lot, 0, most, product.setup_cost)
                self.runs[key], self.run_lots[key] = lot.quantity, lot

    def add_orders(self, material):
        supplier = next((s for s in self.plant.suppliers if s.name == material.supplier), None)
        most = BIG if material.max_order is None else material.max_order
        for t, days in enumerate(self.days):
            due_on = last_open(days[0], supplier.no_deliveries_on if supplier else [])
            order_on = shifted(due_on, material.lead_time, -1)
            order_on = last_open(order_on, supplier.no_orders_on if supplier else [])
            lot = Lot(None, due_on, self.fresh_expiry(material, due_on))
            if order_on >= self.today and self.usable_periods(material, lot)[:1] == [t]:
                self.add_supply(material, due_on, lot, material.min_order, most, material.order_cost)

    def add_stock(self, item):
        highs, lots = self.highs, self.lots[item.item]
        for lot in lots:
            left = lot.quantity
            for t in self.usable_periods(item, lot):
                lot.picked[t], lot.left[t] = highs.addVariable(), highs.addVariable()
                highs.addConstr(lot.left[t] + lot.picked[t] == left)
                left = lot.left[t]
                self.stock[item.item, t].append(left)
                self.cost.append(item.holding_cost * left)
            last_day = self.days[-1][-1]
            if lot.expires_on is not None and lot.expires_on <= last_day:
                self.cost.append(item.disposal_cost * left)
            elif self.plant.policy.ending_stock == "value" and lot.left:
                self.cost.append(
                    -ENDING_SHARE * item.unit_cost * self.lasts(item, lot, last_day + DAY) * left
                )
        shipped = self.add_shipments(item)
        for t in self.periods:
            used = [
                product.bom[item.item] * self.runs[product.item, t]
                for product in self.plant.products
                if product.bom.get(item.item) and (product.item, t) in self.runs
            ]
            on_shelf = [lot for lot in lots if t in lot.picked]
            highs.addConstr(self.total(lot.picked[t] for lot in on_shelf) == self.total(used + shipped[t]))
            if self.plant.policy.picking == "fefo":
                self.pick_first_expired_first(on_shelf, t)
            if item.safety_stock:
                missing = highs.addVariable()
                highs.addConstr(self.total(self.stock[item.item, t]) + missing >= item.safety_stock)
                self.cost.append(item.safety_stock_cost * missing)

    def add_shipments(self, item):
        """Each period's demand is shipped on time, shipped in some later period, or lost."""
        shortage_cost, backlog_cost = (
            getattr(item, name, None) for name in ("shortage_cost", "backlog_cost")
        )
        shipped = [[] for _ in self.periods]
        for due, demand in enumerate(self.demand[item.item]):
            parts = [self.highs.addVariable()]
            if shortage_cost is None:
                self.shortage.append(parts[0])
            else:
                self.cost.append(shortage_cost * parts[0])
            for t in [due] if backlog_cost is None else self.periods[due:]:
                parts.append(self.highs.addVariable())
                shipped[t].append(parts[-1])
                self.cost.append((backlog_cost or 0) * (t - due) * parts[-1])
            self.highs.addConstr(self.total(parts) == demand)
        return shipped

    def pick_first_expired_first(self, lots, t):
        """While a lot has something left, none that expires later is touched."""
        for lot in lots:
            later = [x for x in lots if (x.expires_on or date.max) > (lot.expires_on or date.max)]
            if later:
                has_some_left = self.highs.addBinary()
                self.highs.addConstr(lot.left[t] <= BIG * has_some_left)
                self.highs.addConstr(self.total(x.picked[t] for x in later) <= BIG * (1 - has_some_left))

    def add_resources(self):
        for resource in self.plant.resources:
            for t in self.periods:
                load = [
                    p.uses.get(resource.name, 0) * self.runs[p.item, t]
                    + p.setup_uses.get(resource.name, 0) * self.setups[p.item, t]
                    for p in self.plant.products
                    if (p.item, t) in self.runs
                ]
                self.highs.addConstr(self.total(load) <= self.capacity(resource, t))

    def add_storages(self):
        """Lots that wait take space too. What is already there or on its way always has room."""
        for storage in self.plant.storages:
            for t, days in enumerate(self.days):
                taken, waiting, committed = [], 0, 0
                for item in self.items.values():
                    space = item.storage.get(storage.name, 0)
                    taken += [space * left for left in self.stock[item.item, t]]
                    committed += space * self.draw_down_given_lots(item)[1][t]
                    waiting += space * sum(
                        lot.quantity
                        for lot in self.given_lots(item)
                        if lot.on_site_from <= days[-1] <= (lot.expires_on or date.max)
                        and (lot.blocked or lot.available_on > days[0])
                    )
                self.overflow.append(self.highs.addVariable())
                room = max(storage.capacity - waiting, committed)
                self.highs.addConstr(self.total(taken) - self.overflow[-1] <= room)

    def given_lots(self, item):
        return [lot for lot in self.lots[item.item] if lot.on_site_from]

    def draw_down_given_lots(self, item):
        """Unmet need and closing stock by period, were everything made just in time."""
        need = list(self.demand[item.item])
        for parent in self.plant.products:
            for t, unmet in enumerate(
                self.draw_down_given_lots(parent)[0] if item.item in parent.bom else ()
            ):
                if in_time := [s for s in self.periods if self.can_run_by(parent, s, self.days[t][0])]:
                    need[in_time[-1]] += parent.bom[item.item] * unmet
        stock = [0] * len(need)
        for lot in sorted(self.given_lots(item), key=lambda lot: lot.expires_on or date.max):
            left = lot.quantity
            for t in self.usable_periods(item, lot):
                taken = min(left, need[t])
                need[t], left = need[t] - taken, left - taken
                stock[t] += left
        return need, stock

    def can_run_by(self, product, t, day):
        """Whether the smallest run, alone in the plant, could start in `t` and be ready by `day`."""
        if (product.item, t) not in self.runs or self.run_lots[product.item, t].available_on > day:
            return False
        smallest = product.batch_size or 1e-6
        limits = [
            (smallest * product.uses.get(r.name, 0) + product.setup_uses.get(r.name, 0), self.capacity(r, t))
            for r in self.plant.resources
        ]
        if product.capacity is not None:
            limits.append((smallest, product.capacity * sum(map(self.share_of_a_period, self.days[t]))))
        return all(needed <= limit + 1e-9 for needed, limit in limits)

    def capacity(self, resource, t):
        total = 0
        for day in self.days[t]:
            rates = [e.capacity for e in resource.exceptions if e.start <= day <= (e.end or e.start)]
            total += [resource.capacity, *rates][-1] * self.share_of_a_period(day)
        return total

    # Solving

    def total(self, terms):
        return sum(terms, highspy.highs_linear_expression())

    def solve(self, seconds):
        options = {
            "mip_rel_gap": 0.0,
            "mip_feasibility_tolerance": 1e-8,
            # With it, HiGHS cuts off the optimum of the mixed plant of seed 1097.
            "presolve": "off",
            "threads": 1,
            "time_limit": float(seconds),
        }
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        best = []
        for terms in (self.overflow, self.shortage, self.cost):
            if terms:
                self.highs.minimize(self.total(terms))
                status = self.highs.getModelStatus()
                if status == highspy.HighsModelStatus.kTimeLimit:
                    raise TimeoutError("the plain model is too slow for this plant")
                assert status == highspy.HighsModelStatus.kOptimal
            best.append(self.highs.getObjectiveValue() if terms else 0.0)
            self.highs.addConstr(self.total(terms) <= best[-1] + 1e-7)
        return Optimum(*best)
