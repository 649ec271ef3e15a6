from datetime import date

import pytest

from shelfplan.sheets.folder import read_quantities, read_stock
from shelfplan.sheets.options import SheetOptions
from tests.files.folders import workbook

WEEKS = ("week", [("00456", "2026-01-19", 3), ("flan", "2026-01-05", 1), ("flan", "2026-01-12", 2)])
ROWS = "\nflan,1,2,\n456,,-,3"


@pytest.mark.parametrize(
    "sheet",
    [
        "item,date,quantity\nflan,2026-01-05,1\nflan,2026-01-12,2\n00456,2026-01-19,3",
        "Product,Week,Forecast\nflan,2026-W02,1\nflan,2026-W03,2\n00456,2026-W04,3",
        "item,2026-01-05,2026-01-12,2026-01-19" + ROWS,
        "SKU,05/01/2026,12/01/2026,19/01/2026" + ROWS,
        "item,KW 2/2026,Week 3 2026,2026W04" + ROWS,
        ",w/c 5 Jan 2026,w/c 12 Jan 2026,w/c 19 Jan 2026" + ROWS,
        "Plan 2026\nitem,Group 1,46027,46034,46041,Total 2026\nflan,a,1,2,,3\n456,b,,,3,3\nTotal,,1,2,3,6",
        "date,flan,00456,Total\n2026-01-05,1,,1\n2026-01-12,2,,2\n2026-01-19,,3,3",
    ],
)
def test_long_and_wide_read_alike(folder, sheet):
    assert folder.forecast(sheet) == WEEKS


def test_a_workbook_with_real_dates_across_the_top(folder):
    rows = [["item", *(date(2026, 1, day) for day in (5, 12, 19))], ["flan", 1, 2], [456, None, None, 3]]
    assert folder.forecast(workbook(Plan=rows), "forecast.xlsx") == WEEKS


@pytest.mark.parametrize(
    "months", ["2026-02,2026-03", "Feb-26,Mar-26", "Februar 2026,März 2026", "02.2026,202603"]
)
def test_months(folder, months):
    expected = [("flan", "2026-02-01", 1), ("flan", "2026-03-01", 2)]
    assert folder.forecast(f"item,{months}\nflan,1,2") == ("month", expected)


@pytest.mark.parametrize(
    ("days", "period"),
    [
        (["01-05"], "week"),
        (["01-07"], "day"),
        (["01-07", "01-14"], "day"),
        (["01-07", "01-14", "01-28"], "week"),
        (["01-01", "02-01", "03-01"], "month"),
    ],
)
def test_a_period_that_is_worked_out_is_noted_with_its_option(folder, days, period):
    sheet = "item,date,quantity\n" + "".join(f"flan,2026-{day},1\n" for day in days)
    assert folder.forecast(sheet)[0] == period
    assert folder.noted(f"one {period} from its date; if not, pass --forecast-period")
    assert folder.forecast(sheet, forecast_period="day")[0] == "day"
    assert not folder.noted("--forecast-period")


def test_numbered_weeks_need_the_option(folder):
    assert folder.forecast("item,02/2026,03/2026,04/2026" + ROWS, forecast_period="week") == WEEKS


def test_each_line_may_have_its_own_period(folder):
    sheet = "item,date,quantity,period\nflan,2026-01-05,1,Week\nflan,2026-02-01,2,month"
    assert [line.period for line in folder.read({"forecast.csv": sheet})[1].lines] == ["week", "month"]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("item,2026-01-05,2026-01-1x,2026-01-19", "column C (2026-01-1x): '2026-01-1x' is not a date"),
        ("item,2026-01-05,,2026-01-19", "column C: has numbers below it, but no header"),
        ("item,Jan-05,Jan-12,Jan-19", "could be a day or a month"),
        ("item,Week 1,Week 2,Week 3", "no column for date"),
    ],
)
def test_no_demand_is_lost_to_a_header_that_cannot_be_read(folder, header, cause):
    assert cause in folder.faults({"forecast.csv": header + ROWS})[0]


def test_an_unknown_item_across_the_top_reaches_the_plan_which_warns_of_it(folder):
    assert folder.forecast("date,flan,flann,Remark\n2026-01-05,1,2,x")[1][1] == ("flann", "2026-01-05", 2)


def test_a_history_holds_only_the_plants_items_and_keeps_its_zeros(folder):
    folder.write({"sales.csv": "date,is_closed,flan\n2025-03-01,0,4\n2025-03-02,1,0"})
    lines, period, _ = read_quantities(folder.path / "sales.csv", folder.read()[0])
    assert (period, [(line.item, line.quantity) for line in lines]) == ("day", [("flan", 4), ("flan", 0)])


def test_stock_can_be_read_with_no_forecast(folder):
    plant, _, inventory = folder.read()
    folder.write({"forecast.csv": None, "plant.json": None})
    assert read_stock(folder.path, plant, SheetOptions(as_of="2026-01-05")) == inventory
