"""The service outlives what happens to its server, and says what is wrong meanwhile."""

import asyncio
import json
import os
import signal
import socket

import pytest
import redis

from shelfplan.streaming.embedded import EmbeddedServer, embedded_server, running_url
from tests.service.processes import Server, free_port, run_command, run_here, wait_for
from tests.service.streams import Streams, forecast, replan


def await_unready(service, part):
    def report():
        status, body = service.get("/readyz")
        return status == 503 and part(json.loads(body)) and json.loads(body)

    return wait_for(report, "the service to say what is wrong")


def test_it_waits_for_a_server_and_rides_out_a_restart_a_full_memory_and_a_flush(tmp_path, start_service):
    server = Server(tmp_path / "server")
    streams = Streams(server.url)
    service = start_service(streams)
    assert not await_unready(service, lambda report: "ConnectionError" in report["redis"])["consuming"]
    assert service.get("/healthz")[0] == 200
    with server, streams:
        streams.add_site()
        streams.await_plan()
        assert service.ready().metric("shelfplan_redis_durable") == [1]
        assert not service.events("durability")

        server.kill()
        await_unready(service, lambda report: not report["planning"])
        wait_for(lambda: service.metric("shelfplan_redis_up") == [0], "the metric to follow")
        assert service.metric("shelfplan_site_plan_cost") == []
        server.start()
        replan(streams, 1)

        streams.redis.config_set("maxmemory", 1, "appendfsync", "everysec")
        await_unready(service, lambda report: "OutOfMemory" in report["redis"])
        streams.redis.config_set("maxmemory", 0)
        replan(streams, 2)
        assert [plan["sequence"] for plan in streams.read("plans")] == [1, 2, 3]
        service.await_events("appendfsync is everysec")

        streams.redis.flushall()
        streams.add_site()
        replan(streams, 3)
        service.ready()

        server.process.send_signal(signal.SIGSTOP)
        assert service.stop() == 0


def test_it_rides_out_a_deleted_group_a_deleted_stream_and_a_key_in_the_way(streams, start_service):
    service = start_service(streams)
    streams.add("forecasts", "junk")
    streams.add_site()
    streams.await_plan()
    streams.redis.xgroup_destroy(streams.key("forecasts"), "shelfplan")
    streams.await_rest()
    assert (len(streams.read("plans")), len(streams.read("rejected"))) == (1, 1)

    streams.redis.delete(streams.key("forecasts"), streams.key("plans"))
    replan(streams, 1)

    streams.redis.set(streams.key("plants"), "in the way")
    await_unready(service, lambda report: "WRONGTYPE" in report["streams"]["plants"])
    replan(streams, 2)
    streams.redis.delete(streams.key("plants"))
    service.ready()

    streams.redis.set(streams.key("plans"), "in the way")
    streams.add("forecasts", forecast(second=3, demand={7: 3}))
    assert "plans holds a string" in service.await_events("Planning failed")[0]["reason"]
    streams.redis.delete(streams.key("plans"))
    replan(streams, 3)


def test_state_of_another_format_is_left_alone(streams, start_service):
    streams.redis.set(streams.key("format"), 2)
    service = start_service(streams)
    assert service.process.wait(120) == 1
    assert "has format 2, but this version of Shelfplan reads format 1" in service.log_path.read_text()
    assert streams.redis.keys(streams.key("*")) == [streams.key("format").encode()]


def test_a_taken_port_is_named(streams):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run_command("serve", "--port", taken.getsockname()[1], redis_url=streams.url)
    assert result.returncode == 1
    assert "Choose another --port" in result.stderr


def test_the_embedded_server_keeps_its_data_through_kill_9_and_ends_with_the_service(tmp_path, start_service):
    folder, port = tmp_path / "data with a space", free_port()
    first = start_service(data_dir=folder, embedded_port=port)
    first.await_events(f"The embedded server is at redis://127.0.0.1:{port}")
    with Streams(running_url(folder)) as streams:
        assert streams.redis.config_get("bind") == {"bind": "127.0.0.1"}
        streams.add_site()
        streams.await_plan()
        assert "mill: planned" in run_here("status", data_dir=folder).stdout
        second = run_command("serve", "--port", 0, data_dir=folder)
        assert (second.returncode, f"--redis-url {streams.url}" in second.stderr) == (1, True)

        os.kill(streams.redis.info()["process_id"], signal.SIGKILL)
        first.await_events("The embedded server ended")
        replan(streams, 1)

        first.stop(signal.SIGKILL)
        again = start_service(data_dir=folder)
        again.await_events(f"The embedded server is at {streams.url}")
        replan(streams, 2)
        assert [plan["sequence"] for plan in streams.read("plans")] == [1, 2, 3]

        assert again.stop() == 0
        assert running_url(folder) is None
        with pytest.raises(redis.ConnectionError):
            streams.redis.ping()
    assert "Start `shelfplan serve` first" in run_here("status", data_dir=folder).stderr


def test_a_server_left_from_a_killed_run_is_ended_before_another_opens_its_files(tmp_path):
    async def restart():
        orphan = EmbeddedServer(tmp_path.resolve(), free_port())
        try:
            await orphan.start()
            with redis.Redis.from_url(orphan.url) as client:
                client.set("kept", 1)
                before = client.info()["process_id"]
            async with embedded_server(tmp_path) as server:
                with redis.Redis.from_url(server.url) as client:
                    return server.url == orphan.url, client.get("kept"), client.info()["process_id"] != before
        finally:
            orphan.stop()

    assert asyncio.run(restart()) == (True, b"1", True)
