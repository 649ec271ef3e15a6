"""What a simulation found. `shelfplan simulate --json` prints a `Comparison`."""

import datetime as dt
from typing import Literal

from shelfplan.messages.fields import Period
from shelfplan.messages.outputs import OutputPart

PolicyName = Literal["shelfplan", "mrp_expiry_aware", "mrp_expiry_blind", "mrp_tuned"]


class RealisedCost(OutputPart):
    total: float
    """The sum of the parts that follow."""
    purchase: float = 0
    ordering: float = 0
    production: float = 0
    setup: float = 0
    holding: float = 0
    disposal: float = 0
    lost_sales: float = 0
    """At `shortage_cost`, where an item has one."""
    backlog: float = 0
    stock_change: float = 0
    """The value of opening stock and open orders, less that of the closing ones."""


class ItemResult(OutputPart):
    """`opening + supplied` equals `consumed + shipped + wasted + closing`."""

    item: str
    unit: str | None
    opening: float
    supplied: float
    supplies: int
    """The number of orders or runs."""
    consumed: float
    shipped: float
    wasted: float
    closing: float
    waste_value: float
    demand: float
    fill_rate: float | None


class PeriodResult(OutputPart):
    date: dt.date
    cost: float
    waste_value: float
    unfilled: float
    """Demand that was not served in its own period."""


class PolicyResult(OutputPart):
    policy: PolicyName
    cost: RealisedCost
    waste_value: float
    """What the stock that expired had cost to buy or make."""
    waste_quantity: float
    fill_rate: float
    """The share of demand, by quantity, that was served in its own period."""
    churn: float
    """The share of planned orders that the next plan added, dropped or resized."""
    orders: int
    overfull_periods: int
    """Periods that ended with a storage above its capacity."""
    items: list[ItemResult]
    periods: list[PeriodResult]


class Saving(OutputPart):
    """Shelfplan against one baseline. Above zero is better; null where the baseline has nothing to save."""

    against: PolicyName
    cost: float | None
    """A share of the baseline's."""
    waste_value: float | None
    fill_rate: float
    """The difference."""


class MrpSetting(OutputPart):
    item: str
    safety_stock: float
    cover_days: int
    """The days that each order or run is to last."""


class Tuning(OutputPart):
    """What `mrp_tuned` planned with."""

    since: dt.date
    """It was tuned on demand from this day until the replay's start."""
    settings: list[MrpSetting]


class Comparison(OutputPart):
    format: Literal[1] = 1
    site: str
    currency: str | None
    period: Period
    start: dt.date
    end: dt.date
    forecast_weeks: int
    forecast_error: float | None
    """The absolute errors of the forecast for each item's current period, as a share of demand."""
    expiry_risk: float
    """The `policy.expiry_risk` that Shelfplan planned with."""
    used_spread: bool = False
    """True if Shelfplan planned from the spread of past forecast errors, and with no safety stock."""
    tuning: Tuning | None = None
    """Null if the history before the start is too short to tune on."""
    solvers: list[str]
    policies: list[PolicyResult]
    savings: list[Saving]
    notes: list[str]
