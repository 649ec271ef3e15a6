"""The differences between one plan and the next, as entries that a subscriber can fold."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from shelfplan.advice.memory import Memory
from shelfplan.advice.order_book import Closing, OrderBook
from shelfplan.messages.outputs import (
    Cause,
    Changes,
    Disposal,
    DisposalRecommendation,
    Order,
    OrderRecommendation,
    Plan,
    Recommendation,
)
from shelfplan.planning.problem import Problem

_EXPLANATION = {"reason", "serves", "demand", "causes"}
_terms_of = attrgetter(*(name for name in Order.model_fields if name not in _EXPLANATION))
_MOVES = {"quantity", "order_on", "due_on", "supplier"}
# The share of an order that may go elsewhere before its explanation is published again.
_DRIFT = 0.25
# And how far the chance of running out that it states may move.
_CHANCE_DRIFT = 0.1
# Causes that are worth an entry when they come or go. The others flicker with every forecast.
_NEWS = frozenset({"lead_time", "max_order"})
_ANSWERS = frozenset({"accepted", "declined", "cancelled"})

Entry = TypeVar("Entry", Order, Disposal)


class Difference(NamedTuple):
    action: str
    entry: Order | Disposal
    changed: Sequence[str] = ()


def with_supplier_changes(orders: list[Order], published: list[Order]) -> list[Order]:
    """An order that goes to another supplier says so before anything else."""
    before = {order.id: order.supplier for order in published}

    def told(order: Order) -> Order:
        was = before.get(order.id, order.supplier)
        if was is None or was == order.supplier:
            return order
        reason = f"From {order.supplier or 'another source'} now, not {was}: o{order.reason[1:]}"
        causes = [Cause(code="supplier_changed", subject=was), *order.causes]
        return order.model_copy(update={"reason": reason, "causes": causes})

    return [told(order) for order in orders]


def marked(entries: list[Entry], in_doubt: bool) -> list[Entry]:
    return [entry.model_copy(update={"review": True}) for entry in entries] if in_doubt else entries


def steadied(orders: list[Order], memory: Memory) -> list[Order]:
    """Keeps an unchanged order word for word while its explanation holds, so that it stays off the feed."""
    before = {order.id: order for order in memory.orders}
    return [
        old if (old := before.get(order.id)) and _still_holds(old, order, memory.horizon_of(old)) else order
        for order in orders
    ]


def _still_holds(old: Order, new: Order, horizon: date) -> bool:
    """`old` was explained up to `horizon`. That its remainder finds a use beyond that is no news."""
    if _terms_of(old) != _terms_of(new):
        return False
    was, now = ({cause.code: (cause.subject, cause.value) for cause in order.causes} for order in (old, new))
    if "stockout_chance" in was.keys() & now.keys():
        (_, before), (_, after) = was.pop("stockout_chance"), now.pop("stockout_chance")
        if abs((before or 0) - (after or 0)) > _CHANCE_DRIFT:
            return False
    if any(was.get(code) != now.get(code) for code in _NEWS.union(was.keys() & now.keys())):
        return False
    old_uses, new_uses = (
        {(use.item, use.date): use.quantity for use in order.serves if use.date <= horizon}
        for order in (old, new)
    )
    old_demand, new_demand = ({each.item: each.quantity for each in order.demand} for order in (old, new))
    moved = max(_lost(old_uses, new_uses), _lost(new_uses, old_uses), _lost(old_demand, new_demand))
    return moved <= _DRIFT * new.quantity


def _lost(was: Mapping[Any, float], now: Mapping[Any, float]) -> float:
    return sum(max(0, quantity - now.get(use, 0)) for use, quantity in was.items())


def differences(
    problem: Problem,
    book: OrderBook,
    orders: list[Order],
    disposals: list[Disposal],
    in_doubt: bool,
) -> list[Difference]:
    """What leaves the plan comes first, so that a subscriber never holds a need twice."""
    entries: list[Order | Disposal] = [*orders, *disposals]
    published: list[Order | Disposal] = [*book.memory.orders, *book.memory.disposals]
    before, found = {entry.id: entry for entry in published}, []
    for entry in entries:
        if (old := before.pop(entry.id, None)) is None:
            found.append(Difference("new", entry))
        elif old is not entry and (
            changed := [name for name, value in vars(entry).items() if vars(old)[name] != value]
        ):
            found.append(Difference("change", entry, changed))
    return [*_closings(problem, book, list(before.values()), in_doubt), *found]


def _closings(
    problem: Problem, book: OrderBook, gone: list[Order | Disposal], in_doubt: bool
) -> Iterator[Difference]:
    on_site = {
        (item.item, lot.lot, lot.order)
        for item, lots in zip(problem.items, problem.lots, strict=True)
        for lot in lots
    }
    for entry in gone:
        if entry.id in book.closed:
            closing = book.closed[entry.id]
        elif isinstance(entry, Disposal):
            closing = _disposal_closing(problem, book, entry, (entry.item, entry.lot, entry.order) in on_site)
        elif book.gained.get(entry.item):
            reason = "Other supply has turned up, and nothing shows that this order was placed."
            closing = Closing("cancel", "lapsed" if entry.order_on < book.today else "not_needed", reason)
        elif entry.order_on < book.today:
            closing = Closing(
                "cancel", "lapsed", "Its order day has passed, and nothing shows that it was placed."
            )
        else:
            closing = Closing("cancel", "not_needed", "The plan no longer needs this order.")
        update = {
            "reason": closing.reason,
            "causes": [Cause(code=closing.code, subject=entry.item)],
            "review": closing.code not in _ANSWERS and in_doubt,
        }
        yield Difference(closing.action, entry.model_copy(update=update))


def _disposal_closing(problem: Problem, book: OrderBook, disposal: Disposal, on_site: bool) -> Closing:
    was_on_order = (disposal.item, disposal.order) in book.previously_on_order
    existed = disposal.lot is not None or was_on_order or book.was_carried_out(disposal.order or "")
    if existed and not on_site and disposal.item in problem.index and disposal.dispose_on <= book.today:
        return Closing("done", "scrapped", "The snapshot no longer has this stock.")
    return Closing("cancel", "not_needed", "The plan no longer leaves this stock to expire.")


def summary(found: list[Difference], entries: int, published_orders: int, is_first: bool) -> Changes:
    actions = Counter(difference.action for difference in found)
    orders = [difference for difference in found if isinstance(difference.entry, Order)]
    moved = sum(d.action in ("new", "cancel") or not _MOVES.isdisjoint(d.changed) for d in orders)
    all_orders = published_orders + sum(difference.action == "new" for difference in orders)
    return Changes(
        new=actions["new"],
        changed=actions["change"],
        cancelled=actions["cancel"],
        done=actions["done"],
        unchanged=entries - actions["new"] - actions["change"],
        churn=0 if is_first or not moved else round(moved / all_orders, 6),
    )


def recommendations(plan: Plan, found: list[Difference]) -> list[Recommendation]:
    head: dict[str, Any] = {"site": plan.site, "plan_id": plan.plan_id, "sequence": plan.sequence}
    return [
        (OrderRecommendation if isinstance(entry, Order) else DisposalRecommendation).model_validate(
            {**head, **vars(entry), "action": action, "changed": changed}
        )
        for action, entry, changed in found
    ]
