"""The requests for quotation and scrap orders that a plan calls for, as Odoo's fields."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from html import escape

from shelfplan.connectors.odoo.api import Odoo, OdooError, Record
from shelfplan.connectors.odoo.catalogue import Catalogue
from shelfplan.connectors.odoo.documents import ORDERS, SCRAP, Document
from shelfplan.connectors.odoo.stock import Warehouse
from shelfplan.messages.outputs import Disposal, Order


@dataclass(frozen=True)
class Draft:
    model: str
    records: list[Record]
    """One request for quotation, or a scrap order for each place in which the lot lies."""
    lines: list[Record]
    products: dict[str, int]
    """Recommendation id to product."""
    summary: str
    note: str
    """The reasons, as HTML. They go in the log, since a line's description is printed for the vendor."""


def key_of(document: Document) -> Hashable:
    """What identifies a draft from plan to plan: one vendor's delivery on one day, or one disposal."""
    if document.model == SCRAP:
        return min(document.products, default=None)
    return document.record["partner_id"], min((line["date_planned"] for line in document.lines), default=None)


class Drafting:
    def __init__(self, odoo: Odoo, catalogue: Catalogue, on_fault: Callable[[str], None]) -> None:
        self._catalogue, self._on_fault = catalogue, on_fault
        self._vendors = {name: id for id, name in catalogue.vendors.items()}
        self._currencies = {currency["name"]: id for id, currency in catalogue.currencies.items()}
        fields = odoo.ask("purchase.order.line", "fields_get", ["product_qty", "price_unit"], ["digits"])
        # Rounded here as Odoo would, or the checksum would take its rounding for a person's edit.
        self._digits: dict[str, int] = {name: field["digits"][1] for name, field in fields.items()}

    def requests(self, orders: Iterable[Order]) -> dict[Hashable, Draft]:
        deliveries: dict[tuple[int, str], list[tuple[Order, Record]]] = defaultdict(list)
        for order in orders:
            try:
                vendor, line = self._line(order)
            except OdooError as error:
                self._on_fault(f"Order {order.id} was not drafted. {error}")
                continue
            delivery = deliveries[vendor, line["date_planned"]]
            # A line is known by its product. A second one is drafted once a person has taken the first.
            if all(order.item != other.item for other, _ in delivery):
                delivery.append((order, line))
        return {key: self._request(key[0], lines) for key, lines in deliveries.items()}

    def scrap(self, disposals: list[Disposal], warehouse: Warehouse) -> dict[Hashable, Draft]:
        products = {}
        for disposal in disposals:
            try:
                products[disposal.id] = self._product(disposal)
            except OdooError as error:
                self._on_fault(f"Disposal {disposal.id} was not drafted. {error}")
        ids = sorted({product["id"] for product in products.values()})
        places = defaultdict(list)
        for quant in warehouse.quants([["product_id", "in", ids]]) if ids else ():
            places[quant["product_id"], quant["lot"]].append(quant)
        drafts: dict[Hashable, Draft] = {}
        for disposal in (disposal for disposal in disposals if disposal.id in products):
            product, left, records = products[disposal.id], disposal.quantity, []
            for quant in sorted(places[product["id"], disposal.erp_lot], key=lambda quant: quant["in_date"]):
                if (quantity := round(min(left, quant["quantity"]), self._digits["product_qty"])) > 0:
                    left -= quantity
                    quant["quantity"] -= quantity
                    place = {
                        f: quant[f] for f in ("product_id", "lot_id", "location_id", "package_id", "owner_id")
                    }
                    records.append(place | {"scrap_qty": quantity, "product_uom_id": product["uom_id"]})
            if records:
                summary = f"scrap of {_amount(disposal)}, lot {disposal.lot}"
                drafts[disposal.id] = Draft(
                    SCRAP, records, [], {disposal.id: product["id"]}, summary, _note([disposal])
                )
        return drafts

    def _product(self, entry: Order | Disposal) -> Record:
        product = self._catalogue.product_of.get(entry.item)
        if not product:
            raise OdooError(f"Odoo keeps no product {entry.item!r} in stock.")
        if entry.unit != (unit := self._catalogue.unit_name(product["uom_id"])):
            raise OdooError(
                f"Its unit {entry.unit!r} is unknown for {entry.item!r}, which Odoo counts in {unit!r}."
            )
        return product

    def _line(self, order: Order) -> tuple[int, Record]:
        catalogue, product = self._catalogue, self._product(order)
        if order.supplier not in self._vendors or order.currency not in self._currencies:
            raise OdooError(f"No price list in Odoo has a vendor for {order.item!r} on the plan's terms.")
        vendor, factor = self._vendors[order.supplier], catalogue.purchase_factor(product["id"])
        price = (order.purchase_price or 0) * (order.purchase_quantity or 0) / order.quantity * factor
        # The list's price and discount, if they give the plan's price, which may have too many digits.
        offers = [offer for offer in catalogue.offers[product["id"]] if offer.vendor == vendor]
        listed = next((offer for offer in offers if math.isclose(offer.net_price, price, rel_tol=1e-4)), None)
        scale = 10 ** self._digits["product_qty"]
        return vendor, {
            "product_id": product["id"],
            "product_qty": math.ceil(round(order.quantity / factor * scale, 4)) / scale,
            "product_uom": product["uom_po_id"],
            "price_unit": round(listed.price if listed else price, self._digits["price_unit"]),
            "discount": listed.discount if listed else 0,
            "date_planned": catalogue.noon_of(order.due_on),
        }

    def _request(self, vendor: int, lines: list[tuple[Order, Record]]) -> Draft:
        orders = [order for order, _ in lines]
        record = {
            "partner_id": vendor,
            "currency_id": self._currencies[orders[0].currency],
            "date_order": self._catalogue.noon_of(min(order.order_on for order in orders)),
            "picking_type_id": self._catalogue.warehouse["in_type_id"],
        }
        summary = f"{', '.join(map(_amount, orders))} from {orders[0].supplier}, due on {orders[0].due_on}"
        products = {order.id: line["product_id"] for order, line in lines}
        return Draft(ORDERS, [record], [line for _, line in lines], products, summary, _note(orders))


def _amount(entry: Order | Disposal) -> str:
    return f"{entry.quantity:.10g} {entry.unit} of {entry.item}"


def _note(entries: Iterable[Order | Disposal]) -> str:
    return "".join(f"<p><b>{escape(_amount(entry))}</b>: {escape(entry.reason)}</p>" for entry in entries)
