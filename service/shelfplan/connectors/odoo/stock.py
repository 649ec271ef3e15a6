"""Lots, open orders and shipments as a snapshot, and customers' orders by item and day."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, datetime, time, timedelta

from shelfplan.connectors.odoo.api import Domain, Odoo, Record, text_of
from shelfplan.connectors.odoo.catalogue import Catalogue, as_name
from shelfplan.connectors.odoo.documents import ORDERS, UNCONFIRMED, Document, supply_of
from shelfplan.connectors.odoo.settings import Defaults
from shelfplan.messages import InputError, Inventory
from shelfplan.messages.parsing import validate

_OPEN = ["state", "not in", ["draft", "done", "cancel"]]
_MOST_READINGS = 3


class Warehouse:
    def __init__(self, odoo: Odoo, catalogue: Catalogue, defaults: Defaults) -> None:
        self._odoo, self._catalogue, self._site = odoo, catalogue, defaults.site
        domain = [
            ["id", "child_of", catalogue.warehouse["view_location_id"]],
            ["usage", "=", "internal"],
            ["scrap_location", "=", False],
        ]
        names = {
            row["id"]: row["complete_name"] for row in odoo.read("stock.location", domain, "complete_name")
        }
        self._locations = sorted(names)
        self._blocked: set[int] = set()
        for given in defaults.blocked_locations:
            below = {id for id, name in names.items() if f"{name}/".startswith(f"{given}/")}
            if not below:
                raise InputError(
                    f"blocked_locations: the warehouse has no location {given!r}. "
                    f"Give a full name, such as {min(names.values(), default='WH/Stock')!r}"
                )
            self._blocked |= below

    def quants(self, domain: Domain = ()) -> list[Record]:
        """Stock by product, lot, location, package and owner."""
        fields = "product_id lot_id location_id package_id owner_id quantity in_date"
        fields += " expiration_date removal_date" * self._catalogue.has_expiry
        domain = [["location_id", "in", self._locations], ["quantity", "!=", 0], *domain]
        quants = self._odoo.read("stock.quant", domain, fields, names=True)
        for quant in quants:
            quant["lot"] = as_name(quant["lot_id"][1]) if quant["lot_id"] else None
            quant.update({name: value[0] for name, value in quant.items() if isinstance(value, list)})
        return quants

    def snapshot(self, documents: Collection[Document], items: Collection[str], now: datetime) -> Inventory:
        """Reads again if a delivery was booked meanwhile, since that would count twice."""
        coming = self._coming()
        for _ in range(_MOST_READINGS):
            quants, before, coming = self.quants(), coming, self._coming()
            if coming == before:
                break
        today = self._catalogue.day_of(now)
        # Far enough back for any weekly or monthly forecast line that still runs.
        since = today - timedelta(days=31)
        parts = {
            "lots": map(self._lot, quants),
            "receipts": self._receipts(*coming, documents),
            "shipped": self._shipments(since, today),
        }
        content: Record = {"site": self._site, "as_of": now, "shipped_since": since}
        for name, rows in parts.items():
            named = ((self._catalogue.items.get(row.pop("product")), row) for row in rows)
            content[name] = [
                {"item": item} | {field: value for field, value in row.items() if value is not None}
                for item, row in named
                if item in items
            ]
        return validate(Inventory, content)

    def customers_orders(self, items: Collection[str]) -> list[tuple[str, date, float]]:
        """From deliveries and not from sales orders, so that kits and cancelled back orders are right."""
        domain = [
            _OPEN,
            ["location_id", "in", self._locations],
            *("|", ["location_dest_id.usage", "=", "customer"], ["location_final_id.usage", "=", "customer"]),
            # Of a delivery in several steps, only the last that exists.
            ["move_dest_ids", "=", False],
        ]
        totals: dict[tuple[str, date], float] = defaultdict(float)
        for move in self._odoo.read("stock.move", domain, "product_id product_qty date date_deadline"):
            if (item := self._catalogue.items.get(move["product_id"])) and item in items:
                # A later step is scheduled for the moment at which the one before it was done.
                day = self._catalogue.day_of(move["date_deadline"] or move["date"])
                totals[item, day] += move["product_qty"]
        return sorted((*key, quantity) for key, quantity in totals.items() if quantity > 0)

    def _lot(self, quant: Record) -> Record:
        ends = [quant[name] for name in ("expiration_date", "removal_date") if quant.get(name)]
        return {
            "product": quant["product_id"],
            "lot": quant["lot"],
            "quantity": quant["quantity"],
            "expires_on": self._catalogue.day_of(min(ends)) if ends else None,
            "received_on": self._catalogue.day_of(quant["in_date"]),
            "status": "blocked" if quant["location_id"] in self._blocked else None,
        }

    def _coming(self) -> tuple[list[Record], list[Record]]:
        """Deliveries and work orders. A move, unlike its order's line, knows when no rest will follow."""
        arriving = ["location_dest_id", "in", self._locations]
        moves = self._odoo.read(
            "stock.move",
            [_OPEN, arriving, ["location_id.usage", "in", ["supplier", "transit"]]],
            "product_id product_qty date date_deadline origin reference purchase_line_id",
        )
        if not self._catalogue.has_bills:
            return moves, []
        fields = "name product_id product_uom_qty date_start date_finished"
        return moves, self._odoo.read("mrp.production", [_OPEN, arriving], fields)

    def _receipts(
        self, moves: list[Record], runs: list[Record], documents: Collection[Document]
    ) -> Iterator[Record]:
        catalogue = self._catalogue
        moved = {move["purchase_line_id"] for move in moves}
        named: dict[int, Record] = {}
        for order in (d for d in documents if d.model == ORDERS and not d.is_ours and d.state != "cancel"):
            ids = {product: id for id, product in order.products.items()}
            for line in (line for line in order.lines if line["product_id"] in catalogue.items):
                named[line["id"]] = {
                    "order": as_name(order.name),
                    "recommendation": ids.get(line["product_id"]),
                }
                if line["id"] not in moved:
                    # A line that has all come stays, with nothing to come: that shows it was carried out.
                    quantity, due_on = supply_of(line, catalogue)
                    still = max(0, quantity) if order.state in UNCONFIRMED else 0
                    terms = {"product": line["product_id"], "quantity": still, "due_on": due_on}
                    yield named[line["id"]] | terms
        yield from self._awaiting_approval(named.keys() | moved)
        for move in moves:
            number = (
                (move["purchase_line_id"] and move["origin"]) or move["reference"] or f"move {move['id']}"
            )
            yield {
                "product": move["product_id"],
                "order": as_name(number),
                "quantity": move["product_qty"],
                # The buyer's new date moves the one, and the warehouse's the other.
                "due_on": catalogue.day_of(max(move["date"], move["date_deadline"] or "")),
            } | named.get(move["purchase_line_id"], {})
        for run in runs:
            yield {
                "product": run["product_id"],
                "order": as_name(run["name"]),
                "quantity": run["product_uom_qty"],
                "starts_on": catalogue.day_of(run["date_start"]),
                "due_on": catalogue.day_of(max(run["date_start"], run["date_finished"] or "")),
            }

    def _awaiting_approval(self, counted: Collection[int]) -> Iterator[Record]:
        domain = [
            ["state", "=", "to approve"],
            ["product_qty", ">", 0],
            ["order_id.picking_type_id.warehouse_id", "=", self._catalogue.warehouse["id"]],
        ]
        fields = "order_id product_id product_uom_qty date_planned"
        for line in self._odoo.read("purchase.order.line", domain, fields, names=True):
            if line["id"] not in counted and line["product_id"]:
                yield {
                    "product": line["product_id"][0],
                    "order": as_name(line["order_id"][1]),
                    "quantity": line["product_uom_qty"],
                    "due_on": self._catalogue.day_of(line["date_planned"]),
                }

    def _shipments(self, since: date, today: date) -> Iterator[Record]:
        domain = [
            ["state", "=", "done"],
            ["location_id", "in", self._locations],
            ["location_dest_id.usage", "=", "customer"],
            ["date", ">=", text_of(datetime.combine(since, time(), self._catalogue.zone))],
        ]
        totals: dict[tuple[int, date], float] = defaultdict(float)
        for move in self._odoo.read("stock.move", domain, "product_id product_uom quantity date"):
            if (product := move["product_id"]) in self._catalogue.items:
                quantity = self._catalogue.in_stock_unit(move["quantity"], move["product_uom"], product)
                totals[product, min(today, self._catalogue.day_of(move["date"]))] += quantity
        for (product, day), quantity in sorted(totals.items()):
            yield {"product": product, "date": day, "quantity": quantity}
