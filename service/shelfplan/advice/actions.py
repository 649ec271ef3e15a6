"""Picks from a plan what a person has to do before the next plan would be too late."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from shelfplan.advice.doubts import Doubt
from shelfplan.advice.figures import Dates, amount, tidy
from shelfplan.advice.identity import fingerprint
from shelfplan.advice.memory import Memory
from shelfplan.advice.order_book import OrderBook
from shelfplan.messages.actions import (
    Action,
    InputAction,
    OpenOrderAction,
    OrderAction,
    ScrapAction,
    ShortageAction,
)
from shelfplan.messages.outputs import Advice, Plan, Recommendation, Shortage
from shelfplan.planning.calendar import DAY
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay

# Finding capacity or warning a customer takes some days.
_SHORTAGE_NOTICE = timedelta(days=7)
# The share by which a shortage must grow to be worth a second entry.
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


class Actions(NamedTuple):
    entries: list[Action]
    """What has changed, closings first."""
    still_open: list[Action]
    """Each as it was last told, the most urgent first."""


def on_hold(
    site: str, sequence: int, today: date, doubts: Iterable[Doubt], memory: Memory
) -> tuple[list[Action], Memory]:
    """The last plan stands, and so do its actions. `sequence` is that plan's."""
    head = {"site": site, "plan_id": None, "sequence": sequence, "action": "new"}
    standing = [action for action in memory.actions if _subject(action)[:2] != ("input", "suspect_input")]
    wanted = [*_inputs(head, doubts, today), *standing]
    entries, still_open = _differences(head, memory.actions, wanted, {}, f"{memory.generation}h", today)
    return entries, memory.model_copy(update={"actions": still_open})


class ActionWriter:
    def __init__(self, problem: Problem, replay: Replay, book: OrderBook, plan: Plan) -> None:
        self._problem, self._replay, self._book, self._plan = problem, replay, book, plan
        self._head: dict[str, Any] = {
            "site": plan.site,
            "plan_id": plan.plan_id,
            "sequence": plan.sequence,
            "action": "new",
        }
        self._dates = Dates(plan.today)

    def write(
        self, reasons: Mapping[str, str], feed: Sequence[Recommendation], doubts: Sequence[Doubt]
    ) -> Actions:
        """`reasons` are the orders' as of today; those in the plan may be days old."""
        plan, memory = self._plan, self._book.memory
        in_doubt = any(doubt.calls_for_review for doubt in doubts)
        of_items: list[Action] = [
            *self._shortages(),
            *self._orders(reasons),
            *self._scraps(),
            *self._open_orders(),
        ]
        wanted = [
            *_inputs(self._head, doubts, plan.today),
            *self._misspellings(),
            *(action.model_copy(update={"review": in_doubt}) for action in of_items),
        ]
        closings = {entry.id: entry.reason for entry in feed if entry.action in ("done", "cancel")}
        return _differences(self._head, memory.actions, wanted, closings, memory.generation + 1, plan.today)

    def _misspellings(self) -> Iterator[InputAction]:
        code, today = "misspelt_acknowledgement", self._plan.today
        if texts := [warning.message for warning in self._plan.warnings if warning.code == code]:
            yield InputAction(
                **self._head, id="", act_by=today, code=code, input="acknowledgement", reason=" ".join(texts)
            )

    def _orders(self, reasons: Mapping[str, str]) -> Iterator[OrderAction]:
        # What has been told stays open, even if the next plan is now expected sooner.
        told = {action.id: action.act_by for action in self._book.memory.actions}
        for order in self._plan.orders:
            if order.order_on < self._book.next_plan_on or order.order_on <= told.get(order.id, date.min):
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
            act_by = min(first.date, self._book.next_plan_on - DAY)
            yield ShortageAction(**self._head, **own, id="", act_by=act_by, through=through)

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


def _inputs(head: dict[str, Any], doubts: Iterable[Doubt], today: date) -> Iterator[InputAction]:
    for kind, message, code in doubts:
        yield InputAction(**head, id="", act_by=today, code=code, input=kind, reason=message)


def _differences(
    head: dict[str, Any],
    before: list[Action],
    wanted: list[Action],
    closings: Mapping[str, str],
    generation: object,
    today: date,
) -> Actions:
    told = {_subject(action): action for action in before}
    entries, still_open = [], []
    for subject, action in {_subject(action): action for action in wanted}.items():
        if (old := told.pop(subject, None)) is None:
            id = action.id or f"A-{generation}-{fingerprint(head['site'], *subject, action.reason)}"
            entries.append(action.model_copy(update={"id": id}))
        elif old is not action and _is_news(old, action, today):
            entries.append(action.model_copy(update={"id": old.id, "action": "change"}))
        else:
            still_open.append(old)
    closed = [
        old.model_copy(update=head | {"action": "closed", "reason": closings.get(old.id, _OVER[old.kind])})
        for old in told.values()
    ]
    by_urgency = sorted([*still_open, *entries], key=lambda action: (action.act_by, action.id))
    return Actions([*closed, *entries], by_urgency)


def _is_news(old: Action, new: Action, today: date) -> bool:
    if any(getattr(old, name) != getattr(new, name) for name in _WORTH_AN_ENTRY[new.kind]):
        return True
    if isinstance(old, ShortageAction) and isinstance(new, ShortageAction):
        return new.date < old.date or new.quantity > (1 + _DRIFT) * old.quantity or old.through < today
    if isinstance(old, OpenOrderAction) and isinstance(new, OpenOrderAction):
        return (new.needed_on or date.max) < (old.needed_on or date.max)
    if isinstance(new, InputAction) and new.input == "acknowledgement":
        return new.reason != old.reason
    return False


def _subject(action: Action) -> tuple[str, ...]:
    """What makes two actions the same thing."""
    match action:
        case ShortageAction():
            return action.kind, action.item
        case OpenOrderAction():
            return action.kind, action.item, action.recommendation or action.order
        case InputAction():
            return action.kind, action.code, action.input
    return action.kind, action.id
