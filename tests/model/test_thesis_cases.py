"""The quicker instances of the thesis reach their proven optimum. benchmarks/ runs them all.

The figures are from chapter 4 of A. F. Acevedo, Production Planning with Raw Material Shelf-Life
Considerations by Mixed Integer Programming, Concordia University, 2012. It omits the opening stock and open
orders of the B3 and C3 instances, so theirs are invented.
"""

import json
from pathlib import Path

import pytest

CASES = json.loads(Path(__file__).with_name("thesis_cases.json").read_text())
AS_IN_THE_THESIS = {"picking": "free", "ending_stock": "ignore"}


@pytest.mark.parametrize("name", CASES)
def test_the_plan_reaches_the_optimum(plan, name):
    parts = dict(CASES[name])
    optimum = parts.pop("optimum")
    result = plan(policy=AS_IN_THE_THESIS, with_plain_model=False, **parts)
    assert result.cost.total == pytest.approx(optimum, abs=1)
    assert result.solve.bound <= optimum + 1
    assert result.shortages == []
