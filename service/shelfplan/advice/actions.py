"""Picks from a plan what a person has to do before the next plan would be too late."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from shelfplan.advice.doubts import Doubt
from shelfplan.advice.figures import Dates, amount, tidy
from shelfplan.advice.identity import fingerprint
from shelfplan.advice.order_book import OrderBook
from shelfplan.messages.actions import (
    ActionEntry,
    InputAction,
    OpenOrderAction,
    OrderAction,
    ScrapAction,
    ShortageAction,
)
from shelfplan.messages.outputs import Advice, Plan, Recommendation, Shortage
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay

# Finding capacity or warning a customer takes some days.
_SHORTAGE_NOTICE = timedelta(days=7)
# The share by which a shortage must move to be worth a second entry.
_DRIFT = 0.25
_WORTH_AN_ENTRY = {
    "order": ("quantity", "order_on", "due_on", "supplier", "purchase_price", "review"),
    "scrap": ("quantity", "lot", "review"),
    "shortage": ("review",),
    "open_order": ("code", "review"),
    "input": (),
}
_OVER = {
    "order": "It need not be placed yet.",
    "scrap": "It is no longer due to be scrapped.",
    "shortage": "No shortage of it is near any more.",
    "open_order": "Nothing more needs to be done about it.",
    "input": "The input is no longer in doubt.",
}


class ActionWriter:
    def __init__(self, problem: Problem, replay: Replay, book: OrderBook, plan: Plan) -> None:
        self._problem, self._replay, self._book, self._plan = problem, replay, book, plan
        self._open = {_subject(action): action for action in book.memory.actions}
        self._head: dict[str, Any] = {"site": plan.site, "plan_id": plan.plan_id, "sequence": plan.sequence}
        self._dates = Dates(plan.today)

    def write(
        self,
        reasons: Mapping[str, str],
        feed: Sequence[Recommendation],
        doubts: Sequence[Doubt],
        in_doubt: set[str] | None,
    ) -> tuple[list[ActionEntry], list[ActionEntry]]:
        """The entries for the stream, and the actions that are then open. `reasons` are today's, by order."""
        wanted: list[ActionEntry] = [*self._inputs(doubts), *self._orders(reasons), *self._scraps()]
        of_items: list[ShortageAction | OpenOrderAction] = [*self._shortages(), *self._open_orders()]
        for action in of_items:
            wanted.append(action.model_copy(update={"review": in_doubt is None or action.item in in_doubt}))
        before, entries, still_open = dict(self._open), [], []
        for subject, new in {_subject(action): action for action in wanted}.items():
            if (old := before.pop(subject, None)) is None:
                id = new.id or f"A-{self._book.memory.generation + 1}-{fingerprint(new.site, *subject)}"
                entries.append(new.model_copy(update={"id": id}))
            elif self._matters(old, new):
                entries.append(new.model_copy(update={"id": old.id, "action": "change"}))
            else:
                still_open.append(old)
        why = {entry.id: entry.reason for entry in feed if entry.action in ("done", "cancel")}
        closed = [
            old.model_copy(
                update={**self._head, "action": "closed", "reason": why.get(old.id, _OVER[old.kind])}
            )
            for old in before.values()
        ]
        return [*closed, *entries], sorted([*still_open, *entries], key=lambda action: action.act_by)

    def _matters(self, old: ActionEntry, new: ActionEntry) -> bool:
        if any(getattr(old, name) != getattr(new, name) for name in _WORTH_AN_ENTRY[new.kind]):
            return True
        if isinstance(old, ShortageAction) and isinstance(new, ShortageAction):
            # A shortage shrinks by itself as its days pass.
            growth, today = new.quantity / old.quantity - 1, self._plan.today
            has_shrunk = growth < -_DRIFT and old.date >= today
            return new.date < old.date or growth > _DRIFT or has_shrunk or old.through < today
        return new.act_by < old.act_by

    def _inputs(self, doubts: Sequence[Doubt]) -> Iterator[InputAction]:
        messages = defaultdict(list)
        for doubt in doubts:
            messages[doubt.code, doubt.kind].append(doubt.message)
        for (code, kind), told in messages.items():
            reason = " ".join(told)
            yield InputAction(
                **self._head, id="", act_by=self._plan.today, reason=reason, code=code, input=kind
            )

    def _orders(self, reasons: Mapping[str, str]) -> Iterator[OrderAction]:
        for order in self._plan.orders:
            known = self._open.get(("order", order.id))
            if order.order_on < self._book.next_plan_on or (known and order.order_on <= known.act_by):
                own = {**vars(order), "reason": reasons[order.id]}
                yield OrderAction(**self._head, **own, act_by=order.order_on)

    def _scraps(self) -> Iterator[ScrapAction]:
        for disposal in self._plan.disposals:
            if disposal.due:
                yield ScrapAction(**self._head, **vars(disposal), act_by=disposal.dispose_on)

    def _shortages(self) -> Iterator[ShortageAction]:
        """One for each item. A sale that the plan gives up because it does not pay needs nobody."""
        by_item: dict[str, list[Shortage]] = defaultdict(list)
        for shortage in self._plan.shortages:
            if any(cause.code != "shortage_cost" for cause in shortage.causes):
                by_item[shortage.item].append(shortage)
        for name, (first, *later) in by_item.items():
            is_too_late_to_order = any(cause.code == "lead_time" for cause in first.causes)
            if first.date >= self._book.next_plan_on + _SHORTAGE_NOTICE and not is_too_late_to_order:
                continue
            total, through = tidy(sum(each.quantity for each in (first, *later))), (later or [first])[-1].date
            in_all = amount(total, self._problem.items[self._problem.index[name]])
            reason = first.reason + f" In all {in_all} is short by {self._dates.of(through)}." * bool(later)
            own = {**vars(first), "quantity": total, "reason": reason}
            yield ShortageAction(**self._head, **own, id="", act_by=first.date, through=through)

    def _open_orders(self) -> Iterator[OpenOrderAction]:
        """Of several things to say about one order, the last stands."""
        problem, today = self._problem, self._plan.today
        head = {**self._head, "id": "", "act_by": today}
        for advice in self._plan.advice:
            if advice.code == "expedite" or self._can_be_cut(advice):
                yield OpenOrderAction(**head, **vars(advice))
        for receipt in self._book.inventory.receipts:
            if receipt.due_on < today and (needed_on := self._first_use(receipt.item, receipt.order)):
                item = problem.items[problem.index[receipt.item]]
                yield OpenOrderAction(
                    **head,
                    **receipt.model_dump(include={"order", "item", "quantity", "due_on"}),
                    code="overdue",
                    name=item.name,
                    needed_on=needed_on,
                    reason=f"{amount(receipt.quantity, item)} of {item.item} on order {receipt.order} "
                    f"was due on {self._dates.of(receipt.due_on)}, and is needed from "
                    f"{self._dates.of(needed_on)}. Chase it.",
                )
        for id, (code, answer, reason) in self._book.unseen.items():
            yield OpenOrderAction(
                **head,
                code=code,
                order=answer.reference or id,
                recommendation=id,
                item=answer.item,
                name=problem.items[problem.index[answer.item]].name if answer.item in problem.index else None,
                quantity=answer.quantity,
                due_on=answer.days[0],
                reason=reason,
            )

    def _can_be_cut(self, advice: Advice) -> bool:
        """The waste of the smallest order that meets a need was known when it was placed."""
        i = self._problem.index[advice.item]
        lots = [history for history in self._replay.lots[i] if history.lot.order == advice.order]
        return advice.due_on > self._plan.today and any(
            not history.picks
            or min(history.left, history.lot.quantity - self._problem.least[i])
            >= (self._problem.batch[i] or 1)
            for history in lots
        )

    def _first_use(self, name: str, order: str) -> date | None:
        """The day from which the plan draws on an overdue order, if the next plan would be too late."""
        problem = self._problem
        for history in self._replay.lots[problem.index[name]] if name in problem.index else ():
            if history.lot.order == order and not history.lot.arrives and history.picks:
                day = problem.calendar.date_of(int(problem.steps.first_day[history.picks[0][0]]))
                return day if day <= self._book.next_plan_on else None
        return None


def _subject(action: ActionEntry) -> tuple[str, ...]:
    """What makes two actions the same thing."""
    match action:
        case ShortageAction():
            return action.kind, action.item
        case OpenOrderAction():
            return action.kind, action.item, action.recommendation or action.order
        case InputAction():
            return action.kind, action.code, action.input
    return action.kind, action.id
