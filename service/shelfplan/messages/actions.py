"""What a person has to do soon. Each thing is opened once, changed only if it matters, and closed."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field

from shelfplan.messages.outputs import Disposal, InputKind, Order, OutputPart, Shortage


class ActionPart(OutputPart):
    site: str
    id: str
    action: Literal["new", "change", "closed"] = "new"
    act_by: dt.date
    reason: str
    """What to do and why; for `closed`, why it is over."""
    plan_id: str | None = None
    sequence: int | None = None
    """Of the plan that wrote this entry, if one did."""
    review: bool = False
    """True while it rests on input in doubt."""


class OrderAction(Order, ActionPart):
    """An order to place. Its `id` is the recommendation's."""

    kind: Literal["order"] = "order"


class ScrapAction(Disposal, ActionPart):
    """Expired stock to take off the shelf. Its `id` is the recommendation's."""

    kind: Literal["scrap"] = "scrap"


class ShortageAction(Shortage, ActionPart):
    """An item that will run short, by `quantity` in all from `date` to `through`."""

    kind: Literal["shortage"] = "shortage"
    through: dt.date


class OpenOrderAction(ActionPart):
    """An order that was placed, and needs a word with its supplier or a look in the ERP."""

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


class InputAction(ActionPart):
    """An input to check."""

    kind: Literal["input"] = "input"
    code: Literal["suspect_input", "stale_inputs", "forecast_ends_early"]
    input: InputKind


ActionEntry = Annotated[
    OrderAction | ScrapAction | ShortageAction | OpenOrderAction | InputAction, Field(discriminator="kind")
]
