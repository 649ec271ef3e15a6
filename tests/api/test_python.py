"""`import shelfplan`, as docs/python.md describes it."""

import json
import pickle
import subprocess
import sys
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import shelfplan
from shelfplan import messages
from shelfplan.cli import app
from shelfplan.engine import PlanRequest, make_plan
from tests.docs.pages import examples

ROOT = Path(__file__).parents[2]
ITEM = "<b>[red]milk"
PLANT = {"site": "cafe", "version": 1, "period": "day", "horizon": 3, "timezone": "Asia/Tokyo"}
PLANT["materials"] = [{"item": ITEM, "unit_cost": 1, "holding_cost": 1}]
DAYS = pd.date_range("2026-01-05", periods=3)
LONG = pd.DataFrame({"item": ITEM, "date": DAYS, "quantity": [10, 20, 30]})
NO_STOCK = {"site": "cafe", "as_of": "2026-01-05T06:00:00+09:00"}
UPDATE = {"site": "cafe", "issued_at": "2026-01-06T00:00:00Z", "mode": "update", "lines": []}


def planned(forecast=LONG, inventory=NO_STOCK, plant=PLANT):
    return shelfplan.plan(plant, forecast, inventory, solver="highs")


def ordered(plan):
    return {order.due_on.day: order.quantity for order in plan.orders}


