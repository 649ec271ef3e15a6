"""The parts of the plant message: what is made, what is bought, and the rules of planning."""

from difflib import get_close_matches
from functools import cache
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from shelfplan.messages import limits
from shelfplan.messages.fields import (
    Amount,
    Chance,
    ClosedDays,
    Day,
    Duration,
    Horizon,
    Name,
    Period,
    PerUnit,
    Positive,
    Priority,
    Share,
    TimeOfDay,
    Timezone,
    Version,
)


class PlantPart(BaseModel):
    """A misspelt `shelf_life` must not mean "never expires", so unknown fields are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True, serialize_by_alias=True
    )

    @classmethod
    @cache
    def field_names(cls) -> tuple[str, ...]:
        """As they are written in a message."""
        return tuple(field.alias or name for name, field in cls.model_fields.items())

    @model_validator(mode="before")
    @classmethod
    def _suggest_nearest_field(cls, given: Any) -> Any:
        if isinstance(given, dict) and (
            unknown := [str(key) for key in given if key not in cls.field_names()]
        ):
            raise ValueError("; ".join(cls._describe_unknown(key[:60]) for key in unknown[:10]))
        return given

    @classmethod
    def _describe_unknown(cls, key: str) -> str:
        if issubclass(cls, Item) and key in Product.field_names() + Material.field_names():
            twin = {"order_cost": "setup_cost", "max_order": "capacity"}
            twin |= {theirs: ours for ours, theirs in twin.items()}
            hint = f" (did you mean {twin[key]!r}?)" if key in twin else ""
            return (
                f"unknown field {key!r}: only {'materials' if cls is Product else 'products'} have it{hint}"
            )
        nearest = get_close_matches(key.lower(), cls.field_names(), n=1, cutoff=0)[0]
        return f"unknown field {key!r} (did you mean {nearest!r}?)"


class Item(PlantPart):
    """What products and materials have in common."""

    item: Name
    name: Name | None = None
    """What people call it."""
    unit: Name | None = None
    """The stock unit, for display."""
    unit_cost: Amount = 0
    """Per unit. For a product, without its materials."""
    holding_cost: Amount = 0
    """Per unit and period."""
    disposal_cost: Amount = 0
    """Per unit."""
    batch_size: Positive | None = 1
    """Quantities are multiples of this; null allows any amount."""
    lead_time: Duration | None = None
    """From order to delivery, or from the start of a run until its output can be used."""
    shelf_life: Duration | None = None
    """Runs from receipt, or from the end of a run. Left out: never expires."""
    min_remaining_life: Duration | None = None
    """The life that a lot must still have when it is used or shipped."""
    release_time: Duration | None = None
    """From receipt, or the end of a run, until it may be used. Shelf life runs meanwhile."""
    safety_stock: Amount = 0
    """A soft floor on usable stock."""
    safety_cover: Duration | None = None
    """Raises that floor to the need of so many following days."""
    safety_stock_cost: Amount | None = None
    """Per unit and period below the floor. Left out: just high enough that topping up pays."""
    storage: dict[Name, Amount] = {}
    """Storage name to the space that one unit takes."""
    priority: Priority | None = None
    """Decides whose demand is served when not all can be. 1 comes first, and an item with none last."""
    shortage_cost: Amount | None = None
    """Per unit of lost sales. Left out: all demand that can be met is met."""
    fill_rate: Chance | None = None
    """The share of uncertain demand to serve on time, with no `shortage_cost`. Left out: the policy's."""


class BomChange(PlantPart):
    """The bill for runs that start on or after a day."""

    valid_from: Day
    bom: dict[Name, PerUnit]


class Product(Item):
    """Something that the plant makes."""

    bom: dict[Name, PerUnit] = {}
    """Material or product to quantity per unit."""
    bom_changes: list[BomChange] = Field(default=[], max_length=limits.MAX_ALTERNATIVES)
    yield_: Share = Field(default=1, alias="yield")
    """The good share of a run. Quantities are good output; components and resources are divided by it."""
    inherits_expiry: bool = False
    """If true, its output expires no later than any lot that went into it."""
    setup_cost: Amount = 0
    """Per run."""
    capacity: Amount | None = None
    """Units per period."""
    uses: dict[Name, Amount] = {}
    """Resource to amount per unit."""
    setup_uses: dict[Name, Amount] = {}
    """Resource to amount per run."""
    backlog_cost: Amount | None = None
    """Per unit and period served late. Left out: demand cannot be served late."""

    @property
    def bills(self) -> list[dict[str, float]]:
        """Its `bom`, and that of each change."""
        return [self.bom, *(change.bom for change in self.bom_changes)]


class PriceBreak(PlantPart):
    """The price of every unit of an order of at least this size."""

    min_quantity: Positive
    unit_cost: Amount


