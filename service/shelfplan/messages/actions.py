"""The entries of the actions stream: only what a person has to do soon."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field

from shelfplan.messages.outputs import Advice, Disposal, Order, OutputPart, Shortage


class ActionEntry(OutputPart):
    site: str
    plan_id: str | None
    """Null if input is on hold, so that no plan was made."""
    sequence: int
    """Of that plan, or of the one that stands."""
    id: str
    """For an order or a scrap, the recommendation's, so that it can be acknowledged."""
    action: Literal["new", "change", "closed"]
    act_by: dt.date
    reason: str


class OrderAction(Order, ActionEntry):
    """Place this order."""

    kind: Literal["order"] = "order"


class ScrapAction(Disposal, ActionEntry):
    """Scrap this stock."""

    kind: Literal["scrap"] = "scrap"


class ShortageAction(Shortage, ActionEntry):
    """An item goes short from `date` on, by `quantity` in all."""

    kind: Literal["shortage"] = "shortage"


class OpenOrderAction(Advice, ActionEntry):
    """Take this up with the supplier."""

    kind: Literal["open_order"] = "open_order"


class InputAction(ActionEntry):
    """Look at the input."""

    kind: Literal["input"] = "input"
    code: str
    """The warning's."""


Action = Annotated[
    OrderAction | ScrapAction | ShortageAction | OpenOrderAction | InputAction, Field(discriminator="kind")
]
