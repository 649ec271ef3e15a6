"""The usual ERP headers, and the mapping file for the rest."""

import json
from datetime import date

import pytest

from tests.docs.pages import examples
from tests.files.folders import LOTS, PLANT, run

EXPIRY = date(2026, 1, 20)


@pytest.mark.parametrize(
    "export",
    [
        "Product,Lot/Serial Number,Quantity,Expiration Date,Removal Date\n"
        "[00123] Sugar,B1,40.0,2026-01-20 09:30:00,2026-01-18 09:30:00",
        "Item Code,Item Name,Warehouse,Batch No,Expiry Date,Balance Qty\n00123,Sugar,Stores,B1,20-01-2026,40",
        "Material;Plant;Storage Location;Batch;Unrestricted;Blocked;SLED/BBD\n123;10;1;B1;40,0;0;20.01.2026",
        "MATNR\tCHARG\tCLABS\tVFDAT\n000000000000000123\tB1\t40\t20260120",
        "ItemNumber,BatchNumber,Physical inventory,BatchExpirationDate\n00123,B1,40,1/20/2026 12:00:00 AM",
    ],
    ids=["odoo", "erpnext", "sap", "sap-table", "dynamics"],
)
def test_lots(folder, export):
    assert folder.lots(export) == [("00123", "B1", 40, EXPIRY, None, "free")]


@pytest.mark.parametrize(
    "export",
    [
        "Order Reference,Product,Quantity,Received Qty,Expected Arrival\n"
        "P1,[00123] Sugar,50,20,2026-01-19 10:00:00\nP0,[00123] Sugar,5,6,",
        "Purchase Order,Item Code,Required By,Qty,Received Qty,Pending Qty\nP1,00123,2026-01-19,50,20,30",
        "EBELN;MATNR;EINDT;MENGE;WEMNG\nP1;123;20260119;50;20",
        "Purchasing Document;Item;Material;Delivery Date;Open Qty\nP1;10;123;19.01.2026;30",
        "PurchaseOrderNumber,ItemNumber,OrderedPurchaseQuantity,ConfirmedDeliveryDate\nP1,00123,30,1/19/2026",
    ],
    ids=["odoo", "erpnext", "sap-table", "sap-with-line-numbers", "dynamics"],
)
def test_an_open_order_is_what_is_ordered_less_received(folder, export):
    assert folder.receipts(export) == [("P1", "00123", 30, "2026-01-19")]


@pytest.mark.parametrize(
    "header",
    [
        "Item Code,Delivery Date,Demand Qty",
        "MATNR,PDATU,PLNMG",
        "ItemNumber,ForecastStartDate,ForecastedQuantity",
    ],
)
def test_forecasts(folder, header):
    assert folder.forecast(f"{header}\n456,20260107,3") == ("day", [("00456", "2026-01-07", 3)])


def test_later_lines_of_an_order_take_its_cells_and_closed_orders_are_left_out(folder):
    export = (
        "ID,Status,Required By,Item Code (Items),Quantity (Items),UOM (Items)\n"
        "P1,To Receive,2026-01-12,00123,5,Nos\n,,,whole milk,3,Can\n"
        "P2,Cancelled,2026-01-19,00123,7,\n,,,Crème,9,"
    )
    assert folder.receipts(export) == [
        ("P1", "00123", 5, "2026-01-12"),
        ("P1", "whole milk", 60, "2026-01-12"),
    ]
    assert folder.noted("left out rows 4, 5: not an open order")


def test_blocked_stock_as_a_quantity_or_as_a_mark(folder):
    def read(export):
        return [(quantity, status) for _, _, quantity, _, _, status in folder.lots(export)]

    assert read("Material,Unrestricted,Blocked\n123,40,1\n123,0,1") == [
        (40, "free"),
        (1, "blocked"),
        (1, "blocked"),
    ]
    assert read("item,quantity,Blocked\n123,40,Yes\n123,5,No") == [(40, "blocked"), (5, "free")]


def test_several_plants_are_never_added_up(folder):
    assert [lot[2] for lot in folder.lots("Material,Plant,Unrestricted\n123,Dairy,1\n123,other,2")] == [1]
    export = "Material,Plant,Unrestricted\n123,1000,1\n123,2000,2"
    assert "[lots.only]" in folder.faults({"lots.csv": export})[0]
    folder.write({"mapping.toml": "[lots.only]\nPlant = 2000"})
    assert [lot[2] for lot in folder.lots(export)] == [2]


