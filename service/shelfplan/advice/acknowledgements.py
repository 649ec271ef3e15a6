"""Reads one acknowledgement: what the buyer meant by it, and what in it could not be read."""

from collections.abc import Sequence
from datetime import date
from difflib import get_close_matches

from shelfplan.advice.memory import Answer, Version
from shelfplan.messages import Acknowledgement
from shelfplan.messages.outputs import Disposal
from shelfplan.planning.warnings import Warnings


def warn_of_unread_fields(heard: Acknowledgement, warnings: Warnings) -> None:
    """A misspelt `quantity` would otherwise count as an order of just what was recommended."""
    warnings.add_unread_fields("an acknowledgement", [heard])
    left_out = Acknowledgement.model_fields.keys() - heard.model_fields_set
    for name in heard.model_extra or ():
        if meant := get_close_matches(name[:60].lower().replace("qty", "quantity"), left_out, n=1):
            warnings.add(
                "misspelt_acknowledgement",
                f"The acknowledgement of {heard.recommendation} has {name!r:.60}, which was not read. "
                f"If it means {meant[0]!r}, send it again so.",
            )


def answer_to_order(
    heard: Acknowledgement, versions: Sequence[Version], known: Answer | None, today: date
) -> Answer:
    """Fills in what was left out, from the order's published `versions` and the answer before."""
    at = heard.acknowledged_at
    # The buyer answered the newest terms that could have been published by then.
    seen = next((version for version in reversed(versions) if version.since <= at.timestamp()), versions[-1])
    if heard.status == "declined":
        days = tuple(sorted({seen.due_on, versions[-1].due_on}))
        return Answer(at, "declined", seen.item, 0, days, None, today, seen.supplier, seen.source)
    if heard.status == "cancelled":
        placed = known if known and known.status != "declined" else None
        days = placed.days if placed else (heard.due_on or seen.due_on,)
        reference = heard.order or (placed.reference if placed else None)
        return Answer(at, "cancelled", seen.item, 0, days, reference, today)
    quantity, days = heard.quantity or seen.quantity, (heard.due_on or seen.due_on,)
    return Answer(at, "placed", seen.item, quantity, days, heard.order, today, seen.supplier, seen.source)


def answer_to_disposal(heard: Acknowledgement, disposal: Disposal, today: date) -> Answer | None:
    """Only the scrapping of a lot that is due counts, since stock expires whatever the answer."""
    if heard.status != "accepted" or not disposal.lot or disposal.dispose_on > today:
        return None
    at = heard.acknowledged_at
    return Answer(at, "scrapped", disposal.item, disposal.quantity, (today,), disposal.lot, today)
