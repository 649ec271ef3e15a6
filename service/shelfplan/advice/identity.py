"""Gives orders and disposals their ids: the published one for the same need, and otherwise one never used."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable
from datetime import date
from hashlib import blake2b
from itertools import count
from typing import NamedTuple

from shelfplan.advice.commitments import redundant_orders
from shelfplan.advice.disposals import Waste
from shelfplan.advice.limits import supplier_of
from shelfplan.advice.listing import OrderIds
from shelfplan.advice.order_book import OrderBook
from shelfplan.advice.pegging import Pegs
from shelfplan.messages.outputs import Order
from shelfplan.planning.problem import Problem

# An order that moves by more days than this, and serves none of the same days, meets another need.
_FURTHEST_MOVE = {"day": 7, "week": 14, "month": 31}
_NEIGHBOURS = 3


class _Need(NamedTuple):
    due_on: date
    last_used_on: date
    quantity: float
    option: int
    supplier: str | None


def fingerprint(*parts: object) -> str:
    return blake2b("\0".join(map(str, parts)).encode(), digest_size=6).hexdigest()


class Identities:
    def __init__(self, problem: Problem, book: OrderBook, generation: int) -> None:
        self._problem, self._book, self._generation = problem, book, generation
        self._taken, self._redundant = book.known_ids(), redundant_orders(book)

    def _fresh(self, letter: str, *need: object) -> str:
        site, generation = self._problem.plant.site, self._generation
        candidates = (f"{letter}-{generation}-{fingerprint(site, *need, attempt)}" for attempt in count())
        id = next(id for id in candidates if id not in self._taken)
        self._taken.add(id)
        return id

    def of_orders(self, pegs: Pegs) -> OrderIds:
        problem, calendar, memory = self._problem, self._problem.calendar, self._book.memory
        published: dict[str, dict[str, Order]] = defaultdict(dict)
        same_day: dict[tuple[str, date, str | None, int], str] = {}
        for order in memory.orders:
            if order.id not in self._book.closed:
                published[order.item][order.id] = order
                same_day[order.item, order.due_on, order.supplier, memory.sources.get(order.id, 0)] = order.id
        ids: dict[int, str] = {}
        moved_or_new: dict[str, list[_Need]] = defaultdict(list)
        for option, (history, uses, _) in pegs.items():
            if not problem.bought[problem.options.item[option]]:
                continue
            terms, due_on = problem.terms(option), calendar.date_of(history.lot.arrives)
            if id := same_day.get(
                (terms.item, due_on, supplier_of(terms), int(problem.options.source[option]))
            ):
                ids[option] = published[terms.item].pop(id).id
            else:
                last_used_on = calendar.date_of(uses[-1].first_day) if uses else due_on
                need = _Need(due_on, last_used_on, history.lot.quantity, option, supplier_of(terms))
                moved_or_new[terms.item].append(need)
        for name, needs in moved_or_new.items():
            moved = self._moved(published[name].values(), sorted(needs))
            for need in needs:
                source = filter(None, [int(problem.options.source[need.option])])
                ids[need.option] = moved.get(need.option) or self._fresh("O", name, need.due_on, *source)
        return ids

    def _moved(self, published: Collection[Order], needs: list[_Need]) -> dict[int, str]:
        calendar, furthest = self._problem.calendar, _FURTHEST_MOVE[self._problem.plant.period]
        pairs = []
        for order in published:
            # The supply that replaced it may be this very order, placed without a word.
            if order.id in self._redundant and order.order_on <= calendar.today:
                continue
            last_used_on = max((use.date for use in order.serves), default=order.due_on)
            nearest = bisect_left(needs, (order.due_on,))
            # Once its days have passed, the need is gone, and a later order is for another.
            reach = furthest if order.due_on >= calendar.today else -1
            for need in needs[max(0, nearest - _NEIGHBOURS) : nearest + _NEIGHBOURS]:
                distance = abs((need.due_on - order.due_on).days)
                overlaps = (need.due_on <= last_used_on and order.due_on <= need.last_used_on) or (
                    need.due_on <= calendar.ends[0] and self._in_first_period(last_used_on)
                )
                if overlaps or distance <= reach:
                    pairs.append(
                        (
                            not overlaps,
                            distance,
                            need.supplier != order.supplier,
                            abs(need.quantity - order.quantity),
                            order.id,
                            need.option,
                        )
                    )
        moved: dict[int, str] = {}
        for *_, id, option in sorted(pairs):
            if option not in moved and id not in moved.values():
                moved[option] = id
        return moved

    def _in_first_period(self, day: date) -> bool:
        """The first period's first day moves on with today."""
        calendar = self._problem.calendar
        return 0 <= (calendar.ends[0] - day).days < calendar.whole_days[0]

    def of_disposals(self, wastes: Collection[Waste]) -> dict[Waste, str]:
        """Waste keeps its id while its order is placed and delivered, and so changes its name."""
        published = {
            Waste(d.item, d.lot, d.order, d.dispose_on): d.id
            for d in self._book.memory.disposals
            if d.id not in self._book.closed
        }
        ids: dict[Waste, str] = {}

        def pair(alike: Callable[[Waste], Hashable], may_pass_on: Callable[[Waste], bool] = bool) -> None:
            candidates: dict[Hashable, list[Waste]] = defaultdict(list)
            for old in filter(may_pass_on, reversed(published)):
                candidates[alike(old)].append(old)
            for waste in wastes:
                if waste not in ids and (olds := candidates.get(alike(waste))):
                    ids[waste] = published.pop(olds.pop())

        problem = self._problem
        on_order = {
            (item.item, lot.order)
            for item, lots in zip(problem.items, problem.lots, strict=True)
            for lot in lots
        }
        pair(lambda waste: waste)
        pair(lambda waste: waste[:3])
        pair(
            lambda waste: (waste.item, max(problem.calendar.today, waste.dispose_on)),
            lambda old: old.lot is None and (old.item, old.order) not in on_order,
        )
        return {waste: ids.get(waste) or self._fresh("D", *waste) for waste in wastes}
