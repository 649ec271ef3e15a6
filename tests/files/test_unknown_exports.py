"""Columns are told by their words and their cells, and each run says what it made of them."""

import json
import tomllib
from datetime import date

import openpyxl
import pytest

from tests.files.folders import PLANT, run


@pytest.mark.parametrize(
    "header",
    [
        "Stock Item Ref,Lot Code,Reserved Qty,Old QOH,Physical QOH,Date of Expiry",
        "ProdKey,BatchCode,UnitValue,MinStock,CurrentStock,BestBy",
        "Artikel-Nr.,Chargennummer,Lagerplatz-Nr,Mindestbestand,Lagerbestand,Mindesthaltbarkeitsdatum",
        "Référence,N° de lot,Prix,Stock min,Quantité en stock,Date de péremption",
        "Código,Lote,Precio,Stock máx,Cantidad,Fecha de caducidad",
    ],
)
def test_lots_by_the_words_in_their_headers(folder, header):
    assert folder.lots(f"{header}\nCrème,B1,3,5,40,2026-01-20") == [
        ("Crème", "B1", 40, date(2026, 1, 20), None, "free")
    ]
    assert folder.noted(f"{header.split(',')[4]!r} for quantity")


def test_in_an_unknown_language_the_cells_decide_unless_an_expiry_would_be_lost(folder):
    assert folder.lots("Stan na dziś\nTowar,Ilość\nCrème,40")[0][:3] == ("Crème", None, 40)
    assert folder.noted("'Towar' for item (by what it holds), 'Ilość' for quantity (by what it holds)")
    (fault,) = folder.faults({"lots.csv": "Towar,Ilość,Ważność\nCrème,40,2026-01-20"})
    assert "no column for quantity" in fault


@pytest.mark.parametrize(
    "export",
    [
        "PO Line ID,Purch. Order #,Part,QtyOrdered,QtyRcvd,Qty Invoiced,Order Date,Promise Date,Line Status\n"
        "1,P1,123,50,20,7,2025-12-01,2026-01-19,Backordered\n2,P1,123,9,0,0,2025-12-01,2026-01-19,Received",
        "Document No.,No.,Quantity,Outstanding Qty. (Base),Expected Receipt Date,Promised Receipt Date\n"
        "P1,123,50,30,2026-01-12,2026-01-19",
        "Reference,Item,Ordering Date,Receipt Date,Quantity,Is Cancelled\n"
        "P1,123,2026-01-02,2026-01-19,30,0\nP2,123,2026-01-02,2026-01-19,8,1",
        "Bestellnummer;Artikel;Bestelldatum;Bestätigter Liefertermin;Liefertermin;Offene Menge;Status\n"
        "P1;123;01.12.2025;00.00.0000;19.01.2026;30;offen\nP2;123;01.12.2025;;19.01.2026;4;Storniert",
        "PONUMBER,PARTNO,QTYORDERED,QTYRCVD,DUEDATE,Completed,Stage\n"
        "P1,123,50,20,2026-01-19,20,Open\nP2,123,9,0,2026-01-19,0,Cancelled",
        "order,item,quantity,due_on,Status,Line Status\n"
        "P1,123,30,2026-01-19,Open,Open\nP1,123,9,2026-01-19,Open,Cancelled\n,123,39,,,",
    ],
    ids=["generic", "business-central", "frepple", "german", "capitals", "two-statuses-and-a-subtotal"],
)
def test_open_orders_by_the_words_in_their_headers(folder, export):
    assert folder.receipts(export) == [("P1", "00123", 30, "2026-01-19")]


def test_a_day_of_ordering_is_never_taken_for_the_due_day(folder):
    (fault,) = folder.faults(
        {"receipts.csv": "EBELN,MATNR,MENGE,AEDAT,Order Date\n1,123,5,20260105,2026-01-05"}
    )
    assert "no column for due_on" in fault


def test_statuses_that_are_not_known_are_refused_together_by_name(folder):
    statuses = ["Parked", "Parked", "On Hold", "Parked", "Open"]
    export = "order,item,quantity,due_on,status\n" + "".join(f"P,123,1,2026-01-19,{s}\n" for s in statuses)
    (fault,) = folder.faults({"receipts.csv": export})
    assert all(words in fault for words in ("'Parked'", "'On Hold'", "3 more", "[receipts.status]"))
    folder.write({"mapping.toml": '[receipts.status]\nParked = "closed"\n"On Hold" = "open"'})
    assert len(folder.receipts(export)) == 2


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ("Crème,A,W1,70,\nCrème,B,W1,30,\nCrème,,,100,", [70, 30]),
        ("Crème,,W1,70,\nCrème,,W2,30,\nCrème,,Total,100,", [70, 30]),
        ("Crème,A,W1,70,\nCrème Total,,,70,\n00123,B,W1,5,\n*,,,5,\nGrand Total,,,75,", [70, 5]),
        ("Crème,A,W1,70,\nCrème,,W2,70,", [70, 70]),
        ("Crème,A,W1,70,Total Care\nCrème,B,W1,30,Total", [70, 30]),
    ],
)
def test_a_subtotal_is_told_from_a_lot_that_only_looks_like_one(folder, rows, kept):
    assert [lot[2] for lot in folder.lots(f"item,lot,Warehouse,quantity,Brand\n{rows}")] == kept


