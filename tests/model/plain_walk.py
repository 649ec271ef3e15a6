"""Follows a plan day by day under `plain_rules`, first-expired-first-out, and refuses a broken one."""

from collections import defaultdict
from copy import copy
from dataclasses import dataclass, replace
from datetime import date

from tests.model.plain_rules import Supply

DUST = 2e-5
"""Published quantities are rounded."""


class Broken(AssertionError):
    pass


def require(condition, fault):
    if not condition:
        raise Broken(fault)


@dataclass(frozen=True)
class Decisions:
    quantities: dict
    """By `Supply`."""
    lost: dict
    """By item and day."""
    waiting: dict
    """By item and period."""
    substituted: dict
    """By item, substitute and day."""

    @classmethod
    def of(cls, rules, plan):
        quantities, lost, waiting, substituted = (defaultdict(float) for _ in range(4))
        for order in plan.orders:
            matches = [
                supply
                for supply in rules.supplies
                if supply[:2] == (order.item, order.due_on)
                and rules.terms(supply.item, supply.source).supplier == order.supplier
                and rules.order_on(supply) == order.order_on
            ]
            require(matches, f"{order.item} cannot be ordered on {order.order_on} for {order.due_on}")
            quantities[matches[0]] += order.quantity
        for run in plan.production:
            quantities[Supply(run.item, run.date)] += run.quantity
        require(len(quantities) == len(plan.orders) + len(plan.production), "a supply is listed twice")
        for shortage in plan.shortages:
            lost[shortage.item, rules.counted_on(shortage.date)] += shortage.quantity
        for late in plan.backlog:
            waiting[late.item, rules.period_of[late.date]] += late.quantity
        for use in plan.substitutions:
            substituted[use.item, use.substitute, rules.counted_on(use.date)] += use.quantity
        return cls(dict(quantities), dict(lost), dict(waiting), dict(substituted))

    def with_quantities(self, changes):
        return replace(self, quantities={s: q for s, q in (self.quantities | changes).items() if q > DUST})


