"""What a newcomer runs first: the demo, and the quick start in the docs."""

import json
import re
import subprocess
from datetime import UTC, datetime

import pytest

import shelfplan
from shelfplan.planning.forecasts import merge
from shelfplan.streaming import example
from tests.docs.commands import commands_of
from tests.docs.pages import examples
from tests.service.processes import Server, free_port, installed, run_command
from tests.service.streams import Streams, ordered


def test_the_demo_shows_a_plan_and_what_a_new_forecast_changes():
    result = run_command("demo", redis_url=f"redis://127.0.0.1:{free_port()}", prefix="not used")
    assert (result.returncode, result.stderr) == (0, "")
    first, second = result.stdout.split("Changed the forecast")
    assert re.search(r"new +order +milk +1,500 l", first)
    assert re.search(r"new +scrap +strawberries +20 kg", first)
    assert re.search(r"change +order +milk +1,900 l", second)
    for shown in "".join(examples("README.md", "text")).split("..."):
        assert undated(shown) in undated(result.stdout)


def undated(text):
    return re.sub(r"\d{4}-\d\d-\d\d|[A-Z]\w\w \d+ [A-Z]\w\w( \d{4})?", "DAY", " ".join(text.split()))


@pytest.mark.parametrize("now", ["2028-02-27T23:59:59", "2030-12-31T00:00:00", "2041-07-06T12:00:00"])
def test_the_example_gives_the_same_plan_on_any_day(now):
    moment = datetime.fromisoformat(now).replace(tzinfo=UTC)
    plant, forecast, inventory = example.first_inputs(moment)
    plan = shelfplan.plan(
        plant, merge([forecast, example.promotion(moment)]), inventory, solver="highs", gap=0
    )
    assert sorted(order.quantity for order in plan.orders) == [290, 1500, 1900]
    assert (plan.shortages, plan.warnings) == ([], [])


def test_the_docs_commands_sent_before_the_first_start_produce_a_plan(tmp_path, start_service):
    commands = [words[1:] for words in commands_of("".join(examples("docs/messages.md", "sh")))]
    assert [command[0] for command in commands] == ["XADD", "XADD", "XADD", "XRANGE", "XADD"]
    with Server(tmp_path / "server") as server, Streams(server.url) as streams:

        def redis_cli(words):
            if installed("redis-cli"):
                return subprocess.check_output(["redis-cli", "-u", server.url, *words])
            reply = streams.redis.execute_command(*words)
            return b"\n".join((reply[0][0], *reply[0][1].popitem())) if words[0] == "XRANGE" else reply

        for command in commands[:3]:
            redis_cli(command)
        start_service(streams)
        streams.await_plan("bakery")
        _, field, data = redis_cli(commands[3]).splitlines()
        # 70 loaves take 35 kg: 10 from stock, and one 25 kg sack.
        assert (field, ordered(json.loads(data))) == (b"data", {7: 25})
        redis_cli(commands[4])
        assert ordered(streams.await_plan("bakery", 2)) == {7: 50}
