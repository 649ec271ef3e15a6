"""The headers that each field goes by. Where a sheet has several, the one listed first is read."""

Headers = dict[str, tuple[str, ...]]


def _listed(**fields: str) -> Headers:
    return {
        field: (field, *filter(None, map(str.strip, names.split(",")))) for field, names in fields.items()
    }


_ITEM = """Item Code (Items), Item Code, ItemNumber, Item No, Item ID, MATNR, Material, Material Number,
    Product/Internal Reference, Internal Reference, Product Code, SKU, Part Number, Order Lines/Product,
    Product, product_id, Article, Artikelnummer, Artikel"""
_UNIT = (
    "UOM (Items), UOM, Unit of Measure, Order Lines/Unit of Measure, Base Unit of Measure, MEINS, Stock UOM"
)
_SITE = "Plant, WERKS, Werk"
_EXPIRY = """Expiration Date, Expiry Date, BatchExpirationDate, VFDAT, SLED/BBD, Shelf Life Expiration Date,
    Lot/Serial Number/Expiration Date, Expiry, Expires, Expiration, Exp Date, Use By, Use By Date,
    Best Before, Best Before Date, BBD, SLED, MHD, Verfallsdatum, Removal Date"""

FORECAST = _listed(
    item=_ITEM,
    date="""Delivery Date, PDATU, ForecastStartDate, Forecast Date, Start Date, Week Start, Week Starting,
        Day, Datum, Week, Month""",
    quantity="Demand Qty, PLNMG, ForecastedQuantity, Forecast Qty, Qty, Forecast, Demand, Sales, Menge",
    period="",
    kind="",
    unit=_UNIT,
    site=_SITE,
)
LOTS = _listed(
    item=_ITEM,
    lot="""Lot/Serial Number, Batch No, Batch, BatchNumber, ItemBatchNumber, CHARG, Lot Number, Lot No,
        lot_id, Batch ID, Charge""",
    quantity="""Balance Qty, Unrestricted, Unrestricted Use, CLABS, LABST, Quantity On Hand,
        On Hand Quantity, On Hand, Qty On Hand, Physical Inventory, Qty, Stock, Menge, Bestand""",
    expires_on=_EXPIRY,
    received_on="""Receipt Date, Received Date, Date Received, Received, Incoming Date, LWEDT,
        Goods Receipt Date""",
    available_on="Available From, Release Date, VERAB",
    status="Stock Status, Lot Status, Inventory Status, InventoryStatusId",
    blocked="CSPEM, SPEME, Blocked Stock, Blocked Qty, Gesperrt",
    in_inspection="Quality Inspection, In Quality Insp., CINSM, INSME",
    unit=_UNIT,
    site=_SITE,
)
RECEIPTS = _listed(
    order="""Order Reference, Purchase Order, PurchaseOrderNumber, EBELN, Purchasing Document, PO Number,
        PO No, PO, Order Number, Order No, order_id, Bestellung, ID""",
    item=_ITEM,
    quantity="""Quantity (Items), Order Lines/Quantity, Qty, MENGE, Ordered Qty, Ordered Quantity,
        Order Quantity, OrderedPurchaseQuantity, Scheduled Quantity, product_qty, Ordered""",
    received="""Received Qty (Items), Order Lines/Received Qty, Received Qty, Received Quantity, WEMNG,
        Quantity Received, Qty Received, Quantity Delivered, Qty Delivered, Delivered""",
    open_quantity="""Pending Qty, Open Qty, Remaining Qty, Remaining Quantity, Outstanding Quantity,
        Still to be delivered (qty), RemainingPurchaseQuantity""",
    due_on="""ConfirmedDeliveryDate, Required By (Items), Order Lines/Expected Arrival, Expected Arrival,
        Required By, EINDT, Due Date, Delivery Date, Expected Date, Expected Delivery Date, date_planned,
        schedule_date, RequestedDeliveryDate, ETA, Due, Liefertermin, Lieferdatum""",
    expires_on=_EXPIRY,
    recommendation="",
    available_on="Available From, Release Date",
    starts_on="Start Date, Planned Start Date",
    status="State, PurchaseOrderLineStatus",
    unit=_UNIT,
    site=_SITE,
)
SHIPPED = _listed(
    item=_ITEM,
    date="Ship Date, Shipping Date, Posting Date, Delivery Date, BUDAT",
    quantity="Shipped Qty, Delivered Qty, Qty, Menge",
    shipped_since="",
    unit=_UNIT,
    site=_SITE,
)
DATA_SHEETS = {"forecast": FORECAST, "lots": LOTS, "receipts": RECEIPTS, "shipped": SHIPPED}
