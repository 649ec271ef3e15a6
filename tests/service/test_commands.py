"""The commands that talk to a running service."""

import json
import signal
import subprocess
from datetime import UTC, datetime

import pytest

from tests.service.processes import SHELFPLAN, environment, run_here, wait_for
from tests.service.streams import acknowledgement, forecast, inventory, ordered, plant

pytestmark = pytest.mark.usefixtures("running_service")


@pytest.fixture
def streams(running_streams):
    return running_streams


@pytest.fixture
def shelfplan(streams):
    def run(*arguments, code=0):
        result = run_here(*arguments, redis_url=streams.url, prefix=streams.prefix)
        assert result.returncode == code, result
        return result.stdout if "--json" in arguments else result.stdout + result.stderr

    return run


def write_site(folder, site):
    for name, message in (("plant", plant), ("forecast", forecast), ("inventory", inventory)):
        (folder / f"{name}.json").write_text(json.dumps(message(site)))


def test_send_publishes_a_folder_and_show_gives_its_plan(shelfplan, streams, tmp_path):
    write_site(tmp_path, "sent")
    assert shelfplan("send", tmp_path).count("Sent sent to") == 3
    plan = streams.await_plan("sent")
    assert json.loads(shelfplan("show", "sent", "--json")) == plan
    assert "Plan for sent" in shelfplan("show", "sent")
    assert "has no plan" in shelfplan("show", "nowhere", code=1)


def test_send_reads_sheets_with_the_options_of_plan(shelfplan, streams, tmp_path):
    (tmp_path / "plant.json").write_text(json.dumps(plant("sheets")))
    (tmp_path / "forecast.csv").write_text("item,date,quantity\nbread,2026-01-07,10\nbread,2026-01-08,5\n")
    (tmp_path / "lots.csv").write_text("item,lot,quantity\nflour,A,4\n")
    shelfplan("send", tmp_path, "--as-of", "2026-01-05")
    assert ordered(streams.await_plan("sheets")) == {7: 10 - 4, 8: 5}


def test_send_gives_the_forecast_a_spread_from_past_sales(shelfplan, streams, tmp_path):
    (folder := tmp_path / "site").mkdir()
    (folder / "plant.json").write_text(json.dumps(plant("spread")))
    (folder / "forecast.csv").write_text("item,date,quantity\nbread,2026-01-07,10\nbread,2026-01-08,5\n")
    (folder / "lots.csv").write_text("item,lot,quantity\nflour,A,4\n")
    sales = "".join(f"bread,2025-12-{day:02},{day * day % 19}\n" for day in range(1, 32))
    (tmp_path / "sales.csv").write_text(f"item,date,quantity\n{sales}")
    shelfplan("send", folder, "--as-of", "2026-01-05", "--history", tmp_path / "sales.csv")
    assert [risk["item"] for risk in streams.await_plan("spread")["risks"]] == ["bread", "flour"]


def test_send_warns_of_messages_that_will_change_nothing(shelfplan, streams, tmp_path):
    streams.add("plants", plant("late", version=2))
    streams.await_rest()
    write_site(tmp_path, "late")
    (tmp_path / "inventory.json").write_text(json.dumps(inventory("late", as_of="2199-01-01T00:00:00Z")))
    said = shelfplan("send", tmp_path)
    assert "holds a newer plant" in said
    assert "will reject this: as_of" in said


def test_send_sends_nothing_from_a_bad_folder(shelfplan, streams, tmp_path):
    write_site(tmp_path, "bad")
    (tmp_path / "inventory.json").write_text("{")
    before = streams.redis.xlen(streams.key("plants"))
    assert "inventory.json" in shelfplan("send", tmp_path, code=2)
    assert streams.redis.xlen(streams.key("plants")) == before


