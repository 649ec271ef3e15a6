"""What release afe49dc offered is still offered, and what it stored still opens. `record.py` took both."""

import base64
import json
from pathlib import Path

import pytest

from tests.compatibility.record import CLASHING, SENT
from tests.compatibility.surface import surface
from tests.files.folders import run
from tests.service.streams import inventory, ordered

pytestmark = pytest.mark.xdist_group("release")
HERE = Path(__file__).parent
# With these, a second import rewrote confirmed orders. docs/changelog.md says so.
WITHDRAWN = {"report odoo": {"id", "order_line/id"}, "report odoo-scrap": {"id"}}


@pytest.fixture(scope="module")
def upgraded(running_streams, request):
    """The released state, and then today's service on it."""
    for name, dump in json.loads((HERE / "released_state.json").read_text()).items():
        running_streams.redis.restore(running_streams.key(name), 0, base64.b64decode(dump))
    request.getfixturevalue("running_service")
    return running_streams


def ids(plan):
    return {order["id"]: (order["due_on"], order["quantity"]) for order in plan["orders"]}


def test_stored_orders_keep_their_ids_and_answers_and_the_sequence_goes_on(upgraded):
    before, feed = upgraded.current(), upgraded.read("recommendations", "mill")
    assert {entry["action"] for entry in feed} >= {"new", "done", "cancel"}
    # Neither a repeat nor a group that reads its stream again is news.
    for stream, message in SENT + CLASHING[:1]:
        upgraded.add(stream, message)
    upgraded.redis.xgroup_setid(upgraded.key("acknowledgements"), "shelfplan", "0")
    upgraded.await_rest()
    assert upgraded.current() == before

    upgraded.add("inventory", inventory(second=60))
    plan = upgraded.await_plan(sequence=before["sequence"] + 1)
    assert ids(plan) == ids(before)
    # The 7th's own need is on order. The 8th was declined, so its need comes a day early.
    assert ordered(plan) == {6: 6, 7: 8, 9: 9, 10: 10}
    assert (plan["shortages"], plan["warnings"]) == ([], [])
    assert upgraded.read("recommendations", "mill") == feed


def test_stored_inputs_whose_own_fields_now_have_a_meaning_are_still_planned(upgraded):
    before = upgraded.current("clash")
    upgraded.add("plants", CLASHING[0][1] | {"version": 2})
    plan = upgraded.await_plan("clash", before["sequence"] + 1)
    assert (ids(plan), ordered(plan)) == (ids(before), {7: 10 - 4})
    unread = " ".join(w["message"] for w in plan["warnings"] if w["code"] == "unknown_field")
    assert all(name in unread for name in ("kind", "shipped", "starts_on"))

    place = ("--redis-url", upgraded.url, "--prefix", upgraded.prefix)
    assert f"last plan  {plan['sequence']}" in run("status", "--site", "clash", *place).stdout


def test_no_released_name_is_gone(upgraded, running_service, tmp_path):
    now = surface(HERE.parents[1], tmp_path, upgraded, running_service)
    released = dict(line.split(": ", 1) for line in (HERE / "released_names.txt").read_text().splitlines())
    gone = {place: set(names.split(" | ")) - set(now.get(place, ())) for place, names in released.items()}
    assert {place: names for place, names in gone.items() if names - WITHDRAWN.get(place, set())} == {}
