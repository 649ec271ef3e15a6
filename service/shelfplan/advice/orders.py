"""Writes out the recommended orders, each with what it serves and what shaped it."""

from collections.abc import Collection, Iterator

import numpy as np

from shelfplan.advice.figures import Dates, Finding, amount, days_in, duration, listed, number, sentence, tidy
from shelfplan.advice.limits import OwnLimits
from shelfplan.advice.listing import OrderIds
from shelfplan.advice.pegging import Peg, Pegs
from shelfplan.advice.shaping import Shaper
from shelfplan.advice.shortages import days_short
from shelfplan.messages.outputs import Cause, Order
from shelfplan.messages.plant import Material, Product
from shelfplan.planning.problem import Problem, Role
from shelfplan.planning.replay import Replay
from shelfplan.planning.shelf import draw_down
from shelfplan.planning.tolerances import SLIVER

_MOST_CLAUSES = 3
_TOLD_FIRST = frozenset(
    {
        "stockout_chance",
        "lead_time",
        "freeze_broken",
        "price_break",
        "min_order_value",
        "source",
        "substitute",
    }
)
_TOLD_LAST = frozenset({"shelf_life", "min_remaining_life", "carried_over", "order_cost", "storage"})


class OrderWriter:
    def __init__(self, problem: Problem, replay: Replay, pegs: Pegs, late_items: Collection[int]) -> None:
        self._problem, self._replay, self._pegs, self._late_items = problem, replay, pegs, late_items
        self._names, self._dates = [item.item for item in problem.items], Dates(problem.calendar.today)
        self._days = [problem.calendar.date_of(day) for day in range(problem.calendar.days)]
        self._suppliers = {supplier.name: supplier for supplier in problem.plant.suppliers}
        self._causes: dict[tuple[str, str | None, float | None], Cause] = {}
        self._notable = {
            i: item
            for i, item in enumerate(problem.items)
            if isinstance(item, Product) and (item.yield_ < 1 or item.bom_changes or item.inherits_expiry)
        }

    def orders(self, ids: OrderIds) -> list[Order]:
        problem, orders, limits = self._problem, [], OwnLimits(self._problem, self._replay)
        for i in np.flatnonzero(problem.bought).tolist():
            own = problem.options.of(i)
            if planned := (own.start + np.flatnonzero(self._replay.solution.quantity[own])).tolist():
                shaper = Shaper(problem, self._replay, limits, i, self._late_items)
                orders += [self._order(i, o, ids[o], shaper, o == planned[0]) for o in planned]
        return sorted(orders, key=lambda order: (order.order_on, order.due_on, order.item))

    def _order(self, i: int, option: int, id: str, shaper: Shaper, is_first: bool) -> Order:
        problem, peg, terms = self._problem, self._pegs[option], self._problem.terms(option)
        assert isinstance(terms, Material)
        names, days, quantity = self._names, self._days, tidy(peg.history.lot.quantity)
        price, supplier = float(self._replay.prices[option]), self._suppliers.get(terms.supplier or "")
        findings = [*shaper.findings(option, peg.history), *self._in_use(terms, peg)]
        findings.sort(key=lambda found: (found.code in _TOLD_LAST) - (found.code in _TOLD_FIRST))
        placed, why = int(problem.options.placed[option]), sentence(findings, _MOST_CLAUSES)
        when = f"on {self._dates[placed]}" if placed else "today"
        return Order.model_validate(
            {
                "id": id,
                "item": terms.item,
                "name": terms.name,
                "quantity": quantity,
                "unit": terms.unit,
                "supplier": terms.supplier,
                "purchase_unit": terms.purchase_unit or terms.unit,
                "purchase_quantity": tidy(quantity / terms.purchase_factor),
                "purchase_price": tidy(
                    price * terms.purchase_factor * (supplier.exchange_rate if supplier else 1)
                ),
                "currency": (supplier and supplier.currency) or problem.plant.currency,
                "order_on": days[placed],
                "due_on": days[problem.options.day[option]],
                "cost": tidy(quantity * price + terms.order_cost),
                "reason": f"Order {amount(quantity, terms)} {when}: "
                f"{self._need(i, peg, is_first, placed)}{self._wait(terms)}. "
                f"{self._purpose(i, peg)}{'; ' * bool(why)}{why}.",
                "causes": [self._cause(finding) for finding in findings],
                "serves": [
                    {
                        "item": names[use.item],
                        "date": days[use.first_day],
                        "quantity": tidy(use.quantity, quantity),
                        "kind": "demand" if use.option is None else "production",
                    }
                    for use in peg.uses
                ],
                "demand": [
                    {
                        "item": names[end],
                        "first_on": days[first],
                        "last_on": days[last],
                        "quantity": tidy(part, quantity),
                    }
                    for end, first, last, part in peg.demand
                ],
            }
        )

    def _cause(self, finding: Finding) -> Cause:
        code, subject, value = key = finding[:3]
        if key not in self._causes:
            self._causes[key] = Cause(code=code, subject=subject, value=value)
        return self._causes[key]

    def _need(self, i: int, peg: Peg, is_first: bool, placed: int) -> str:
        lot, dates = peg.history.lot, self._dates
        needed = (
            f"it is needed on {dates[peg.uses[0].first_day]}"
            if peg.uses
            else f"it comes on {dates[lot.arrives]}"
        )
        if is_first:
            return self._runs_out(i, peg, needed, placed)
        if peg.uses:
            step, taken = peg.history.picks[0]
            if self._replay.stock[step] <= lot.quantity * (1 + SLIVER) - taken:
                return f"earlier supply is gone by {dates[peg.uses[0].first_day]}"
        return needed

    def _runs_out(self, i: int, peg: Peg, needed: str, placed: int) -> str:
        """How far stock and open orders would go alone. A reason may stand for days, so it dates them."""
        problem, replay, item, own = (
            self._problem,
            self._replay,
            self._problem.items[i],
            self._problem.steps.of(i),
        )
        need = (replay.consumed[own] + replay.shipped[own]).tolist()
        unmet = draw_down(problem.lots[i], own, need).unmet
        n = next((n for n, missing in enumerate(unmet) if missing), len(need) - 1)
        step = own.start + n
        given = [lot for lot in problem.lots[i] if lot.first <= min(step, lot.last)]
        on_hand = tidy(sum(lot.quantity for lot in given if lot.order is None))
        on_order = tidy(sum(lot.quantity for lot in given if lot.order is not None))
        stock = (
            f"{amount(on_hand, item) if on_hand else 'none'} on hand and "
            f"{amount(on_order, item) if on_order else 'none'} on order"
        ) + f" as of {self._dates[0]}" * bool(placed)
        if not given or not unmet[n] or i in self._late_items:
            return f"with {stock}, {needed}"
        if replay.consumed[step] or replay.lost[step] or not problem.steps.demand[step]:
            first_day = int(problem.steps.first_day[step])
            days = (
                use.first_day
                for use in peg.uses
                if first_day <= use.first_day <= problem.steps.last_day[step]
            )
            day = next(days, first_day)
        else:
            day, _ = next(days_short(problem, step, unmet[n]))
        is_all_used = on_hand + on_order <= (sum(need[: n + 1]) - unmet[n]) * (1 + SLIVER)
        return f"{stock} {'run out on' if is_all_used else 'run out or expire by'} {self._dates[day]}"

    def _wait(self, terms: Material) -> str:
        waits = [
            f"{what} takes {duration(span)}"
            for what, span in (("delivery", terms.lead_time), ("release", terms.release_time))
            if days_in(span, self._days[0])
        ]
        return f", and {' and '.join(waits)}" if waits else ""

    def _purpose(self, i: int, peg: Peg) -> str:
        if not peg.uses:
            return "Nothing within the horizon draws on it"
        takers = set()
        for item, is_demand in {(use.item, use.option is None) for use in peg.uses}:
            name = self._names[item]
            if is_demand:
                takers.add("its own demand" if name == self._names[i] else f"demand for {name}")
            else:
                takers.add(
                    f"work orders for {name}" if int(self._problem.role[item]) == Role.WORK_ORDERS else name
                )
        first, last = peg.uses[0].first_day, max(use.last_day for use in peg.uses)
        when = f"for {last - first + 1} days" if last > first else "on that day"
        return f"It covers {listed(sorted(takers))} {when}"

    def _in_use(self, terms: Material, peg: Peg) -> Iterator[Finding]:
        """What the products that take it add to the story. Each kind is told once."""
        names, lot = self._names, peg.history.lot
        if terms.release_time:
            yield Finding("release_time", terms.item, days_in(terms.release_time, self._days[0]), "")
        if stands_in := [(use.in_place_of, use.quantity) for use in peg.uses if use.in_place_of is not None]:
            pool = stands_in[0][0]
            total = tidy(sum(quantity for other, quantity in stands_in if other == pool), lot.quantity)
            yield Finding(
                "substitute", names[pool], None, f"{amount(total, terms)} stands in for {names[pool]}"
            )
        found: dict[str, Finding] = {}
        for use in peg.uses if self._notable else ():
            if use.option is None or not (product := self._notable.get(use.item)):
                continue
            name = product.item
            if product.yield_ < 1 and "yield" not in found:
                lost = sum(u.quantity for u in peg.uses if u.item == use.item) * (1 - product.yield_)
                text = (
                    f"{amount(tidy(lost, lot.quantity), terms)} makes up for {name}'s yield of "
                    f"{number(tidy(100 * product.yield_))}%"
                )
                found["yield"] = Finding("yield", name, product.yield_, text)
            day = self._days[use.first_day]
            if changes := [c for c in product.bom_changes if self._days[0] < c.valid_from <= day]:
                change = max(changes, key=lambda change: change.valid_from)
                if (per := change.bom.get(terms.item)) and per != product.bom.get(terms.item):
                    since = self._dates.of(change.valid_from)
                    text = f"from {since} a unit of {name} takes {amount(per, terms)}"
                    found.setdefault("bom_change", Finding("bom_change", name, per, text))
            made = self._pegs[use.option].history.lot
            if made.expires == lot.expires < self._problem.options.expires[use.option]:
                text = f"{name} inherits its expiry of {self._dates[lot.expires]}"
                found.setdefault("inherits_expiry", Finding("inherits_expiry", name, None, text))
        yield from found.values()
