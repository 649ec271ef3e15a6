import csv
import io
from datetime import date, datetime

import openpyxl
import pytest

from shelfplan.messages.plant import Supplier
from shelfplan.reports.csv_writing import csv_bytes
from shelfplan.reports.erp import ImportFiles, ImportOptions
from shelfplan.reports.purchase_orders import purchase_orders
from shelfplan.reports.workbook import plan_workbook
from tests.files.folders import FORMULA, MARKUP


class Imports:
    """The bakery's import files, with changes to the orders of its flour."""

    def __init__(self, plan, plant, inventory):
        self.plan, self.plant, self.inventory, self.notes = plan, plant, inventory, []

    def change_flour(self, **changes):
        orders = [o.model_copy(update=changes) if o.item == MARKUP else o for o in self.plan.orders]
        self.plan = self.plan.model_copy(update={"orders": orders})

    def sheet(self, file, **options):
        files = ImportFiles(
            self.plan, self.plant, self.inventory, ImportOptions(**options), self.notes.append
        )
        return getattr(files, file)()

    def records(self, file, **options):
        sheet = self.sheet(file, **options)
        return [dict(zip(sheet.headers, row, strict=True)) for row in sheet.rows]


@pytest.fixture
def imports(bakery, bakery_inputs):
    return Imports(bakery.plan, bakery_inputs[0], bakery_inputs[2])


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


def test_the_workbook_opens_on_a_sheet_for_people_and_keeps_the_first_for_programs(buying):
    book = openpyxl.load_workbook(io.BytesIO(plan_workbook(buying.plan)))
    assert (book.sheetnames[0], book.active.title) == ("Orders", "To order")
    headers, first, *others = book.active.values
    assert headers == (
        "Order on",
        "Supplier",
        "Item",
        "Name",
        "Quantity",
        "Unit",
        "Due on",
        "Cost (EUR)",
        "Why",
    )
    assert (first[1:6], first[7], len(others)) == (("Mill & Co", MARKUP, "Flour", 100, "kg"), 200, 3)
    assert [row[:5] for row in book["To scrap"].values][1] == (datetime(2026, 1, 5), MARKUP, "Flour", 7, "kg")


def test_the_workbook_has_names_freight_substitutions_expiry_and_notes(buying):
    book = openpyxl.load_workbook(io.BytesIO(plan_workbook(buying.plan, ["=a note"])))
    orders = [dict(zip(next(book["Orders"].values), row, strict=True)) for row in book["Orders"].values]
    assert list(orders[0])[:3] == ["item", "name", "quantity"]
    assert (orders[2]["name"], orders[2]["supplier"], orders[2]["purchase_price"]) == (
        "Flour",
        "Mill & Co",
        50,
    )
    assert list(book["Deliveries"].values)[1] == ("Mill & Co", datetime(2026, 1, 12), 250, 30)
    assert list(book["Substitutions"].values)[1][:4] == (MARKUP, "Flour", FORMULA, 5)
    assert list(book["Production"].values)[1][-1] == datetime(2026, 1, 9)
    assert list(book["Read"].values)[1] == ("=a note",)


def test_a_delivery_that_two_purchase_orders_share_is_paid_for_once(buying):
    first, *others = buying.plan.orders
    orders = [first.model_copy(update={"order_on": date(2026, 1, 6)}), *others]
    placed = purchase_orders(buying.plan.model_copy(update={"orders": orders}))
    assert [(len(each.opens), len(each.joins)) for each in placed] == [(1, 0), (0, 1), (0, 0)]
    assert sum(each.cost for each in placed) == 2 * 250 + 30


def test_odoo_gets_one_order_for_each_supplier_and_day_in_purchase_units(imports):
    records = imports.records("odoo_orders", warehouse="North")
    assert [(r["partner_id"], r["date_order"], r["picking_type_id"]) for r in records] == [
        ("Mill & Co", "2026-01-05 12:00:00", "North: Receipts"),
        (None, None, None),
        ("Mill & Co", "2026-01-12 12:00:00", "North: Receipts"),
        (None, None, None),
    ]
    flour = next(r for r in records if r["order_line/product_id"] == MARKUP)
    fields = ("product_qty", "product_uom", "price_unit", "date_planned")
    assert [flour[f"order_line/{field}"] for field in fields] == [4, "sack", 50, "2026-01-12 12:00:00"]
    assert not imports.notes