def test_a_column_that_is_not_read_is_named(folder):
    folder.lots("item,quantity,exires_on,Bin\nCrème,1,2026-01-20,4")
    assert folder.noted("lots.csv: columns not read: 'exires_on' (is it expires_on?), 'Bin'.")


def test_a_mapping_file_names_files_columns_codes_and_items(folder):
    mapping = """
        items = { "Zucker fein" = "00123" }
        [lots]
        file = "bestand.csv"
        date_order = "mdy"
        columns = { item = "Ware", quantity = "Größe", expires_on = "Haltbar", unit = "" }
        status = { Q = "blocked" }
    """
    export = "Ware;Größe;Quantity;UOM;Haltbar;Status\nzucker fein;2,5;99;x;01/02/2026;Q"
    folder.write({"mapping.toml": mapping, "bestand.csv": export.encode("cp1252")})
    assert folder.lots(None, date_order="dmy") == [("00123", None, 2.5, date(2026, 1, 2), None, "blocked")]


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ("[lots", "mapping.toml: not valid TOML"),
        ("[lot]", "did you mean 'lots'"),
        ('[lots.columns]\nWare = "item"', "'Ware' is not one of the fields"),
        ('[lots.columns]\nexpires_on = "Haltbar"', "no column 'Haltbar', which the mapping file gives"),
        ('[lots]\nfile = "gone.csv"', "gone.csv: cannot be read"),
    ],
)
def test_a_faulty_mapping_is_refused(folder, mapping, cause):
    (fault,) = folder.faults({"mapping.toml": mapping})
    assert cause in fault


def test_two_files_for_one_input_are_refused_but_a_snapshot_can_date_the_sheets(folder):
    snapshot = {"site": "dairy", "as_of": "2026-01-06T08:00:00Z"}
    _, forecast, inventory = folder.read({"inventory.json": json.dumps(snapshot)}, as_of=None)
    assert (forecast.issued_at.day, len(inventory.lots)) == (6, 3)
    snapshot["lots"] = [{"item": "Crème", "quantity": 1}]
    assert folder.faults({"inventory.json": json.dumps(snapshot)}) == [
        "inventory.json and lots.csv both hold the lots; keep one"
    ]
    (folder.path / "lots.tsv").write_text(LOTS, encoding="utf-8")
    assert folder.faults({"inventory.json": None}) == ["lots.csv and lots.tsv both hold the lots; keep one"]


def test_a_missing_receipts_sheet_is_noted(folder):
    assert folder.read({"receipts.csv": None})[2].receipts == []
    assert folder.noted("there are no open orders")


def test_as_of_is_the_start_of_that_day_at_the_plant(folder):
    assert folder.read()[2].as_of.isoformat() == "2026-01-05T00:00:00-05:00"
    assert folder.faults(as_of="05/01/2026")[0].startswith("--as-of: '05/01/2026' is not a date")


def test_the_mapping_in_the_docs_is_valid(folder):
    (mapping,) = examples("docs/files.md", "toml")
    export = (
        "Ware;Los;Frei;Haltbar bis;Lager;Status\nZucker fein;B1;1.200;03/04/2026;Kühlhaus;Q\nx;B2;1;;Hof;"
    )
    folder.write({"mapping.toml": mapping, "bestand.csv": export})
    assert folder.lots(None) == [("00123", "B1", 1200, date(2026, 4, 3), None, "blocked")]


def test_the_errors_and_notes_in_the_docs_are_what_the_commands_print(folder):
    errors, notes = examples("docs/files.md", "text")
    plant = PLANT | {"materials": [{"item": "cream", "shelf_lif": "P1W"}]}
    lots = "item,quantity\n" + "".join(f"cream,{'x' if row in (4, 7, 9) else 1}\n" for row in range(2, 10))
    folder.write({"plant.json": json.dumps(plant), "lots.csv": lots})
    assert run("plan", folder.path, "--as-of=2026-01-05").stderr.endswith(errors)
    lots = (
        "Product code,Expiration date,Physical QOH,Bin location,Comment\n"
        "whole milk,2026-01-31,4000,A1,\nwhole milk,2026-12-31,310,A2,opened\nTotal,,4310,,\n"
    )
    folder.write({"plant.json": json.dumps(PLANT), "lots.csv": lots})
    assert notes in run("check", folder.path, "--as-of=2026-01-05").stdout
