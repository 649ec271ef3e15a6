"""Turns the order book into what the next plan must respect: orders placed, declined and published."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from functools import reduce

from shelfplan.advice.memory import Answer
from shelfplan.advice.order_book import OrderBook
from shelfplan.advice.receipt_matching import LEAST_SHARE
from shelfplan.messages import Plant
from shelfplan.messages.inputs import Receipt
from shelfplan.messages.outputs import Order
from shelfplan.messages.plant import Material, Product
from shelfplan.planning.commitments import Commitments, Planned
from shelfplan.planning.supply_days import source_of
from shelfplan.planning.timetables import expiry_after


def commitments_of(book: OrderBook, plant: Plant) -> Commitments:
    memory, materials = book.memory, {material.item: material for material in plant.materials}
    placed = _placed_but_not_shown(book.answers, book.shown)
    redundant = redundant_orders(book)
    is_same_plant = memory.inputs is not None and memory.inputs.plant == plant.version
    return Commitments(
        receipts=tuple(
            Receipt(
                order=answer.reference or id,
                item=answer.item,
                quantity=answer.quantity,
                due_on=answer.days[0],
                expires_on=_expiry(answer, materials.get(answer.item), book.today),
                recommendation=id,
            )
            for id, answer in placed.items()
        ),
        declined=tuple(
            Planned(answer.item, max(day, book.today), 0, answer.supplier, answer.source)
            for id, answer in book.answers.items()
            if answer.status == "declined" and id not in book.shown
            for day in answer.days
            if day >= book.period_start
        ),
        orders=tuple(
            Planned(order.item, order.due_on, order.quantity, order.supplier, memory.sources.get(order.id, 0))
            for order in memory.orders
            if order.id not in book.closed and order.id not in redundant
        ),
        scrapped=frozenset(
            (answer.item, answer.reference or "")
            for answer in book.answers.values()
            if answer.status == "scrapped"
        ),
        runs=tuple(memory.runs),
        published_through=memory.published_through,
        projected=memory.projected if is_same_plant else {},
    )


def _placed_but_not_shown(answers: Mapping[str, Answer], shown: Collection[str]) -> dict[str, Answer]:
    return {id: answer for id, answer in answers.items() if answer.status == "placed" and id not in shown}


def _expiry(placed: Answer, material: Material | None, today: date) -> date | None:
    """A receipt names no source, so it carries the expiry that its source gives it."""
    if material is None or not material.sources:
        return None
    sources: list[Product | Material] = [material.bought_from(source) for source in material.sources]
    n = source_of(Planned(placed.item, placed.days[0], 0, placed.supplier, placed.source), sources)
    return None if n is None else expiry_after(max(placed.days[0], today), sources[n])


def redundant_orders(book: OrderBook) -> set[str]:
    """Published orders that other supply has replaced. Holding on to them would order a need twice."""
    gained = defaultdict(list, {item: list(gains) for item, gains in book.gained.items()})
    placed = _placed_but_not_shown(book.answers, book.shown)
    before = _placed_but_not_shown(book.memory.answers, set(book.memory.shown))
    for sign, answers, others in ((1, placed, before), (-1, before, placed)):
        for id, answer in answers.items():
            if others.get(id) != answer:
                gained[answer.item].append((answer.days[0], sign * answer.quantity))
    still_open = defaultdict(list)
    for order in book.memory.orders:
        if order.id not in book.closed:
            still_open[order.item].append(order)
        elif book.closed[order.id].action == "done":
            gained[order.item].append((order.due_on, -order.quantity))
    return {id for item, gains in gained.items() for id in _replaced(still_open[item], gains, book.today)}


def _replaced(orders: list[Order], gains: list[tuple[date, float]], today: date) -> Iterator[str]:
    """Of one item's orders, those that such gains and losses of supply replace by at least half."""
    by_day: dict[date, float] = defaultdict(float)
    for day, quantity in gains:
        by_day[max(day, today)] += quantity
    # Early supply makes up for a later gap, but late supply does not fill an earlier one.
    surplus = reduce(lambda carried, day: max(0.0, carried + by_day[day]), sorted(by_day), 0.0)
    day = max(by_day, key=by_day.__getitem__)
    for order in sorted(orders, key=lambda order: abs(order.due_on - day)):
        if surplus < order.quantity * LEAST_SHARE:
            break
        yield order.id
        surplus -= order.quantity
