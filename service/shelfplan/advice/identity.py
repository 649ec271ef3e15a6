"""Gives orders and disposals their ids: the published one for the same need, and otherwise one never used."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable
from datetime import date
from hashlib import blake2b
from itertools import count
from typing import NamedTuple

from shelfplan.advice.disposals import Waste
from shelfplan.advice.ledger import Ledger
from shelfplan.advice.listing import OrderIds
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
    slot: int


def fingerprint(*parts: object) -> str:
    return blake2b("\0".join(map(str, parts)).encode(), digest_size=6).hexdigest()


class Identities:
    def __init__(self, problem: Problem, ledger: Ledger, generation: int) -> None:
        self._problem, self._ledger, self._generation = problem, ledger, generation
        self._taken = ledger.known_ids()

    def _fresh(self, letter: str, *need: object) -> str:
        site, generation = self._problem.plant.site, self._generation
        candidates = (f"{letter}-{generation}-{fingerprint(site, *need, attempt)}" for attempt in count())
        id = next(id for id in candidates if id not in self._taken)
        self._taken.add(id)
        return id

    def of_orders(self, pegs: Pegs) -> OrderIds:
        problem, starts = self._problem, self._problem.calendar.starts
        published: dict[str, dict[date, Order]] = defaultdict(dict)
        for order in self._ledger.memory.orders:
            if order.id not in self._ledger.closed:
                published[order.item][order.due_on] = order
        ids: dict[tuple[int, int], str] = {}
        moved_or_new: dict[int, list[_Need]] = defaultdict(list)
        made = problem.made.tolist()
        for (i, slot), (history, _, _) in pegs.items():
            due_on = history.lot.window.arrives_on
            if made[i]:
                continue
            if same_day := published[problem.items[i].item].pop(due_on, None):
                ids[i, slot] = same_day.id
            else:
                last_used_on = starts[history.picks[-1][0]] if history.picks else due_on
                moved_or_new[i].append(_Need(due_on, last_used_on, history.lot.quantity, slot))
        for i, needs in moved_or_new.items():
            name = problem.items[i].item
            moved = self._moved(published[name].values(), sorted(needs))
            for need in needs:
                ids[i, need.slot] = moved.get(need.slot) or self._fresh("O", name, need.due_on)
        return ids

    def _moved(self, published: Collection[Order], needs: list[_Need]) -> dict[int, str]:
        calendar, furthest = self._problem.calendar, _FURTHEST_MOVE[self._problem.plant.period]
        pairs = []
        for order in published:
            last_used_on = max((use.date for use in order.serves), default=order.due_on)
            nearest = bisect_left(needs, (order.due_on,))
            # Once its days have passed, the need is gone, and a later order is for another.
            reach = furthest if order.due_on >= calendar.today else -1
            for need in needs[max(0, nearest - _NEIGHBOURS) : nearest + _NEIGHBOURS]:
                distance = abs((need.due_on - order.due_on).days)
                overlaps = (need.due_on <= last_used_on and order.due_on <= need.last_used_on) or (
                    need.slot == 0 and self._in_first_period(last_used_on)
                )
                if overlaps or distance <= reach:
                    pairs.append(
                        (not overlaps, distance, abs(need.quantity - order.quantity), order.id, need.slot)
                    )
        moved: dict[int, str] = {}
        for *_, id, slot in sorted(pairs):
            if slot not in moved and id not in moved.values():
                moved[slot] = id
        return moved

    def _in_first_period(self, day: date) -> bool:
        """The first period's first day moves on with today."""
        calendar = self._problem.calendar
        return 0 <= (calendar.ends[0] - day).days < calendar.whole_days[0]

    def of_disposals(self, wastes: Collection[Waste]) -> dict[Waste, str]:
        """Waste keeps its id while its order is placed and delivered, and so changes its name."""
        published = {
            Waste(d.item, d.lot, d.order, d.dispose_on): d.id
            for d in self._ledger.memory.disposals
            if d.id not in self._ledger.closed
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
