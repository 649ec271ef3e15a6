"""A plant, its forecast and its stock, as arrays. Solvers see this, and no calendar or contract.

A *supply option* is one way to get some of an item: a run or an order, with its days, prices and limits.
A plan is a quantity for each option. An item's stock moves in *steps*: runs of days within which nothing
arrives or expires. Periods are only the unit of capacity, holding and reports.

Parents come before their components. Steps and options are numbered through all items, in that order.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shelfplan.messages.outputs import PlanWarning
from shelfplan.messages.plant import Material, Plant, Product
from shelfplan.planning.calendar import Calendar
from shelfplan.planning.timetables import Leftover, ShelfLife, Timetable
from shelfplan.planning.tolerances import DUST

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Role(IntEnum):
    MATERIAL = 0
    PRODUCT = 1
    POOL = 2
    """The need for a material that has substitutes. Its options pass on one of them, for use at once."""
    WORK_ORDERS = 3
    """A product's open work orders. They are demand, and its options draw their components."""


class Lot(NamedTuple):
    """Stock on hand (`lot` is set), an open order (`order`) or a planned order or run (`option`)."""

    quantity: float
    first: int
    last: int
    """The steps in which it can be used. It never can if `first > last`."""
    arrives: int
    expires: int
    """Its last day, or `NEVER`."""
    leftover: Leftover
    leftover_price: float
    """What a unit costs that is never used: its disposal, or less its value as ending stock."""
    option: int | None = None
    lot: str | None = None
    order: str | None = None
    blocked: bool = False
    released: int = 0
    """For stock on hand and open orders, the day from which it may be used."""


@dataclass(frozen=True, eq=False)
class Steps:
    start: Ints
    """[item]: the item's first step. One more entry ends the last item's."""
    item: Ints
    first_day: Ints
    last_day: Ints
    period: Ints
    closes: Flags
    """It ends its period, so holding, backlog and storage count."""
    demand: Floats
    safety_stock: Floats
    safety_cost: Floats

    def __len__(self) -> int:
        return len(self.item)

    def of(self, item: int) -> slice:
        return slice(int(self.start[item]), int(self.start[item + 1]))

    def at(self, item: Ints | int, day: Ints | int) -> Ints:
        """The step that holds the day. For a day before today, the one before the item's first."""
        return np.asarray(np.searchsorted(self._keys, (np.int64(item) << 32) + day, side="right") - 1)

    @cached_property
    def days(self) -> Ints:
        return self.last_day - self.first_day + 1

    @cached_property
    def _keys(self) -> Ints:
        return (self.item << 32) + self.first_day


@dataclass(frozen=True, eq=False)
class Options:
    """An item's options come in the order in which they can be used; of equals, the cheapest is last."""

    start: Ints
    """[item]: the item's first option. One more entry ends the last item's."""
    item: Ints
    source: Ints
    """Its place in the item's `Problem.sources`."""
    placed: Ints
    """The day on which the order is placed, or the run starts."""
    day: Ints
    """The day on which the order is due, or the run starts."""
    arrives: Ints
    expires: Ints
    """Unless it inherits an earlier day. So too `last` and `leftover`."""
    first: Ints
    last: Ints
    leftover: Ints
    batch: Floats
    """0 allows any amount."""
    least: Floats
    most: Floats
    """In whole batches; infinite without a limit."""
    unit_cost: Floats
    """Below any price break."""
    fixed_cost: Floats
    delivery: Ints
    """-1 unless its supplier has freight or a minimum."""
    previous: Floats
    """The previous plan's quantity."""
    change_cost: Floats
    """Charged when the quantity differs from `previous`."""
    frozen: Flags

    def __len__(self) -> int:
        return len(self.item)

    def of(self, item: int) -> slice:
        return slice(int(self.start[item]), int(self.start[item + 1]))


@dataclass(frozen=True, eq=False)
class Links:
    """What options take from something else, sorted by option."""

    start: Ints
    """[option]: its first link. One more entry ends the last option's."""
    option: Ints
    to: Ints
    per_unit: Floats
    per_run: Floats

    def of(self, options: slice) -> slice:
        return slice(int(self.start[options.start]), int(self.start[options.stop]))

    def totals(self, quantity: Floats, size: int) -> Floats:
        own = quantity[self.option]
        return np.bincount(self.to, self.per_unit * own + self.per_run * (own > 0), size).astype(float)


class PriceBreaks(NamedTuple):
    """Sorted by option, and then by size."""

    option: Ints
    min_quantity: Floats
    unit_cost: Floats


class LimitKind(IntEnum):
    STORAGE = 0
    RESOURCE = 1
    ITEM = 2
    """A product's `capacity`, or a source's `max_order`, where a period has several options."""


class Limits(NamedTuple):
    """What options share. Storages come first, at `storage * periods + period`; only they may overflow."""

    kind: Ints
    owner: Ints
    """The storage, resource or item."""
    day: Ints
    """The limit holds for the rest of this day's period."""
    capacity: Floats


class Deliveries(NamedTuple):
    """The days on which a supplier with freight or a minimum could deliver."""

    supplier: Ints
    day: Ints
    order_cost: Floats
    min_value: Floats


class ShortageGoal(NamedTuple):
    """A weighted sum of unmet demand, in percent of a typical item's, so that units change nothing."""

    items: Ints
    weights: Floats


class Exposure(NamedTuple):
    """An item's `Risk`, as figures."""

    stockout_chance: float
    shortage: float
    waste: float
    through: int


