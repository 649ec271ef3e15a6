"""`auto` turns to HiGHS, and says why, when Gurobi's licence will not do."""

import json
import os
import subprocess
import sys

import pytest

from tests.model.tiny import case

TINY = case(materials=[{"item": "resin", "order_cost": 5, "holding_cost": 1}], demand={"resin": [3, 2]})
# Easy, but well over the 2,000 variables of the licence that comes with gurobipy.
WIDE = case(
    materials=[{"item": f"M{n}", "unit_cost": 1, "holding_cost": 1, "batch_size": None} for n in range(60)],
    horizon=40,
    demand={f"M{n}": [1] * 40 for n in range(60)},
)
CLI = "from shelfplan.cli import main; main()"


def run_plan(folder, messages, solver, licence=None):
    for name, message in zip(("plant", "forecast", "inventory"), messages, strict=True):
        (folder / f"{name}.json").write_text(message.model_dump_json())
    # A developer's own licence, named here or kept in the home folder, would hide the limit.
    environment = {**os.environ, "HOME": str(folder)}
    environment.pop("GRB_LICENSE_FILE", None)
    if licence is not None:
        (folder / "broken.lic").write_text(licence)
        environment["GRB_LICENSE_FILE"] = str(folder / "broken.lic")
    command = [sys.executable, "-c", CLI, "plan", folder, "--json", "--solver", solver, "--time-limit", "120"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


FAULTS = [
    pytest.param(WIDE, None, 60 * 40, "too large for Gurobi's size-limited licence", id="too large"),
    pytest.param(TINY, "TYPE=NODE\nKEY=nonsense\n", 5 + 2, "Gurobi's licence failed", id="broken"),
]


def test_auto_uses_gurobi_when_the_model_fits(tmp_path):
    solve = json.loads(run_plan(tmp_path, TINY, "auto").stdout)["solve"]
    assert (solve["solver"], solve["licence_fallback"]) == ("gurobi", False)
    assert "fits" in solve["solver_reason"]


@pytest.mark.parametrize(("messages", "licence", "cost", "why"), FAULTS)
def test_auto_falls_back_to_highs_and_says_why(tmp_path, messages, licence, cost, why):
    plan = json.loads(run_plan(tmp_path, messages, "auto", licence).stdout)
    solve = plan["solve"]
    assert (solve["solver"], solve["licence_fallback"], solve["status"]) == ("highs", True, "optimal")
    assert why in solve["solver_reason"]
    assert (plan["cost"]["total"], plan["warnings"]) == (cost, [])


@pytest.mark.parametrize(("messages", "licence", "cost", "why"), FAULTS)
def test_gurobi_by_name_is_a_clear_error(tmp_path, messages, licence, cost, why):
    result = run_plan(tmp_path, messages, "gurobi", licence)
    assert (result.returncode, result.stdout) == (2, "")
    assert why in result.stderr
    assert "highs" in result.stderr
    assert "Traceback" not in result.stderr
