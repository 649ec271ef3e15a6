"""The lots of a simulated plant, and the books that are kept on them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from shelfplan.messages.fields import after
from shelfplan.messages.plant import Item

ROUNDING = 1e-7
"""Less than this share of a quantity is nothing."""


@dataclass
class Batch:
    """A lot on the shelf, an open order or a run under way."""

    name: str
    quantity: float
    unit_value: float
    """What a unit cost to buy or make, with all that went into it."""
    arrives_on: date
    released_on: date
    expires_on: date = date.max
    on_order: bool = False
    blocked: bool = False
    recommendation: str | None = None
    starts_on: date | None = None
    """Set on a work order that has yet to draw its components."""


@dataclass
class Flow:
    """One item's movements. `opening + supplied` equals `consumed + shipped + wasted` plus what is left."""

    opening: float = 0
    supplied: float = 0
    consumed: float = 0
    shipped: float = 0
    wasted: float = 0
    waste_value: float = 0
    demand: float = 0
    on_time: float = 0
    waiting: float = 0
    overdue: float = 0
    """The part of `waiting` that comes from earlier periods."""
    supplies: int = 0
    """The number of orders or runs."""


class Stock:
    """One item's batches."""

    def __init__(self, item: Item, batches: list[Batch]) -> None:
        self.item, self.batches = item, batches
        self.flow = Flow(opening=self.left)

    @property
    def left(self) -> float:
        """On hand, on order and under way."""
        return total(self.batches)

    @property
    def value(self) -> float:
        return sum(batch.quantity * batch.unit_value for batch in self.batches)

    def add(self, batch: Batch) -> None:
        self.batches.append(batch)
        self.flow.supplied += batch.quantity
        self.flow.supplies += 1

    def lasts(self, batch: Batch, day: date) -> bool:
        return batch.expires_on >= after(day, self.item.min_remaining_life)

    def usable(self, today: date, must_last_to: date) -> list[Batch]:
        """First expired, first out."""
        free = (b for b in self.batches if b.quantity and not b.blocked and b.released_on <= today)
        usable = (batch for batch in free if self.lasts(batch, must_last_to))
        return sorted(usable, key=lambda batch: (batch.expires_on, batch.arrives_on))

    def scrap(self, last_day: date) -> float:
        """Clears out what is empty, and what expires by that day. Returns the waste."""
        expired = [batch for batch in self.batches if batch.expires_on <= last_day]
        self.batches = [batch for batch in self.batches if batch.quantity and batch.expires_on > last_day]
        self.flow.wasted += total(expired)
        self.flow.waste_value += sum(batch.quantity * batch.unit_value for batch in expired)
        return total(expired)


def total(batches: Iterable[Batch]) -> float:
    return sum(batch.quantity for batch in batches)
