"""The plant message: what is made, what is bought, and the rules of planning."""

from difflib import get_close_matches
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from shelfplan.messages import limits
from shelfplan.messages.fields import (
    Amount,
    ClosedDay,
    Day,
    Duration,
    Horizon,
    Name,
    Period,
    PerUnit,
    Positive,
    Timezone,
    Version,
)
from shelfplan.messages.plant_checks import faults_of


class PlantPart(BaseModel):
    """A misspelt `shelf_life` must not mean "never expires", so unknown fields are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_nearest_field(cls, given: Any) -> Any:
        if isinstance(given, dict) and (
            unknown := [str(key) for key in given if key not in cls.model_fields]
        ):
            raise ValueError("; ".join(cls._describe_unknown(key[:60]) for key in unknown[:10]))
        return given

    @classmethod
    def _describe_unknown(cls, key: str) -> str:
        if issubclass(cls, Item) and key in {**Product.model_fields, **Material.model_fields}:
            twin = {"order_cost": "setup_cost", "max_order": "capacity"}
            twin |= {theirs: ours for ours, theirs in twin.items()}
            hint = f" (did you mean {twin[key]!r}?)" if key in twin else ""
            return (
                f"unknown field {key!r}: only {'materials' if cls is Product else 'products'} have it{hint}"
            )
        nearest = get_close_matches(key.lower(), cls.model_fields, n=1, cutoff=0)[0]
        return f"unknown field {key!r} (did you mean {nearest!r}?)"


class Item(PlantPart):
    """What products and materials have in common."""

    item: Name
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
    safety_stock: Amount = 0
    """A soft floor on usable stock at the end of each period."""
    safety_stock_cost: Amount | None = None
    """Per unit and period below the floor. Left out: just high enough that topping up pays."""
    storage: dict[Name, Amount] = {}
    """Storage name to the space that one unit takes."""


class Product(Item):
    """Something that the plant makes."""

    bom: dict[Name, PerUnit] = {}
    """Material or product to quantity per unit."""
    setup_cost: Amount = 0
    """Per period with a run."""
    capacity: Amount | None = None
    """Units per period."""
    uses: dict[Name, Amount] = {}
    """Resource to amount per unit."""
    setup_uses: dict[Name, Amount] = {}
    """Resource to amount per run."""
    shortage_cost: Amount | None = None
    """Per unit of lost sales. Left out: all demand that can be met is met."""
    backlog_cost: Amount | None = None
    """Per unit and period served late. Left out: demand cannot be served late."""


class Material(Item):
    """Something that the plant buys."""

    order_cost: Amount = 0
    """Per order."""
    min_order: Amount = 0
    max_order: Amount | None = None
    """Per period."""
    supplier: Name | None = None
    """Needs an entry in `suppliers` only if it has a currency or closed days."""
    purchase_unit: Name | None = None
    purchase_factor: Positive = 1
    """Stock units in one purchase unit."""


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
    no_orders_on: list[ClosedDay] = Field(default=[], max_length=2000)
    """Weekdays and dates on which it takes no orders."""
    no_deliveries_on: list[ClosedDay] = Field(default=[], max_length=2000)
    """Weekdays and dates on which it makes no deliveries."""


class Policy(PlantPart):
    picking: Literal["fefo", "free"] = "fefo"
    """`fefo`: the lot that expires first is used first. `free`: the plan chooses lots."""
    ending_stock: Literal["value", "ignore"] = "value"
    """Whether stock that is still good at the horizon's end is an asset."""
    usable_through: Literal["period_end", "period_start"] = "period_end"
    """The day of a period that a lot must last to, to be used in it."""
    freeze: Duration | None = None
    """Published orders to be placed within this time change only to prevent a shortage."""
    change_threshold: Amount = 0.05
    """The saving that it takes to change a published order, as a share of the order's cost."""
    expiry_risk: Amount = 0
    """For perishable items with safety stock: the share of its value that stock is taken to lose over
    its shelf life, because demand may come later than forecast. 0 trusts the forecast."""


class Plant(PlantPart):
    """A site's master data. The highest `version` wins."""

    site: Name
    version: Version
    timezone: Timezone = "UTC"
    period: Period
    horizon: Horizon
    """The number of periods to plan."""
    currency: Name | None = None
    """The currency of every cost in this message."""
    products: list[Product] = Field(default=[], max_length=limits.MAX_ITEMS)
    materials: list[Material] = Field(default=[], max_length=limits.MAX_ITEMS)
    resources: list[Resource] = Field(default=[], max_length=limits.MAX_RESOURCES)
    storages: list[Storage] = Field(default=[], max_length=limits.MAX_RESOURCES)
    suppliers: list[Supplier] = Field(default=[], max_length=limits.MAX_ITEMS)
    policy: Policy = Field(default_factory=Policy)

    @model_validator(mode="after")
    def _refuse_unworkable(self) -> Self:
        if faults := faults_of(self):
            raise ValueError("\n".join(faults))
        return self
