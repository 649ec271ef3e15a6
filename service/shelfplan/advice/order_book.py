"""Settles the previous plan against the newest snapshot and the buyers' answers."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta
from typing import Literal, NamedTuple

from shelfplan.advice.acknowledgements import answer_to_disposal, answer_to_order, warn_of_unread_fields
from shelfplan.advice.cadence import next_plan_on, recent_days
from shelfplan.advice.figures import Dates, number
from shelfplan.advice.memory import Answer, Memory, Version, worth_keeping
from shelfplan.advice.receipt_matching import ReceiptMatching
from shelfplan.messages import Acknowledgement, Inventory, Plant
from shelfplan.planning.calendar import Calendar, today_at
from shelfplan.planning.warnings import Warnings

# After this many days, a lot that snapshots still show was evidently not scrapped.
_SCRAP_GRACE_DAYS = 7
# An ERP may take a day to show a new order.
_UNSEEN_AFTER_DAYS = 2
_MISSING_FOR_DAYS = 7


class Closing(NamedTuple):
    """Why a published order or disposal leaves the plan."""

    action: Literal["done", "cancel"]
    code: str
    reason: str


class Unseen(NamedTuple):
    """An accepted order that snapshots do not show."""

    code: Literal["unseen", "missing"]
    answer: Answer
    reason: str


class OrderBook:
    """What has become of each published order and disposal, as of the start of a plan."""

    def __init__(
        self,
        memory: Memory,
        plant: Plant,
        inventory: Inventory,
        acknowledgements: Iterable[Acknowledgement],
        trusts_snapshot: bool = True,
    ) -> None:
        self.memory, self.warnings = memory, Warnings()
        self.today = today_at(plant, inventory.as_of)
        self._plan_days = recent_days(memory.plan_days or [*filter(None, [memory.today])], self.today)
        self.next_plan_on = next_plan_on(plant, self._plan_days)
        self.answers = dict(memory.answers)
        self.unseen: dict[str, Unseen] = {}
        self.has_news = False
        """True if an answer was heard that the previous plan did not know."""
        self.closed: dict[str, Closing] = {}
        self.previously_on_order = {(item, order) for item, order, _, _ in memory.receipts}
        self._trusts_snapshot = trusts_snapshot
        self.inventory = inventory
        """The snapshot, less the orders that have been cancelled."""
        first_period = Calendar.starting(self.today, plant.period, 1)
        self.period_start = first_period.last_day - timedelta(first_period.whole_days[0] - 1)
        self._open = {order.id: order for order in memory.orders}
        self._disposals = {disposal.id: disposal for disposal in memory.disposals}
        self._versions: dict[str, list[Version]] = defaultdict(list)
        for version in (*memory.past, *map(memory.version_of, memory.orders)):
            self._versions[version.id].append(version)
        self.shown = set(memory.shown)
        """The ids that a snapshot has shown to be carried out."""
        self._struck_off: set[str] = set()
        self._matching = ReceiptMatching(
            memory, plant, inventory if trusts_snapshot else None, self.today, self._versions.keys()
        )
        self.gained = self._matching.gained
        """For each item, the supply that the previous snapshot did not have."""
        for receipt in inventory.receipts:
            if receipt.recommendation and receipt.recommendation in self._versions:
                self._show(
                    receipt.recommendation, "on_order", f"The snapshot shows it as order {receipt.order}."
                )
        self._heard = sorted(acknowledgements, key=lambda heard: heard.acknowledged_at)
        for acknowledgement in {heard.recommendation: heard for heard in self._heard}.values():
            warn_of_unread_fields(acknowledgement, self.warnings)
            self._hear(acknowledgement)
        self._recognise()
        for id, answer in self.answers.items():
            self._apply(id, answer)

    def _show(self, id: str, code: str, reason: str) -> None:
        self.shown.add(id)
        self.closed.setdefault(id, Closing("done", code, reason))

    def _hear(self, heard: Acknowledgement) -> None:
        id, known = heard.recommendation, self.answers.get(heard.recommendation)
        if known and heard.acknowledged_at < known.acknowledged_at:
            return
        # Once a snapshot has shown the order, only a cancellation, or the undoing of one, is news.
        if id in self.shown and "cancelled" not in (heard.status, known and known.status):
            return
        if id in self._versions:
            answer = answer_to_order(heard, self._versions[id], known, self.today)
        elif disposal := self._disposals.get(id):
            if not (scrapped := answer_to_disposal(heard, disposal, self.today)):
                return
            answer = scrapped
        elif known and known.status == "scrapped":
            if heard.status != "accepted":
                self.answers[id] = known._replace(acknowledged_at=heard.acknowledged_at, status="settled")
            return
        else:
            if not known:
                self.warnings.add(
                    "unknown_recommendation",
                    f"An acknowledgement names {id}, which is not a recent recommendation.",
                )
            return
        # A repeat must neither restart the wait for a snapshot nor revive an order that was given up.
        if (
            known
            and answer._replace(status=known.status, heard_on=known.heard_on) == known
            and known.status in (answer.status, "settled")
        ):
            return
        self.answers[id], self.has_news = answer, True
        if answer.status == "placed" and id not in self._open and not known:
            self.warnings.add(
                "accepted_after_cancel",
                f"{id} was accepted after it had been cancelled. "
                f"Its {number(answer.quantity)} of {answer.item} counts as on order.",
            )

    def _recognise(self) -> None:
        """Looks for orders among the new receipts and stock that name no recommendation."""
        placed = {
            id: answer
            for id, answer in self.answers.items()
            if answer.status in ("placed", "settled") and id not in self.shown
        }
        sought = [
            last._replace(quantity=placed[id].quantity, due_on=placed[id].days[0]) if id in placed else last
            for id, (*_, last) in self._versions.items()
            if id in placed or (id in self._open and id not in self.answers and id not in self.shown)
        ]
        for id, order in self._matching.recognise(sought, placed).items():
            if order is None:
                self._show(id, "received", "The snapshot shows a delivery that matches it.")
            else:
                self._show(id, "on_order", f"The snapshot shows order {order}, which matches it.")
                if id in placed:
                    self.answers[id] = placed[id]._replace(reference=order)

    def _apply(self, id: str, answer: Answer) -> None:
        if answer.status == "declined":
            self.closed.setdefault(id, Closing("cancel", "declined", "It was declined."))
        elif answer.status == "scrapped":
            self.closed[id] = Closing("done", "accepted", "It was reported as scrapped.")
            if (self.today - answer.heard_on).days > _SCRAP_GRACE_DAYS:
                self.answers[id] = answer._replace(status="settled")
        elif answer.status == "cancelled":
            self.closed[id] = Closing("cancel", "cancelled", "It was reported as no longer coming.")
            self._strike_off(id, answer)
        elif id in self._versions and id not in self.shown:
            self._follow(id, answer)

    def _follow(self, id: str, answer: Answer) -> None:
        """An accepted order counts until a snapshot from after its due day still does not show it."""
        (due_on,), waited = answer.days, (self.today - answer.heard_on).days
        quantity, due = number(answer.quantity), Dates(self.today).of(due_on)
        self.closed[id] = Closing("done", "accepted", f"It was accepted: {quantity} is on order for {due}.")
        told = (
            f"{id} was accepted, with {quantity} of {answer.item} due on {due}, but no snapshot has shown it."
        )
        could_show_it = self._trusts_snapshot and (
            self.inventory.as_of > answer.acknowledged_at or waited > 0
        )
        if answer.status == "settled" or (self.today > due_on and could_show_it):
            told += " It is no longer counted on."
            if answer.status == "placed":
                self.answers[id] = answer._replace(status="settled")
                self.warnings.add("accepted_order_missing", told)
            if answer.status == "placed" or (self.today - due_on).days <= _MISSING_FOR_DAYS:
                self.unseen[id] = Unseen("missing", answer, told)
        elif waited >= (1 if due_on <= self.next_plan_on else _UNSEEN_AFTER_DAYS):
            told += " Check that it was placed, and if not, answer `cancelled`."
            self.unseen[id] = Unseen("unseen", answer, told)
            self.warnings.add("accepted_order_unseen", told)

    def _strike_off(self, id: str, answer: Answer) -> None:
        """Takes a cancelled order out of the snapshot. Other lines under its number stay."""
        receipts, is_newer = self.inventory.receipts, self.inventory.as_of > answer.acknowledged_at
        numbered = [
            receipt
            for receipt in receipts
            if (receipt.item, receipt.order, receipt.recommendation) == (answer.item, answer.reference, None)
            and (receipt.due_on == answer.days[0] or (id in self.shown and not is_newer))
        ]
        named = [receipt for receipt in receipts if receipt.recommendation == id]
        gone = named or sorted(numbered, key=lambda receipt: abs(receipt.due_on - answer.days[0]))[:1]
        if not gone:
            return
        self._struck_off.add(id)
        kept = [receipt for receipt in receipts if not any(receipt is each for each in gone)]
        self.inventory = self.inventory.model_copy(update={"receipts": kept})
        if is_newer:
            self.warnings.add(
                "cancelled_order_shown",
                f"{id} was cancelled, but the snapshot still has it as order {gone[0].order}. "
                "It is not counted on.",
            )

    def known_ids(self) -> set[str]:
        named = {receipt.recommendation for receipt in self.inventory.receipts if receipt.recommendation}
        return {*named, *self._versions, *self._disposals, *self.answers}

    def was_carried_out(self, id: str) -> bool:
        return id in self.shown or (id in self.answers and self.answers[id].status == "placed")

    def _is_live(self, id: str, answer: Answer) -> bool:
        """Whether the answer still bears on plans to come."""
        if answer.status == "declined":
            return id not in self.shown and max(answer.days) >= self.period_start
        if answer.status == "cancelled":
            return id in self._struck_off
        return answer.status != "settled" and id not in self.shown

    def spent(self) -> tuple[str, ...]:
        """The answers that have had their effect. Should one come again, the memory knows it."""
        ids = {heard.recommendation for heard in self._heard}
        return tuple(
            sorted(id for id in ids if id not in self.answers or not self._is_live(id, self.answers[id]))
        )

    def remembered(self, superseded: list[Version]) -> dict[str, object]:
        """The fields of `Memory` that outlast a plan, within their bounds."""
        live = {id for id, answer in self.answers.items() if self._is_live(id, answer)}
        answers, past = worth_keeping(self.answers, live, [*self.memory.past, *superseded], self.today)
        shown = sorted(self.shown & {*answers, *(version.id for version in past)})
        return {
            "answers": answers,
            "past": past,
            "shown": shown,
            "plan_days": self._plan_days,
            **self._matching.remembered(),
        }
