"""The entries of the actions stream: only what a person has to do soon."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field

from shelfplan.messages.outputs import Disposal, InputKind, Order, OutputPart, Shortage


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
    review: bool = False
    """True while it rests on input in doubt."""


class OrderAction(Order, ActionEntry):
    """Place this order."""

    kind: Literal["order"] = "order"


class ScrapAction(Disposal, ActionEntry):
    """Scrap this stock."""

    kind: Literal["scrap"] = "scrap"


class ShortageAction(Shortage, ActionEntry):
    """An item goes short from `date` to `through`, by `quantity` in all."""

    kind: Literal["shortage"] = "shortage"
    through: dt.date


class OpenOrderAction(ActionEntry):
    """Take this up with the supplier, or look it up in the ERP. It has the fields of a plan's `advice`."""

    kind: Literal["open_order"] = "open_order"
    code: Literal["expedite", "mostly_expires", "overdue", "unseen", "missing"]
    order: str
    """The ERP's order number, or else the recommendation's id."""
    item: str
    quantity: float
    due_on: dt.date
    needed_on: dt.date | None = None
    recommendation: str | None = None
    """For `unseen` and `missing`: the id to acknowledge."""
    name: str | None = None
    """What people call the item."""


class InputAction(ActionEntry):
    """Look at the input."""

    kind: Literal["input"] = "input"
    code: str
    """The warning's."""
    input: InputKind
    """The one to look at."""


Action = Annotated[
    OrderAction | ScrapAction | ShortageAction | OpenOrderAction | InputAction, Field(discriminator="kind")
]
