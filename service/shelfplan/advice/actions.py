"""What a person has to do before the next plan would be too late, each thing once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from shelfplan.advice.figures import number
from shelfplan.advice.identity import fingerprint
from shelfplan.advice.memory import Memory
from shelfplan.messages.actions import (
    Action,
    InputAction,
    OpenOrderAction,
    OrderAction,
    ScrapAction,
    ShortageAction,
)
from shelfplan.messages.fields import Period
from shelfplan.messages.outputs import Plan, PlanWarning, Recommendation, Shortage

_DAY, _WEEK = timedelta(days=1), timedelta(days=7)
_PERIOD = {"day": _DAY, "week": _WEEK, "month": 31 * _DAY}
_PLAN_DAYS_KEPT = 8
_DOUBT = "suspect_input"
_INPUT_WARNINGS = (_DOUBT, "stale_inputs", "forecast_ends_early", "misspelt_acknowledgement")
# What is told again when it changes. The rest, such as the wording of a reason, moves with every forecast.
_TERMS = ("quantity", "order_on", "due_on", "supplier", "review")
_SHORTAGE_DRIFT = 0.25
_GONE = {
    "order": "It no longer has to be placed yet.",
    "scrap": "It no longer has to be scrapped yet.",
    "shortage": "The plan no longer has this shortage.",
    "open_order": "The plan no longer asks for this.",
    "input": "The input no longer gives this warning.",
}


class Actions(NamedTuple):
    entries: list[Action]
    """What has changed, closings first."""
    memory: Memory
    """Its `actions` are all that are open, each as it was last told."""


def after_plan(
    plan: Plan, feed: Sequence[Recommendation], memory: Memory, before: Memory, period: Period
) -> Actions:
    days = [*(day for day in before.plan_days if day < plan.today), plan.today][-_PLAN_DAYS_KEPT:]
    eve = _next_plan_day(days, period) - _DAY
    head = {"site": plan.site, "plan_id": plan.plan_id, "sequence": plan.sequence, "action": "new"}
    # What has been told stays open, even if the next plan is now expected sooner.
    told = {_subject(action): action.act_by for action in before.actions}
    wanted: list[Action] = [
        *_inputs(head, plan.warnings, plan.today),
        *_shortages(head, plan, eve),
        *(
            OrderAction(**head, **vars(order), act_by=order.order_on)
            for order in plan.orders
            if order.order_on <= max(eve, told.get(("order", order.id), eve))
        ),
        *(
            ScrapAction(**head, **vars(d), act_by=max(d.dispose_on, plan.today))
            for d in plan.disposals
            if d.due
        ),
        *(OpenOrderAction(**head, **vars(advice), id="", act_by=plan.today) for advice in plan.advice),
    ]
    closings = {entry.id: entry.reason for entry in feed if entry.action in ("done", "cancel")}
    entries, still_open = _differences(head, before.actions, wanted, closings, memory.generation)
    return Actions(entries, memory.model_copy(update={"actions": still_open, "plan_days": days}))


def on_hold(site: str, sequence: int, today: date, doubts: Sequence[PlanWarning], memory: Memory) -> Actions:
    """The last plan stands, and so do its actions. `sequence` is that plan's."""
    head = {"site": site, "plan_id": None, "sequence": sequence, "action": "new"}
    standing = [action for action in memory.actions if _subject(action) != ("input", _DOUBT)]
    wanted = [*_inputs(head, doubts, today), *standing]
    entries, still_open = _differences(head, memory.actions, wanted, {}, f"{memory.generation}h")
    return Actions(entries, memory.model_copy(update={"actions": still_open}))


def _next_plan_day(days: list[date], period: Period) -> date:
    """Snapshots are taken to come as they did last week, so that a Friday covers the weekend."""
    today = days[-1]
    gap = min(today - days[-2], _PERIOD["month"]) if len(days) > 1 else _PERIOD[period]
    if gap >= _WEEK or today - days[0] < _WEEK - _DAY:
        return today + gap
    return min(day + _WEEK for day in days if day + _WEEK > today)


def _inputs(head: dict[str, Any], warnings: Iterable[PlanWarning], today: date) -> Iterator[InputAction]:
    messages = defaultdict(list)
    for warning in warnings:
        if warning.code in _INPUT_WARNINGS:
            messages[warning.code].append(warning.message)
    for code, texts in messages.items():
        yield InputAction(**head, id="", act_by=today, code=code, reason=" ".join(texts))


def _shortages(head: dict[str, Any], plan: Plan, eve: date) -> Iterator[ShortageAction]:
    """One for each item. A far-off shortage counts only if a lead time already stands in its way."""
    by_item: dict[str, list[Shortage]] = defaultdict(list)
    for shortage in sorted(plan.shortages, key=lambda shortage: shortage.date):
        if shortage.date <= eve + _WEEK or any(cause.code == "lead_time" for cause in shortage.causes):
            by_item[shortage.item].append(shortage)
    for first, *later in by_item.values():
        whole = vars(first)
        if later:
            more = sum(shortage.quantity for shortage in later)
            reason = f"{first.reason} Another {number(more)} goes short by {later[-1].date}."
            whole = whole | {"quantity": first.quantity + more, "reason": reason}
        yield ShortageAction(**head, **whole, id="", act_by=max(plan.today, min(first.date, eve)))


def _subject(action: Action) -> tuple[str, ...]:
    match action:
        case ShortageAction():
            return action.kind, action.item
        case OpenOrderAction():
            return action.kind, action.code, action.order, action.item
        case InputAction():
            return action.kind, action.code
    return action.kind, action.id


def _is_news(old: Action, new: Action) -> bool:
    if isinstance(old, ShortageAction) and isinstance(new, ShortageAction):
        return new.date < old.date or new.quantity > (1 + _SHORTAGE_DRIFT) * old.quantity
    if isinstance(old, OpenOrderAction) and isinstance(new, OpenOrderAction):
        return (new.needed_on or date.max) < (old.needed_on or date.max)
    return any(getattr(old, term, None) != getattr(new, term, None) for term in _TERMS)


def _differences(
    head: dict[str, Any],
    before: list[Action],
    wanted: list[Action],
    closings: dict[str, str],
    generation: object,
) -> tuple[list[Action], list[Action]]:
    """The entries, and all that is open after them."""
    told = {_subject(action): action for action in before}
    entries, still_open = [], []
    for subject, action in {_subject(action): action for action in wanted}.items():
        old = told.pop(subject, None)
        if old is None:
            id = action.id or f"A-{generation}-{fingerprint(head['site'], *subject)}"
            entries.append(action.model_copy(update={"id": id}))
        elif _is_news(old, action):
            entries.append(action.model_copy(update={"id": old.id, "action": "change"}))
        else:
            still_open.append(old)
    closed = [
        old.model_copy(update=head | {"action": "closed", "reason": closings.get(old.id, _GONE[old.kind])})
        for old in told.values()
    ]
    return [*closed, *entries], sorted([*still_open, *entries], key=lambda action: (action.act_by, action.id))