@pytest.mark.parametrize("file", ["odoo_orders", "odoo_scrap", "erpnext_requests", "erpnext_scrap"])
def test_no_import_names_a_record_so_none_can_change_one(imports, file):
    headers = imports.sheet(file).headers
    assert headers
    assert not {header.rpartition("/")[2].lower() for header in headers} & {"id", ".id", "name"}


@pytest.mark.parametrize(
    ("changes", "lacking"),
    [
        ({"supplier": None}, "supplier"),
        ({"unit": None, "purchase_unit": None}, "unit"),
        ({"currency": None}, "currency"),
    ],
)
def test_a_line_that_would_fail_odoos_whole_import_is_left_out_by_name(imports, changes, lacking):
    imports.change_flour(**changes)
    records = imports.records("odoo_orders")
    assert [record["order_line/product_id"] for record in records] == [FORMULA] * 2
    assert all(all(record.values()) for record in records)
    (note,) = imports.notes
    assert note.startswith(f"LEFT OUT {MARKUP!r}")
    assert f"without a {lacking}" in note


def test_a_price_that_odoo_would_round_away_goes_by_the_kilogram_or_is_noted(imports):
    def flour(unit):
        imports.change_flour(purchase_unit=unit, purchase_quantity=2500, purchase_price=0.0042)
        line = imports.records("odoo_orders")[0]
        return [line[f"order_line/{field}"] for field in ("product_qty", "product_uom", "price_unit")]

    assert (flour("g"), imports.notes) == ([2.5, "kg", 4.2], [])
    assert flour("pcs") == [2500, "pcs", 0.0042]
    assert "Decimal Accuracy" in imports.notes[0]


def test_erpnext_gets_one_request_for_each_supplier_and_day_in_the_plants_currency(imports):
    imports.plant = imports.plant.model_copy(
        update={"suppliers": [Supplier(name="Mill & Co", exchange_rate=2)]}
    )
    records = imports.records("erpnext_requests", company="Acme", warehouse="Stores")
    assert [
        (r["material_request_type"], r["company"], r["transaction_date"], r["title"]) for r in records[:3]
    ] == [
        ("Purchase", "Acme", date(2026, 1, 5), "Mill & Co"),
        (None, None, None, None),
        ("Purchase", "Acme", date(2026, 1, 12), "Mill & Co"),
    ]
    flour = next(r for r in records if r["items.item_code"] == MARKUP)
    fields = ("qty", "uom", "conversion_factor", "schedule_date", "warehouse", "rate")
    assert [flour[f"items.{field}"] for field in fields] == [4, "sack", 25, date(2026, 1, 12), "Stores", 25]


def test_a_file_of_orders_in_doubt_says_so(imports):
    imports.change_flour(review=True)
    imports.sheet("erpnext_requests")
    (note,) = imports.notes
    assert "input in doubt" in note


def test_only_what_is_due_is_scrapped(imports):
    (scrap,) = imports.records("odoo_scrap", location="WH/Cold")
    assert (scrap["lot_id"], scrap["scrap_qty"], scrap["location_id"]) == ("OLD", 7, "WH/Cold")
    (issue,) = imports.records("erpnext_scrap", warehouse="Stores")
    assert [issue[f"items.{field}"] for field in ("batch_no", "qty", "s_warehouse")] == ["OLD", 7, "Stores"]


def test_a_lot_name_that_two_items_share_is_left_for_a_person_to_choose(imports):
    lots = imports.inventory.lots
    twin = lots[0].model_copy(update={"item": "another"})
    imports.inventory = imports.inventory.model_copy(update={"lots": [*lots, twin]})
    (scrap,) = imports.records("odoo_scrap", location="WH/Cold")
    assert (scrap["lot_id"], scrap["origin"].endswith(", lot OLD")) == (None, True)
    assert "several items have a lot named 'OLD'" in imports.notes[0]


def test_csv_keeps_a_name_from_running_as_a_formula(imports):
    text = csv_bytes(imports.sheet("erpnext_requests")).decode()
    assert {row["items.item_code"] for row in csv.DictReader(io.StringIO(text))} == {MARKUP, "'" + FORMULA}
