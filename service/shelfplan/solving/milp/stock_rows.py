"""The part of the formulation that ages one item's stock.

There is no age index. Each lot has one variable for the part of it that is never used, and lots that
expire in their order of arrival share a queue with one stock variable a step. Most items have a
single queue; a short-dated delivery or a late release opens another.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from shelfplan.planning.problem import Lot, Problem, Role
from shelfplan.planning.timetables import Leftover
from shelfplan.solving.grades import grades_of
from shelfplan.solving.milp.linear import ProgramBuilder, Terms, scaled


class PossibleLot(NamedTuple):
    lot: Lot
    """Its quantity is the most that it can have."""
    planned: Terms


@dataclass
class Supply:
    """All that arrives in one step with one grade. `lot` is any one of its lots."""

    lot: Lot
    grade: int
    given: float = 0
    planned: Terms = field(default_factory=list)
    most: float = 0
    unused: Terms = field(default_factory=list)
    outlasts: bool = False
    """What is left of it is good stock at the horizon's end, and needs no variable of its own."""

    def used(self) -> Terms:
        """Apart from `given`."""
        return self.planned + scaled(self.unused, -1)

    def overtakes(self, other: "Supply") -> bool:
        return self.lot.first > other.lot.first and self.grade < other.grade


@dataclass
class Queue:
    supplies: list[Supply]
    good: dict[int, Terms] = field(default_factory=lambda: defaultdict(list))
    """By step: closing stock that will be used later, or kept beyond the horizon."""
    picked: dict[int, Terms] = field(default_factory=lambda: defaultdict(list))

    def stock(self, step: int) -> Terms:
        doomed = [term for s in self.supplies if s.lot.first <= step <= s.lot.last for term in s.unused]
        return self.good[step] + doomed


