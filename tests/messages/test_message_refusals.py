"""Bytes that are no message, and forecasts and snapshots that could be misread."""

import json
import pickle

import pytest

import shelfplan
from shelfplan.messages import Acknowledgement, Forecast, InputError, Inventory, Plant, limits
from shelfplan.messages.parsing import parse

NOW = "2026-01-05T06:00:00Z"
PLANT = {"site": "works", "version": 1, "period": "week", "horizon": 2, "materials": [{"item": "resin"}]}
LINE = {"item": "resin", "date": "2026-01-05", "quantity": 3}
LOT = {"item": "resin", "lot": "A", "quantity": 3}
RECEIPT = {"order": "PO-1", "item": "resin", "quantity": 3, "due_on": "2026-01-12"}
VALID = {
    Forecast: {"site": "works", "issued_at": NOW, "lines": [LINE]},
    Inventory: {"site": "works", "as_of": NOW},
    Acknowledgement: {"site": "works", "recommendation": "R", "acknowledged_at": NOW, "status": "accepted"},
}


def refusal(kind, raw):
    with pytest.raises(InputError) as caught:
        parse(kind, raw)
    return caught.value


@pytest.mark.parametrize(
    ("raw", "cause", "words"),
    [
        (b"", "not_json", "not valid UTF-8 JSON"),
        (b'{"site": "works",}', "not_json", "line 1 column"),
        (b'{"site": "w\xf6rks"}', "not_json", "not valid UTF-8 JSON"),
        (b"[]", "invalid", "must be a JSON object"),
        (b'{"site": "a", "site": "b"}', "invalid", "duplicate key 'site' in one JSON object"),
        pytest.param(b"[" * 20 + b"]" * 20, "too_large", "deeper than the limit of 16 levels", id="deep"),
        pytest.param(b"[" * 200_000, "too_large", "deeper than the limit of 16 levels", id="bottomless"),
    ],
)
def test_bytes_that_are_no_message_are_refused(raw, cause, words):
    error = refusal(Forecast, raw)
    assert error.cause == cause
    assert words in str(error)


def test_a_message_above_the_size_limit_is_refused_unread():
    error = refusal(Forecast, b" " * (limits.MAX_MESSAGE_BYTES + 1))
    assert error.faults == ["the message has 33,554,433 bytes, more than the limit of 33,554,432"]


@pytest.mark.parametrize(
    ("kind", "changes", "field", "cause"),
    [
        (Forecast, {"issued_at": "2026-01-05T06:00:00"}, "issued_at", "not a time stamp with an offset"),
        (Forecast, {"issued_at": 1767592800}, "issued_at", "not a time stamp with an offset"),
        (Forecast, {"site": ""}, "site", "must not be blank"),
        (Forecast, {"mode": "merge"}, "mode", "'replace' or 'update'"),
        (Forecast, {"lines": [LINE | {"date": "05/01/2026"}]}, "lines[0].date", "not an ISO date such as"),
        (Forecast, {"lines": [LINE | {"date": "2026-02-30"}]}, "lines[0].date", "not an ISO date such as"),
        (Forecast, {"lines": [LINE | {"date": "0026-01-05"}]}, "lines[0].date", "years 1900 to 2200"),
        (Forecast, {"lines": [LINE, LINE | {"quantity": -1}]}, "lines[1].quantity", "equal to 0 (got -1)"),
        (Forecast, {"lines": [LINE | {"quantity": float("nan")}]}, "lines[0].quantity", "finite number"),
        (Forecast, {"lines": [{"item": "resin", "date": "2026-01-05"}]}, "lines[0].quantity", "required"),
        (Forecast, {"lines": [LINE | {"sd": -1}]}, "lines[0].sd", "equal to 0 (got -1), for 'resin'"),
        (Forecast, {"lines": [LINE | {"low": 4, "high": 2}]}, "lines[0]", "low is above high, for 'resin'"),
        (Forecast, {"lines": [LINE | {"low": 1}]}, "lines[0]", "low is given without high"),
        (Forecast, {"interval": 80}, "interval", "less than 1"),
        (Inventory, {"as_of": "2026-01-05"}, "as_of", "not a time stamp with an offset"),
        (Inventory, {"lots": [LOT | {"quantity": float("-inf")}]}, "lots[0].quantity", "finite number"),
        (Inventory, {"lots": [LOT | {"quantity": 1e300}]}, "lots[0].quantity", "less than or equal to"),
        (Inventory, {"lots": [LOT | {"status": "held"}]}, "lots[0].status", "'free' or 'blocked'"),
        (Inventory, {"lots": [LOT | {"expires_on": "2026-01-09T00:00"}]}, "lots[0].expires_on", "an offset"),
        (Inventory, {"receipts": [RECEIPT | {"quantity": -3}]}, "receipts[0].quantity", "equal to 0"),
        (Inventory, {"receipts": [RECEIPT | {"due_on": None}]}, "receipts[0].due_on", "not an ISO date"),
        (Acknowledgement, {"status": "ok"}, "status", "'accepted', 'declined' or 'cancelled'"),
        (Acknowledgement, {"quantity": 0}, "quantity", "greater than or equal to"),
    ],
)
def test_a_field_that_could_be_misread_is_named_with_the_cause(kind, changes, field, cause):
    (fault,) = refusal(kind, json.dumps(VALID[kind] | changes)).faults
    assert fault.startswith(f"{field}: ")
    assert cause in fault


def test_a_mistake_that_is_made_throughout_is_one_fault_with_its_count_and_item():
    lines = [LINE | {"date": f"{day % 28 + 1}/01/2026"} for day in range(1050)]
    assert refusal(Forecast, json.dumps(VALID[Forecast] | {"lines": lines})).faults == [
        "lines[0].date: '1/01/2026' is not an ISO date such as 2026-01-05, for 'resin'; "
        "likewise in 1,049 more entries"
    ]


def test_a_flood_of_faults_is_cut_short():
    plant = PLANT | {"materials": [{"item": "resin", f"field{n}": 1} for n in range(1050)]}
    faults = refusal(Plant, json.dumps(plant)).faults
    assert (len(faults), faults[-1]) == (51, "and 1,000 more faults")


def test_a_refusal_crosses_a_process_boundary_whole():
    error = pickle.loads(pickle.dumps(InputError(["a: one", "b: two"], "too_large")))
    assert (error.faults, error.cause) == (["a: one", "b: two"], "too_large")


def test_inputs_of_different_sites_are_refused():
    with pytest.raises(InputError, match="the forecast is for 'mill', but the plant is 'works'"):
        shelfplan.plan(PLANT, VALID[Forecast] | {"site": "mill"}, VALID[Inventory])


def test_an_unknown_field_in_a_snapshot_is_warned_of():
    inventory = VALID[Inventory] | {"lots": [LOT | {"expires": "2026-01-01"}]}
    (warning,) = shelfplan.plan(PLANT, VALID[Forecast], inventory).warnings
    assert (warning.code, "'expires'" in warning.message) == ("unknown_field", True)


@pytest.mark.parametrize("never", ["9999-12-31", "9999-12-31T23:59:59-05:00"])
def test_an_erps_date_for_never_is_accepted(never):
    plan = shelfplan.plan(PLANT, VALID[Forecast], VALID[Inventory] | {"lots": [LOT | {"expires_on": never}]})
    assert (plan.orders, plan.disposals, plan.warnings) == ([], [], [])
