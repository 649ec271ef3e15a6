import csv
import io
from datetime import date, datetime

import openpyxl

from shelfplan.reports import erp
from shelfplan.reports.csv_writing import csv_bytes
from shelfplan.reports.workbook import plan_workbook
from tests.files.folders import FORMULA, MARKUP


def _records(sheet):
    return [dict(zip(sheet.headers, row, strict=True)) for row in sheet.rows]


def test_the_workbook_holds_the_plan_and_no_formula(bakery):
    book = openpyxl.load_workbook(io.BytesIO(plan_workbook(bakery.plan)))
    orders = [row[:6] for row in book["Orders"].values]
    assert orders[0] == ("item", "quantity", "unit", "order_on", "due_on", "cost")
    assert orders[1] == (FORMULA, 10, "kg", datetime(2026, 1, 5), datetime(2026, 1, 12), 50)
    assert len(orders) == 1 + 4
    assert [(row[1], row[3], row[6]) for row in book["Disposals"].values][1:] == [
        ("OLD", 7, True),
        ("A", 30, False),
    ]
    # Purchases of 200 x 2 + 20 x 5, holding of 30 x 1, and disposal of 37 x 0.5.
    assert dict(book["Cost"].values)["Total"] == 548.5
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}


def test_odoo_gets_one_order_for_each_supplier_and_day_in_purchase_units(bakery):
    records = _records(erp.odoo_orders("site", bakery.plan.orders))
    assert [(r["partner_id"], r["date_order"], bool(r["id"])) for r in records] == [
        ("Mill & Co", "2026-01-05 12:00:00", True),
        (None, None, False),
        ("Mill & Co", "2026-01-12 12:00:00", True),
        (None, None, False),
    ]
    flour = next(r for r in records if r["order_line/product_id"] == MARKUP)
    fields = ("product_qty", "product_uom", "price_unit", "date_planned")
    assert [flour[f"order_line/{field}"] for field in fields] == [4, "sack", 50, "2026-01-12 12:00:00"]


def test_odoos_external_ids_outlast_a_change_of_quantity_and_differ_by_site(bakery):
    def ids(site, orders):
        return {
            r[field] for r in _records(erp.odoo_orders(site, orders)) for field in ("id", "order_line/id")
        }

    changed = [order.model_copy(update={"quantity": 1, "id": "other"}) for order in bakery.plan.orders]
    assert len(ids("a", changed) - {None}) == 2 + 4
    assert ids("a", changed) == ids("a", bakery.plan.orders)
    assert ids("a", changed) & ids("b", changed) == {None}


def test_erpnext_gets_one_request_for_each_day(bakery):
    records = _records(erp.erpnext_requests(bakery.plan.orders, "Acme", "Stores"))
    assert [(r["material_request_type"], r["company"], r["transaction_date"]) for r in records[:3]] == [
        ("Purchase", "Acme", date(2026, 1, 5)),
        (None, None, None),
        ("Purchase", "Acme", date(2026, 1, 12)),
    ]
    flour = next(r for r in records if r["items.item_code"] == MARKUP)
    fields = ("qty", "uom", "conversion_factor", "schedule_date", "warehouse")
    assert [flour[f"items.{field}"] for field in fields] == [4, "sack", 25, date(2026, 1, 12), "Stores"]


def test_only_what_is_due_is_scrapped(bakery):
    assert [(r["lot_id"], r["scrap_qty"]) for r in _records(erp.odoo_scrap(bakery.plan))] == [("OLD", 7)]
    (issue,) = _records(erp.erpnext_scrap(bakery.plan, None, "Stores"))
    assert (issue["stock_entry_type"], issue["items.batch_no"], issue["items.qty"]) == (
        "Material Issue",
        "OLD",
        7,
    )


def test_csv_keeps_a_name_from_running_as_a_formula(bakery):
    text = csv_bytes(erp.erpnext_requests(bakery.plan.orders, None, None)).decode()
    assert {row["items.item_code"] for row in csv.DictReader(io.StringIO(text))} == {MARKUP, "'" + FORMULA}