@dataclass(frozen=True, eq=False)
class Problem:
    plant: Plant
    calendar: Calendar
    whole_periods: bool
    """Everything falls on period boundaries, so orders and runs stay on first days."""
    shelf_life: ShelfLife
    warnings: list[PlanWarning]
    is_replan: bool

    # By item
    items: list[Product | Material]
    """A pool has its material here, and work orders have their product."""
    role: Ints
    index: dict[str, int]
    """The item that holds the stock of that name."""
    components: list[list[tuple[int, float]]]
    """Today's bill, per good unit. `draws` has what each option really takes."""
    parents: list[list[tuple[int, float]]]
    sources: list[list[Product | Material]]
    """A material with each source's terms, a product itself, or all that a pool may pass on."""
    timetables: list[list[Timetable]]
    """For each source of a material or product: what an option would be on any day, or why there is none."""
    lots: list[list[Lot]]
    """Stock on hand and open orders."""
    demand_by_day: Floats
    """[item, day]"""
    variance_by_day: Floats | None
    """[item, day]: of that demand. None if all of it is taken as certain."""
    unit_cost: Floats
    """This, `fixed_cost`, `batch` and `least` are those of the item's cheapest source."""
    fixed_cost: Floats
    batch: Floats
    least: Floats
    worth: Floats
    """A unit's cost with its materials."""
    holding_cost: Floats
    ageing_cost: Floats
    """Like holding, but a price on the risk of expiry and no part of `cost.total`."""
    disposal_cost: Floats
    shortage_cost: Floats
    """Infinite where demand must be met if it can be."""
    backlog_cost: Floats
    """Infinite where demand cannot be served late."""
    inherits: Flags
    """Its lots expire no later than the first to be picked of each component."""
    expiries: dict[int, list[int]]
    """For items that inherit or hand down an expiry: every day on which one of their lots might expire."""
    space: Floats
    """[item, storage]"""

    steps: Steps
    options: Options
    draws: Links
    """To the steps of components."""
    loads: Links
    """To limits."""
    price_breaks: PriceBreaks
    limits: Limits
    deliveries: Deliveries
    shortage_goals: list[ShortageGoal]
    """Each outranks the next."""
    ending_share: float
    """Of the price paid for a lot, what it is worth as ending stock."""
    open_order_cost: float
    resource_capacity: Floats
    """[resource, period]"""
    work_orders: dict[str, list[tuple[int, float]]]
    """By product: the day and quantity of each."""
    work_order_load: Floats
    """[resource, period]"""
    idle_space: Floats
    """[storage, period]: the space that blocked and held lots take. It is off the limits already."""

    # Under uncertain demand
    hedged: Flags | None = None
    """[step]: its safety stock comes from the forecast's spread, and not from the plant."""
    exposures: dict[int, Exposure] = field(default_factory=dict)
    """By item, once there is a plan."""

    @property
    def periods(self) -> int:
        return len(self.calendar)

    @cached_property
    def made(self) -> Flags:
        return np.asarray(self.role == Role.PRODUCT)

    @cached_property
    def bought(self) -> Flags:
        return np.asarray(self.role == Role.MATERIAL)

    @cached_property
    def no_surplus(self) -> Flags:
        """Items of which nothing may be supplied that neither need nor a batch size calls for."""
        return np.asarray(~self.bought & (~self.made | (self.plant.policy.ending_stock == "value")))

    @cached_property
    def carrying_cost(self) -> Floats:
        """All that a unit of closing stock adds to the objective in a period."""
        return self.holding_cost + self.ageing_cost

    def terms(self, option: int) -> Product | Material:
        return self.sources[int(self.options.item[option])][int(self.options.source[option])]

    def unit_prices(self, quantity: Floats) -> Floats:
        """[option]: the price of each unit at these quantities."""
        prices, breaks = self.options.unit_cost.copy(), self.price_breaks
        reached = quantity[breaks.option] >= breaks.min_quantity * (1 - DUST)
        highest = reached & ~np.append(reached[1:] & (np.diff(breaks.option) == 0), False)[: len(reached)]
        prices[breaks.option[highest]] = breaks.unit_cost[highest]
        return prices

    def leftover_prices(self, item: Ints | int, leftover: Ints | int, paid: Floats | float) -> Floats:
        disposal = self.disposal_cost[item] * (leftover == Leftover.DISPOSED)
        return np.asarray(disposal - self.ending_share * paid * (leftover == Leftover.KEPT))

    def expiring(self, item: int, lot: Lot, expires: int) -> Lot:
        """A planned lot, if it inherits that expiry."""
        assert lot.option is not None
        if expires >= lot.expires:
            return lot
        if self.role[item] == Role.POOL:
            return lot._replace(expires=expires)
        usable = self.steps.first_day[lot.first]
        last_day, leftover = self.shelf_life.of(self.items[item], usable, np.int64(expires))
        price = self.leftover_prices(item, leftover, self.options.unit_cost[lot.option])
        return lot._replace(
            last=int(self.steps.at(item, last_day)),
            expires=expires,
            leftover=Leftover(int(leftover)),
            leftover_price=float(price),
        )


Grade = tuple[int, float]
"""A lot's `last` and `leftover_price`. Lots of one grade end alike."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan's decisions. The replay works out everything else."""

    quantity: Floats
    """[option]"""
    shipped: Floats | None = None
    """[step]: the most to ship to demand. None ships all that there is."""
    set_aside: dict[Grade, float] = field(default_factory=dict)
    """Under free picking, the quantity to leave unpicked."""
