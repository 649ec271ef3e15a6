"""What Shelfplan publishes: plans, the feed of changes, and rejected input."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field


class OutputPart(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)


class Use(OutputPart):
    """Where a part of an order goes."""

    item: str
    """The product that it is made into, or the item itself for its own demand."""
    date: dt.date
    quantity: float
    """In the ordered item's unit."""
    kind: Literal["production", "demand"]


class Demand(OutputPart):
    """The demand that a part of an order serves in the end."""

    item: str
    first_on: dt.date
    last_on: dt.date
    quantity: float
    """In the ordered item's unit."""


class Cause(OutputPart):
    """One thing that shaped an order, a disposal or a shortage."""

    code: str
    subject: str | None = None
    """The item, resource, storage or supplier concerned."""
    value: float | None = None


class Order(OutputPart):
    id: str
    item: str
    quantity: float
    order_on: dt.date
    due_on: dt.date
    cost: float
    reason: str
    serves: list[Use] = Field(default_factory=list)
    demand: list[Demand] = Field(default_factory=list)
    causes: list[Cause] = Field(default_factory=list)
    unit: str | None = None
    supplier: str | None = None
    purchase_unit: str | None = None
    purchase_quantity: float | None = None
    purchase_price: float | None = None
    """Per purchase unit, in `currency`."""
    currency: str | None = None
    name: str | None = None
    """What people call the item."""
    review: bool = False
    """True while it rests on input in doubt."""


class Disposal(OutputPart):
    id: str
    item: str
    lot: str | None
    """The lot, if it is stock on hand."""
    order: str | None
    """Otherwise the open or recommended order, or the run, that it comes from."""
    quantity: float
    dispose_on: dt.date
    due: bool
    """True: scrap it now. False: foreseen waste."""
    cost: float
    """The cost of disposing of it."""
    reason: str
    value: float = 0
    """What it cost to buy or make."""
    causes: list[Cause] = Field(default_factory=list)
    unit: str | None = None
    name: str | None = None
    """What people call the item."""
    review: bool = False
    """True while it rests on input in doubt."""

    @property
    def erp_lot(self) -> str | None:
        """None for stock that is not tracked by lot, whose `lot` is only a label of ours."""
        return None if (self.lot or "").startswith("(no lot") else self.lot


class Run(OutputPart):
    item: str
    quantity: float
    date: dt.date
    expires_on: dt.date | None = None
    """The last usable day of its output."""
    name: str | None = None
    """What people call the item."""


class Shortage(OutputPart):
    item: str
    quantity: float
    date: dt.date
    reason: str
    causes: list[Cause] = Field(default_factory=list)
    earliest_on: dt.date | None = None
    """The earliest day on which it could be served, if there is one."""
    name: str | None = None
    """What people call the item."""


class Backlog(OutputPart):
    """Demand that waits at the end of a period and is served later."""

    item: str
    quantity: float
    date: dt.date
    reason: str = ""
    causes: list[Cause] = Field(default_factory=list)
    name: str | None = None
    """What people call the item."""


class Pick(OutputPart):
    item: str
    lot: str | None
    order: str | None
    quantity: float
    date: dt.date
    name: str | None = None
    """What people call the item."""


class Substitution(OutputPart):
    """Need for `item` that is met with `substitute`."""

    item: str
    substitute: str
    quantity: float
    date: dt.date
    reason: str
    name: str | None = None
    """What people call the item."""


class Delivery(OutputPart):
    """The recommended orders that one supplier brings on one day, where it has freight or a minimum."""

    supplier: str
    due_on: dt.date
    value: float
    """The price of the goods, in the plant's currency."""
    order_cost: float
    """The freight. It is part of `cost.ordering`, but of no single order's `cost`."""


class Load(OutputPart):
    """How much of a resource or storage a period takes."""

    name: str
    kind: Literal["resource", "storage"]
    date: dt.date
    used: float
    capacity: float


class Advice(OutputPart):
    """Something to do about an open order."""

    code: Literal["expedite", "mostly_expires"]
    order: str
    item: str
    quantity: float
    """The shortage that it would prevent, or the quantity that will expire."""
    due_on: dt.date
    needed_on: dt.date | None = None
    reason: str
    name: str | None = None
    """What people call the item."""