class Walk:
    """`cost` has the parts of a plan's cost, but for its open orders, which no decision changes."""

    def __init__(self, rules, decisions, is_cut=False):
        """`is_cut`: a run was made smaller, which may leave a storage too full or a substitute unneeded."""
        self.rules, self.decisions = rules, decisions
        self._is_cut = is_cut
        self.cost, self.disposals, self.order_costs = defaultdict(float), defaultdict(float), {}
        self.lots = {name: [copy(lot) for lot in lots] for name, lots in rules.lots.items()}
        self.outputs, self.space, self.below_floor = {}, {}, defaultdict(float)
        self._owed, self._draws = defaultdict(float), defaultdict(float)
        self._check_limits()
        self._buy()
        floors = defaultdict(list)
        for name in rules.items:
            for day, floor, share in rules.safety_floors(name):
                floors[day].append((name, floor, share))
        for day in rules.days:
            self._make(day)
            self._serve(day)
            for name, floor, share in floors[day]:
                missing = max(0, floor - self.stock(name, day))
                self.below_floor[name] += missing
                self.cost["safety_stock_penalty"] += (
                    share * missing * (rules.items[name].safety_stock_cost or 0)
                )
            if day in rules.ends:
                self._close_period(day)
        for name, lots in self.lots.items():
            for lot in (lot for lot in lots if lot.quantity > DUST):
                self.cost["ending_stock_value"] += lot.quantity * rules.ending_value(name, lot)
                if day := rules.dispose_on(lot):
                    self.disposals[name, day] += lot.quantity
                    self.cost["disposal"] += lot.quantity * rules.items[name].disposal_cost

    @property
    def objective(self):
        return sum(self.cost.values()) - 2 * self.cost.get("ending_stock_value", 0)

    @property
    def shortage_goals(self):
        lost = defaultdict(float)
        for (name, _), quantity in self.decisions.lost.items():
            lost[name] += quantity
        return self.rules.shortage_goals(lost)

    def shelf(self, name, day):
        usable = (
            x for x in self.lots[name] if x.quantity > DUST / 100 and self.rules.is_usable(name, x, day)
        )
        return sorted(usable, key=lambda lot: lot.turn)

    def stock(self, name, day):
        return sum(lot.quantity for lot in self.shelf(name, day))

    def _check_limits(self):
        rules, quantities, ordered = self.rules, self.decisions.quantities, defaultdict(float)
        for supply, quantity in quantities.items():
            require(supply in rules.supplies, f"{supply} is not possible")
            terms = rules.terms(supply.item, supply.source)
            whole = round(quantity / terms.batch_size) * terms.batch_size if terms.batch_size else quantity
            require(quantity > 0 and abs(quantity - whole) < DUST, f"{supply} is not in whole batches")
            if supply.source is not None:
                require(quantity > terms.min_order - DUST, f"{supply} is below its minimum")
                ordered[key := (supply.item, supply.source, rules.period_of[supply.day])] += quantity
                require(terms.max_order is None or ordered[key] < terms.max_order + DUST, f"{key}: max_order")
        for name, days, most, loads in rules.capacities():
            runs = [(loads[s.item], q) for s, q in quantities.items() if s.item in loads and s.day in days]
            used = sum(per * quantity + setup for (per, setup), quantity in runs)
            require(used < most + DUST, f"{name} is overloaded from {days[0]}")
        for key, quantity in self.decisions.lost.items():
            require(quantity < rules.demand.get(key, 0) + DUST, f"{key} lacks more than its demand")

    def _buy(self):
        rules, deliveries = self.rules, defaultdict(float)
        for supply, quantity in self.decisions.quantities.items():
            if supply.source is not None:
                terms = rules.terms(supply.item, supply.source)
                price = [price for least, price in rules.prices(supply) if quantity > least - DUST / 10][-1]
                self.lots[supply.item].append(rules.lot_of(supply, quantity, price))
                self.cost["purchase"] += quantity * price
                self.cost["ordering"] += terms.order_cost
                self.order_costs[supply] = quantity * price + terms.order_cost
                deliveries[terms.supplier, supply.day] += quantity * price
        for key, value in deliveries.items():
            supplier = rules.supplier(key[0])
            least = supplier.min_order_value - rules.on_order.get(key, 0)
            require(value > least - 10 * DUST, f"{key} is below min_order_value")
            self.cost["ordering"] += supplier.order_cost * (key not in rules.on_order)

    def _make(self, day):
        """A run's output is on the shelf before its parents' runs of that day look at it."""
        rules = self.rules
        runs = {s.item: q for s, q in self.decisions.quantities.items() if s.source is None and s.day == day}
        for name, quantity in [*runs.items(), *((i, q) for i, on, q in rules.work_orders if on == day)]:
            for part, per in rules.bill(name, day).items():
                self._draws[part, day] += per * quantity
        for name in sorted(runs, key=rules.depth):
            product, supply = rules.products[name], Supply(name, day)
            lot = self.outputs[supply] = rules.lot_of(supply, runs[name], product.unit_cost)
            for part in rules.bill(name, day) if product.inherits_expiry else ():
                for inside in (
                    x for source in self._used_for(part, day) for x in self.shelf(source, day)[:1]
                ):
                    lot.expires_on = min(lot.expires_on, inside.expires_on, key=lambda on: on or date.max)
            self.lots[name].append(lot)
            self.cost["production"] += runs[name] * product.unit_cost
            self.cost["setup"] += product.setup_cost

    def _substitutes(self, name, day):
        return {s: q for (i, s, on), q in self.decisions.substituted.items() if (i, on) == (name, day)}

    def _used_for(self, name, day):
        others, key = self._substitutes(name, day), (name, day)
        need = self._draws[key] + self.rules.demand.get(key, 0) - self.decisions.lost.get(key, 0)
        return [*others, name] if need > sum(others.values()) + DUST else others

    def _serve(self, day):
        """Demand that may wait is served at once, but for what is to wait at the period's end."""
        rules, decisions, t = self.rules, self.decisions, self.rules.period_of[day]
        for name, item in rules.items.items():
            lost = decisions.lost.get((name, day), 0)
            self.cost["shortage_penalty"] += lost * (item.shortage_cost or 0)
            self._owed[name] += rules.demand.get((name, day), 0) - lost
            wanted = self._draws[name, day]
            wanted += sum(q for (_, s, on), q in decisions.substituted.items() if (s, on) == (name, day))
            covered = self._substitutes(name, day)
            require(set(covered) <= set(getattr(item, "substitutes", ())), f"{name} has no such substitute")
            shipped = self._owed[name]
            if getattr(item, "backlog_cost", None) is not None:
                later = [(name, on) for on in rules.periods[t] if on > day]
                to_come = sum(rules.demand.get(key, 0) - decisions.lost.get(key, 0) for key in later)
                quota = shipped + to_come - decisions.waiting.get((name, t), 0)
                shipped = max(0, min(shipped, quota, self.stock(name, day) - wanted))
            is_needed = sum(covered.values()) < self._draws[name, day] + shipped + DUST
            require(is_needed or self._is_cut, f"a substitute for {name} is passed on")
            self._owed[name] -= shipped
            self._take(name, day, wanted + shipped - sum(covered.values()))

    def _take(self, name, day, wanted):
        for lot in self.shelf(name, day) if wanted > 0 else ():
            taken = min(wanted, lot.quantity)
            lot.quantity, wanted = lot.quantity - taken, wanted - taken
        require(wanted < 5 * DUST, f"{wanted:g} of {name} are missing on {day}, with no shortage listed")

    def _close_period(self, day):
        rules = self.rules
        for name, item in rules.items.items():
            self.cost["holding"] += item.holding_cost * self.stock(name, day)
            waiting = self.decisions.waiting.get((name, rules.period_of[day]), 0)
            require(abs(self._owed[name] - waiting) < 5 * DUST, f"the backlog of {name} on {day} is wrong")
            self.cost["backlog_penalty"] += waiting and waiting * item.backlog_cost
        for storage in rules.plant.storages:
            self.space[storage.name, day] = sum(
                lot.quantity * item.storage.get(storage.name, 0)
                for name, item in rules.items.items()
                for lot in self.lots[name]
                if rules.takes_space(name, lot, day)
            )
            fits = self.space[storage.name, day] < storage.capacity + 5 * DUST
            require(fits or self._is_cut or rules.may_be_overfull, f"{storage.name} is overfull on {day}")

    def variant(self, decisions, is_cut=False):
        try:
            return Walk(self.rules, decisions, is_cut)
        except Broken:
            return None

    def needless_runs(self):
        """Those that could be a batch smaller with no less demand served and no less safety stock."""
        for supply, quantity in self.decisions.quantities.items():
            item, rules = self.rules.items[supply.item], self.rules
            has_floor_within_periods = (item.safety_stock or item.safety_cover) and not rules.in_whole_periods
            if (
                supply.source is None
                and rules.plant.policy.ending_stock == "value"
                and not has_floor_within_periods
            ):
                cut = self.rules.products[supply.item].batch_size or min(quantity, 0.01)
                smaller = self.variant(self.decisions.with_quantities({supply: quantity - cut}), is_cut=True)
                if smaller and smaller.below_floor[supply.item] < self.below_floor[supply.item] + DUST:
                    yield supply

    def needlessly_late(self):
        """The orders and runs that would serve as well on their period's first day."""
        for supply, quantity in self.decisions.quantities.items():
            first = supply._replace(day=self.rules.periods[self.rules.period_of[supply.day]][0])
            if first not in self.decisions.quantities:
                moved = self.variant(self.decisions.with_quantities({supply: 0, first: quantity}))
                if moved and moved.objective < self.objective + 1e-7 and not any(moved.needless_runs()):
                    yield supply

    def false_shortages(self):
        """Demand with no price that is listed as short, though the plan's own supplies could serve more."""
        for (name, day), quantity in self.decisions.lost.items():
            lost = self.decisions.lost | {(name, day): max(0, quantity - 0.01)}
            unpriced = self.rules.items[name].shortage_cost is None
            if unpriced and quantity > 0.01 and self.variant(replace(self.decisions, lost=lost)):
                yield name, day
