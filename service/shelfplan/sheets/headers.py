"""How each field's column is known: by a usual header, or by the words in its header and what it holds."""

from typing import Literal, NamedTuple

from shelfplan.sheets.plant_sheets import SHEETS
from shelfplan.sheets.vocabulary import meanings

Content = Literal[
    "anything",
    "numbers",
    "dates",
    "words",
    "marks",
    "marks or numbers",
    "statuses",
    "units",
    "periods",
    "kinds",
]


class Signs(NamedTuple):
    """What tells one field's column from the others."""

    usual: str = ""
    """Headers beside the field's own name. Where a sheet has several, the one listed first is read."""
    words: str = ""
    """Sets of `vocabulary` meanings, the strongest first. A header needs all of one set."""
    never: str = ""
    """Meanings that rule a header out."""
    holds: Content = "anything"

    def headers(self, field: str) -> list[str]:
        return [field, *filter(None, map(str.strip, self.usual.split(",")))]

    def allow(self, title: str) -> bool:
        return meanings(title).isdisjoint(self.never.split())

    def rank(self, title: str) -> int | None:
        """Which set of words the header has, if any."""
        sets = self.words.split("|") if self.words and self.allow(title) else ()
        return next((rank for rank, words in enumerate(sets) if meanings(title) >= set(words.split())), None)


Fields = dict[str, Signs]

_NO_COUNT = "money ratio id date aside least most place closed status"
_NO_CODE = "quantity money ratio date expiry status type group unit supplier customer"
_ITEM = Signs(
    """Item Code (Items), Item Code, ItemNumber, Item No, Item ID, MATNR, Material, Material Number,
    Product/Internal Reference, Internal Reference, Product Code, SKU, Part Number, Order Lines/Product,
    Product, product_id, Article, Artikelnummer, Artikel, unique_id""",
    "item id | item document | item",
    f"{_NO_CODE} order lot parent",
)
_UNITS = """UOM (Items), UOM, Unit of Measure, Order Lines/Unit of Measure, Base Unit of Measure, MEINS,
    Stock UOM"""
_UNIT = Signs(_UNITS, "stock unit | unit", "money ratio aside order", "words")
_SITE = Signs("Plant, WERKS, Werk", "site id | site", "supplier customer item status stock quantity")
_EXPIRY = Signs(
    """Expiration Date, Expiry Date, BatchExpirationDate, VFDAT, SLED/BBD, Shelf Life Expiration Date,
    Lot/Serial Number/Expiration Date, Expiry, Expires, Expiration, Exp Date, Use By, Use By Date,
    Best Before, Best Before Date, BBD, SLED, MHD, Verfallsdatum, Removal Date""",
    "expiry",
    "aside due",
    "dates",
)

