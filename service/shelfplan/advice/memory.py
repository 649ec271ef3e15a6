"""What one plan hands to the next: what was published, what buyers answered, and what snapshots showed."""

from datetime import date, datetime
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from shelfplan.messages import InputError
from shelfplan.messages.actions import Action
from shelfplan.messages.outputs import Disposal, Inputs, Order
from shelfplan.planning.commitments import Planned

FORMAT = 1
KEEP_DAYS = 60
"""How long after its date a closed recommendation can still be answered."""
MOST_KEPT = 20_000
"""The bound on past versions, on settled answers and on new supply, each."""


class Version(NamedTuple):
    """An order's terms, as some plan published them."""

    id: str
    item: str
    quantity: float
    order_on: date
    due_on: date
    born: int
    """The generation that first published the id."""
    since: float
    """No buyer can have seen these terms before this moment, in seconds since 1970."""
    supplier: str | None = None
    source: int = 0


class Answer(NamedTuple):
    """A buyer's newest answer, with what it left out filled in."""

    acknowledged_at: datetime
    status: Literal["placed", "declined", "cancelled", "scrapped", "settled"]
    """A placed order is settled once it is overdue and still no snapshot has shown it."""
    item: str
    quantity: float
    days: tuple[date, ...]
    """When a placed order is due; each day for which an order was declined."""
    reference: str | None
    """The ERP's order number, or the scrapped lot."""
    heard_on: date
    supplier: str | None = None
    source: int = 0


class NewSupply(NamedTuple):
    """Supply that appeared in a snapshot and named no recommendation."""

    item: str
    order: str | None
    """None for stock on hand."""
    day: date
    quantity: float
    """What no order number has claimed."""
    unexplained: float
    """The part that nothing has been matched to."""
    generation: int


class Memory(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    format: Literal[1] = 1
    generation: int = 0
    """Counts the site's plans; it is part of every new id."""
    inputs: Inputs | None = None
    today: date | None = None
    published_through: date | None = None
    orders: list[Order] = []
    origins: dict[str, tuple[int, float]] = {}
    """`born` and `since` of each of `orders`."""
    sources: dict[str, int] = {}
    """For those of `orders` that are not from their material's first source, its place."""
    explained_through: dict[str, date] = {}
    """For those of `orders` that kept an earlier plan's explanation, that plan's last day."""
    disposals: list[Disposal] = []
    runs: list[Planned] = []
    projected: dict[str, list[float]] = {}
    past: list[Version] = []
    """Terms that have since changed, and those of orders that are closed; the oldest first."""
    shown: list[str] = []
    """The ids in `past` that a snapshot has shown to be carried out."""
    answers: dict[str, Answer] = {}
    receipts: list[tuple[str, str, date, float]] = []
    """The last snapshot's item, order, due day and quantity."""
    lots: list[tuple[str, str, float]] = []
    sightings: list[NewSupply] = []
    actions: list[Action] = []
    """Those that are open, as they were last published."""
    plan_days: list[date] = []
    """The `today` of recent plans."""

    def horizon_of(self, order: Order) -> date:
        """The last day that the order's explanation could see."""
        return self.explained_through.get(order.id) or self.published_through or date.max

    def version_of(self, order: Order) -> Version:
        terms = order.id, order.item, order.quantity, order.order_on, order.due_on
        return Version(*terms, *self.origins[order.id], order.supplier, self.sources.get(order.id, 0))


def worth_keeping(
    answers: dict[str, Answer], live: set[str], past: list[Version], today: date
) -> tuple[dict[str, Answer], list[Version]]:
    """All that is `live`, and of the rest what may still be answered, within the bounds."""
    settled = [
        (id, answer)
        for id, answer in answers.items()
        if id not in live and (today - max(*answer.days, answer.heard_on)).days <= KEEP_DAYS
    ]
    kept = dict(settled[-MOST_KEPT:]) | {id: answer for id, answer in answers.items() if id in live}
    past = [version for version in past if version.id in kept or (today - version.due_on).days <= KEEP_DAYS]
    if len(past) > MOST_KEPT:
        # Buyers act on orders that are to be placed about now, so those are the ones answered late.
        likeliest = sorted(
            range(len(past)), key=lambda n: (past[n].id not in live, abs(past[n].order_on - today), -n)
        )
        past = [past[n] for n in sorted(likeliest[: max(MOST_KEPT, len(live))])]
    return kept, past


def recall(stored: str | None) -> Memory:
    try:
        return Memory() if stored is None else Memory.model_validate_json(stored)
    except ValidationError as error:
        # Starting afresh would recommend every open order a second time, under new ids.
        fault = error.errors()[0]
        raise InputError(
            f"the stored memory of the last plan is not of format {FORMAT}: "
            f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"
        ) from None
