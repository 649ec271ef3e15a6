"""The one walk of an item's stock: lots arrive, are picked first-expired-first-out, and expire."""

from bisect import insort
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from shelfplan.planning.calendar import NEVER
from shelfplan.planning.problem import Lot
from shelfplan.planning.tolerances import DUST, ROUNDING


@dataclass(slots=True)
class LotHistory:
    lot: Lot
    left: float
    picks: list[tuple[int, float]] = field(default_factory=list)
    """Step and quantity."""
    set_aside: float = 0


def picking_order(history: LotHistory) -> tuple[int, int, int]:
    lot = history.lot
    return lot.expires, lot.first, lot.arrives


class Shelf:
    """Steps are opened in order. Less than `dust` is neither picked nor left."""

    def __init__(self, lots: Iterable[LotHistory] = (), dust: float = DUST) -> None:
        self._lots: list[LotHistory] = []
        self._expected: dict[int, list[LotHistory]] = {}
        self._step, self._dust = -1, dust
        for history in lots:
            self.expect(history)

    def expect(self, history: LotHistory) -> None:
        first, last = history.lot.first, history.lot.last
        if self._step < first <= last:
            self._expected.setdefault(first, []).append(history)
        elif first <= self._step <= last:
            insort(self._lots, history, key=picking_order)

    def open(self, step: int) -> None:
        self._step, lots = step, self._lots
        while lots and (lots[0].lot.last < step or not lots[0].left):
            del lots[0]
        for history in self._expected.pop(step, ()):
            insort(lots, history, key=picking_order)

    def stock(self) -> float:
        total = 0.0
        for history in self._lots:
            total += history.left
        return total

    def next_expiry(self) -> int:
        return next((history.lot.expires for history in self._lots if history.left), NEVER)

    def pick(self, wanted: float) -> float:
        """Returns what was missing."""
        dust = self._dust + ROUNDING * wanted
        for history in self._lots:
            if wanted <= dust:
                break
            if (taken := min(wanted, history.left - history.set_aside)) > dust:
                history.picks.append((self._step, taken))
                history.left -= taken
                wanted -= taken
                if history.left <= 100 * self._dust + ROUNDING * history.lot.quantity:
                    history.left = 0
        return wanted if wanted > dust else 0.0


class Drawdown(NamedTuple):
    """By step."""

    unmet: list[float]
    stock: list[float]


def draw_down(lots: Iterable[Lot], steps: slice, need: Sequence[float]) -> Drawdown:
    """How far these lots go to meet the need of an item's steps."""
    shelf, result = Shelf(LotHistory(lot, lot.quantity) for lot in lots), Drawdown([], [])
    for step, wanted in enumerate(need, steps.start):
        shelf.open(step)
        result.unmet.append(shelf.pick(wanted))
        result.stock.append(shelf.stock())
    return result
