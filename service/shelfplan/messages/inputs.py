"""The messages that change from day to day: forecasts, snapshots and buyers' answers."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from shelfplan.messages import limits
from shelfplan.messages.fields import Amount, Day, Expiry, Moment, Name, Period, Positive, Signed


class InputPart(BaseModel):
    """ERP systems add fields of their own. They are kept, and the plan warns that it did not read them."""

    model_config = ConfigDict(extra="allow", frozen=True, use_attribute_docstrings=True, defer_build=True)


class ForecastLine(InputPart):
    item: Name
    date: Day
    quantity: Amount
    period: Period | None = None
    """How long this line lasts, if not the forecast's `period`."""


class Forecast(InputPart):
    """Expected demand. The latest `issued_at` wins."""

    site: Name
    issued_at: Moment
    period: Period = "day"
    """How long each line lasts from its date."""
    mode: Literal["replace", "update"] = "replace"
    """`replace`: this is the whole forecast. `update`: only the items and days of these lines change."""
    lines: list[ForecastLine] = Field(max_length=limits.MAX_FORECAST_LINES)


class StockLot(InputPart):
    """One row of stock on hand. Rows of one lot add up."""

    item: Name
    lot: Name | None = None
    """Left out for stock that is not tracked by lot."""
    quantity: Signed
    expires_on: Expiry | None = None
    """The last usable day. Overrides the shelf life."""
    received_on: Day | None = None
    available_on: Day | None = None
    """The day on which held stock is released."""
    status: Literal["free", "blocked"] = "free"


class Receipt(InputPart):
    """An open order."""

    order: Name
    item: Name
    quantity: Amount
    """Still to come."""
    due_on: Day
    expires_on: Expiry | None = None
    recommendation: Name | None = None
    """The id of the recommendation that it was raised from."""


class Inventory(InputPart):
    """Stock and open orders at one moment. The latest `as_of` wins."""

    site: Name
    as_of: Moment
    lots: list[StockLot] = Field(default=[], max_length=limits.MAX_STOCK_ROWS)
    receipts: list[Receipt] = Field(default=[], max_length=limits.MAX_STOCK_ROWS)


class Acknowledgement(InputPart):
    """A buyer's answer to a recommendation. For each one, the latest `acknowledged_at` wins."""

    site: Name
    recommendation: Name
    """The recommendation's `id`."""
    acknowledged_at: Moment
    status: Literal["accepted", "declined"]
    quantity: Positive | None = None
    """What was ordered, if not the recommended quantity."""
    due_on: Day | None = None
    """When it comes, if not on the recommended day."""
    order: Name | None = None
    """The ERP's order number, by which a later snapshot is recognised."""