def test_the_pages_examples_run_and_name_all_that_is_public(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs/python.md").read_text()
    exec("".join(examples("docs/python.md", "python")), {})
    assert "Order now" in capsys.readouterr().out
    assert all(getattr(shelfplan, name) and f"`{name}`" in page for name in shelfplan.__all__)


def test_the_import_loads_nothing_and_its_names_do_not_load_pandas():
    script = """
import sys, shelfplan
assert not [name for name in sys.modules if name.startswith(("shelfplan.", "numpy", "pydantic"))]
from shelfplan import *
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_only_frames_need_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    plan = planned(UPDATE | {"mode": "replace"})
    assert "All demand is met" in plan.summary()
    with pytest.raises(ImportError, match="pip install pandas"):
        plan.to_frame()


def test_a_saved_folder_gives_the_commands_plan_and_text(tmp_path):
    lines = [{"item": ITEM, "date": "2026-01-06", "quantity": 10}]
    saved = {"plant": PLANT, "forecast": UPDATE | {"mode": "replace", "lines": lines}, "inventory": NO_STOCK}
    for name, message in saved.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(message))
    first = make_plan(PlanRequest(*shelfplan.read(tmp_path)), messages.SolveOptions(solver="highs"))
    (tmp_path / "memory.json").write_text(first.memory)

    plan = shelfplan.plan(shelfplan.read(tmp_path), solver="highs")
    command = ["plan", str(tmp_path), "--solver=highs"]
    printed = messages.Plan.model_validate_json(CliRunner().invoke(app, [*command, "--json"]).stdout)
    assert (plan.orders, plan.changes) == (printed.orders, printed.changes)
    assert plan.changes.unchanged
    # The last lines tell the time taken.
    text = CliRunner().invoke(app, command).stdout
    assert plan.summary().rpartition("\n\n")[0].split() == text.rpartition("\n\n")[0].split()


def test_read_takes_a_workbook_and_the_commands_options():
    book = ROOT / "tests/files/released/init.xlsx"
    plant, _, inventory = inputs = shelfplan.read(book, as_of=date(2031, 2, 3))
    assert (inventory.site, inventory.as_of.date()) == (plant.site, date(2031, 2, 3))
    assert inputs.notes
    assert len(repr(inputs)) < 200
    with pytest.raises(shelfplan.InputError, match="decimal: ',' is not one of point, comma"):
        shelfplan.read(book, decimal=",")


def test_a_plan_shows_itself_and_is_still_the_message():
    plan = planned()
    assert (
        repr(plan) == "<Plan for 'cafe', 2026-01-05: 3 orders, 0 disposals, 0 shortages, cost 60.00, optimal>"
    )
    assert "&lt;b&gt;[red]milk" in plan._repr_html_()
    assert "<b>" not in plan._repr_html_()
    assert (
        messages.Plan.model_validate_json(plan.model_dump_json()) == plan == pickle.loads(pickle.dumps(plan))
    )
    assert plan != plan.model_copy(update={"orders": []})
    assert list(plan.to_frame("orders").due_on) == list(DAYS)
    empty = plan.to_frame("production")
    assert (len(empty), empty.expires_on.dtype.kind, empty.quantity.dtype.kind) == (0, "M", "f")


@pytest.mark.parametrize(
    "frame",
    [
        LONG.convert_dtypes().astype({"item": "category"}),
        LONG.set_index(["item", "date"]),
        LONG.set_index("date", drop=False),
        LONG.iloc[[2, 0, 1]].assign(sd=float("nan")),
        LONG.assign(date=DAYS.tz_localize("Asia/Tokyo")),
        LONG.assign(date=DAYS.to_period("D")),
        LONG.assign(date=DAYS.date),
        LONG.pivot(index="item", columns="date", values="quantity"),
        pd.DataFrame({ITEM: [10, 20, 30]}, index=DAYS),
        LONG.groupby(["item", "date"]).quantity.sum().rename(None),
        pd.Series([10, 20, 30], index=DAYS, name=ITEM),
    ],
)
def test_a_forecast_frame_is_read_in_any_of_pandas_forms(frame):
    assert ordered(planned(frame)) == {5: 10, 6: 20, 7: 30}


def test_beside_a_frame_the_stock_can_be_of_today():
    before = pd.Timestamp.now("Asia/Tokyo").date()
    today = planned(inventory={"as_of": "today", "lots": pd.DataFrame()}).today
    assert before <= today <= pd.Timestamp.now("Asia/Tokyo").date()


@pytest.mark.parametrize("as_of", ["2026-01-05", DAYS[0], DAYS.values[0]])
def test_beside_a_forecast_frame_an_empty_store_needs_only_its_day(as_of):
    assert ordered(planned(inventory={"as_of": as_of})) == {5: 10, 6: 20, 7: 30}


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize(
    ("stamp", "quantity"), [({}, 99), ({"issued_at": "2026-01-05T09:00"}, 99), ({"issued_at": DAYS[0]}, 30)]
)
def test_an_update_counts_wherever_it_stands_or_is_noted_as_older(place, stamp, quantity):
    forecasts = [{"lines": LONG, "issued_at": "2026-01-05T09:00"}]
    forecasts.insert(place, {"lines": LONG[2:].assign(quantity=99), "mode": "update", **stamp})
    plan = planned(forecasts)
    assert ordered(plan) == {5: 10, 6: 20, 7: quantity}
    assert any("older than the whole forecast" in note for note in plan.notes) == (quantity == 30)


def test_stock_frames_may_have_gaps_and_unread_columns_are_told():
    lots = pd.DataFrame(
        {"item": ITEM, "lot": [7, None], "quantity": [15, 4], "expires_on": [DAYS[0], pd.NaT]}
    )
    receipts = pd.DataFrame(
        {"order": [1], "item": ITEM, "quantity": 6, "due_on": DAYS[2], "expires_on": pd.NA}
    )
    frames = {"lots": lots.assign(colour="red"), "receipts": receipts, "shipped": pd.DataFrame()}
    plan = planned(inventory={"as_of": DAYS[0], **frames})
    assert ordered(plan) == {6: 20 - 4, 7: 30 - 6}
    assert [(disposal.lot, disposal.quantity) for disposal in plan.disposals] == [("7", 15 - 10)]
    assert "not read: 'colour'" in plan.summary()


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"forecast": UPDATE}, "an update changes only some lines"),
        ({"forecast": [UPDATE, UPDATE]}, "no whole forecast"),
        ({"forecast": [LONG[:1], LONG[1:]]}, "2 whole forecasts"),
        ({"plant": PLANT | {"materials": LONG}}, "plant: cannot be given as frames"),
        ({"forecast": [LONG, UPDATE | {"site": "bar"}]}, "'bar' is not the plant's site"),
        ({"forecast": LONG.assign(date=[DAYS[0], pd.NaT, DAYS[2]])}, "row 3"),
        ({"forecast": LONG.assign(quantity=[1, float("inf"), 1])}, "row 3"),
        ({"inventory": LONG}, "when the stock was counted"),
        ({"inventory": {"lots": LONG}}, "as_of"),
        ({"inventory": NO_STOCK | {"stock": LONG}}, "only lots, receipts, shipped"),
    ],
)
def test_what_cannot_be_planned_is_refused_with_its_cause(given, fault):
    with pytest.raises(shelfplan.InputError, match=fault):
        planned(**given)
