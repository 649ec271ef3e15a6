"""Makes the connector's drafts equal to what a plan has due."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from datetime import datetime, timedelta

from shelfplan.connectors.odoo.answers import new_answers
from shelfplan.connectors.odoo.api import TIMEOUT_SECONDS, Odoo, Record, Refused
from shelfplan.connectors.odoo.catalogue import Catalogue
from shelfplan.connectors.odoo.documents import ORDERS, SCRAP, Document, Documents, by_recommendation
from shelfplan.connectors.odoo.drafts import Draft, Drafting, key_of
from shelfplan.connectors.odoo.journal import Entry, Journal
from shelfplan.connectors.odoo.settings import Defaults
from shelfplan.connectors.odoo.stock import Warehouse
from shelfplan.messages import Plan

# Odoo's commands for the lines of a record.
_ADD, _DELETE = 0, 2
_CLAIM_LASTS = timedelta(seconds=TIMEOUT_SECONDS + 30)


class Push:
    def __init__(
        self,
        odoo: Odoo,
        defaults: Defaults,
        journal: Journal,
        clock: Callable[[], datetime],
        say: Callable[[str], None],
        dry_run: bool,
    ) -> None:
        self._odoo, self._defaults, self._journal = odoo, defaults, journal
        self._clock, self._say, self._dry_run = clock, say, dry_run
        self._documents = Documents(odoo, defaults.site)
        self._stuck: set[int] = set()
        """Products with a draft that could not be changed, and so may have been confirmed."""
        self.faults: list[str] = []

    def run(self, plan: Plan) -> None:
        catalogue, now = Catalogue(self._odoo, self._defaults), self._clock()
        entries, _ = self._journal.read()
        documents = self._documents.read(entries, now)
        entries = self._catch_up(entries, documents, now)

        # The plan may order again what a person has just ordered, until a snapshot has told it so.
        unheard = new_answers(documents, entries, catalogue, now) | {
            id: entry for id, entry in entries.items() if entry.answer and entry.at > plan.inputs.inventory
        }
        waiting = {(entry.model, entry.product) for entry in unheard.values()}
        in_doubt = {o.id for o in plan.orders if o.review} | {d.id for d in plan.disposals if d.review}
        groups: dict[Hashable, list[Document]] = defaultdict(list)
        taken = set(in_doubt)
        for document in documents:
            held = any(
                id in in_doubt or (document.model, p) in waiting for id, p in document.products.items()
            )
            if document.is_ours and not held:
                groups[key_of(document)].append(document)
            else:
                taken |= document.products.keys()
        # A lot in several places has several drafts, which are all a person's once one of them is.
        groups = {key: own for key, own in groups.items() if own[0].model == ORDERS or key not in taken}
        ours = by_recommendation(document for own in groups.values() for document in own)
        taken |= entries.keys() - ours.keys()

        def is_free(model: str, id: str, item: str) -> bool:
            return id not in taken and (model, catalogue.product_of.get(item, {}).get("id")) not in waiting

        last_day = max(plan.today, catalogue.day_of(now)) + timedelta(days=self._defaults.days_ahead)
        drafting = Drafting(self._odoo, catalogue, self.faults.append)
        wanted = drafting.requests(
            o for o in plan.orders if o.order_on <= last_day and is_free(ORDERS, o.id, o.item)
        ) | drafting.scrap(
            [d for d in plan.disposals if d.due and d.lot and is_free(SCRAP, d.id, d.item)],
            Warehouse(self._odoo, catalogue, self._defaults),
        )
        self._reconcile(groups, wanted)

    def _catch_up(
        self, entries: dict[str, Entry], documents: list[Document], now: datetime
    ) -> dict[str, Entry]:
        """Mends the journal after a crash: enters the drafts that were made, and drops idle claims."""
        named, found = by_recommendation(documents), {}
        for id, own in named.items():
            entry = entries.get(id) or Entry(model=own[0].model, product=own[0].products[id], at=now)
            records = tuple(document.id for document in own)
            if not entry.answer and entry.records != records:
                found[id] = entry.model_copy(update={"records": records})
        lapsed = [
            id for id, e in entries.items() if not e.records and id not in named and e.at < now - _CLAIM_LASTS
        ]
        if not self._dry_run:
            self._journal.write(found, forget=lapsed)
        return {id: entry for id, entry in (entries | found).items() if id not in lapsed}

    def _reconcile(self, groups: dict[Hashable, list[Document]], wanted: dict[Hashable, Draft]) -> None:
        """Takes away before it adds, so that an order that has moved is never on two drafts."""
        rewrites = []
        for key, own in groups.items():
            draft = wanted.get(key)
            if draft and sorted(d.record["origin"] for d in own) == sorted(self._origins(draft)):
                del wanted[key]
                continue
            if draft and draft.model == ORDERS:
                rewrites.append((own.pop(0), wanted.pop(key)))
            for document in own:
                self._attempt(f"Withdraw {document.name}", document, None)
        # One that only loses orders goes before one that may gain them.
        for document, draft in sorted(
            rewrites, key=lambda pair: len(pair[1].products.keys() - pair[0].products)
        ):
            self._attempt(f"Change {document.name} to {draft.summary}", document, draft)
        for draft in wanted.values():
            self._attempt(f"Draft {draft.summary}", None, draft)

    def _attempt(self, what: str, document: Document | None, draft: Draft | None) -> None:
        if self._dry_run:
            self._say(f"{what} (dry run)")
            return
        before, after = document.products if document else {}, draft.products if draft else {}
        claims = {
            id: Entry(model=draft.model, product=product, at=self._clock())
            for id, product in after.items()
            if draft and id not in before
        }
        if (
            not self._stuck.isdisjoint(after.values())
            or (document and not self._documents.is_unchanged(document))
            or not self._journal.claim(claims)
        ):
            self._stuck.update(before.values())
            return
        # Forgotten first, or a crash would make our own deletion look like a buyer's.
        self._journal.write({}, forget=before.keys() - after.keys())
        try:
            records = self._write(document, draft)
        except Refused as error:
            self._journal.write({}, forget=claims)
            self._stuck.update(before.values())
            self.faults.append(f"{what}: {error}")
            return
        self._journal.write(
            {id: entry.model_copy(update={"records": records}) for id, entry in claims.items()}
        )
        self._say(what)

    def _write(self, document: Document | None, draft: Draft | None) -> tuple[int, ...]:
        """Odoo refuses to delete a done scrap order, or a line of a confirmed order.

        So every change begins by deleting those, and fails whole if a person has confirmed just before.
        """
        change = self._odoo.change
        if not document:
            assert draft
            return tuple(change(draft.model, "create", self._values(draft)))
        ids, old_lines = [document.id], [[_DELETE, line["id"]] for line in document.lines]
        if draft:
            (values,) = self._values(draft)
            # Writing the vendor again would have Odoo reset the lines' dates and prices.
            del values["partner_id"]
            change(ORDERS, "write", ids, values | {"order_line": old_lines + values["order_line"]})
            return (document.id,)
        if document.lines:
            emptied = self._documents.origin(ORDERS, {}, document.record, [])
            change(ORDERS, "write", ids, {"order_line": old_lines, "origin": emptied})
        if document.model == ORDERS:
            change(ORDERS, "button_cancel", ids)
        change(document.model, "unlink", ids)
        return ()

    def _origins(self, draft: Draft) -> list[str]:
        return [self._documents.origin(draft.model, draft.products, r, draft.lines) for r in draft.records]

    def _values(self, draft: Draft) -> list[Record]:
        note = {"model": draft.model, "body": draft.note, "message_type": "comment", "is_internal": True}
        rest = {"company_id": self._odoo.company, "message_ids": [[_ADD, 0, note]]}
        if draft.lines:
            rest["order_line"] = [[_ADD, 0, line] for line in draft.lines]
        return [r | rest | {"origin": o} for r, o in zip(draft.records, self._origins(draft), strict=True)]
