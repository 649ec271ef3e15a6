"""The shelf-life MILP, written once for every solver. docs/model.md has it in words and in mathematics."""

from collections.abc import Callable, Collection
from dataclasses import replace
from enum import IntEnum
from math import inf, isfinite

import numpy as np

from shelfplan.planning.problem import Fate, Flags, Floats, Problem, Solution
from shelfplan.planning.replay import Replay
from shelfplan.solving.milp.linear import Program, ProgramBuilder, Terms, Vector, scaled, value_of
from shelfplan.solving.milp.ranges import least_supply, most_supply, unavoidable_cost
from shelfplan.solving.milp.slot_rows import ItemSlots
from shelfplan.solving.milp.stock_rows import ItemStock


class Goal(IntEnum):
    """The parts of `Score`, which are minimised one after another."""

    OVERFLOW = 0
    SHORTAGE = 1
    THAWED = 2
    OBJECTIVE = 3


class Abandoned(Exception):
    """There is no time left to finish building the model."""


class Formulation:
    """Minimises `goal` among the plans that do as well as `best` on every earlier goal.

    Picking is free, which is a relaxation, except for the items in `fefo_items`.
    """

    def __init__(
        self,
        problem: Problem,
        best: Replay,
        goal: Goal,
        fefo_items: Collection[int] = (),
        give_up: Callable[[], bool] = lambda: False,
    ) -> None:
        self.problem, self.goal = problem, goal
        self._builder = ProgramBuilder()
        self._goals: dict[Goal, Terms] = {each: [] for each in Goal}
        self._limit = {each: best.score[each] if each <= goal else inf for each in Goal}
        self._start = best.solution.quantity
        self._most = np.maximum(most_supply(problem), self._start)
        self._least = least_supply(problem, self._limit[Goal.SHORTAGE])
        self._slots: list[ItemSlots] = []
        self._quantity: list[list[Terms]] = []
        self._is_on: list[list[Terms]] = []
        self._unserved: list[list[Terms]] = []
        self._stocks: list[ItemStock] = []
        for item in range(len(problem.items)):
            if give_up():
                raise Abandoned
            self._add_slots(item)
            self._add_stability(item)
            self._add_stock(item, item in fefo_items)
        self._add_resources()
        self._add_storages()
        for earlier in list(Goal)[:goal]:
            self._builder.row(self._goals[earlier], upper=self._limit[earlier] * (1 + 1e-12))
        offset = unavoidable_cost(problem) if goal is Goal.OBJECTIVE else 0
        self.program = self._builder.minimising(self._goals[goal], offset)
        self.fine = np.zeros_like(self.program.integer)
        """The columns that count fine batches, such as single pieces."""
        self.fine[[q[0][0] for s in self._slots if s.batch and not s.coarse for q in s.quantity if q]] = True

    def _charge(self, terms: Terms, price: float) -> None:
        if price:
            self._goals[Goal.OBJECTIVE] += scaled(terms, float(price))

    def _add_slots(self, item: int) -> None:
        ranges = (table[item].tolist() for table in (self._most, self._least, self._start))
        slots = ItemSlots(self._builder, self.problem, item, *ranges)
        if self.goal is Goal.OBJECTIVE:
            slots.add_cover_cuts()
        for quantity, is_on in zip(slots.quantity, slots.is_on, strict=True):
            self._charge(quantity, self.problem.unit_cost[item])
            self._charge(is_on, self.problem.fixed_cost[item])
        self._slots.append(slots)
        self._quantity.append(slots.quantity)
        self._is_on.append(slots.is_on)

    def _add_stability(self, item: int) -> None:
        """A published order is kept, or its change is charged and, if it is frozen, counted."""
        problem, builder = self.problem, self._builder
        for slot in np.flatnonzero((problem.change_cost[item] > 0) | problem.frozen[item]).tolist():
            quantity, published = self._quantity[item][slot], float(problem.previous[item, slot])
            if problem.frozen[item, slot] and self._limit[Goal.THAWED] == 0:
                builder.row(quantity, published, published)
                continue
            if not quantity:
                continue
            changed = self._is_on[item][slot]
            if published or not changed:
                changed = [
                    (builder.binary(not np.isclose(self._start[item, slot], published, 1e-9, 1e-7)), 1.0)
                ]
                builder.row(quantity + scaled(changed, published - self._most[item, slot]), upper=published)
                if published:
                    builder.row(quantity + scaled(changed, published), lower=published)
            self._charge(changed, problem.change_cost[item, slot])
            if problem.frozen[item, slot]:
                self._goals[Goal.THAWED] += changed

    def _add_stock(self, item: int, force_fefo: bool) -> None:
        """Production and demand draw on stock, and safety stock is a soft floor under what is left."""
        problem, builder = self.problem, self._builder
        unserved = self._add_unserved(item)
        drawn = [scaled(terms, -1) for terms in unserved]
        for parent, per in problem.parents[item]:
            for period, terms in enumerate(self._quantity[parent]):
                drawn[period] += scaled(terms, per)
        stock = ItemStock(builder, problem, item, self._quantity[item], self._most[item].tolist())
        stock.balance(drawn, problem.demand[item].tolist(), force_fefo)
        self._stocks.append(stock)
        self._unserved.append(unserved)
        self._charge(stock.cost, 1)
        for period in range(problem.periods) if problem.safety_stock[item] else ():
            missing = [(builder.variable(), 1.0)]
            builder.row(stock.stock(period) + missing, lower=problem.safety_stock[item])
            self._charge(missing, problem.safety_cost[item])

    def _add_unserved(self, item: int) -> list[Terms]:
        """By period, demand less shipments: what is lost, plus the growth of the backlog."""
        problem, builder = self.problem, self._builder
        price, may_wait = problem.shortage_cost[item], isfinite(problem.backlog_cost[item])
        unserved: list[Terms] = []
        waited: Terms = []
        for period, demand in enumerate(problem.demand[item].tolist()):
            lost: Terms = []
            waits: Terms = []
            if demand and (isfinite(price) or self._limit[Goal.SHORTAGE] > 0):
                lost = [(builder.variable(demand), 1.0)]
                self._charge(lost, price) if isfinite(price) else self._goals[Goal.SHORTAGE].extend(lost)
            if may_wait and period < problem.periods - 1 and (demand or waited):
                waits = [(builder.variable(), 1.0)]
                self._charge(waits, problem.backlog_cost[item])
            unserved.append(lost + waits + scaled(waited, -1))
            if waits:
                builder.row(unserved[-1], upper=demand)
            waited = waits
        return unserved

    def _add_resources(self) -> None:
        problem = self.problem
        for resource, capacity in enumerate(problem.capacity.tolist()):
            uses, setup_uses = problem.uses[:, resource], problem.setup_uses[:, resource]
            users = np.flatnonzero(uses + setup_uses).tolist()
            for period, limit in enumerate(capacity):
                load = [term for i in users for term in scaled(self._quantity[i][period], uses[i])]
                setups = [term for i in users for term in scaled(self._is_on[i][period], setup_uses[i])]
                self._builder.row(load + setups, upper=limit)

    def _add_storages(self) -> None:
        problem = self.problem
        for storage, room in enumerate(problem.room.tolist()):
            space = problem.space[:, storage]
            stored = np.flatnonzero(space).tolist()
            for period, limit in enumerate(room):
                taken = [term for i in stored for term in scaled(self._stocks[i].stock(period), space[i])]
                overflow = [(self._builder.variable(), 1.0)] if self._limit[Goal.OVERFLOW] > 0 else []
                self._goals[Goal.OVERFLOW] += overflow
                self._builder.row(taken + scaled(overflow, -1), upper=limit)

    def holding(self, free: Flags) -> Program:
        """The program with the starting plan's quantities held, except in the `free` slots."""
        program = self.program
        lower, upper = program.lower.copy(), program.upper.copy()
        row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
        for item, slots in enumerate(self._slots):
            for slot in np.flatnonzero(~free[item] & (self._most[item] > 0)).tolist():
                start = self._start[item, slot]
                for column, _ in slots.is_on[slot]:
                    lower[column] = upper[column] = start > 0
                if slots.coarse:
                    row = slots.floor_rows[slot]
                    row_lower[row] = row_upper[row] = start - slots.least * (slots.has_switch and start > 0)
                else:
                    column, batch = slots.quantity[slot][0]
                    lower[column] = upper[column] = round(start / batch) if slots.batch else start
        return replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def breaking_ties(self, objective: float) -> Program:
        """Of the plans that are no worse, the one that supplies least and latest, and falls short latest."""
        periods, terms = self.problem.periods, []
        self._builder.row(self._goals[Goal.OBJECTIVE], upper=objective - self.program.offset + 1e-7)
        for item, most in enumerate(self._most.max(axis=1).tolist()):
            for period in range(periods):
                weight = 1 + (periods - period) / periods
                terms += scaled(self._quantity[item][period], weight / (most or 1))
                terms += scaled(self._unserved[item][period], 100 * weight / (most or 1))
        return self._builder.minimising(terms)

    def solution(self, values: Vector) -> Solution:
        values = np.where(self.program.integer, np.round(values), values)
        quantity = _values(self._quantity, values)
        switched_off = np.array(
            [[bool(on) and not value_of(on, values) for on in own] for own in self._is_on]
        )
        # Sums of solver output carry noise, and a switch at 1e-6 can let a trickle through.
        quantity = np.where(switched_off | (quantity < 1e-7), 0, np.minimum(quantity, self.problem.most))
        shipped = None
        if any(terms for own in self._unserved for terms in own):
            shipped = np.maximum(0, self.problem.demand - _values(self._unserved, values))
        set_aside: dict[tuple[int, int, Fate], float] = {}
        for item, stock in enumerate(self._stocks) if self.problem.plant.policy.picking == "free" else ():
            for supply in stock.supplies:
                if (unused := value_of(supply.unused, values)) > 1e-7:
                    key = (item, *supply.grade)
                    set_aside[key] = set_aside.get(key, 0) + unused
        return Solution(quantity, shipped, set_aside)

    def items_picked_otherwise(self, values: Vector, replayed: Replay) -> set[int]:
        """The items whose stock in the model is not what the warehouse's picking leaves."""
        periods = range(self.problem.periods)
        stock = _values([[own.stock(period) for period in periods] for own in self._stocks], values)
        return set(np.flatnonzero(~np.isclose(stock, replayed.stock, 1e-7, 1e-5).all(axis=1)).tolist())


def _values(table: list[list[Terms]], values: Vector) -> Floats:
    return np.array([[value_of(terms, values) for terms in row] for row in table])
