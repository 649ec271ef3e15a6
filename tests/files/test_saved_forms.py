"""Sheets as people save them read as the clean ones do, or are refused with the cause."""

import json
import unicodedata
from datetime import UTC, date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from shelfplan.sheets.dates import read_when
from shelfplan.sheets.numbers import read_number
from tests.files.folders import CLEAN_LOTS, LOTS, PLANT, Folder, workbook

HEADER, BODY = LOTS.split("\n", 1)
SEMICOLONS = LOTS.replace(",", ";")
SAME = {
    "clean": LOTS,
    "bom": LOTS.encode("utf-8-sig"),
    "utf-16 with tabs": LOTS.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": LOTS.encode("utf-16-le"),
    "cp1252": LOTS.encode("cp1252"),
    "mac roman": LOTS.encode("mac_roman"),
    "separate accents": unicodedata.normalize("NFD", LOTS),
    "crlf": LOTS.replace("\n", "\r\n"),
    "cr": LOTS.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "bars": LOTS.replace(",", "|"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "decimal comma": SEMICOLONS.replace("1250.5", "1.250,5"),
    "thousands space": SEMICOLONS.replace("1250.5", "1\N{NO-BREAK SPACE}250,5"),
    "thousands comma": LOTS.replace("1250.5", '"1,250.5"'),
    "minus last": LOTS.replace("-5", "5-"),
    "brackets": LOTS.replace("-5", "(5)"),
    "apostrophe": LOTS.replace("-5", "'-5"),
    "unit in cell": LOTS.replace("-5", "-5 KG"),
    "spaces": LOTS.replace(",", " , ").replace("whole milk", "whole\N{NO-BREAK SPACE} milk"),
    "spaces round quotes": LOTS.replace("L-1", ' "L-1" '),
    "upper case": LOTS.upper(),
    "zeros dropped": LOTS.replace("00123", "123"),
    "zeros added": LOTS.replace("00123", "000000000000000123"),
    "zeros guarded": LOTS.replace("0007", '="0007"'),
    "title rows": "Stock, as counted\nDate:,2026-01-05\n\n" + LOTS,
    "empty rows": LOTS.replace("\n", "\n,,,\n  \n"),
    "trailing separator": LOTS.replace("\n", ",\n"),
    "units row": f"{HEADER}\n,,kg,date,date,\n{BODY}",
    "total and footer": LOTS + "Total,,1285.5,,,\nPrinted on 5 January\n",
    "subtotals": LOTS.replace("00123", "Crème,Total Crème,1250.5,,,\n00123") + ",,1285.5,,,",
    "remarks beside": f"{HEADER},,\n{BODY},,,,,,,counted twice".replace("blocked", "blocked,,ask Sam"),
    "grams": LOTS.replace("-5", "-5000 g"),
    "code fence": f"```csv\n{LOTS}```\n",
    "header repeated": LOTS.replace("00123", f"{HEADER}\n00123"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_saved_form_reads_as_the_clean_one(folder, form):
    assert folder.lots(SAME[form]) == CLEAN_LOTS


def _expiry(folder, *cells, **options):
    rows = "".join(f'Crème,1,"{cell}"\n' for cell in cells)
    return folder.lots("item,quantity,expires_on\n" + rows, **options)[0][3]


@pytest.mark.parametrize(
    "spelling",
    [
        *("31/01/2026", "1/31/2026", "31.01.2026", "2026/1/31", "20260131", "31-01-26", "1/31/26", "46053"),
        *("31 Jan 2026", "31-JAN-26", "January 31st, 2026", "Sat, 31 Jan 2026", "31. Januar 2026"),
        *(
            "31 janv. 2026",
            "31 de enero de 2026",
            "2026年1月31日",
            "2026-01-31 23:59:59",
            "1/31/2026 11:00 PM",
        ),
    ],
)
def test_date_spellings(folder, spelling):
    assert _expiry(folder, spelling) == date(2026, 1, 31)


@pytest.mark.parametrize(
    "empty", ["00000000", "01.01.1753", "0001-01-01", "1900-01-01T00:00:00Z", "-", "False"]
)
def test_an_erps_empty_date_is_no_date(folder, empty):
    assert _expiry(folder, empty) is None


@pytest.mark.parametrize("cell", ["31/02/2026", "5 Jan", "soon", "01/2026", "01022026", "30", "?", "#N/A"])
def test_what_is_not_a_day_is_refused(folder, cell):
    (fault,) = folder.faults({"lots.csv": f"item,quantity,expires_on\nCrème,1,{cell}\n"})
    assert fault.startswith("lots.csv, row 2, column C (expires_on): ")


def test_an_expiry_keeps_its_offset_but_a_due_day_at_midnight_utc_does_not_slip(folder):
    assert _expiry(folder, "2026-01-31 02:00:00+00:00") == datetime(2026, 1, 31, 2, tzinfo=UTC)
    rows = "order,item,quantity,due_on\nA,Crème,1,2026-01-12T00:00:00Z\nB,Crème,1,2026-01-12T02:00:00Z\n"
    assert [due for *_, due in folder.receipts(rows)] == ["2026-01-12", "2026-01-11"]


def test_an_ambiguous_date_names_its_option_once(folder):
    assert folder.faults(
        {"lots.csv": "item,quantity,expires_on\nCrème,1,03/04/2026\nCrème,1,05/06/2026\n"}
    ) == [
        "lots.csv, row 2, column C (expires_on): '03/04/2026' is ambiguous: "
        "pass --date-order dmy for 2026-04-03 or --date-order mdy for 2026-03-04"
    ]
    assert _expiry(folder, "03/04/2026", date_order="dmy") == date(2026, 4, 3)
    assert _expiry(folder, "03/04/2026", date_order="mdy") == date(2026, 3, 4)


def test_the_other_dates_of_a_sheet_settle_an_ambiguous_one(folder):
    assert _expiry(folder, "03/04/2026", "13/04/2026") == date(2026, 4, 3)
    assert _expiry(folder, "03/04/2026", "04/13/2026") == date(2026, 3, 4)
    assert "--date-order dmy does not fit" in folder.faults(date_order="dmy")[0]
    mixed = "item,quantity,expires_on\n" + "".join(f"Crème,1,{day}/2026\n" for day in ("3/4", "13/4", "4/13"))
    assert "mixes conventions" in folder.faults({"lots.csv": mixed})[0]


def test_a_short_year_that_may_come_first_is_ambiguous(folder):
    assert (
        "ymd for 2026-01-15" in folder.faults({"lots.csv": "item,quantity,expires_on\nCrème,1,26/01/15"})[0]
    )
    assert _expiry(folder, "26/01/15", date_order="ymd") == date(2026, 1, 15)


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("item,quantity\nCrème,1.234", {}, 1.234),
        ("item;quantity\nCrème;1.234", {"decimal": "comma"}, 1234),
        ("item;quantity\nCrème;1,234", {"decimal": "comma"}, 1.234),
        ("item;quantity\nCrème;1.234\nCrème;2,5", {}, 1234),
        ("item;quantity\nCrème;1.234\nCrème;0.125", {}, 1.234),
        ('item,quantity\nCrème,"1,234"\nCrème,2.5', {}, 1234),
        ('item,quantity\nCrème,1.234\nCrème,"2,5"', {}, 1234),
        ("item,quantity\nCrème,1.234E+03", {}, 1234),
    ],
)
def test_the_decimal_mark(folder, rows, options, expected):
    assert folder.lots(rows, **options)[0][2] == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("item;quantity\nCrème;1.234", "row 2, column B (quantity): '1.234' is ambiguous: pass --decimal"),
        ('item,quantity\nCrème,"1,234"', "is ambiguous: pass --decimal"),
        ("item,quantity\nCrème,12,5", "row 2, column C: '5' has no header above it"),
        ('item,quantity,note\nCrème,1,"open\nCrème,2,x', "row 2: a quoted cell does not end"),
        ("item;quantity\nwhole milk,5", "row 2, column B (quantity): needs a value"),
        ("item,quantity\nCrème,NaN", "'NaN' is not a number"),
        ("item,quantity\nCrème,12k", "'12k' is not a number"),
        ("item,quantity\nCrème,1e400", "row 2, column B (quantity)"),
        ("item,quantity\nwhole milk,500 ml", "is in 'ml', but the plant counts 'whole milk' in 'kg'"),
        ("item,quantity (lb)\nwhole milk,500", "is in 'lb'"),
        ("item,quantity\nwhole milk,5 tons", "is in 'tons'"),
        ("item,quantity (in thousands)\nCrème,5", "'thousands' is not a unit"),
        ("item,quantity\n,[pallets]\nwhole milk,5", "is in 'pallets'"),
        ("item,quantity,unit\nCrème,5,kg\nCrème,5,g", "is in 'g', but in 'kg' above"),
        ("Crème,A,60\n00123,B,40", "has no header: row 1 is data"),
        ("Stock of today\nCrème,Batch,60\nPrinted,by Sam", "has no header: row 2 is data"),
        ("item,Good Qty,Net Qty\nCrème,1,2", "'Good Qty' and 'Net Qty' could each be the quantity"),
        ("item,quantity\n" + "Crème,1 a day\nCrème,?\n" * 9, "; likewise 17 more, in rows 3, 4, 5"),
        ("item,lot,quantity\nCrème,1.23457E+11,1", "has rounded this code"),
        ("item,quantity,Quantity\nCrème,1,2", "columns B and C are both headed"),
        ("item,amount\nCrème,1", "no column for quantity among 'item', 'amount'"),
        ("item,quantity,status\nCrème,1,Q", "[lots.status]"),
        ("", "is empty"),
        ("item,lot,quantity\nCrème,é,1\n".encode() + b"x,\xe9,1", "row 3: a character is not valid utf-8"),
        ("item,lot,quantity\n00123,Партия,1".encode("cp1251"), "Pass --encoding"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "save it as a plain .xlsx"),
        (b"PK\3\4 cut short", "cannot be read as an .xlsx workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_refusal_names_its_cause(folder, content, cause):
    (fault,) = folder.faults({"lots.csv": content})
    assert fault.startswith("lots.csv")
    assert cause in fault


@pytest.mark.parametrize(
    ("name", "encoding"), [("Сливки", "cp1251"), ("Śmietana", "cp1250"), ("奶油", "gbk")]
)
def test_the_plants_names_show_the_code_page(folder, name, encoding):
    folder.write({"plant.json": json.dumps(PLANT).replace("Cr\\u00e8me", name)})
    assert folder.lots(f"item,quantity\n{name},1".encode(encoding))[0][0] == name


def test_a_code_page_that_nothing_shows_is_noted_or_given(folder):
    assert folder.lots("item,lot,quantity\n00123,März,1".encode("cp1252"))[0][1] == "März"
    assert folder.noted("pass --encoding")
    assert (
        folder.lots("item,lot,quantity\n00123,Партия,1".encode("cp1251"), encoding="cp1251")[0][1] == "Партия"
    )
    assert "is not an encoding" in folder.faults(encoding="base64")[0]


def test_a_code_without_its_zeros_is_refused_if_two_items_fit(folder):
    plant = PLANT | {"materials": [*PLANT["materials"], {"item": "0123"}]}
    (fault,) = folder.faults({"plant.json": json.dumps(plant), "lots.csv": "item,quantity\n123,1\n0123,1"})
    assert "row 2, column A (item): '123' could be '00123' or '0123'" in fault


def test_the_faults_of_all_files_come_at_once(folder):
    files = {
        "plant.json": json.dumps(PLANT | {"horizon": 0}),
        "forecast.csv": "item,date,quantity\nflan,2026-01-05,-1",
        "lots.csv": "Stock\n\nitem,quantity,expires_on\nCrème,x,y\n,1,",
        "receipts.csv": "order,item,quantity,due_on\nA,Crème,1,",
    }
    assert [fault.split(": ")[0] for fault in folder.faults(files, as_of=None)] == [
        "plant.json",
        "sheets do not say when the stock was counted",
        "forecast.csv, row 2, column C (quantity)",
        "lots.csv, row 4, column B (quantity)",
        "lots.csv, row 4, column C (expires_on)",
        "lots.csv, row 5, column A (item)",
        "receipts.csv, row 2, column D (due_on)",
    ]


def test_a_workbook_is_read_as_its_user_sees_it(folder):
    def dress(book):
        book.epoch = CALENDAR_MAC_1904
        book["Export"]["B3"].number_format = "0000"
        book["Export"].merge_cells("A3:A4")
        book["Export"]["A1000000"].number_format = "0"
        book["Old"].sheet_state = "hidden"

    header = ["Item", "Lot", "Quantity", "Expiry Date"]
    rows = [["Stock"], header, [123, 7, 1.234, datetime(2026, 1, 20, 18)], [None, 20260101, "2,5", 44580]]
    content = workbook(dress, Cover=[["Read me"]], Old=[header, ["Crème", "x", 1]], Export=rows)
    assert [lot[:4] for lot in folder.lots(content, "LOTS.XLSX")] == [
        ("00123", "0007", 1.234, date(2026, 1, 20)),
        ("00123", "20260101", 2.5, date(2026, 1, 20)),
    ]


def test_a_workbooks_broken_cells_are_not_read_as_empty(folder):
    rows = [["item", "quantity", "expires_on"], ["Crème", 1, "=TODAY()"], ["Crème", 1, "#REF!"]]
    first, second = folder.faults({"lots.xlsx": workbook(Sheet1=rows)})
    assert first.startswith(
        "lots.xlsx, sheet 'Sheet1', row 2, column C (expires_on): holds a formula with no"
    )
    assert second.endswith("holds the spreadsheet error #REF!")


def test_a_merged_quantity_is_not_counted_twice(folder):
    rows = [["item", "quantity"], ["Crème", 5], ["Crème"]]
    content = workbook(lambda book: book.active.merge_cells("B2:B3"), Sheet1=rows)
    assert "row 3, column B (quantity): is merged" in folder.faults({"lots.xlsx": content})[0]


def test_of_two_tabs_that_fit_one_must_be_named(folder):
    content = workbook(Jan=[["item", "quantity"], ["Crème", 1]], Feb=[["item", "quantity"], ["Crème", 2]])
    assert "several sheets could hold the lots" in folder.faults({"lots.xlsx": content})[0]
    folder.write({"mapping.toml": '[lots]\nsheet = "feb"'})
    assert folder.lots(content, "lots.xlsx")[0][2] == 2


@settings(derandomize=True, deadline=None)
@given(st.integers(-(10**12), 10**12), st.integers(0, 4), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_grouped_number_reads_back(whole, places, marks):
    value = whole / 10**places
    text = f"{value:,.{places}f}".translate(str.maketrans(",.", marks))
    assert read_number(text).ways["point" if marks[1] == "." else "comma"] == value


@settings(derandomize=True, deadline=None)
@given(st.dates(date(2000, 1, 1), date(2099, 12, 31)))
def test_any_date_reads_back(day):
    forms = {"%d/%m/%Y": "dmy", "%m-%d-%y": "mdy", "%y.%m.%d": "ymd", "%Y%m%d": "any", "%a %d %B %Y": "any"}
    assert {read_when(day.strftime(form)).ways[order] for form, order in forms.items()} == {day}


_JUNK = st.text('0123456789-./,;: \t"eETZW+Jan²\0\n', max_size=12) | st.sampled_from(
    ["flan", "Total", "9999-12-31T23:59:59-12:00", "0001-01-02T01:00:00+09:00", "2026-W60", "Jan-26", "date"]
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.lists(_JUNK, min_size=1, max_size=5), max_size=4))
def test_junk_is_read_or_refused_with_its_place(tmp_path_factory, rows):
    folder = Folder(tmp_path_factory.mktemp("junk"))
    junk = "\n".join(",".join(row) for row in rows)
    files = {"lots.csv": f"item,quantity,received_on,expires_on\n{junk}\n,x", "forecast.csv": f"item,{junk}"}
    faults = folder.faults(files)
    assert all(fault.startswith(("lots.csv", "forecast.csv")) for fault in faults)


@pytest.mark.parametrize("name", ["lots.csv", "lots.xlsx"])
def test_a_sheet_past_the_row_limit_is_refused_before_it_is_read(folder, monkeypatch, name):
    monkeypatch.setattr("shelfplan.sheets.schema.Schema.most_rows", 50)

    def sheet(count):
        rows = [["item", "quantity"], *[["Crème", "1"], []] * count]
        return workbook(Sheet1=rows) if name == "lots.xlsx" else "\n".join(map(",".join, rows))

    assert len(folder.lots(sheet(50), name)) == 50
    (fault,) = folder.faults({name: sheet(200)})
    assert "has more rows than the limit of 50" in fault