class Source(PlantPart):
    """One way to buy a material. What it leaves out is as on the material."""

    supplier: Name | None = None
    unit_cost: Amount | None = None
    price_breaks: list[PriceBreak] | None = Field(default=None, max_length=limits.MAX_ALTERNATIVES)
    order_cost: Amount | None = None
    lead_time: Duration | None = None
    shelf_life: Duration | None = None
    batch_size: Positive | None = None
    min_order: Amount | None = None
    max_order: Amount | None = None
    purchase_unit: Name | None = None
    purchase_factor: Positive | None = None
    valid_from: Day | None = None
    """The first day on which an order can be placed."""
    valid_through: Day | None = None
    """The last day on which an order can be placed."""


class Material(Item):
    """Something that the plant buys."""

    order_cost: Amount = 0
    """Per order."""
    min_order: Amount = 0
    max_order: Amount | None = None
    """Per period."""
    supplier: Name | None = None
    """Needs an entry in `suppliers` only if it has a currency, closed days or terms of delivery."""
    purchase_unit: Name | None = None
    purchase_factor: Positive = 1
    """Stock units in one purchase unit."""
    price_breaks: list[PriceBreak] = Field(default=[], max_length=limits.MAX_ALTERNATIVES)
    sources: list[Source] = Field(default=[], max_length=limits.MAX_ALTERNATIVES)
    """If given, the only ways to buy it."""
    substitutes: list[Name] = Field(default=[], max_length=limits.MAX_ALTERNATIVES)
    """Items that may be used in its place, one for one."""

    def bought_from(self, source: Source) -> "Material":
        """The material with that source's terms in place of its own."""
        terms = {name: value for name, value in source if value is not None and name in Material.model_fields}
        return self.model_copy(update=terms) if terms else self


class CapacityException(PlantPart):
    """Days on which a resource runs at another rate, such as a shutdown."""

    start: Day
    end: Day | None = None
    """The last day, included. Left out: `start`."""
    capacity: Amount = 0
    """Per whole period; each day counts for its share."""


class Resource(PlantPart):
    """A line, machine or crew that products share."""

    name: Name
    capacity: Amount
    """Per period."""
    exceptions: list[CapacityException] = Field(default=[], max_length=2000)
    closed_on: ClosedDays = []
    """Weekdays and dates on which no run starts on it. Its capacity is shared among the other days."""


class Storage(PlantPart):
    """A space that items share, such as a freezer."""

    name: Name
    capacity: Amount
    """The most space that stock may take at the end of a period."""


class Supplier(PlantPart):
    name: Name
    currency: Name | None = None
    """The currency of its purchase orders. Left out: the plant's."""
    exchange_rate: Positive = 1
    """Units of its currency for one unit of the plant's."""
    no_orders_on: ClosedDays = []
    """Weekdays and dates on which it takes no orders."""
    no_deliveries_on: ClosedDays = []
    """Weekdays and dates on which it makes no deliveries."""
    lead_time_days: Literal["calendar", "working"] = "calendar"
    """`working`: only the days on which it takes orders count towards a lead time."""
    order_cost: Amount = 0
    """Freight: for each day on which it delivers, over all its items."""
    min_order_value: Amount = 0
    """The least that one day's delivery may be worth, in the plant's currency."""


class Policy(PlantPart):
    picking: Literal["fefo", "free"] = "fefo"
    """`fefo`: the lot that expires first is used first. `free`: the plan chooses lots."""
    ending_stock: Literal["value", "ignore"] = "value"
    """Whether stock that is still good at the horizon's end is an asset."""
    usable_through: Literal["period_end", "period_start"] | None = None
    """The day of a period that a lot must last to, to be used in it. Left out: expiry goes by the day."""
    day_ends_at: TimeOfDay | None = None
    """For a snapshot that is taken later than this at the plant, today is the next day."""
    freeze: Duration | None = None
    """Published orders to be placed within this time change only to prevent a shortage."""
    change_threshold: Amount = 0.05
    """The saving that it takes to change a published order, as a share of the order's cost."""
    expiry_risk: Amount = 0
    """For perishable items with safety stock: the share of its value that stock is taken to lose over
    its shelf life, because demand may come later than forecast. 0 trusts the forecast."""
    fill_rate: Chance | None = None
    """The share of uncertain demand to serve on time, where a lost sale has no price. Left out: 0.98."""
    suspect_input: Literal["flag", "hold"] = "flag"
    """What the service does with input in doubt: plan and mark the result, or let the last plan stand."""


class UncheckedPlant(PlantPart):
    """A plant whose values are each valid, but may not fit together."""

    site: Name
    version: Version
    timezone: Timezone = "UTC"
    period: Period
    horizon: Horizon
    """The number of periods to plan."""
    currency: Name | None = None
    """The currency of every cost in this message."""
    closed_on: ClosedDays = []
    """Weekdays and dates with no run, no delivery, and no share of a weekly or monthly forecast line."""
    products: list[Product] = Field(default=[], max_length=limits.MAX_ITEMS)
    materials: list[Material] = Field(default=[], max_length=limits.MAX_ITEMS)
    resources: list[Resource] = Field(default=[], max_length=limits.MAX_RESOURCES)
    storages: list[Storage] = Field(default=[], max_length=limits.MAX_RESOURCES)
    suppliers: list[Supplier] = Field(default=[], max_length=limits.MAX_ITEMS)
    policy: Policy = Field(default_factory=Policy)
