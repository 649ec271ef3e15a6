"""A plant, its forecast and its stock, in periods and arrays.

Products and materials are both items. Each item has one slot a period: for a product the run that
starts in that period, for a material the order that is due by its first day. A plan is a quantity
for every slot. Arrays are indexed [item] or [item, period], and parents come before their components.
"""

from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shelfplan.messages.inputs import Receipt
from shelfplan.messages.outputs import PlanWarning
from shelfplan.messages.plant import Material, Plant, Product
from shelfplan.planning.calendar import Calendar

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Fate(IntEnum):
    """What becomes of the unused rest of a lot."""

    DISPOSED = 0
    STALE = 1
    """It outlasts the horizon, but is blocked, late or too near its expiry to be used."""
    KEPT = 2


class Window(NamedTuple):
    """The periods in which a lot can be used. It never can if `first > last`."""

    first: int
    last: int
    fate: Fate
    arrives_on: date
    expires_on: date | None


class Lot(NamedTuple):
    """Stock on hand (`lot` is set), an open order (`order`) or a planned order or run (`slot`)."""

    quantity: float
    window: Window
    lot: str | None = None
    order: str | None = None
    slot: int | None = None
    blocked: bool = False


class Slot(NamedTuple):
    """The dates of one possible order or run."""

    start_on: date
    """The day on which the order is placed or the run starts."""
    window: Window
    closed_by: str | None
    """Why it cannot be used: `lead_time`, `supplier_calendar`, `shelf_life` or `declined`."""


class Planned(NamedTuple):
    item: str
    day: date
    """An order's `due_on`, or a run's date."""
    quantity: float


@dataclass(frozen=True)
class Commitments:
    """What earlier plans, and buyers' answers to them, mean for this one."""

    receipts: tuple[Receipt, ...] = ()
    """Orders that were placed but that no snapshot shows yet."""
    declined: tuple[tuple[str, date], ...] = ()
    """Items and due days for which no order may be recommended."""
    orders: tuple[Planned, ...] = ()
    """Published orders that are still open."""
    runs: tuple[Planned, ...] = ()
    published_through: date | None = None
    """The last day of the previous plan's horizon; None if there is no previous plan."""


@dataclass(frozen=True, eq=False)
class Problem:
    plant: Plant
    calendar: Calendar
    items: list[Product | Material]
    index: dict[str, int]
    made: Flags
    components: list[list[tuple[int, float]]]
    """For each item, its components and the quantity of each per unit."""
    parents: list[list[tuple[int, float]]]
    demand: Floats
    lots: list[list[Lot]]
    """For each item, its stock on hand and open orders."""
    slots: list[tuple[Slot, ...]]
    batch: Floats
    """0 allows any amount."""
    least: Floats
    """The smallest order or run, in whole batches."""
    most: Floats
    """[item, period], in whole batches: 0 for a closed slot, infinite without a limit."""
    unit_cost: Floats
    fixed_cost: Floats
    holding_cost: Floats
    ageing_cost: Floats
    """Like holding, but a price on the risk of expiry and no part of `cost.total`."""
    disposal_cost: Floats
    ending_value: Floats
    open_order_cost: float
    shortage_cost: Floats
    """Infinite where demand must be met if it can be."""
    backlog_cost: Floats
    """Infinite where demand cannot be served late."""
    safety_stock: Floats
    safety_cost: Floats
    capacity: Floats
    """[resource, period]"""
    uses: Floats
    """[item, resource]"""
    setup_uses: Floats
    room: Floats
    """[storage, period]: the space open to usable stock."""
    idle_space: Floats
    """[storage, period]: the space that blocked and held lots take."""
    space: Floats
    """[item, storage]"""
    previous: Floats
    """[item, period]: the previous plan's quantities, shifted to today."""
    change_cost: Floats
    """[item, period]: charged when a quantity differs from `previous`."""
    frozen: Flags
    is_replan: bool
    warnings: list[PlanWarning]

    @property
    def periods(self) -> int:
        return len(self.calendar)

    @cached_property
    def carrying_cost(self) -> Floats:
        """All that a unit of closing stock adds to the objective in a period."""
        return self.holding_cost + self.ageing_cost


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan's decisions. The replay works out everything else."""

    quantity: Floats
    shipped: Floats | None = None
    """[item, period]: the most to ship to demand. None ships all that there is."""
    set_aside: dict[tuple[int, int, Fate], float] = field(default_factory=dict)
    """Under free picking: for an item, last usable period and fate, the quantity to leave unpicked."""