def test_another_sites_sheet_is_noted_where_the_names_cannot_be_compared(folder):
    assert len(folder.lots("Plant,Material,Unrestricted\n2000,123,9")) == 1
    assert folder.noted("every row is of Plant '2000', which was taken to be the plant 'dairy'")


def test_a_unit_goes_by_a_sources_pack_or_by_a_mapped_name_and_an_item_by_what_it_is_called(folder):
    milk = PLANT["materials"][2] | {
        "name": "Milk 3.5%",
        "sources": [{"purchase_unit": "tank", "purchase_factor": 900}],
    }
    folder.write({"plant.json": json.dumps(PLANT | {"materials": [*PLANT["materials"][:2], milk]})})
    folder.write({"mapping.toml": '[units]\nKanne = "can"'})
    export = "item,quantity,unit\nmilk 3.5%,2,Tanks\nwhole milk,2,Kanne\nwhole milk,0.5,t"
    assert [lot[::2][:2] for lot in folder.lots(export)] == [("whole milk", q) for q in (1800, 40, 500)]


@pytest.mark.parametrize(
    ("export", "kilograms"),
    [
        ("item,Stock tonnes\nwhole milk,2", 2000),
        ("item,qty_grams\nwhole milk,500", 0.5),
        ("item,Quantity (cans)\nwhole milk,2", 40),
        ("item,Menge,BME\nwhole milk,2,can", 40),
        ("item,Quantity,Weight unit\nwhole milk,2,g", 2),
        ("Item No.,Quantity,Remaining Quantity\nwhole milk,9,2", 2),
    ],
)
def test_the_stock_and_its_unit_are_found_wherever_the_sheet_says_them(folder, export, kilograms):
    assert folder.lots(export)[0][2] == kilograms


def test_one_series_under_a_models_name(folder):
    sheet = "ds,AutoETS,AutoETS-lo-90,AutoETS-hi-90\n2026-01-05,5,1,9\n2026-01-06,6,1,9"
    assert folder.forecast(sheet, forecast_item="flan") == (
        "day",
        [("flan", "2026-01-05", 5), ("flan", "2026-01-06", 6)],
    )


def test_prophets_whole_frame_is_one_series_with_its_bounds(folder):
    sheet = (
        ",ds,trend,yhat_lower,yhat_upper,trend_lower,trend_upper,weekly,yhat\n"
        "0,2026-01-05,9,6,14,8,10,1,10\n1,2026-01-06,9,-5,3,8,10,-10,-1"
    )
    (fault,) = folder.faults({"forecast.csv": sheet})
    assert "--forecast-item NAME" in fault
    forecast = folder.read(forecast_item="FLAN")[1]
    assert [(x.item, x.quantity, x.low, x.high) for x in forecast.lines] == [
        ("flan", 10, 6, 14),
        ("flan", 0, -5, 3),
    ]
    assert (forecast.period, forecast.interval) == ("day", 0.8)
    assert folder.noted("below zero was read as 0 in row 3")


def test_statsforecasts_model_is_read_with_its_interval_and_of_two_one_must_be_named(folder):
    def read(sheet):
        forecast = folder.read({"forecast.csv": sheet})[1]
        return forecast.interval, [(line.quantity, line.low, line.high) for line in forecast.lines]

    assert read("unique_id,ds,ETS,ETS-lo-95,ETS-lo-90,ETS-hi-90,ETS-hi-95\nflan,2026-01-05,5,1,2,8,9") == (
        0.9,
        [(5, 2, 8)],
    )
    two = "unique_id,ds,ETS,ETS-lo-80,ETS-hi-80,Naive,Naive-lo-80,Naive-hi-80\nflan,2026-01-05,5,1,9,6,2,10"
    (fault,) = folder.faults({"forecast.csv": two})
    assert "'ETS' and 'Naive' could each be the quantity" in fault
    folder.write({"mapping.toml": '[forecast.columns]\nquantity = "Naive"'})
    assert read(two) == (0.8, [(6, 2, 10)])


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        (
            "item,Scenario,date,quantity\nflan,a,2026-01-05,1\nflan,b,2026-01-05,2",
            "'Scenario': holds several",
        ),
        ("item,Art,2026-01-05\nflan,Budget,1\nflan,Actuals,2", "'Art': holds several versions"),
        ("item,Issue,date,quantity\nflan,V1,2026-01-05,1\nflan,V2,2026-01-05,2", "'Issue': holds several"),
        (
            "item,Created On,date,Qty\nflan,2025-11-01,2026-01-05,1\nflan,2025-12-01,2026-01-05,2",
            "'Created On'",
        ),
        (
            "ProductID,ForecastDate,Bucket,PredictedDemand\nflan,2026-02-01,Monthly,40\n"
            + "".join(f"flan,2026-02-{day:02},Weekly,10\n" for day in (1, 8, 15)),
            "'Bucket': gives the same days twice, by the month and by the week",
        ),
        ("flan,2026-01-05,1\nflan,2026-01-12,2", "has no header: row 1 is data"),
        ("item,date,quantity,low,high\nflan,2026-01-05,5,x,9", "column D (low): 'x' is not a number"),
    ],
)
def test_a_forecast_that_could_be_misread_is_refused_by_name(folder, sheet, cause):
    (fault,) = folder.faults({"forecast.csv": sheet})
    assert cause in fault


