"""The part of the formulation that ages one item's stock.

There is no age index. Each lot has one variable for the part of it that is never used, and lots that
expire in their order of arrival share a queue with one stock variable a period. Most items have a
single queue; a short-dated delivery or a late release opens another.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby

from shelfplan.planning.problem import Fate, Problem
from shelfplan.solving.milp.linear import ProgramBuilder, Terms, scaled

Grade = tuple[int, Fate]
"""A lot's last usable period and fate. First-expired-first-out picks in this order."""


@dataclass
class Supply:
    """All that arrives in one period with one grade."""

    first: int
    grade: Grade
    given: float = 0
    planned: Terms = field(default_factory=list)
    most: float = 0
    unused: Terms = field(default_factory=list)

    def used(self) -> Terms:
        """Apart from `given`."""
        return self.planned + scaled(self.unused, -1)

    def overtakes(self, other: "Supply") -> bool:
        return self.first > other.first and self.grade < other.grade


@dataclass
class Queue:
    supplies: list[Supply]
    good: dict[int, Terms] = field(default_factory=lambda: defaultdict(list))
    """By period: closing stock that will be used later, or kept beyond the horizon."""
    picked: dict[int, Terms] = field(default_factory=lambda: defaultdict(list))

    def stock(self, period: int) -> Terms:
        doomed = [term for s in self.supplies if s.first <= period <= s.grade[0] for term in s.unused]
        return self.good[period] + doomed


class ItemStock:
    def __init__(
        self, builder: ProgramBuilder, problem: Problem, item: int, quantity: list[Terms], most: list[float]
    ) -> None:
        self._builder = builder
        self._periods = problem.periods
        self.cost: Terms = []
        self.supplies = _supplies(problem, item, quantity, most)
        self._queues: list[Queue] = []
        self._holding = float(problem.carrying_cost[item])
        self._ending_value = float(problem.ending_value[item])
        for supply in self.supplies:
            last, fate = supply.grade
            if fate is not Fate.KEPT:
                supply.unused = [(builder.variable(supply.most), 1.0)]
                if supply.planned:
                    builder.row(supply.used(), lower=-supply.given)
                disposal = float(problem.disposal_cost[item]) * (fate is Fate.DISPOSED)
                self.cost += scaled(supply.unused, self._holding * (last - supply.first + 1) + disposal)

    def stock(self, period: int) -> Terms:
        return [term for queue in self._queues for term in queue.stock(period)]

    def balance(self, drawn: list[Terms], demand: list[float], force_fefo: bool) -> None:
        """In each period `drawn + demand` leaves stock."""
        self._queues = _in_queues(self.supplies)
        if force_fefo and len(self._queues) > 1:
            by_grade = sorted(self.supplies, key=lambda supply: supply.grade)
            self._queues = [Queue(list(same)) for _, same in groupby(by_grade, lambda supply: supply.grade)]
        if len(self._queues) == 1:
            self._age(self._queues[0], drawn, demand)
        else:
            for queue in self._queues:
                for period in range(min(s.first for s in queue.supplies), _last_period(queue) + 1):
                    queue.picked[period] = [(self._builder.variable(), 1.0)]
                self._age(queue, [queue.picked[t] for t in range(self._periods)], [0.0] * self._periods)
            for period, wanted in enumerate(demand):
                picked = [term for queue in self._queues for term in queue.picked[period]]
                self._builder.row(picked + scaled(drawn[period], -1), wanted, wanted)
        if force_fefo:
            self._waste_only_what_fefo_does() if len(self._queues) == 1 else self._pick_queues_in_order()

    def _age(self, queue: Queue, drawn: list[Terms], demand: list[float]) -> None:
        builder = self._builder
        arrivals: dict[int, list[Supply]] = defaultdict(list)
        for supply in queue.supplies:
            arrivals[supply.first].append(supply)
        present: list[Supply] = []
        for period in range(self._periods):
            present += arrivals[period]
            lasting = [s for s in present if s.grade[0] > period or s.grade[1] is Fate.KEPT]
            if lasting:
                queue.good[period] = [(builder.variable(), 1.0)]
                kept_value = self._ending_value * (period == self._periods - 1)
                self.cost += scaled(queue.good[period], self._holding - kept_value)
            if lasting and len(lasting) < len(present):
                outliving = [term for supply in lasting for term in supply.used()]
                builder.row(queue.good[period] + scaled(outliving, -1), upper=sum(s.given for s in lasting))
            arriving = [term for supply in arrivals[period] for term in supply.used()]
            net = demand[period] - sum(supply.given for supply in arrivals[period])
            leaving = scaled(queue.good[period] + drawn[period], -1)
            builder.row(queue.good[period - 1] + arriving + leaving, net, net)
            present = lasting

    def _waste_only_what_fefo_does(self) -> None:
        """In one queue, a lot is left over only if nothing that outlives it has been touched."""
        queue = self._queues[0]
        for grade in sorted({supply.grade for supply in queue.supplies if supply.unused}):
            own = [supply for supply in queue.supplies if supply.grade == grade]
            later = [supply for supply in queue.supplies if supply.grade > grade and supply.first <= grade[0]]
            if later:
                wasted = self._builder.binary()
                unused = [term for supply in own for term in supply.unused]
                self._builder.row([*unused, (wasted, -sum(supply.most for supply in own))], upper=0)
                touched = [term for supply in later for term in supply.used()] + scaled(
                    queue.good[grade[0]], -1
                )
                most = sum(supply.most for supply in later)
                self._builder.row([*touched, (wasted, most)], upper=most - sum(s.given for s in later))

    def _pick_queues_in_order(self) -> None:
        """With a queue for each grade: while one has stock left, no later one is picked."""
        for period in range(self._periods):
            open_queues = [queue for queue in self._queues if queue.picked[period]]
            for position, queue in enumerate(open_queues[:-1]):
                later = open_queues[position + 1 :]
                has_stock = self._builder.binary()
                self._builder.row([*queue.stock(period), (has_stock, -_most([queue], period))], upper=0)
                picked = [term for other in later for term in other.picked[period]]
                self._builder.row([*picked, (has_stock, _most(later, period))], upper=_most(later, period))


def _most(queues: list[Queue], period: int) -> float:
    return sum(supply.most for queue in queues for supply in queue.supplies if supply.first <= period)


def _last_period(queue: Queue) -> int:
    return max(supply.grade[0] for supply in queue.supplies)


def _supplies(problem: Problem, item: int, quantity: list[Terms], most: list[float]) -> list[Supply]:
    supplies: dict[tuple[int, int, Fate], Supply] = {}

    def supply_for(first: int, last: int, fate: Fate) -> Supply:
        return supplies.setdefault((first, last, fate), Supply(first, (last, fate)))

    for slot, terms, limit in zip(problem.slots[item], quantity, most, strict=True):
        if terms:
            supply = supply_for(*slot.window[:3])
            supply.planned += terms
            supply.most += limit
    for lot in problem.lots[item]:
        if lot.window.first <= lot.window.last:
            supply = supply_for(*lot.window[:3])
            supply.given += lot.quantity
            supply.most += lot.quantity
    return list(supplies.values())


def _in_queues(supplies: list[Supply]) -> list[Queue]:
    """Slots never overtake one another, so they share the first queue."""
    queues = [Queue([supply for supply in supplies if supply.planned])]
    for supply in supplies:
        if not supply.planned:
            fitting = (
                q for q in queues if not any(supply.overtakes(s) or s.overtakes(supply) for s in q.supplies)
            )
            if (queue := next(fitting, None)) is None:
                queues.append(queue := Queue([]))
            queue.supplies.append(supply)
    return queues
