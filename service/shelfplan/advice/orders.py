"""Writes out the recommended orders, each with what it serves and what shaped it."""

from collections.abc import Collection
from typing import Any

import numpy as np

from shelfplan.advice.figures import days, days_in, duration, listed, tidy
from shelfplan.advice.listing import OrderIds
from shelfplan.advice.pegging import Peg, Pegs
from shelfplan.advice.shaping import Influence, Shaper
from shelfplan.messages.outputs import Cause, Order
from shelfplan.messages.plant import Material
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay


class OrderWriter:
    def __init__(self, problem: Problem, replay: Replay, pegs: Pegs, late_items: Collection[int]) -> None:
        self._problem, self._replay, self._pegs, self._late_items = problem, replay, pegs, late_items
        self._names = [item.item for item in problem.items]
        self._days = [start.isoformat() for start in problem.calendar.starts]
        self._last_days = [end.isoformat() for end in problem.calendar.ends]
        self._suppliers = {supplier.name: supplier for supplier in problem.plant.suppliers}
        self._causes: dict[tuple[str, str | None, float | None], Cause] = {}

    def orders(self, ids: OrderIds) -> list[Order]:
        orders = []
        for i, item in enumerate(self._problem.items):
            slots = np.flatnonzero(self._replay.solution.quantity[i]).tolist()
            if slots and isinstance(item, Material):
                shaper, terms = Shaper(self._problem, self._replay, i, self._late_items), self._terms(item)
                orders += [self._order(i, item, slot, ids[i, slot], shaper, terms) for slot in slots]
        return sorted(orders, key=lambda order: (order.order_on, order.due_on, order.item))

    def _terms(self, item: Material) -> dict[str, Any]:
        supplier = self._suppliers.get(item.supplier or "")
        rate = supplier.exchange_rate if supplier else 1
        return {
            "item": item.item,
            "unit": item.unit,
            "supplier": item.supplier,
            "purchase_unit": item.purchase_unit or item.unit,
            "purchase_price": tidy(item.unit_cost * item.purchase_factor * rate),
            "currency": (supplier and supplier.currency) or self._problem.plant.currency,
        }

    def _order(
        self, i: int, item: Material, slot: int, id: str, shaper: Shaper, terms: dict[str, Any]
    ) -> Order:
        peg, dates = self._pegs[i, slot], self._problem.slots[i][slot]
        names, starts, quantity = self._names, self._problem.calendar.starts, tidy(peg.history.lot.quantity)
        influences = {
            influence.code: influence for influence in shaper.influences(slot, peg.history)
        }.values()
        sentences = [self._purpose(i, peg), *(influence.text for influence in influences)]
        if days_in(item.lead_time, starts[0]):
            sentences.append(f"Order by {dates.start_on}: the lead time is {duration(item.lead_time)}.")
        return Order.model_validate(
            {
                **terms,
                "id": id,
                "quantity": quantity,
                "purchase_quantity": tidy(quantity / item.purchase_factor),
                "order_on": dates.start_on,
                "due_on": dates.window.arrives_on,
                "cost": tidy(quantity * item.unit_cost + item.order_cost),
                "reason": " ".join(sentences),
                "causes": [self._cause(influence) for influence in influences],
                "serves": [
                    {
                        "item": names[taker],
                        "date": starts[period],
                        "quantity": tidy(taken, quantity),
                        "kind": "demand" if taker == i else "production",
                    }
                    for taker, period, taken in peg.uses
                ],
                "demand": [
                    {
                        "item": names[end],
                        "first_on": starts[first],
                        "last_on": self._problem.calendar.ends[last],
                        "quantity": tidy(part, quantity),
                    }
                    for end, first, last, part in peg.demand
                ],
            }
        )

    def _cause(self, influence: Influence) -> Cause:
        code, subject, value = key = influence[:3]
        if key not in self._causes:
            self._causes[key] = Cause(code=code, subject=subject, value=value)
        return self._causes[key]

    def _purpose(self, i: int, peg: Peg) -> str:
        if not peg.uses:
            return "No production or demand within the horizon draws on it."
        runs = [use for use in peg.uses if use[0] != i]
        # A run has one date, but demand lasts to its period's end.
        last_days = self._days if len(runs) == len(peg.uses) else self._last_days
        when = days(self._days[peg.uses[0][1]], last_days[peg.uses[-1][1]])
        if not runs:
            return f"For its own demand {when}."
        made = listed(sorted({self._names[taker] for taker, _, _ in runs}))
        purpose = f"For production of {made}{', and its own demand,' * (len(runs) < len(peg.uses))} {when}"
        if behind := [served for served in peg.demand if served[0] != i]:
            ends = listed(sorted(self._names[served[0]] for served in behind))
            first, last = min(served[1] for served in behind), max(served[2] for served in behind)
            span = days(self._days[first], self._last_days[last])
            return f"{purpose}, which serves demand for {ends} {span}."
        return f"{purpose}, which goes into stock."
