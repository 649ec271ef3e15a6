"""Products, bills and price lists as a plant, completed and overridden by the file of defaults."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date

from shelfplan.connectors.odoo.api import Odoo, OdooError, Record
from shelfplan.connectors.odoo.catalogue import Catalogue, Offer, as_name
from shelfplan.connectors.odoo.settings import Defaults
from shelfplan.messages import Plant
from shelfplan.messages.parsing import faults_in, validate
from shelfplan.messages.wording import some_names

Note = Callable[[str], None]
_PERIODS_A_YEAR = {"day": 365, "week": 365 / 7, "month": 12}


def read_plant(odoo: Odoo, catalogue: Catalogue, defaults: Defaults, today: date, note: Note) -> Plant:
    """Its version is 0, for the sender to set."""
    bills = Bills(odoo, catalogue)
    bought, made = defaults.stated("materials"), defaults.stated("products")
    if unknown := (bought.keys() | made.keys()) - catalogue.product_of.keys():
        note(f"The defaults name {some_names(unknown)}, which Odoo does not keep in stock.")
    if not catalogue.has_expiry:
        note("Odoo's Expiration Dates are switched off (Inventory, Settings), so no lot has an expiry.")
    products, materials = [], []
    for id, item in catalogue.items.items():
        bill = bills.of(id)
        if bill and bill["type"] == "phantom":
            continue
        common = _common_fields(catalogue, id, defaults)
        if item in made or (bill and item not in bought):
            own: Record = {"bom": bills.components(id)} if bill else {}
            if bill and bill["produce_delay"] > 0:
                own["lead_time"] = f"P{bill['produce_delay']}D"
            products.append(defaults.every_product | common | own | made.get(item, {}))
        else:
            stated = bought.get(item, {})
            own = _buying_terms(catalogue, id, today, stated)
            materials.append(defaults.every_material | common | own | stated)
    if unsold := [m["item"] for m in materials if not m.get("sources") and not m.get("supplier")]:
        note(f"No vendor has a valid price for {some_names(unsold)}, so no order of it can be drafted.")
    plant = defaults.model_dump(include={"site", "period", "horizon", "timezone"}) | defaults.plant
    plant |= {
        "version": 0,
        "currency": catalogue.currencies[catalogue.currency]["name"],
        "products": products,
        "materials": materials,
        "suppliers": _suppliers(catalogue, defaults, note),
    }
    with faults_in("the plant from Odoo and the defaults"):
        return validate(Plant, plant)


class Bills:
    def __init__(self, odoo: Odoo, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._bills: dict[int, Record] = {}
        self._lines: dict[int, list[Record]] = defaultdict(list)
        if not catalogue.has_bills:
            return
        fields = "type sequence product_tmpl_id product_id product_qty product_uom_id produce_delay"
        bills = odoo.read("mrp.bom", [["type", "in", ["normal", "phantom"]]], fields)
        # The order in which Odoo itself chooses.
        for bill in sorted(bills, key=lambda bill: (bill["sequence"], not bill["product_id"], bill["id"])):
            for id in (
                [bill["product_id"]] if bill["product_id"] else catalogue.variants[bill["product_tmpl_id"]]
            ):
                self._bills.setdefault(id, bill)
        fields = "bom_id product_id product_qty product_uom_id bom_product_template_attribute_value_ids"
        lines = odoo.read("mrp.bom.line", [["bom_id.active", "=", True]], fields)
        for line in lines:
            self._lines[line["bom_id"]].append(line)
        values = sorted(
            {value for line in lines for value in line["bom_product_template_attribute_value_ids"]}
        )
        rows = odoo.read("product.template.attribute.value", [["id", "in", values]], "attribute_id")
        self._attribute = {row["id"]: row["attribute_id"] for row in rows}

    def of(self, product: int) -> Record | None:
        return self._bills.get(product)

    def components(self, product: int, within: tuple[int, ...] = ()) -> dict[str, float]:
        """For one stock unit. A kit stands for its parts, and what is not kept in stock is left out."""
        catalogue, bill = self._catalogue, self._bills[product]
        if product in within:
            raise OdooError(f"The kit {catalogue.products[product]['display_name']!r} contains itself.")
        output = catalogue.in_stock_unit(bill["product_qty"], bill["product_uom_id"], product)
        needs: dict[str, float] = defaultdict(float)
        for line in self._lines[bill["id"]]:
            part = line["product_id"]
            if part not in catalogue.products or not self._applies(line, product):
                continue
            quantity = catalogue.in_stock_unit(line["product_qty"], line["product_uom_id"], part) / output
            if (own := self.of(part)) and own["type"] == "phantom":
                for item, each in self.components(part, (*within, product)).items():
                    needs[item] += quantity * each
            elif part in catalogue.items:
                needs[catalogue.items[part]] += quantity
        return {item: quantity for item, quantity in needs.items() if quantity}

    def _applies(self, line: Record, product: int) -> bool:
        """A line for some variants needs one of its values for each attribute that it names."""
        named = set(line["bom_product_template_attribute_value_ids"])
        matched = named.intersection(
            self._catalogue.products[product]["product_template_attribute_value_ids"]
        )
        return set(map(self._attribute.get, named)) == set(map(self._attribute.get, matched))


def _common_fields(catalogue: Catalogue, id: int, defaults: Defaults) -> Record:
    product = catalogue.products[id]
    fields: Record = {
        "item": catalogue.items[id],
        "name": as_name(product["display_name"]),
        "unit": catalogue.unit_name(product["uom_id"]),
    }
    if product.get("use_expiration_date") and product["expiration_time"] > 0:
        fields["shelf_life"] = f"P{max(1, product['expiration_time'] - product['removal_time'])}D"
    prices = (_unit_cost(catalogue, id, offer) for offer in catalogue.offers[id])
    if defaults.holding_rate and (cost := product["standard_price"] or min(prices, default=0)) > 0:
        fields["holding_cost"] = cost * defaults.holding_rate / _PERIODS_A_YEAR[defaults.period]
    return fields


def _unit_cost(catalogue: Catalogue, id: int, offer: Offer) -> float:
    rate: float = catalogue.currencies[offer.currency]["rate"]
    return offer.net_price / rate / catalogue.purchase_factor(id)


def _buying_terms(catalogue: Catalogue, id: int, today: date, stated: Record) -> Record:
    product, factor = catalogue.products[id], catalogue.purchase_factor(id)
    terms: Record = {"unit_cost": product["standard_price"]} if product["standard_price"] > 0 else {}
    if product["uom_po_id"] != product["uom_id"]:
        unit = catalogue.unit_name(product["uom_po_id"])
        terms |= {"purchase_unit": unit, "purchase_factor": factor, "batch_size": factor}
    lists: dict[tuple[int, str | None, str | None], list[Offer]] = defaultdict(list)
    for offer in catalogue.offers[id]:
        if not offer.last_day or offer.last_day >= max(today.isoformat(), offer.first_day or ""):
            lists[offer.vendor, offer.first_day, offer.last_day].append(offer)
    sources = []
    for (vendor, first_day, last_day), offers in lists.items():
        # Of the rows whose quantity an order reaches, Odoo takes the cheapest.
        steps: list[Record] = []
        for quantity, cost in sorted((o.min_quantity * factor, _unit_cost(catalogue, id, o)) for o in offers):
            if not steps or cost < steps[-1]["unit_cost"]:
                steps.append({"min_quantity": quantity, "unit_cost": cost})
        source = {
            "supplier": catalogue.vendors[vendor],
            "unit_cost": steps[0]["unit_cost"],
            "min_order": steps[0]["min_quantity"] or None,
            "price_breaks": steps[1:] or None,
            "lead_time": f"P{max(offer.days for offer in offers)}D",
            "valid_from": first_day,
            "valid_through": last_day,
        }
        if stated.get("supplier") in (None, source["supplier"]):
            # A source's own field would hide the one that the defaults state for the material.
            sources.append({name: v for name, v in source.items() if v is not None and name not in stated})
    return terms | {"sources": sources}


def _suppliers(catalogue: Catalogue, defaults: Defaults, note: Note) -> list[Record]:
    suppliers: dict[str, Record] = {}
    for offer in (offer for offers in catalogue.offers.values() for offer in offers):
        name, currency = catalogue.vendors[offer.vendor], catalogue.currencies[offer.currency]
        if offer.currency != catalogue.currency:
            terms = {"name": name, "currency": currency["name"], "exchange_rate": currency["rate"]}
            suppliers.setdefault(name, terms)
    stated = defaults.stated("suppliers", "name")
    if unknown := stated.keys() - catalogue.vendors.values():
        note(f"The defaults name the supplier {some_names(unknown)}, which is on no price list in Odoo.")
    return [suppliers.get(name, {}) | stated.get(name, {}) for name in suppliers | stated]
