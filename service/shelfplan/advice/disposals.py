"""Finds what expires unused, says why, and prices it."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from shelfplan.advice.figures import amount, days_in, duration, listed, money, tidy
from shelfplan.advice.listing import OrderIds, source_order
from shelfplan.advice.shaping import Influence, Shaper
from shelfplan.messages.outputs import Cause, Disposal
from shelfplan.planning.calendar import DAY
from shelfplan.planning.problem import Fate, Problem
from shelfplan.planning.replay import LotHistory, Replay
from shelfplan.planning.requirements import rolled_up

_MAKES_SURPLUS = ("safety_stock", "min_order", "batch_size", "freeze", "change_threshold")


class Waste(NamedTuple):
    """One disposal, before it has an id."""

    item: str
    lot: str | None
    order: str | None
    dispose_on: date


def find_waste(problem: Problem, replay: Replay, ids: OrderIds) -> dict[Waste, list[LotHistory]]:
    """The free, held and blocked parts of one lot go together."""
    waste: dict[Waste, list[LotHistory]] = defaultdict(list)
    for i, histories in enumerate(replay.lots):
        for history in histories:
            lot, expires_on = history.lot, history.lot.window.expires_on
            if history.left and lot.window.fate is Fate.DISPOSED and expires_on:
                dispose_on = max(problem.calendar.today, expires_on + DAY)
                waste[
                    Waste(problem.items[i].item, lot.lot, source_order(problem, i, lot, ids), dispose_on)
                ].append(history)
    return waste


class DisposalWriter:
    def __init__(self, problem: Problem, replay: Replay) -> None:
        self._problem, self._replay = problem, replay
        self._value = rolled_up(problem, problem.unit_cost).tolist()
        self._shapers: dict[int, Shaper] = {}

    def disposal(self, id: str, waste: Waste, parts: list[LotHistory]) -> Disposal:
        problem, i = self._problem, self._problem.index[waste.item]
        item, currency = problem.items[i], problem.plant.currency
        quantity = tidy(sum(part.left for part in parts), sum(part.lot.quantity for part in parts))
        cost, value = tidy(quantity * item.disposal_cost), tidy(quantity * self._value[i])
        influences = {found.code: found for part in parts for found in self._why(i, part)}.values()
        source = (
            f"Lot {waste.lot}"
            if waste.lot
            else "The run"
            if parts[0].lot.order is None and problem.made[i]
            else f"Order {waste.order}"
        )
        due, expires_on = waste.dispose_on <= problem.calendar.today, parts[0].lot.window.expires_on
        if due:
            opening = f"{source} expired on {expires_on}: scrap the {amount(quantity, item)} left."
        else:
            opening = f"{source} expires on {expires_on} with {amount(quantity, item)} unused."
        price = f"That writes off {money(value, currency)}, and disposal costs {money(cost, currency)}."
        return Disposal(
            id=id,
            item=item.item,
            lot=waste.lot,
            order=waste.order,
            quantity=quantity,
            dispose_on=waste.dispose_on,
            due=due,
            cost=cost,
            value=value,
            unit=item.unit,
            reason=" ".join(filter(None, [opening, *(found.text for found in influences), price])),
            causes=[
                Cause(code=code, subject=subject, value=figure) for code, subject, figure, _ in influences
            ],
        )

    def _why(self, i: int, history: LotHistory) -> Iterator[Influence]:
        item, lot, window = self._problem.items[i], history.lot, history.lot.window
        today = self._problem.calendar.today
        if window.expires_on and window.expires_on < today:
            yield Influence("expired", item.item, None, "")
            return
        if lot.blocked:
            yield Influence("blocked", item.item, None, "Blocked stock cannot be used.")
            return
        if window.first > window.last:
            yield self._never_usable(i, history)
        else:
            yield from self._not_needed(i, history)
        if item.min_remaining_life and (life := days_in(item.min_remaining_life, today)):
            text = f"It must have {duration(item.min_remaining_life)} left when it is used."
            yield Influence("min_remaining_life", item.item, life, text)

    def _never_usable(self, i: int, history: LotHistory) -> Influence:
        name, window = self._problem.items[i].item, history.lot.window
        if window.first == 0:
            return Influence(
                "too_short_dated",
                name,
                None,
                f"It does not last long enough to be used this {self._problem.plant.period}.",
            )
        code, verb = ("held_stock", "is released") if history.lot.lot else ("late_receipt", "arrives")
        return Influence(
            code,
            name,
            None,
            f"It {verb} on {window.arrives_on}, too late for any period that it lasts through.",
        )

    def _was_passed_over(self, i: int, history: LotHistory) -> bool:
        window = history.lot.window
        return any(
            window.first <= period <= window.last
            for other in self._replay.lots[i]
            if (other.lot.window.expires_on or date.max) > (window.expires_on or date.max)
            for period, _ in other.picks
        )

    def _not_needed(self, i: int, history: LotHistory) -> Iterator[Influence]:
        problem, replay, lot = self._problem, self._replay, history.lot
        item, span = problem.items[i], slice(lot.window.first, lot.window.last + 1)
        used = float((replay.consumed[i, span] + replay.shipped[i, span]).sum())
        own = sum(taken for _, taken in history.picks)
        if history.set_aside and self._was_passed_over(i, history):
            text = "Picking is free, and it is cheaper to use other lots and let this one expire."
            yield Influence("set_aside", item.item, tidy(history.set_aside, lot.quantity), text)
        elif not used:
            yield Influence("no_need", item.item, None, "Nothing uses it while it is good.")
        elif used > own * (1 + 1e-9):
            text = "Other lots, which expire no later, are used first."
            yield Influence("other_lots_first", item.item, tidy(used - own, used), text)
        else:
            text = f"Only {amount(tidy(used), item)} is used while it is good."
            yield Influence("too_little_need", item.item, tidy(used), text)
        takers = [parent for parent, _ in problem.parents[i]]
        if short := [problem.items[p].item for p in takers if np.any(replay.lost[p, span])]:
            text = f"Demand for {listed(short)}, which would use it, goes unserved."
            yield Influence("unserved_demand", short[0], None, text)
        if lot.slot is not None:
            if i not in self._shapers:
                self._shapers[i] = Shaper(problem, replay, i)
            yield from (
                found
                for found in self._shapers[i].influences(lot.slot, history)
                if found.code in _MAKES_SURPLUS
            )
