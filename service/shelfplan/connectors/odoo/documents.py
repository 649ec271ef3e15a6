"""The drafts that the connector has made, and what people have done with them since.

A draft's Source Document names its recommendations, each with its product, and ends with a checksum of what
was written. It is saved together with the draft, so no crash can leave one that is not recognised.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from hashlib import blake2b
from typing import Any, NamedTuple

from shelfplan.connectors.odoo.api import Domain, Odoo, Record, moment_of, text_of
from shelfplan.connectors.odoo.catalogue import Catalogue
from shelfplan.connectors.odoo.journal import Entry

ORDERS, SCRAP = "purchase.order", "stock.scrap"
FOLLOWED_FOR = timedelta(days=30)
"""How long a closed document is still read after its last change."""
UNCONFIRMED = ("draft", "sent", "to approve")

_SEALED = {
    ORDERS: ("partner_id", "currency_id", "date_order", "picking_type_id"),
    SCRAP: ("product_id", "lot_id", "location_id", "package_id", "owner_id", "scrap_qty", "product_uom_id"),
}
_SEALED_ON_LINES = ("product_id", "product_qty", "product_uom", "price_unit", "discount", "date_planned")


class Supply(NamedTuple):
    quantity: float
    """In the stock unit."""
    due_on: date


@dataclass(frozen=True)
class Document:
    model: str
    record: Record
    lines: list[Record]
    products: dict[str, int]
    """Recommendation id to product."""
    is_ours: bool
    """True while it is a draft that no person has changed."""

    @property
    def id(self) -> int:
        return int(self.record["id"])

    @property
    def name(self) -> str:
        return str(self.record["name"])

    @property
    def state(self) -> str:
        return str(self.record["state"])

    def lines_of(self, product: int) -> list[Record]:
        return [line for line in self.lines if line["product_id"] == product and line["product_qty"] > 0]


def supply_of(line: Record, catalogue: Catalogue) -> Supply:
    quantity = catalogue.in_stock_unit(line["product_qty"], line["product_uom"], line["product_id"])
    return Supply(quantity, catalogue.day_of(line["date_planned"]))


def _digest(content: object, size: int) -> str:
    return blake2b(repr(content).encode(), digest_size=size).hexdigest()


def _seal(model: str, record: Record, lines: Iterable[Record]) -> str:
    """The checksum of what the connector writes, which a person's edit breaks."""

    def plain(value: Any) -> str:
        return value if isinstance(value, str) else f"{value or 0:.10g}"

    rows = sorted([plain(line[field]) for field in _SEALED_ON_LINES] for line in lines)
    return _digest([[plain(record[field]) for field in _SEALED[model]], rows], 4)


class Documents:
    """One site's requests for quotation and scrap orders."""

    def __init__(self, odoo: Odoo, site: str) -> None:
        self._odoo = odoo
        # A site's name may hold anything, and Odoo's search would take % and _ for wildcards.
        self._mark = f"Shelfplan {_digest(site, 3)}"
        self._pattern = re.compile(rf"{self._mark}((?: [\w-]+/\d+)*) #([0-9a-f]{{8}})")

    def origin(self, model: str, products: Mapping[str, int], record: Record, lines: Iterable[Record]) -> str:
        named = "".join(f" {id}/{product}" for id, product in sorted(products.items()))
        return f"{self._mark}{named} #{_seal(model, record, lines)}"

    def read(self, entries: Mapping[str, Entry], now: datetime) -> list[Document]:
        """Those that are open or were changed lately, and any that the journal knows."""
        recent = ["|", ["state", "in", UNCONFIRMED], ["write_date", ">=", text_of(now - FOLLOWED_FOR)]]
        documents = []
        for model in (ORDERS, SCRAP):
            known = sorted({id for e in entries.values() if e.model == model for id in e.records})
            domain = ["|", ["id", "in", known], "&", ["origin", "like", self._mark], *recent]
            documents += self._read(model, domain, entries)
        return documents

    def is_unchanged(self, document: Document) -> bool:
        return self._read(document.model, [["id", "=", document.id]], {}) == [document]

    def _read(self, model: str, domain: Domain, entries: Mapping[str, Entry]) -> list[Document]:
        fields = "name origin state write_uid write_date " + "date_approve " * (model == ORDERS)
        records = self._odoo.read(model, domain, fields + " ".join(_SEALED[model]))
        lines = defaultdict(list)
        if model == ORDERS and records:
            of_these = [["order_id", "in", [record["id"] for record in records]]]
            fields = "order_id write_uid " + " ".join(_SEALED_ON_LINES)
            for line in self._odoo.read("purchase.order.line", of_these, fields):
                lines[line["order_id"]].append(line)
        known: dict[int, dict[str, int]] = defaultdict(dict)
        for id, entry in entries.items():
            for record_id in entry.records if entry.model == model else ():
                known[record_id][id] = entry.product
        return [self._document(model, r, lines[r["id"]], known[r["id"]]) for r in records]

    def _document(self, model: str, record: Record, lines: list[Record], known: dict[str, int]) -> Document:
        # Merging requests joins their Source Documents, and a person may clear one.
        words = [word for named, _ in self._pattern.findall(record["origin"] or "") for word in named.split()]
        products = {id: int(product) for id, product in (word.split("/") for word in words)}
        is_ours = (
            record["state"] == "draft"
            and record["origin"] == self.origin(model, products, record, lines)
            and all(part["write_uid"] == self._odoo.user for part in (record, *lines))
        )
        return Document(model, record, lines, products if is_ours else known | products, is_ours)


def by_recommendation(documents: Iterable[Document]) -> dict[str, list[Document]]:
    named = defaultdict(list)
    for document in documents:
        for id in document.products:
            named[id].append(document)
    return dict(named)


def is_history(documents: Collection[Document], now: datetime) -> bool:
    return all(
        document.state not in UNCONFIRMED and moment_of(document.record["write_date"]) < now - FOLLOWED_FOR
        for document in documents
    )