FORECAST: Fields = {
    "period": Signs("", "period | type", holds="periods"),
    "kind": Signs("", "type", holds="kinds"),
    "date": Signs(
        """Delivery Date, PDATU, ForecastStartDate, Forecast Date, Start Date, Week Start, Week Starting,
        Day, Datum, ds, Week, Month""",
        "demand date | forecast date | due date | date | period",
        "created end aside",
        "dates",
    ),
    "sd": Signs("", "sd", holds="numbers"),
    "low": Signs(holds="numbers"),
    "high": Signs(holds="numbers"),
    "interval": Signs(),
    "quantity": Signs(
        "Demand Qty, PLNMG, ForecastedQuantity, Forecast Qty, yhat, Qty, Forecast, Demand, Sales, Menge",
        "forecast demand | forecast quantity | forecast | demand | quantity",
        f"{_NO_COUNT} low high sd stock",
        "numbers",
    ),
    "unit": _UNIT,
    "site": _SITE,
    "item": _ITEM,
}
LOTS: Fields = {
    "expires_on": _EXPIRY,
    "received_on": Signs(
        "Receipt Date, Received Date, Date Received, Received, Incoming Date, LWEDT, Goods Receipt Date",
        "received",
        "aside",
        "dates",
    ),
    "available_on": Signs("Available From, Release Date, VERAB", "available", "end", "dates"),
    "blocked": Signs(
        "CSPEM, SPEME, Blocked Stock, Blocked Qty, Gesperrt", "blocked", _NO_COUNT, "marks or numbers"
    ),
    "in_inspection": Signs(
        "Quality Inspection, In Quality Insp., CINSM, INSME", "inspection", _NO_COUNT, "marks or numbers"
    ),
    "quantity": Signs(
        """Balance Qty, Unrestricted, Unrestricted Use, CLABS, LABST, Quantity On Hand, On Hand Quantity,
        On Hand, Qty On Hand, Physical Inventory, Qty, Stock, Menge, Bestand""",
        "stock | quantity | available",
        f"{_NO_COUNT} order received shipped forecast demand blocked inspection",
        "numbers",
    ),
    "status": Signs(
        "Stock Status, Lot Status, Inventory Status, InventoryStatusId",
        "inspection status | lot status | stock status | status",
        "date expiry item",
        "words",
    ),
    "lot": Signs(
        """Lot/Serial Number, Batch No, Batch, BatchNumber, ItemBatchNumber, CHARG, Lot Number, Lot No,
        lot_id, Batch ID, Charge, Inventory Number""",
        "lot id | lot",
        _NO_CODE,
    ),
    "unit": _UNIT,
    "site": _SITE,
    "item": _ITEM,
}
RECEIPTS: Fields = {
    "expires_on": _EXPIRY,
    "available_on": Signs("Available From", holds="dates"),
    "starts_on": Signs("Start Date, Planned Start Date", holds="dates"),
    "due_on": Signs(
        """ConfirmedDeliveryDate, Required By (Items), Order Lines/Expected Arrival, Expected Arrival,
        Required By, EINDT, Due Date, Delivery Date, Expected Date, Expected Delivery Date, date_planned,
        schedule_date, RequestedDeliveryDate, ETA, Due, Liefertermin, Lieferdatum""",
        "confirmed due | promised | forecast due | due",
        "aside actual created received shipped quantity money",
        "dates",
    ),
    "closed": Signs(
        "LOEKZ, ELIKZ, RETPO, Deletion Indicator, Del. Ind., D, Delivery Completed, DCI",
        "closed",
        "money ratio id date aside status quantity",
        "marks",
    ),
    "open_quantity": Signs(
        """Pending Qty, Open Qty, Remaining Qty, Remaining Quantity, Outstanding Quantity,
        Still to be delivered (qty), RemainingPurchaseQuantity""",
        "open quantity | open",
        _NO_COUNT,
        "numbers",
    ),
    "received": Signs(
        """Received Qty (Items), Order Lines/Received Qty, Received Qty, Received Quantity, WEMNG,
        Quantity Received, Qty Received, Quantity Delivered, Qty Delivered, Delivered""",
        "received quantity | received",
        f"{_NO_COUNT} open",
        "numbers",
    ),
    "quantity": Signs(
        """Quantity (Items), Order Lines/Quantity, Qty, MENGE, Ordered Qty, Ordered Quantity,
        Order Quantity, OrderedPurchaseQuantity, Scheduled Quantity, product_qty, Ordered""",
        "order quantity | quantity",
        f"{_NO_COUNT} received open shipped stock",
        "numbers",
    ),
    "status": Signs(
        "State, PurchaseOrderLineStatus",
        "line status | order status | status",
        "aside date item supplier",
        "words",
    ),
    "unit": Signs(
        f"Order Unit, OUn, Purchase Unit, Purchase UOM, PurchaseUnitSymbol, {_UNITS}",
        "order unit | unit",
        "money ratio aside",
        "words",
    ),
    "recommendation": Signs(),
    "site": _SITE,
    "order": Signs(
        """Order Reference, Purchase Order, PurchaseOrderNumber, EBELN, Purchasing Document, PO Number,
        PO No, PO, Order Number, Order No, order_id, Bestellung, ID, Number""",
        "order id | order document | order | document",
        f"{_NO_CODE} item line demand",
    ),
    "item": _ITEM,
}
SHIPPED: Fields = {
    "shipped_since": Signs(),
    "date": Signs(
        "Ship Date, Shipping Date, Posting Date, Delivery Date, BUDAT",
        "shipped date | date",
        "created order expiry",
        "dates",
    ),
    "quantity": Signs(
        "Shipped Qty, Delivered Qty, Qty, Menge",
        "shipped quantity | received quantity | quantity",
        f"{_NO_COUNT} order open",
        "numbers",
    ),
    "unit": _UNIT,
    "site": _SITE,
    "item": _ITEM,
}
DATA_SHEETS = {"forecast": FORECAST, "lots": LOTS, "receipts": RECEIPTS, "shipped": SHIPPED}

