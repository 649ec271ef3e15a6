"""What earlier plans, and buyers' answers to them, mean for this one."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from shelfplan.messages.inputs import Receipt


class Planned(NamedTuple):
    item: str
    day: date
    """An order's `due_on`, or a run's date."""
    quantity: float
    supplier: str | None = None
    source: int = 0
    """Tells apart the sources of one supplier."""


@dataclass(frozen=True)
class Commitments:
    receipts: tuple[Receipt, ...] = ()
    """Orders that were placed but that no snapshot shows yet."""
    scrapped: frozenset[tuple[str, str]] = frozenset()
    """Items and lots that are gone if they have expired, though a snapshot may still show them."""
    declined: tuple[Planned, ...] = ()
    """Each closes its period for that item and source."""
    orders: tuple[Planned, ...] = ()
    """Published orders that are still open."""
    runs: tuple[Planned, ...] = ()
    published_through: date | None = None
    """The last day of the previous plan's horizon; None if there is no previous plan."""
    projected: dict[str, list[float]] = field(default_factory=dict)
    """The previous plan's `projected_stock`, if the plant is the same."""
