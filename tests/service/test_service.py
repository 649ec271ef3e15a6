"""One running service, as producers and subscribers see it. Each test has a site of its own."""

import asyncio
import json
from datetime import UTC, datetime, timedelta

import pytest
from faststream.redis import RedisBroker
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.service.processes import wait_for
from tests.service.streams import INPUTS, acknowledgement, forecast, inventory, ordered, plant
from tests.service.test_schemas import faults as schema_faults

pytestmark = pytest.mark.usefixtures("service")


@pytest.fixture
def streams(running_streams):
    return running_streams


@pytest.fixture
def service(running_service):
    return running_service


@pytest.fixture
def site(streams, request):
    """A site that has its first plan."""
    streams.add_site(request.node.name)
    streams.await_plan(request.node.name)
    streams.await_rest()
    return request.node.name


def rejection_of(streams, stream, entry_id):
    def find():
        wanted = (streams.key(stream), entry_id)
        return [r for r in streams.read("rejected") if (r["stream"], r["entry_id"]) == wanted]

    (rejection,) = wait_for(find, f"the rejection of {entry_id}")
    return rejection


def test_a_changed_forecast_makes_a_new_plan_and_a_change_under_the_same_id(streams, site):
    streams.add("forecasts", forecast(site, 1, {7: 25}))
    first, second = streams.await_plan(site, 1), streams.await_plan(site, 2)
    assert (ordered(first), ordered(second)) == ({7: 10}, {7: 25})
    assert (first["trigger"], second["trigger"]) == (["plant", "forecast", "inventory"], ["forecast"])
    feed = [(entry["action"], entry["id"]) for entry in streams.read("recommendations", site)]
    assert feed == [("new", first["orders"][0]["id"]), ("change", first["orders"][0]["id"])]
    assert streams.current(site) == second


def test_repeats_and_older_messages_make_no_plan(streams, site):
    streams.add_site(site)
    respelt = dict(reversed(forecast(site, issued_at="2026-01-05T07:00:00+01:00", period="day").items()))
    streams.add("forecasts", json.dumps(respelt, indent=2))
    spelt_out = [material | {"order_cost": 0, "batch_size": 1} for material in plant()["materials"]]
    streams.add("plants", plant(site, materials=spelt_out))
    streams.add("forecasts", forecast(site, -1, {7: 99}))
    streams.add("plants", plant(site, version=0))
    streams.await_rest()
    assert len(streams.read("plans", site)) == 1


def test_on_a_tie_the_later_entry_wins(streams, site):
    streams.add("forecasts", forecast(site, 0, {7: 11}))
    assert ordered(streams.await_plan(site, 2)) == {7: 11}


def test_an_update_changes_only_its_own_days(streams, site):
    streams.add("forecasts", forecast(site, 5, {8: 4}, mode="update"))
    plan = streams.await_plan(site, 2)
    assert ordered(plan) == {7: 10, 8: 4}
    assert plan["inputs"]["forecast"] == "2026-01-05T06:00:05Z"
    # A whole forecast that was issued before the update goes beneath it, though it comes later.
    streams.add("forecasts", forecast(site, 3, {6: 1, 8: 2}))
    assert ordered(streams.await_plan(site, 3)) == {6: 1, 8: 4}


def test_an_accepted_order_is_not_recommended_again_and_its_answer_is_dropped_once_spent(streams, site):
    order = streams.await_plan(site)["orders"][0]["id"]
    answer = acknowledgement(order, site, 1, order="PO-1")
    streams.add("acknowledgements", answer)
    assert streams.await_plan(site, 2)["trigger"] == ["acknowledgement"]
    receipt = {"order": "PO-1", "item": "flour", "quantity": 10, "due_on": "2026-01-07"}
    streams.add("inventory", inventory(site, 2, receipts=[receipt]))
    assert streams.await_plan(site, 3)["orders"] == []
    assert [entry["action"] for entry in streams.read("recommendations", site)] == ["new", "done"]
    streams.add("inventory", inventory(site, 86400 * 60))
    streams.await_plan(site, 4)
    streams.add("acknowledgements", answer)
    streams.await_rest()
    assert len(streams.read("plans", site)) == 4
    assert sorted(streams.redis.hkeys(streams.key(f"inputs:{site}"))) == [b"forecast", b"inventory", b"plant"]


def test_faststreams_own_publish_is_accepted_even_with_a_key_named_data(streams, site):
    async def publish():
        async with RedisBroker(streams.url, logger=None) as broker:
            await broker.publish(forecast(site, 1, {7: 12}, data="x"), stream=streams.key("forecasts"))

    asyncio.run(publish())
    assert ordered(streams.await_plan(site, 2)) == {7: 12}
    streams.add("forecasts", forecast(site, 2, {7: 13}, data="x"))
    assert ordered(streams.await_plan(site, 3)) == {7: 13}


@pytest.mark.parametrize("count", [3000, 40_000], ids=["in a thread", "in a process"])
def test_a_large_message_is_read_too(streams, site, count):
    lines = [{"item": "bread", "date": "2026-01-07", "quantity": 1}] * count
    streams.add("forecasts", forecast(site, 1, lines=lines))
    assert ordered(streams.await_plan(site, 2)) == {7: count}


@pytest.mark.parametrize("name", ["a:b", "site:a", "{x}*?[", 'q"\\ %s', "工場 🥛", "[red]x", "due", " x "])
def test_odd_site_names_are_sites_like_any_other(streams, service, name):
    streams.add_site(name)
    assert ordered(streams.await_plan(name)) == {7: 10}
    assert service.metric("shelfplan_site_plan_orders", site=name) == [1]


