"""The true optimum of a tiny plant, from a plain lot-by-day model of `plain_rules`.

Every open day has its own order and run, every lot has a variable for every day on which it can be used, and
one big number bounds all quantities. It is slow, and easy to check. It needs `safety_stock_cost` to be given,
and knows nothing of `expiry_risk`, of earlier plans, or of work orders that lack components.
"""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import highspy

from tests.model.plain_rules import Rules
from tests.model.plain_walk import DUST, Broken, Decisions, Walk

BIG = 2000
"""No order, run or lot of a tiny plant comes near this."""
LEAST = 1e-3
"""Stands in for "more than nothing"."""


class Optimum(NamedTuple):
    """The best objective, without open orders, lies between `at_least` and `at_most`.

    They differ where the cheapest plan makes something that nobody wants: `at_most` then comes from a plan
    that makes as little as it can.
    """

    shortage_goals: list[float]
    at_least: float
    at_most: float


def optimum(plant, forecast, inventory, seconds=60):
    """None for what this model leaves to the walk alone.

    That is given stock that may overfill a storage, expiry that is inherited from a substitute, and demand
    that could be served only by making more than is wanted, to empty a storage.
    """
    rules = Rules(plant, forecast, inventory)
    inherited = {part for p in plant.products if p.inherits_expiry for bill in p.bills for part in bill}
    if rules.may_be_overfull or any(m.substitutes and m.item in inherited for m in plant.materials):
        return None
    model = PlainModel(rules, seconds)
    goals = [model.settle(goal) for goal in rules.shortage_goals(model.lost_by_item)]
    at_least = at_most = model.minimise(model.cost)
    if any(Walk(rules, model.decisions(), is_cut=True).needless_runs()):
        for amount, value in [(amount, model.value(amount)) for amount in model.misses]:
            model.highs.addConstr(amount <= value + 1e-7)
        model.settle(total(q for supply, q in model.quantities.items() if supply.source is None))
        at_most = model.minimise(model.cost)
        if any(Walk(rules, model.decisions(), is_cut=True).needless_runs()):
            return None
    return Optimum(goals, at_least, at_most)


def total(terms):
    return highspy.Highs.qsum(terms, highspy.highs_linear_expression())


