"""Finds what expires unused, says why, and prices it."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from shelfplan.advice.figures import (
    Dates,
    Finding,
    amount,
    causes_of,
    days_in,
    duration,
    listed,
    money,
    sentence,
    tidy,
)
from shelfplan.advice.limits import OwnLimits, first_to_pick
from shelfplan.advice.listing import OrderIds, source_order
from shelfplan.advice.shaping import Shaper
from shelfplan.messages.outputs import Disposal
from shelfplan.planning.problem import Lot, Problem
from shelfplan.planning.replay import Replay
from shelfplan.planning.shelf import LotHistory
from shelfplan.planning.timetables import Leftover
from shelfplan.planning.tolerances import DUST, SLIVER, SOLVER_SLACK

_MOST_CLAUSES = 3
_MAKES_SURPLUS = frozenset(
    {"safety_stock", "safety_cover", "min_order", "batch_size", "price_break", "min_order_value"}
    | {"freeze", "change_threshold", "uncertain_demand"}
)


class Waste(NamedTuple):
    """One disposal, before it has an id."""

    item: str
    lot: str | None
    order: str | None
    dispose_on: date


def find_waste(problem: Problem, replay: Replay, ids: OrderIds) -> dict[Waste, list[LotHistory]]:
    """The free, held and blocked parts of one lot go together."""
    waste: dict[Waste, list[LotHistory]] = defaultdict(list)
    for name, i in problem.index.items():
        for history in replay.lots[i]:
            lot = history.lot
            # What a solver's rounding leaves of a lot is no waste.
            is_left = history.left > min(10 * SOLVER_SLACK, SLIVER * lot.quantity)
            if is_left and lot.leftover is Leftover.DISPOSED:
                dispose_on = problem.calendar.date_of(max(0, lot.expires + 1))
                waste[Waste(name, lot.lot, source_order(problem, lot, ids), dispose_on)].append(history)
    return waste


class DisposalWriter:
    def __init__(self, problem: Problem, replay: Replay) -> None:
        self._problem, self._replay, self._dates = problem, replay, Dates(problem.calendar.today)
        self._limits = OwnLimits(problem, replay)
        self._shapers: dict[int, Shaper] = {}

    def disposal(self, id: str, waste: Waste, parts: list[LotHistory]) -> Disposal:
        problem, i, lot = self._problem, self._problem.index[waste.item], parts[0].lot
        item, currency = problem.items[i], problem.plant.currency
        quantity = tidy(sum(part.left for part in parts), sum(part.lot.quantity for part in parts))
        paid = self._replay.prices[lot.option] if lot.option is not None and problem.bought[i] else None
        cost, value = (
            tidy(quantity * item.disposal_cost),
            tidy(quantity * (problem.worth[i] if paid is None else paid)),
        )
        findings = list({found.code: found for part in parts for found in self._why(i, part)}.values())
        source = f"lot {waste.lot}" if waste.lot else f"order {waste.order}"
        if lot.option is not None and problem.made[i]:
            source = f"the run of {self._dates[int(problem.options.day[lot.option])]}"
        if due := lot.expires < 0:
            opening = (
                f"Scrap {amount(quantity, item)} of {source}, which expired on {self._dates[lot.expires]}"
            )
        else:
            opening = (
                f"{amount(quantity, item)} of {source} expires unused on {self._dates[lot.expires]}: "
                f"{sentence(findings, _MOST_CLAUSES)}"
            )
        return Disposal(
            id=id,
            item=item.item,
            name=item.name,
            lot=waste.lot,
            order=waste.order,
            quantity=quantity,
            dispose_on=waste.dispose_on,
            due=due,
            cost=cost,
            value=value,
            unit=item.unit,
            reason=f"{opening}. That writes off {money(value, currency)}, "
            f"and disposal costs {money(cost, currency)}.",
            causes=causes_of(findings),
        )

    def _why(self, i: int, history: LotHistory) -> Iterator[Finding]:
        problem, item, lot = self._problem, self._problem.items[i], history.lot
        if lot.expires < 0:
            yield Finding("expired", item.item, None, "")
            return
        if lot.blocked:
            yield Finding("blocked", item.item, None, "it is blocked")
            return
        if (
            lot.option is not None
            and lot.expires < problem.options.expires[lot.option]
            and (inherited := first_to_pick(problem, self._replay, lot.option))
        ):
            part = problem.items[inherited[1]].item
            yield Finding("inherits_expiry", part, None, f"it inherits that date from its {part}")
        if lot.first > lot.last:
            yield self._never_usable(i, lot)
        else:
            yield from self._not_needed(i, history)
        if life := days_in(item.min_remaining_life, problem.calendar.today):
            text = f"it must have {duration(item.min_remaining_life)} left when it is used"
            yield Finding("min_remaining_life", item.item, life, text)

    def _never_usable(self, i: int, lot: Lot) -> Finding:
        name = self._problem.items[i].item
        if not lot.released:
            return Finding("too_short_dated", name, None, "it has too little life left to be used")
        code, verb = (
            ("held_stock", "is released") if lot.released > lot.arrives else ("late_receipt", "arrives")
        )
        return Finding(code, name, None, f"it {verb} on {self._dates[lot.released]}, too late to be used")

    def _was_passed_over(self, i: int, lot: Lot) -> bool:
        return any(
            lot.first <= step <= lot.last
            for other in self._replay.lots[i]
            if other.lot.expires > lot.expires
            for step, _ in other.picks
        )

    def _not_needed(self, i: int, history: LotHistory) -> Iterator[Finding]:
        problem, replay, lot = self._problem, self._replay, history.lot
        item, span = problem.items[i], slice(lot.first, lot.last + 1)
        used = float((replay.consumed[span] + replay.shipped[span]).sum())
        own = sum(taken for _, taken in history.picks)
        if history.set_aside and self._was_passed_over(i, lot):
            text = "picking is free, and it is cheaper to use other lots"
            yield Finding("set_aside", item.item, tidy(history.set_aside, lot.quantity), text)
        elif not used:
            yield Finding("no_need", item.item, None, "nothing uses it while it is good")
        elif used > own * (1 + DUST):
            text = f"{amount(tidy(used - own, used), item)} of other lots is used first"
            yield Finding("other_lots_first", item.item, tidy(used - own, used), text)
        else:
            text = f"only {amount(tidy(used), item)} is used while it is good"
            yield Finding("too_little_need", item.item, tidy(used), text)
        if short := [problem.items[p].item for p, _ in problem.parents[i] if self._is_short(p, lot)]:
            text = f"demand for {listed(short)}, which would use it, goes unserved"
            yield Finding("unserved_demand", short[0], None, text)
        if lot.option is not None:
            if i not in self._shapers:
                self._shapers[i] = Shaper(problem, replay, self._limits, i)
            yield from (f for f in self._shapers[i].findings(lot.option, history) if f.code in _MAKES_SURPLUS)

    def _is_short(self, parent: int, lot: Lot) -> bool:
        steps = self._problem.steps
        first, last = steps.at(parent, steps.first_day[lot.first]), steps.at(parent, steps.last_day[lot.last])
        return bool(self._replay.lost[int(first) : int(last) + 1].any())