_SOON = (datetime.now(UTC) + timedelta(hours=26)).isoformat()
BAD = {
    "not json": ("plants", "{nope", "not_json", "not valid UTF-8 JSON"),
    "empty": ("inventory", "", "not_json", "not valid UTF-8 JSON"),
    "a list": ("inventory", "[]", "invalid", "must be a JSON object"),
    "misspelt": ("plants", plant(materials=[{"item": "flour", "shelflife": "P2D"}]), "invalid", "shelf_life"),
    "wrong stream": ("forecasts", inventory(), "invalid", "issued_at"),
    "nan": ("forecasts", forecast(demand={7: float("nan")}), "invalid", "lines[0].quantity"),
    "absurd": ("forecasts", forecast(demand={7: 1e300}), "invalid", "lines[0].quantity"),
    "future": ("inventory", inventory(as_of=_SOON), "future", "as_of"),
    "future answer": ("acknowledgements", acknowledgement("x", acknowledged_at=_SOON), "future", "ahead"),
    "deep": ("forecasts", "[" * 100_000, "too_large", "nests deeper"),
    "long horizon": ("plants", plant(horizon=10**6), "invalid", "horizon"),
    "control character": ("plants", plant("a\nb"), "invalid", "site"),
    "surrogate": ("inventory", inventory("\ud800"), "invalid", "site"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_entry_is_rejected_with_its_cause_and_its_payload(streams, case):
    stream, message, cause, words = BAD[case]
    rejection = rejection_of(streams, stream, streams.add(stream, message))
    assert rejection["cause"] == cause
    assert words in rejection["reason"]
    assert rejection["payload"] == (message if isinstance(message, str) else json.dumps(message))


def test_bytes_and_entries_without_data_are_kept_too(streams):
    rejection = rejection_of(streams, "plants", streams.add("plants", b"\xff\x00\xfe"))
    assert (rejection["payload"], rejection["payload_encoding"]) == ("/wD+", "base64")
    entry_id = streams.redis.xadd(streams.key("plants"), {"body": "{}"}).decode()
    rejection = rejection_of(streams, "plants", entry_id)
    assert (rejection["cause"], rejection["payload"]) == ("no_data", '{"body": "{}"}')


_ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=12),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=5,
)


@st.composite
def _damaged(draw, content):
    if not isinstance(content, dict | list) or not content or draw(st.integers(0, 9)) == 0:
        return draw(_ANY_JSON)
    place = draw(st.sampled_from(list(content) if isinstance(content, dict) else range(len(content))))
    copy = content.copy()
    copy[place] = draw(_damaged(content[place]))
    return copy


@st.composite
def _junk(draw):
    lots = [{"item": "flour", "lot": "A", "quantity": 3, "expires_on": "2026-01-07"}]
    sound = (plant("junk"), forecast("junk"), inventory("junk", lots=lots), acknowledgement("x", "junk"))
    stream, message = draw(st.sampled_from(list(zip(INPUTS, sound, strict=True))))
    envelope = st.binary(max_size=30).map(lambda rest: b"\x89BIN\r\n\x1a\n\x00\x01" + rest)
    damaged = _damaged(message).map(json.dumps)
    payload = draw(st.one_of(damaged, damaged.map(lambda text: text[:-3]), st.binary(), envelope))
    return stream, {draw(st.sampled_from(["data", "data", "data", "__data__", b"\xff"])): payload}


def test_generated_junk_on_every_stream_never_stops_the_service(streams, service, site):
    sent = []

    @settings(max_examples=600, derandomize=True, deadline=None, database=None)
    @given(_junk())
    def send(junk):
        sent.append(streams.redis.xadd(streams.key(junk[0]), junk[1]))

    read_before = sum(service.metric("shelfplan_messages_total"))
    send()
    streams.add("forecasts", forecast(site, 1, {7: 3}))
    assert ordered(streams.await_plan(site, 2)) == {7: 3}
    streams.await_rest()
    assert sum(service.metric("shelfplan_messages_total")) - read_before >= len(sent)
    assert all(sum(service.metric("shelfplan_rejections_total", stream=stream)) > 50 for stream in INPUTS)
    assert service.get("/readyz")[0] == 200
    assert not service.events("is interrupted")


def test_logs_carry_the_site_and_the_plan_id(streams, service, site):
    plan = streams.await_plan(site)
    (event,) = wait_for(lambda: [e for e in service.events("Published a plan") if e["site"] == site])
    assert (event["plan_id"], event["sequence"], event["level"]) == (plan["plan_id"], 1, "info")


def test_metrics_give_the_figures_of_the_plan(streams, service, site):
    plan = streams.await_plan(site)
    assert service.metric("shelfplan_site_plan_cost", site=site) == [plan["cost"]["total"]]
    assert service.metric("shelfplan_site_solve_duration_seconds", site=site) == [plan["solve"]["seconds"]]
    assert service.metric("shelfplan_site_solve_info", site=site, solver="highs", status="optimal") == [1]
    assert service.metric("shelfplan_site_snapshot_stale", site=site) == [1]
    assert service.metric("shelfplan_stream_lag_entries") == [0] * 4
    published = len(streams.read("plans"))
    for name in ("plans_total", "solve_duration_seconds_count", "plan_latency_seconds_count"):
        wait_for(lambda name=name: sum(service.metric(f"shelfplan_{name}")) == published, name)


def test_other_paths_are_not_found(service):
    assert [service.get(path)[0] for path in ("/healthz", "/readyz", "/docs")] == [200, 200, 404]


def test_what_is_published_fits_the_schemas(streams, site):
    streams.add("plants", "junk")
    streams.await_rest()
    for stream, schema in (
        ("plans", "plan"),
        ("recommendations", "recommendation"),
        ("rejected", "rejected"),
    ):
        assert schema_faults(schema, streams.read(stream)[-1]) == []
