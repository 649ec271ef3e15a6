"""What a person's handling of a draft says about its recommendation."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from shelfplan.connectors.odoo.catalogue import Catalogue, as_name
from shelfplan.connectors.odoo.documents import SCRAP, Document, by_recommendation, supply_of
from shelfplan.connectors.odoo.journal import Answer, Entry


def new_answers(
    documents: Iterable[Document], entries: Mapping[str, Entry], catalogue: Catalogue, now: datetime
) -> dict[str, Entry]:
    """The entries whose answer is not the one that was last sent."""
    named, changed = by_recommendation(documents), {}
    for id in sorted(named.keys() | {id for id, entry in entries.items() if entry.records}):
        own = named.get(id, [])
        entry = entries.get(id) or Entry(model=own[0].model, product=own[0].products[id], at=now)
        if (answer := _answer(own, entry, catalogue)) and answer != entry.answer:
            records = tuple(document.id for document in own) or entry.records
            changed[id] = entry.model_copy(update={"answer": answer, "at": now, "records": records})
    return changed


def _answer(documents: list[Document], entry: Entry, catalogue: Catalogue) -> Answer | None:
    handled = [document for document in documents if not document.is_ours]
    if documents and not handled:
        return None
    if entry.model == SCRAP:
        if not documents:
            return Answer(status="declined")
        return Answer(status="accepted") if all(d.state == "done" for d in documents) else None
    for document in handled:
        lines = document.lines_of(entry.product)
        if lines and document.state != "cancel":
            if entry.product not in catalogue.items:
                return None
            quantities, days = zip(*(supply_of(line, catalogue) for line in lines), strict=True)
            number = as_name(document.name)
            return Answer(status="accepted", quantity=sum(quantities), due_on=min(days), order=number)
    if entry.answer and entry.answer.status != "accepted":
        return entry.answer
    if entry.answer:
        return Answer(status="cancelled", order=entry.answer.order)
    # It may have been confirmed and cancelled between two readings.
    placed = [as_name(d.name) for d in handled if d.record["date_approve"] and d.lines_of(entry.product)]
    return Answer(status="cancelled", order=placed[0]) if placed else Answer(status="declined")
