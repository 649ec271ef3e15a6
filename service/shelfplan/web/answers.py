"""Turns a buyer's clicks into acknowledgements, once each, and only on the terms that the buyer saw."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any, Literal

from pydantic import BaseModel

from shelfplan.advice.identity import fingerprint
from shelfplan.messages import Acknowledgement, InputError, Plan
from shelfplan.messages.actions import Action, OpenOrderAction
from shelfplan.messages.outputs import Disposal, Order
from shelfplan.messages.parsing import validate
from shelfplan.messages.stored import as_json
from shelfplan.reports.wording import amount, counted, price
from shelfplan.streaming.state.store import Store
from shelfplan.web.context import Notice

Status = Literal["accepted", "declined", "cancelled"]
_DONE: dict[Status, str] = {"accepted": "Accepted", "declined": "Declined", "cancelled": "Took back"}


class Answer(BaseModel):
    """Kept for a day, so that its line keeps its place on the page, and a second click does nothing."""

    at: float
    today: date
    status: Status
    order: Order | None = None
    disposal: Disposal | None = None
    quantity: float | None = None
    due_on: date | None = None
    reference: str | None = None


def terms_of(line: Order | Disposal) -> str:
    return fingerprint(
        line.model_dump_json(include={"quantity", "due_on", "supplier", "purchase_price", "review"})
    )


async def standing(store: Store, plan: Plan) -> dict[str, Answer]:
    """By recommendation, those given since the plan's day began that have not been taken back."""
    stored: Any = await store.client.hgetall(store.key(f"answers:{plan.site}"))
    answers = {id.decode(): Answer.model_validate_json(text) for id, text in stored.items()}
    return {
        id: each for id, each in answers.items() if each.today == plan.today and each.status != "cancelled"
    }


async def answer(store: Store, plan: Plan, actions: Sequence[Action], form: Mapping[str, str]) -> Notice:
    """The button that was pressed is named for the status, and lists the ids. All are sent, or none."""
    status = next((status for status in _DONE if form.get(status)), None)
    if status is None:
        return Notice(["Nothing was sent: press Accept or Decline."], 422)
    given, now = await standing(store, plan), datetime.now(UTC)
    lines: dict[str, Order | Disposal] = {line.id: line for line in plan.orders}
    lines |= {line.id: line for line in plan.disposals if line.due}
    followed = {action.recommendation for action in actions if isinstance(action, OpenOrderAction)}
    ids = list(dict.fromkeys(form[status].split()))
    if status == "cancelled":
        ids = [id for id in ids if id in given or id in followed]
    else:
        ids = [id for id in ids if id not in given]
        if changes := [change for id in ids if (change := _change(lines.get(id), form.get(f"terms:{id}")))]:
            return Notice(
                [*dict.fromkeys(changes), "Nothing was sent. Look at the new plan, and answer again."], 409
            )
    records: dict[str, Answer] = {}
    entries, faults = [], []
    for id in ids:
        line = lines.get(id)
        try:
            message = _message(plan, id, status, line, form, now)
        except InputError as error:
            faults += [f"{line.item if line else id}: {fault}." for fault in error.faults]
            continue
        records[id] = Answer(
            at=now.timestamp(),
            today=plan.today,
            status=status,
            order=line if isinstance(line, Order) else None,
            disposal=line if isinstance(line, Disposal) else None,
            quantity=message.quantity or (line.quantity if line else None),
            due_on=message.due_on or (line.due_on if isinstance(line, Order) else None),
            reference=message.order,
        )
        entries.append((id, records[id].model_dump_json(), as_json(message)))
    if faults:
        return Notice([*faults, "Nothing was sent."], 422)
    sent = await store.answer(plan.site, entries)
    return Notice([_told(status, [records[id] for id in sent])])


def _change(line: Order | Disposal | None, seen: str | None) -> str | None:
    if line is None:
        return "A line is no longer recommended: the plan has changed, or someone else has answered it."
    if terms_of(line) == seen:
        return None
    terms = f" at {price(line)}, due on {line.due_on}" if isinstance(line, Order) else ""
    doubt = " It rests on input in doubt." * line.review
    quantity = amount(line.quantity, line.unit)
    return f"{line.item} has changed since you saw it: it is now {quantity}{terms}.{doubt}"


def _message(
    plan: Plan, id: str, status: Status, line: object, form: Mapping[str, str], now: datetime
) -> Acknowledgement:
    content: dict[str, object] = {
        "site": plan.site,
        "recommendation": id,
        "acknowledged_at": now,
        "status": status,
    }
    if status == "accepted" and isinstance(line, Order):
        # Spelt out, so that a plan which comes meanwhile cannot change what was agreed.
        try:
            content["quantity"] = float(form.get(f"quantity:{id}", line.quantity))
        except ValueError:
            raise InputError("quantity: must be a number") from None
        content["due_on"] = form.get(f"due_on:{id}", line.due_on)
        if reference := form.get("order", "").strip():
            content["order"] = reference
    message = validate(Acknowledgement, content)
    if message.due_on and message.due_on < plan.today:
        raise InputError(f"it cannot be due on {message.due_on}, before the plan's first day")
    return message


def _told(status: Status, sent: list[Answer]) -> str:
    if not sent:
        return "That had been answered already, so nothing more was sent."
    first = sent[0]
    if status == "cancelled":
        what = "the answer"
    elif len(sent) > 1:
        what = counted(len(sent), "order")
    elif first.order:
        what = f"{amount(first.quantity or 0, first.order.unit)} of {first.order.item}, due on {first.due_on}"
    else:
        return "Noted as scrapped. A new plan follows."
    return f"{_DONE[status]} {what}. A new plan follows."