class PlainModel:
    def __init__(self, rules, seconds):
        self.rules, self.highs = rules, highspy.Highs()
        self.highs.silent()
        options = {"mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-8, "time_limit": float(seconds)}
        # With presolve, HiGHS has cut off the optimum of such models.
        for name, value in (options | {"presolve": "off", "threads": 1}).items():
            self.highs.setOptionValue(name, value)
        self.lots = {name: list(lots) for name, lots in rules.lots.items()}
        self.quantities, self.is_on, self.picked, self.substituted = {}, {}, defaultdict(dict), {}
        self.lost, self.waiting, self.misses, self.costs = {}, {}, [], []
        self.lost_by_item = defaultdict(highspy.highs_linear_expression)
        self.needs, self.deliveries, self.switch_of = defaultdict(list), defaultdict(list), {}
        self.ordered_picking = set()
        for supply in rules.supplies:
            self.add_supply(supply)
        self.add_limits()
        self.add_needs()
        for name in sorted(rules.items, key=rules.depth):
            self.add_lots_of_runs(name)
            self.add_stock(name)
        self.add_storages()
        self.cost = total(self.costs)

    # Orders and runs

    def add_supply(self, supply):
        highs, terms = self.highs, self.rules.terms(supply.item, supply.source)
        prices, amounts, switches = self.rules.prices(supply), [], []
        for (least, price), (below, _) in zip(prices, [*prices[1:], (BIG, 0)], strict=True):
            amounts.append(amount := highs.addVariable(0, BIG))
            switches.append(is_on := highs.addBinary())
            highs.addConstr(amount <= (below - LEAST / 10) * is_on)
            highs.addConstr(amount >= max(least, getattr(terms, "min_order", 0)) * is_on)
            self.costs.append(price * amount)
            if supply.source is not None:
                self.lots[supply.item].append(lot := self.rules.lot_of(supply, amount, price))
                self.switch_of[lot] = is_on
                self.deliveries[terms.supplier, supply.day].append((price * amount, is_on))
        self.quantities[supply], self.is_on[supply] = total(amounts), total(switches)
        highs.addConstr(self.is_on[supply] <= 1)
        if terms.batch_size:
            highs.addConstr(
                total(amounts) == terms.batch_size * highs.addIntegral(0, BIG // terms.batch_size)
            )
        self.costs.append(total(switches) * (terms.setup_cost if supply.source is None else terms.order_cost))

    def add_limits(self):
        rules, highs, ordered = self.rules, self.highs, defaultdict(list)
        for supply, quantity in self.quantities.items():
            if supply.source is not None:
                ordered[supply.item, supply.source, rules.period_of[supply.day]].append(quantity)
        for (name, source, _), quantities in ordered.items():
            if (most := rules.terms(name, source).max_order) is not None:
                highs.addConstr(total(quantities) <= most)
        for _, days, most, loads in rules.capacities():
            runs = [(s, *loads[s.item]) for s in self.quantities if s.item in loads and s.day in days]
            used = (per * self.quantities[s] + setup * self.is_on[s] for s, per, setup in runs)
            highs.addConstr(total(used) <= most)
        for key, orders in self.deliveries.items():
            supplier = rules.supplier(key[0])
            if supplier.order_cost or supplier.min_order_value:
                comes, least = highs.addBinary(), supplier.min_order_value - rules.on_order.get(key, 0)
                for _, is_on in orders:
                    highs.addConstr(is_on <= comes)
                highs.addConstr(total(value for value, _ in orders) >= least * comes)
                self.costs.append(supplier.order_cost * (key not in rules.on_order) * comes)

    def add_lots_of_runs(self, name):
        for supply in (s for s in self.quantities if s.item == name and s.source is None):
            lot = self.rules.lot_of(supply, self.quantities[supply], self.rules.items[name].unit_cost)
            self.switch_of[lot] = self.is_on[supply]
            inherits = self.rules.items[name].inherits_expiry
            self.lots[name] += self.with_inherited_expiry(supply, lot) if inherits else [lot]

    def with_inherited_expiry(self, supply, lot):
        """One lot for each possible expiry. The right one is the first of which a component has stock."""
        highs, day, stock = self.highs, supply.day, defaultdict(list)
        for part in self.rules.bill(supply.item, day):
            self.order_picking(part, every_day=True)
            for inside in self.lots[part]:
                if self.rules.is_usable(part, inside, day) and inside.turn[0] < lot.turn[0]:
                    stock[inside.expires_on].append(self.left(inside, date.fromordinal(day.toordinal() - 1)))
        lots, choices = [], []
        for expiry in [*stock, lot.expires_on]:
            lots.append(replace(lot, quantity=highs.addVariable(), expires_on=expiry))
            choices.append(chosen := highs.addBinary())
            self.switch_of[lots[-1]] = chosen
            highs.addConstr(lots[-1].quantity <= BIG * chosen)
            sooner = [left for on in stock if on < (expiry or date.max) for left in stock[on]]
            highs.addConstr(total(sooner) <= BIG * (1 - chosen))
            if expiry in stock:
                highs.addConstr(total(stock[expiry]) >= LEAST * chosen)
        highs.addConstr(total(choices) == self.is_on[supply])
        highs.addConstr(total(each.quantity for each in lots) == lot.quantity)
        return lots

    # Stock

    def add_needs(self):
        rules = self.rules
        runs = [(s.item, s.day, quantity) for s, quantity in self.quantities.items() if s.source is None]
        for name, day, quantity in runs + rules.work_orders:
            for part, per in rules.bill(name, day).items() if day in rules.period_of else ():
                self.needs[part, day].append(per * quantity)
        for name in rules.items:
            self.add_shipments(name)
        for (name, day), need in [(key, total(needs)) for key, needs in self.needs.items()]:
            uses = {
                other: self.highs.addVariable() for other in getattr(rules.items[name], "substitutes", ())
            }
            for other, use in uses.items():
                self.substituted[name, other, day] = use
                self.needs[name, day].append(-1 * use)
                self.needs[other, day].append(use)
            self.highs.addConstr(total(uses.values()) - need <= 0)

    def add_shipments(self, name):
        rules, highs, item = self.rules, self.highs, self.rules.items[name]
        backlog_cost, owed = getattr(item, "backlog_cost", None), total([])
        for day in rules.days:
            if demand := rules.demand.get((name, day)):
                self.lost[name, day] = lost = highs.addVariable(0, demand)
                self.lost_by_item[name] += lost
                self.costs.append((item.shortage_cost or 0) * lost)
                owed = owed + demand - lost
                if item.shortage_cost is not None:
                    self.misses.append(lost)
            if demand or (backlog_cost is not None and day == rules.counted_on(day)):
                shipped, rest = highs.addVariable(), highs.addVariable(0, BIG * (backlog_cost is not None))
                highs.addConstr(owed == shipped + rest)
                self.needs[name, day].append(shipped)
                owed = total([rest])
            if backlog_cost is not None and day in rules.ends:
                self.waiting[name, rules.period_of[day]] = owed
                self.costs.append(backlog_cost * owed)
                self.misses.append(owed)
        highs.addConstr(owed <= 0)

    def left(self, lot, day=date.max):
        return total([lot.quantity, *(-1 * pick for on, pick in self.picked[lot].items() if on <= day)])

    def stock(self, name, day):
        return total(self.left(lot, day) for lot in self.lots[name] if self.rules.is_usable(name, lot, day))

    def add_stock(self, name):
        rules, highs, item = self.rules, self.highs, self.rules.items[name]
        for day in (day for day in rules.days if (name, day) in self.needs):
            shelf = [lot for lot in self.lots[name] if rules.is_usable(name, lot, day)]
            for lot in shelf:
                self.picked[lot][day] = highs.addVariable()
            highs.addConstr(total(self.picked[lot][day] for lot in shelf) == total(self.needs[name, day]))
            # Where only demand draws on it, this says nothing new, but shortens the solve.
            if (
                len(self.needs[name, day]) == 1
                and (name, day) in rules.demand
                and (name, 0) not in self.waiting
            ):
                for lot in (lot for lot in shelf if lot in self.switch_of):
                    highs.addConstr(self.picked[lot][day] <= rules.demand[name, day] * self.switch_of[lot])
        for lot in self.lots[name]:
            highs.addConstr(self.left(lot) >= 0)
            price = item.disposal_cost * bool(rules.dispose_on(lot)) - rules.ending_value(name, lot)
            self.costs.append(price * self.left(lot))
        self.costs += [item.holding_cost * self.stock(name, day) for day in rules.ends]
        for day, floor, share in rules.safety_floors(name):
            self.misses.append(missing := highs.addVariable())
            highs.addConstr(self.stock(name, day) + missing >= floor)
            self.costs.append(share * item.safety_stock_cost * missing)

    def add_storages(self):
        for storage in self.rules.plant.storages:
            for day in self.rules.ends:
                taken = (
                    item.storage[storage.name] * self.left(lot, day)
                    for name, item in self.rules.items.items()
                    for lot in self.lots[name]
                    if storage.name in item.storage and self.rules.takes_space(name, lot, day)
                )
                self.highs.addConstr(total(taken) <= storage.capacity)

    def order_picking(self, name, every_day):
        """While a lot has something left, none that comes after it has been touched since it was there."""
        for lot in self.lots[name]:
            days = list(self.picked[lot])
            for day in days if every_day else days[-1:]:
                later = [x for x in self.lots[name] if x.turn > lot.turn]
                picks = [p for x in later for on, p in self.picked[x].items() if days[0] <= on <= day]
                if picks and (lot, day) not in self.ordered_picking:
                    self.ordered_picking.add((lot, day))
                    has_some_left = self.highs.addBinary()
                    self.highs.addConstr(self.left(lot, day) <= BIG * has_some_left)
                    self.highs.addConstr(total(picks) <= BIG * (1 - has_some_left))

    # Solving

    def settle(self, goal):
        """Minimises it, and holds it there."""
        best = self.minimise(goal, is_cost=False)
        self.highs.addConstr(goal <= best + 1e-7)
        return best

    def minimise(self, goal, is_cost=True):
        """The order of picking takes many binaries, so they are added only if the walk shows the need."""
        for every_day in (False, True, None):
            self.highs.minimize(goal)
            status = self.highs.getModelStatus()
            if status == highspy.HighsModelStatus.kTimeLimit:
                raise TimeoutError("the plain model is too slow for this plant")
            assert status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty), status
            self.solution = self.highs.getSolution().col_value
            if self.rules.plant.policy.picking == "free" or self.walks_alike(is_cost):
                break
            assert every_day is not None or self.rules.has_open_timing, "the plain walk and model disagree"
            for name in self.rules.items if every_day is not None else ():
                self.order_picking(name, every_day)
        return self.value(goal)

    def walks_alike(self, is_cost):
        try:
            walk = Walk(self.rules, self.decisions())
        except Broken:
            return False
        return not is_cost or abs(walk.objective - self.value(self.cost)) < 1e-3

    def value(self, amount):
        amount = total([amount])
        return (amount.constant or 0) + sum(
            factor * self.solution[column] for column, factor in zip(amount.idxs, amount.vals, strict=True)
        )

    def decisions(self):
        parts = (self.quantities, self.lost, self.waiting, self.substituted)
        values = ({key: self.value(amount) for key, amount in part.items()} for part in parts)
        return Decisions(*({key: q for key, q in part.items() if q > DUST / 10} for part in values))
