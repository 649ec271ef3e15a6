"""What both directions need to know: the warehouse, units, products, and who sells them."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from shelfplan.connectors.odoo.api import Odoo, OdooError, Record, Refused, moment_of, text_of
from shelfplan.connectors.odoo.settings import Defaults
from shelfplan.messages import InputError, limits
from shelfplan.messages.wording import some_names

# Each app, by a field that it adds to products. Only an administrator may list the apps themselves.
_NEEDED_APPS = {"is_storable": "Inventory", "purchase_method": "Purchase"}
_BILLS, _EXPIRY = "bom_ids", "use_expiration_date"


@dataclass(frozen=True)
class Offer:
    """A row of a vendor's price list. Quantity and price go by the product's purchase unit."""

    vendor: int
    currency: int
    min_quantity: float
    price: float
    discount: float
    days: int
    first_day: str | None
    last_day: str | None

    @property
    def net_price(self) -> float:
        return self.price * (1 - self.discount / 100)


class Catalogue:
    def __init__(self, odoo: Odoo, defaults: Defaults) -> None:
        self.zone = ZoneInfo(defaults.timezone)
        odoo.sign_in()
        fields = _fields_of_apps(odoo)
        if lacking := [app for field, app in _NEEDED_APPS.items() if field not in fields]:
            raise OdooError(f"Odoo lacks an app that the connector needs. Install {' and '.join(lacking)}.")
        self.has_bills, self.has_expiry = _BILLS in fields, _EXPIRY in fields

        self.warehouse = _warehouse(odoo, defaults.warehouse)
        odoo.company = self.warehouse["company_id"]
        also_archived = [["active", "in", [True, False]]]
        (company,) = odoo.read("res.company", [["id", "=", odoo.company]], "currency_id")
        self.currency: int = company["currency_id"]
        self.units = _by_id(odoo.read("uom.uom", also_archived, "name category_id factor"))
        self.products = _by_id(
            odoo.read(
                "product.product",
                [["type", "=", "consu"]],
                "default_code display_name is_storable product_tmpl_id uom_id uom_po_id standard_price "
                "product_template_attribute_value_ids"
                + " use_expiration_date expiration_time removal_time"
                * self.has_expiry,
            )
        )
        self.items = _items(self.products, defaults.leave_out)
        """Product id to item, for all that is kept in stock."""
        self.product_of = {item: self.products[id] for id, item in self.items.items()}
        self.variants: dict[int, list[int]] = defaultdict(list)
        for id, product in self.products.items():
            self.variants[product["product_tmpl_id"]].append(id)

        self.offers: dict[int, list[Offer]] = defaultdict(list)
        self.vendors: dict[int, str] = {}
        self._read_offers(odoo)
        used = {self.currency, *(offer.currency for offers in self.offers.values() for offer in offers)}
        domain = [*also_archived, ["id", "in", sorted(used)]]
        self.currencies = _by_id(odoo.read("res.currency", domain, "name rate"))

    def _read_offers(self, odoo: Odoo) -> None:
        fields = "partner_id product_tmpl_id product_id currency_id min_qty price discount delay"
        domain = [["partner_id.active", "=", True], ["product_tmpl_id", "!=", False]]
        for row in odoo.read("product.supplierinfo", domain, f"{fields} date_start date_end", names=True):
            vendor, name = row["partner_id"]
            self.vendors[vendor] = as_name(name)
            terms = row["min_qty"], row["price"], row["discount"], max(0, row["delay"])
            days = row["date_start"] or None, row["date_end"] or None
            for id in (
                row["product_id"][:1] if row["product_id"] else self.variants[row["product_tmpl_id"][0]]
            ):
                self.offers[id].append(Offer(vendor, row["currency_id"][0], *terms, *days))
        counts = Counter(self.vendors.values())
        self.vendors = {
            id: f"{name} ({id})" if counts[name] > 1 else name for id, name in self.vendors.items()
        }

    def in_stock_unit(self, quantity: float, unit: int, product: int) -> float:
        record = self.products[product]
        given, own = self.units[unit], self.units[record["uom_id"]]
        if given["category_id"] != own["category_id"]:
            raise OdooError(
                f"Odoo counts {record['display_name']!r} in {own['name']!r}, and has a quantity of it in "
                f"{given['name']!r}, which is a unit of another kind."
            )
        return float(f"{quantity / given['factor'] * own['factor']:.12g}")

    def unit_name(self, unit: int) -> str:
        return as_name(self.units[unit]["name"])

    def purchase_factor(self, product: int) -> float:
        return self.in_stock_unit(1, self.products[product]["uom_po_id"], product)

    def day_of(self, moment: str | datetime) -> date:
        return (moment_of(moment) if isinstance(moment, str) else moment).astimezone(self.zone).date()

    def noon_of(self, day: date) -> str:
        """Odoo wants a time, and noon stays on its day for a buyer in a neighbouring time zone."""
        return text_of(datetime.combine(day, time(12), self.zone))


def as_name(text: str) -> str:
    """Odoo takes line breaks and any length where a message does not."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    return shown.strip()[: limits.MAX_NAME_LENGTH - 20] or "?"


def _by_id(records: list[Record]) -> dict[int, Record]:
    return {record["id"]: record for record in records}


def _fields_of_apps(odoo: Odoo) -> set[str]:
    try:
        return set(odoo.ask("product.product", "fields_get", [*_NEEDED_APPS, _BILLS, _EXPIRY], ["type"]))
    except Refused as error:
        if "product.product doesn't exist" in str(error):
            return set()
        raise


def _warehouse(odoo: Odoo, code: str | None) -> Record:
    warehouses = odoo.read("stock.warehouse", [], "code company_id view_location_id in_type_id")
    chosen = [warehouse for warehouse in warehouses if code in (None, warehouse["code"])]
    if len(chosen) != 1:
        codes = ", ".join(repr(warehouse["code"]) for warehouse in warehouses) or "none"
        raise InputError(f"warehouse: name just one of those that this user sees in Odoo: {codes}")
    return chosen[0]


def _items(products: dict[int, Record], left_out: list[str]) -> dict[int, str]:
    items = {
        id: as_name(product["default_code"] or product["display_name"])
        for id, product in products.items()
        if product["is_storable"]
    }
    items = {id: item for id, item in items.items() if item not in left_out}
    if doubled := [item for item, count in Counter(items.values()).items() if count > 1]:
        raise OdooError(
            f"Several products in Odoo are called {some_names(doubled, 10)}. "
            "Give each an Internal Reference of its own, or list the name under leave_out."
        )
    return items