def test_two_customers_demand_adds_up_and_an_order_keeps_its_day_among_month_ends(folder):
    sheet = (
        "item,Customer,Type,date,quantity\nflan,A,Forecast,2026-01-31,1\nflan,B,Forecast,2026-01-31,2\n"
        "flan,B,Sales order,2026-01-14,4"
    )
    expected = [("flan", "2026-01-01", 1), ("flan", "2026-01-01", 2), ("flan", "2026-01-14", 4)]
    assert folder.forecast(sheet) == ("month", expected)
    assert folder.forecast(sheet, forecast_period="day")[1][-1] == ("flan", "2026-01-31", 2)


def test_a_week_or_month_that_is_dated_by_its_end_starts_before_it(folder):
    assert folder.forecast("item,Week Ending,Qty\nflan,2026-01-11,7") == ("week", [("flan", "2026-01-05", 7)])
    assert folder.forecast("item,Period End,Qty\nflan,2026-02-28,7") == ("month", [("flan", "2026-02-01", 7)])
    assert "of unknown length" in folder.faults({"forecast.csv": "item,Period End,Qty\nflan,2026-02-20,7"})[0]


def test_a_faulty_plant_makes_no_fault_of_a_sheet_that_needs_its_items(folder):
    (fault,) = folder.faults({"plant.json": "{", "lots.csv": "Towar,Ilość\nCrème,40"})
    assert fault.startswith("plant.json")


def test_what_was_read_reaches_the_terminal_the_page_and_the_workbook(folder):
    folder.write(
        {
            "lots.csv": "item,quantity,MHD\nwhole milk,1200,2026-01-20\n"
            "whole milk,34.5,2026-02-03\nTotal,1234.5,"
        }
    )
    said = "lots.csv: 2 rows used, 1 left out; 1 item, in all 1,234.5 kg; expiring 2026-01-20 to 2026-02-03."
    page, book = folder.path / "p.html", folder.path / "p.xlsx"
    result = run("plan", folder.path, "--as-of=2026-01-05", "--solver=highs", "--html", page, "--xlsx", book)
    assert said in result.stderr
    assert said in page.read_text(encoding="utf-8")
    assert (said,) in openpyxl.load_workbook(book)["Read"].values
    checked = run("check", folder.path, "--as-of=2026-01-05")
    assert (checked.exit_code, said in checked.stdout) == (0, True)


def test_check_writes_a_mapping_that_reads_the_same_and_leaves_open_what_it_cannot_tell(folder):
    folder.write(
        {"forecast.csv": ",2026-01-05,2026-01-12\nflan,1,2", "mapping.toml": '[items]\n"a \\" b" = "flan"'}
    )
    orders = "EBELN,MATNR,MENGE,Promised Date,EINDT,LOEKZ,ELIKZ\n1,123,5,,20260112,,\n2,123,5,,20260112,,X"
    before = folder.read({"receipts.csv": orders})
    draft = folder.path / "draft.toml"
    assert run("check", folder.path, "--as-of=2026-01-05", "--write-mapping", draft).exit_code == 0
    assert folder.read(mapping=draft) == before
    assert tomllib.loads(draft.read_text(encoding="utf-8"))["items"] == {'a " b': "flan"}
    assert "File exists" in run("check", folder.path, "--as-of=2026-01-05", "--write-mapping", draft).stderr

    draft.unlink()
    folder.write({"lots.csv": "item,Good Qty,Net Qty\nCrème,1,2"})
    assert run("check", folder.path, "--as-of=2026-01-05", "--write-mapping", draft).exit_code == 2
    text = draft.read_text(encoding="utf-8")
    assert '# quantity = "?"\n# Not read: ["Good Qty", "Net Qty"]' in text
    draft.write_text(text.replace('# quantity = "?"', 'quantity = "column C"'), encoding="utf-8")
    assert folder.read(mapping=draft)[2].lots[0].quantity == 2
