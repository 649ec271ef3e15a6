"""Sheets that were once misread or needlessly refused, planned as a user would."""

import json
from pathlib import Path

import pytest

from tests.files.folders import run

CASES = json.loads(Path(__file__).with_name("cases.json").read_text(encoding="utf-8"))
MATERIAL = {"item": "M", "unit": "kg", "unit_cost": 5, "holding_cost": 1, "lead_time": "P7D"}
# 100 a week for four weeks, less 100 in stock, leaves 300 to order.
USUAL = {
    "forecast.csv": "item,date,quantity\n" + "".join(f"M,2026-01-{day:02},100\n" for day in (5, 12, 19, 26)),
    "lots.csv": "item,lot,quantity\nM,A,100",
}
REFUSED = {"another-plant", "key-figures", "no-header"}


@pytest.mark.parametrize("name", CASES)
def test_case(folder, name):
    case = CASES[name]
    plant = {"site": "1000", "version": 1, "period": "week", "horizon": 4} | case.get("plant", {})
    plant["materials"] = [MATERIAL | case.get("material", {})]
    folder.write({"plant.json": json.dumps(plant), "receipts.csv": None, **USUAL} | case["files"])
    result = run("plan", folder.path, "--as-of=2026-01-05", "--json", "--solver=highs", "--gap=0")
    if name in REFUSED:
        (error,) = [line for line in result.stderr.splitlines() if line.startswith("Error")]
        assert case["or_refused_naming"] in error
        return
    plan = json.loads(result.stdout)
    assert sum(order["quantity"] for order in plan["orders"]) == case.get("ordered", {"M": 0})["M"]
    assert {warning["code"] for warning in plan["warnings"]} >= set(case.get("warnings", ()))