class ItemStock:
    def __init__(
        self,
        builder: ProgramBuilder,
        problem: Problem,
        item: int,
        planned: list[PossibleLot],
        by_expiry: bool,
    ) -> None:
        """`by_expiry` keeps lots of different expiry days apart, so that `opening` can be asked."""
        span = problem.steps.of(item)
        self._builder, self._steps, self._by_expiry = builder, range(span.start, span.stop), by_expiry
        self._holding = (problem.carrying_cost[item] * problem.steps.closes[span]).tolist()
        self._queues: list[Queue] = []
        self.cost: Terms = [
            term
            for lot, terms in planned
            if lot.first > lot.last
            for term in scaled(terms, lot.leftover_price)
        ]
        self.supplies = _supplies(
            [*planned, *(PossibleLot(lot, []) for lot in problem.lots[item])], by_expiry
        )
        values = {s.lot.leftover_price for s in self.supplies if s.lot.leftover is Leftover.KEPT}
        self._ending_price = min(values) if len(values) == 1 else 0
        for supply in self.supplies if problem.role[item] <= Role.PRODUCT else ():
            lot = supply.lot
            supply.outlasts = lot.leftover is Leftover.KEPT and len(values) == 1
            if not supply.outlasts:
                supply.unused = [(builder.variable(supply.most), 1.0)]
                if supply.planned:
                    builder.row(supply.used(), lower=-supply.given)
                holding = sum(self._holding[lot.first - span.start : lot.last + 1 - span.start])
                self.cost += scaled(supply.unused, holding + lot.leftover_price)

    def stock(self, step: int) -> Terms:
        return [term for queue in self._queues for term in queue.stock(step)]

    def opening(self, step: int) -> dict[int, tuple[Terms, float, float]]:
        """By expiry: what is there before the step's picks, as terms and a constant, and the most."""
        found: dict[int, tuple[Terms, float, float]] = {}
        for queue in self._queues:
            present = [s for s in queue.supplies if s.lot.first <= step <= s.lot.last]
            for place, supply in enumerate(present):
                terms, given, most = found.get(supply.lot.expires, ([], 0, 0))
                is_new = supply.lot.first == step
                terms = (
                    terms
                    + (supply.planned if is_new else supply.unused)
                    + queue.good[step - 1] * (place == 0)
                )
                found[supply.lot.expires] = terms, given + supply.given * is_new, most + supply.most
        return found

    def balance(self, drawn: list[Terms], demand: list[float], force_fefo: bool) -> None:
        """In each step `drawn + demand` leaves stock."""
        self._queues = _in_queues(self.supplies)
        if self._by_expiry or (force_fefo and len(self._queues) > 1):
            by_grade = sorted(self.supplies, key=lambda supply: supply.grade)
            self._queues = [Queue(list(same)) for _, same in groupby(by_grade, lambda supply: supply.grade)]
        if len(self._queues) == 1:
            self._age(self._queues[0], drawn, demand)
        else:
            for queue in self._queues:
                first, last = (
                    min(s.lot.first for s in queue.supplies),
                    max(s.lot.last for s in queue.supplies),
                )
                for step in range(first, last + 1):
                    queue.picked[step] = [(self._builder.variable(), 1.0)]
                self._age(queue, [queue.picked[step] for step in self._steps], [0.0] * len(demand))
            for step, leaving, wanted in zip(self._steps, drawn, demand, strict=True):
                picked = [term for queue in self._queues for term in queue.picked[step]]
                self._builder.row(picked + scaled(leaving, -1), wanted, wanted)
        if force_fefo:
            self._waste_only_what_fefo_does() if len(self._queues) == 1 else self._pick_queues_in_order()

    def _age(self, queue: Queue, drawn: list[Terms], demand: list[float]) -> None:
        builder = self._builder
        arrivals: dict[int, list[Supply]] = defaultdict(list)
        for supply in queue.supplies:
            arrivals[supply.lot.first].append(supply)
        present: list[Supply] = []
        for step, picked, wanted, holding in zip(self._steps, drawn, demand, self._holding, strict=True):
            present += arrivals[step]
            lasting = [s for s in present if s.lot.last > step or s.outlasts]
            if lasting:
                queue.good[step] = [(builder.variable(), 1.0)]
                self.cost += scaled(
                    queue.good[step], holding + self._ending_price * (step == self._steps[-1])
                )
            if lasting and len(lasting) < len(present):
                outliving = [term for supply in lasting for term in supply.used()]
                builder.row(queue.good[step] + scaled(outliving, -1), upper=sum(s.given for s in lasting))
            arriving = [term for supply in arrivals[step] for term in supply.used()]
            net = wanted - sum(supply.given for supply in arrivals[step])
            builder.row(queue.good[step - 1] + arriving + scaled(queue.good[step] + picked, -1), net, net)
            present = lasting

    def _waste_only_what_fefo_does(self) -> None:
        """In one queue, a lot is left over only if no later one has been touched by its last step."""
        queue = self._queues[0]
        for grade in sorted({supply.grade for supply in queue.supplies if supply.unused}):
            own = [supply for supply in queue.supplies if supply.grade == grade]
            last = own[0].lot.last
            if later := [
                supply for supply in queue.supplies if supply.grade > grade and supply.lot.first <= last
            ]:
                wasted = self._builder.binary()
                unused = [term for supply in own for term in supply.unused]
                self._builder.row([*unused, (wasted, -sum(supply.most for supply in own))], upper=0)
                touched = [term for supply in later for term in supply.used()] + scaled(queue.good[last], -1)
                most = sum(supply.most for supply in later)
                self._builder.row([*touched, (wasted, most)], upper=most - sum(s.given for s in later))

    def _pick_queues_in_order(self) -> None:
        """With a queue for each grade: while one has stock left, no later one is picked."""
        for step in self._steps:
            open_queues = [queue for queue in self._queues if queue.picked[step]]
            for position, queue in enumerate(open_queues[:-1]):
                later = open_queues[position + 1 :]
                has_stock = self._builder.binary()
                self._builder.row([*queue.stock(step), (has_stock, -_most([queue], step))], upper=0)
                picked = [term for other in later for term in other.picked[step]]
                self._builder.row([*picked, (has_stock, _most(later, step))], upper=_most(later, step))


def _most(queues: list[Queue], step: int) -> float:
    return sum(supply.most for queue in queues for supply in queue.supplies if supply.lot.first <= step)


def _supplies(possible: list[PossibleLot], by_expiry: bool) -> list[Supply]:
    # Stock on hand is picked before an order that is in every way its equal.
    usable = sorted(
        (each for each in possible if each.lot.first <= each.lot.last), key=lambda x: bool(x.planned)
    )
    supplies: dict[tuple[int, int], Supply] = {}
    for (lot, planned), grade in zip(
        usable, grades_of([each.lot for each in usable], by_expiry), strict=True
    ):
        supply = supplies.setdefault((lot.first, grade), Supply(lot, grade))
        supply.planned += planned
        supply.given += lot.quantity * (not planned)
        supply.most += lot.quantity
    return sorted(supplies.values(), key=lambda supply: (not supply.planned, supply.lot.first, supply.grade))


def _in_queues(supplies: list[Supply]) -> list[Queue]:
    queues = [Queue([])]
    for supply in supplies:
        for queue in queues:
            # Planned supplies come first and in order, so only the last can be overtaken.
            others = queue.supplies[-1:] if supply.planned else queue.supplies
            if not any(supply.overtakes(other) or other.overtakes(supply) for other in others):
                queue.supplies.append(supply)
                break
        else:
            queues.append(Queue([supply]))
    return queues