_TERMS: Fields = {
    "unit_cost": Signs(
        """Valuation Rate, Standard Cost, standard_price, Cost, Cost Price, Purchase Price,
        Last Purchase Rate"""
    ),
    "min_remaining_life": Signs("MHDRZ", "remaining life"),
    "shelf_life": Signs("MHDHB, Total Shelf Life, expiration_time", "life", "least date ratio unit"),
    "lead_time": Signs("PLIFZ", "lead", "customer demand safety ratio unit"),
    "release_time": Signs("WEBAZ, GR Processing Time"),
    "safety_stock": Signs("EISBE", "safety stock | safety quantity", "money ratio least date", "numbers"),
    "min_order": Signs("MOQ, BSTMI, Minimum Lot Size, min_qty", "least order", "money", "numbers"),
    "max_order": Signs("BSTMA", "most order", "money", "numbers"),
    "batch_size": Signs("Order Multiple, Rounding Value, BSTRF"),
    "purchase_unit": Signs("Purchase UOM, Order Unit, BSTME", "order unit", "money ratio", "words"),
    "unit": _UNIT._replace(never="money ratio aside order demand life lead"),
    "supplier": Signs("Default Supplier, Vendor, LIFNR", "supplier", "item money group lead type id"),
    "item": _ITEM._replace(usual=f"{_ITEM.usual}, Code, No"),
    "name": Signs("Item Name, Product Name, Material Description, MAKTX, Item Description"),
}
_OWN: dict[str, Fields] = {
    "products": _TERMS,
    "materials": _TERMS,
    "sources": _TERMS | {"unit_cost": Signs(f"Price, Unit Price, {_TERMS['unit_cost'].usual}")},
    "suppliers": {"name": Signs("Supplier Name, Vendor Name, Supplier, Vendor")},
    "bom": {
        "base_quantity": Signs("BMENG, Base Qty, Output Quantity"),
        "quantity": Signs(
            "Qty (Items), Qty, MENGE, Quantity Per, Qty Per", "quantity", "money ratio", "numbers"
        ),
        "unit": _UNIT,
        "component": Signs("Item Code (Items), IDNRK, Item Code", "component id | component", _NO_CODE),
        "product": Signs("Parent Item, Parent, MATNR, Item, Material", "parent id | parent | item", _NO_CODE),
    },
}


def _fields_of(sheet: str) -> Fields:
    own = _OWN.get(sheet, {})
    known = {field: signs for field, signs in own.items() if field in SHEETS[sheet] or sheet == "bom"}
    return known | {field: Signs() for field in SHEETS[sheet] if field not in known}


FIELDS: dict[str, Fields] = {sheet: _fields_of(sheet) for sheet in SHEETS} | DATA_SHEETS
"""In the order in which they choose their columns."""
SEVERAL_COLUMNS = ("due_on", "closed", "status")
"""Fields that are read from every column that has a claim, the strongest first."""