def test_watch_shows_what_stands_and_then_each_change(streams, tmp_path):
    streams.add_site("watched")
    streams.await_plan("watched")
    output = tmp_path / "watch.jsonl"
    with output.open("w") as file:
        place = environment(redis_url=streams.url, prefix=streams.prefix)
        watch = subprocess.Popen(
            [*SHELFPLAN, "watch", "--site", "watched", "--json"],
            env=place,
            stdout=file,
            # A shell's background job, which the tests may be, hands down that Ctrl-C is ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        wait_for(output.read_text, "what stands")
        streams.add_site("unwatched")
        streams.await_plan("unwatched")
        streams.add("forecasts", forecast("watched", 1, {7: 4}))
        wait_for(lambda: output.read_text().count("\n") == 2, "the change")
        watch.send_signal(signal.SIGINT)
        assert watch.wait(60) == 0
    finally:
        watch.kill()
    assert list(map(json.loads, output.read_text().splitlines())) == streams.read(
        "recommendations", "watched"
    )


def test_status_says_what_each_site_holds_and_waits_for(shelfplan, streams):
    streams.add_site("old")
    streams.add("inventory", inventory("[bold]half", as_of=datetime.now(UTC).isoformat()))
    streams.await_rest()
    old, half = shelfplan("status", "--site", "old"), shelfplan("status", "--site", "[bold]half")
    for words in ("Replicas: 1.", "old: planned", "version 1", "days ago", "last plan  1", "stale_snapshot"):
        assert words in old
    assert "[bold]half: waits for plant and forecast" in half
    assert "stale" not in half
    sites = {site["site"]: site for site in json.loads(shelfplan("status", "--json"))["sites"]}
    assert sites["old"]["plan"]["plan_id"] == streams.current("old")["plan_id"]
    assert sites["[bold]half"]["waits_for"] == ["plant", "forecast"]


def test_a_rejected_entry_is_listed_and_sent_again_as_it_was_or_corrected(shelfplan, streams, tmp_path):
    streams.add_site("mended")
    streams.add("plants", b"\x1b[2J\xff")
    streams.add("plants", "\x1b[2J")
    streams.await_rest()
    assert "\x1b" not in shelfplan("rejected")
    binary = json.loads(shelfplan("rejected", "--json", "--limit", 2).splitlines()[0])
    shelfplan("resend", binary["id"])
    assert streams.redis.xrevrange(streams.key("plants"), count=1)[0][1] == {b"data": b"\x1b[2J\xff"}

    streams.add("forecasts", forecast("mended", 1, {7: -5}))
    streams.await_rest()
    listed = shelfplan("rejected", "--site", "mended")
    assert "lines[0].quantity" in listed
    (tmp_path / "fixed.json").write_text(json.dumps(forecast("mended", 1, {7: 5})))
    shelfplan("resend", listed.split()[0], "--file", tmp_path / "fixed.json")
    assert ordered(streams.await_plan("mended", 2)) == {7: 5}
    assert "There is no rejection 'x'" in shelfplan("resend", "x", code=1)


def test_a_saved_folder_gives_the_plan_that_the_service_made(shelfplan, streams, tmp_path):
    streams.add_site("saved")
    order = streams.await_plan("saved")["orders"][0]["id"]
    streams.add("acknowledgements", acknowledgement(order, "saved", 1, quantity=6))
    streams.add("forecasts", forecast("saved", 1, {8: 14}, mode="update", period="week"))
    streams.await_rest()
    published = streams.current("saved")
    assert ordered(published) == {7: 10 - 6, 8: 14 / 7}
    streams.add("forecasts", forecast("saved", 2, {7: 99}))
    streams.await_rest()

    shelfplan("save", "saved", tmp_path / "then", "--plan", published["plan_id"])
    again = json.loads(shelfplan("plan", tmp_path / "then", "--json", "--solver", "highs"))
    assert (again["inputs"], ordered(again), again["cost"]) == (
        published["inputs"],
        ordered(published),
        published["cost"],
    )
    shelfplan("save", "saved", tmp_path / "now", "--held")
    assert json.loads((tmp_path / "now" / "forecast.json").read_text())["lines"][0]["quantity"] == 99
    assert "is not empty" in shelfplan("save", "saved", tmp_path / "now", code=2)


def test_retire_forgets_a_site(shelfplan, streams):
    streams.add_site("closed")
    streams.await_plan("closed")
    shelfplan("retire", "closed")
    assert "closed" not in shelfplan("status")
    assert "There is no site 'closed'" in shelfplan("retire", "closed", code=1)
