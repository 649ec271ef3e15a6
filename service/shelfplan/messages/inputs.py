"""The messages that change from day to day: forecasts, snapshots and buyers' answers."""

from datetime import date, timedelta
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from shelfplan.messages import limits
from shelfplan.messages.fields import Amount, Chance, Day, Expiry, Moment, Name, Period, Positive, Signed
from shelfplan.messages.parsing import InputError


class InputPart(BaseModel):
    """ERP systems add fields of their own. They are kept, and the plan warns that it did not read them."""

    model_config = ConfigDict(extra="allow", frozen=True, use_attribute_docstrings=True, defer_build=True)


class ForecastLine(InputPart):
    item: Name
    date: Day
    quantity: Amount
    period: Period | None = None
    """How long this line lasts, if not the forecast's `period`."""
    kind: Literal["forecast", "order"] = "forecast"
    """`order`: a customer's open order, due on `date`. It uses up the forecast line that spans that day."""
    sd: Amount | None = None
    """The standard deviation of its quantity. It takes the place of `low` and `high`."""
    low: Signed | None = None
    """With `high`: bounds that hold the forecast's `interval` of outcomes."""
    high: Signed | None = None

    @model_validator(mode="after")
    def _refuse_bad_bounds(self) -> Self:
        if (self.low is None) != (self.high is None):
            given, lacking = ("low", "high") if self.high is None else ("high", "low")
            raise ValueError(f"{given} is given without {lacking}")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError("low is above high")
        return self


class Forecast(InputPart):
    """Expected demand. The latest `issued_at` wins."""

    site: Name
    issued_at: Moment
    period: Period = "day"
    """How long each line lasts from its date."""
    mode: Literal["replace", "update"] = "replace"
    """`replace`: this is the whole forecast. `update`: only the items and days of these lines change."""
    interval: Chance = 0.8
    """The share of outcomes that lie between a line's `low` and `high`."""
    lines: list[ForecastLine] = Field(max_length=limits.MAX_FORECAST_LINES)
    forecast_issued_at: Moment | None = None
    """When the lines of kind `forecast` were issued, if only the orders are as new as `issued_at`."""

    def require_whole(self) -> None:
        if self.mode == "update":
            raise InputError(
                "forecast: mode: an update changes only some lines, and cannot be planned without the whole "
                "forecast; if these lines are all the demand, set the mode to 'replace'"
            )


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
    available_on: Day | None = None
    """The day on which it is released for use."""
    starts_on: Day | None = None
    """For a work order that has yet to draw its components and resources: the day on which it does."""

    @model_validator(mode="after")
    def _refuse_late_start(self) -> Self:
        if self.starts_on and self.starts_on > self.due_on:
            raise ValueError(
                f"starts_on {self.starts_on} of order {self.order!r} is after due_on {self.due_on}"
            )
        return self


class Shipment(InputPart):
    """Demand that has been served already."""

    item: Name
    date: Day
    quantity: Amount


class Inventory(InputPart):
    """Stock and open orders at one moment. The latest `as_of` wins."""

    site: Name
    as_of: Moment
    lots: list[StockLot] = Field(default=[], max_length=limits.MAX_STOCK_ROWS)
    receipts: list[Receipt] = Field(default=[], max_length=limits.MAX_STOCK_ROWS)
    shipped: list[Shipment] = Field(default=[], max_length=limits.MAX_STOCK_ROWS)
    """All that has left since `shipped_since`. It uses up the forecast line that spans its day."""
    shipped_since: Day | None = None
    """Left out: today."""

    @model_validator(mode="after")
    def _refuse_future_shipments(self) -> Self:
        # The plant's time zone is not known here, and its date may be a day ahead.
        latest = self.as_of.date() + timedelta(days=1)
        days: dict[str, date | None] = {f"shipped[{n}].date": s.date for n, s in enumerate(self.shipped)}
        for field, day in {"shipped_since": self.shipped_since, **days}.items():
            if day and day > latest:
                raise ValueError(f"{field}: {day} is after the snapshot's as_of, {self.as_of.date()}")
        return self


class Acknowledgement(InputPart):
    """A buyer's answer to a recommendation. For each one, the latest `acknowledged_at` wins."""

    site: Name
    recommendation: Name
    """The recommendation's `id`."""
    acknowledged_at: Moment
    status: Literal["accepted", "declined", "cancelled"]
    """`declined`: do not order it then. `cancelled`: it was accepted, but is no longer coming."""
    quantity: Positive | None = None
    """What was ordered, if not the recommended quantity."""
    due_on: Day | None = None
    """When it comes, if not on the recommended day."""
    order: Name | None = None
    """The ERP's order number, by which a later snapshot is recognised."""
