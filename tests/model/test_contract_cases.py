"""One case for each need that the rules on days and on buying were written for."""

import json
from collections import Counter
from pathlib import Path

import pytest

from tests.model.tiny import warning_codes

CASES = json.loads(Path(__file__).with_name("contract_cases.json").read_text())
TOTALS = {"ordered": "orders", "made": "production", "scrapped": "disposals", "short": "shortages"}


@pytest.mark.parametrize("name", CASES)
def test_the_plan_is_as_expected(plan, name):
    parts = dict(CASES[name])
    expected = parts.pop("expected")
    # The plain model does not work out a price for safety stock.
    result = plan(with_plain_model=name != "days-of-cover", **parts)
    for total in TOTALS.keys() & expected.keys():
        found = Counter()
        for entry in getattr(result, TOTALS[total]):
            found[entry.item] += entry.quantity
        assert dict(found) == pytest.approx(expected[total]), expected["why"]
    if "orders" in expected:
        listed = sorted(result.orders, key=lambda order: (order.due_on, order.item))
        shown = set(expected["orders"][0])
        assert [order.model_dump(mode="json", include=shown) for order in listed] == expected["orders"]
    assert warning_codes(result) >= set(expected.get("warnings", ()))