class Risk(OutputPart):
    """What uncertain demand may do to one item, given the orders and runs that the plan starts now."""

    item: str
    stockout_chance: float
    """The chance that it runs out on some day from today through `through`."""
    expected_shortage: float
    """The mean quantity that is not served on time in those days."""
    expected_waste: float
    """The mean quantity that expires, on any day, of what is on hand, on order or started now."""
    through: dt.date
    """The last day that nothing started in a later period can reach."""
    unit: str | None = None
    name: str | None = None
    """What people call the item."""


class Cost(OutputPart):
    total: float
    """The sum of the seven parts that follow."""
    purchase: float = 0
    ordering: float = 0
    open_orders: float = 0
    production: float = 0
    setup: float = 0
    holding: float = 0
    disposal: float = 0
    shortage_penalty: float = 0
    """Lost sales at `shortage_cost`. This and all that follow stand apart from `total`."""
    backlog_penalty: float = 0
    safety_stock_penalty: float = 0
    expiry_risk_penalty: float = 0
    stability_penalty: float = 0
    ending_stock_value: float = 0


class Solve(OutputPart):
    solver: Literal["gurobi", "highs"]
    status: Literal["optimal", "feasible"]
    seconds: float
    objective: float
    """`cost.total` plus the penalties, less the value of ending stock."""
    bound: float | None
    """No plan with as little shortage has a lower objective."""
    gap: float | None
    gap_cost: float | None = None
    """The gap in money."""
    nodes: int
    variables: int
    constraints: int
    solver_reason: str = ""
    """Why this solver was used."""
    licence_fallback: bool = False
    """True if Gurobi was wanted but its licence failed or was too small."""
    stopped_by: Literal["gap", "time_limit", "work_limit", "no_progress"] = "gap"


class PlanWarning(OutputPart):
    code: str
    message: str


class Inputs(OutputPart):
    """Which messages a plan was made from."""

    plant: int
    forecast: dt.datetime
    inventory: dt.datetime


class Changes(OutputPart):
    """How the orders and disposals differ from the site's previous plan."""

    new: int = 0
    changed: int = 0
    cancelled: int = 0
    done: int = 0
    unchanged: int = 0
    churn: float = 0
    """The share of orders that are new, changed or cancelled; 0 for a first plan."""


InputKind = Literal["plant", "forecast", "inventory", "acknowledgement"]


class Plan(OutputPart):
    """The result of one solve."""

    site: str
    plan_id: str
    sequence: int
    inputs: Inputs
    today: dt.date
    currency: str | None = None
    trigger: list[InputKind] = Field(default_factory=list)
    """The kinds of input that changed since the previous plan."""
    changes: Changes = Field(default_factory=Changes)
    orders: list[Order]
    disposals: list[Disposal]
    production: list[Run]
    shortages: list[Shortage]
    backlog: list[Backlog] = Field(default_factory=list)
    advice: list[Advice] = Field(default_factory=list)
    picks: list[Pick] = Field(default_factory=list)
    """Listed when `policy.picking` is `free`."""
    substitutions: list[Substitution] = Field(default_factory=list)
    deliveries: list[Delivery] = Field(default_factory=list)
    load: list[Load] = Field(default_factory=list)
    risks: list[Risk] = Field(default_factory=list)
    """Empty where demand is taken as certain."""
    cost: Cost
    solve: Solve
    warnings: list[PlanWarning]


Action = Literal["new", "change", "cancel", "done"]


class FeedEntry(OutputPart):
    site: str
    plan_id: str
    sequence: int
    action: Action
    changed: list[str] = Field(default_factory=list)
    """For `change`, the fields that differ."""


class OrderRecommendation(Order, FeedEntry):
    """A difference in one order from the site's previous plan."""

    kind: Literal["order"] = "order"


class DisposalRecommendation(Disposal, FeedEntry):
    """A difference in one disposal from the site's previous plan."""

    kind: Literal["disposal"] = "disposal"


Recommendation = Annotated[OrderRecommendation | DisposalRecommendation, Field(discriminator="kind")]


class Rejected(OutputPart):
    """An input entry that could not be used."""

    stream: str
    entry_id: str
    reason: str
    site: str | None = None
    cause: str = "invalid"
    """A short code for the kind of fault."""
    payload: str
    payload_encoding: Literal["utf-8", "base64"] = "utf-8"
