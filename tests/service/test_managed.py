"""What managed Redis does: it bars commands, fills up, fails over behind one address, or is a cluster."""

import asyncio
import json

import redis

from shelfplan.streaming.upkeep import durability_faults
from tests.service.cable import Cable
from tests.service.cluster import PREFIX, Cluster
from tests.service.processes import Server, run_here, wait_for
from tests.service.promises import broken_promises
from tests.service.streams import Streams, forecast, ordered, replan

OPTIONAL = ("MEMORY", "CONFIG", "INFO", "CLIENT", "SCRIPT", "CLUSTER", "COMMAND", "DEBUG", "OBJECT")


def test_no_optional_command_is_needed_and_the_operator_can_vouch_for_durability(tmp_path, start_service):
    barred = [word for command in OPTIONAL for word in ("--rename-command", command, "")]
    with Server(tmp_path / "server", "--appendonly", "no", *barred) as server, Streams(server.url) as streams:
        for long_ago in range(1, 31):
            streams.redis.xadd(streams.key("rejected"), {"data": "x" * 2**17}, id=long_ago)
        service = start_service(streams, stream_megabytes=1, redis_durable=True)
        streams.add_site()
        streams.await_plan()
        wait_for(lambda: streams.redis.xlen(streams.key("rejected")) <= 8, "trimming by size")
        assert service.ready().metric("shelfplan_redis_durable") == [1]
        assert not service.events("durab")

        # Without XINFO nothing can safely be trimmed, but that stops no plan.
        streams.redis.execute_command("ACL", "SETUSER", "default", "-xinfo")
        service.await_events("Trimming the streams is interrupted")
        replan(streams, 1)
        assert service.get("/readyz")[0] == 200
        assert service.metric("shelfplan_site_plan_sequence") == [2]


def test_vouching_for_durability_does_not_excuse_eviction(tmp_path):
    async def faults(url):
        async with redis.asyncio.Redis.from_url(url) as client:
            return await durability_faults(client, is_vouched_for=True)

    with Server(tmp_path / "server", "--appendonly", "no", "--maxmemory-policy", "allkeys-lru") as server:
        (fault,), _ = asyncio.run(faults(server.url))
    assert "allkeys-lru" in fault


def _fill(streams, stream, message):
    """Returns how many entries the server took before it was full."""
    for number in range(1, 10_000):
        try:
            streams.add(stream, message(number))
        except redis.OutOfMemoryError:
            return number - 1
    raise AssertionError("the server never filled up")


def test_a_server_that_is_full_of_unread_input_or_of_old_output_recovers(tmp_path, start_service):
    with Server(tmp_path / "server", "--appendonly", "no", "--maxmemory", "6mb") as server:
        streams = Streams(server.url)
        streams.add_site()
        last = _fill(
            streams, "forecasts", lambda n: json.dumps(forecast(second=n, demand={7: n})) + " " * 20_000
        )
        streams.redis.config_set("maxmemory", "5mb")
        service = start_service(streams)
        wait_for(
            lambda: (plan := streams.current()) and ordered(plan) == {7: last}, "the last forecast's plan"
        )
        service.ready()

        streams.redis.config_set("maxmemory", 0)
        for long_ago in range(1, 41):
            streams.redis.xadd(streams.key("rejected"), {"data": "x" * 10**5}, id=long_ago)
        streams.redis.config_set("maxmemory", "5mb")
        wait_for(lambda: streams.redis.info()["used_memory"] < 4.5 * 2**20, "old output to make way")
        replan(streams, last + 1)
        assert streams.read("plans")[0]["sequence"] == 1


def test_a_failover_behind_one_address_leaves_the_old_master(tmp_path, start_service):
    quick = ("--repl-diskless-sync-delay", 0)
    with (
        Server(tmp_path / "old", *quick) as old,
        Server(tmp_path / "new", *quick, "--replicaof", "127.0.0.1", old.port) as new,
        Streams(old.url) as before,
        Streams(new.url) as after,
    ):
        address = Cable(old.port)
        service = start_service(redis_url=address.url)
        before.add_site()
        after.await_plan()
        # Connections that are open stay with the old master, as they do when a DNS name moves.
        after.redis.replicaof("NO", "ONE")
        before.redis.replicaof("127.0.0.1", new.port)
        address.port = new.port
        replan(after, 15)
        service.ready()
        after.await_rest()
        assert broken_promises(after) == []
        service.stop()
        address.close()


def test_a_cluster_through_a_failover_and_the_loss_of_the_node_in_the_url(tmp_path, start_service):
    with Cluster(tmp_path) as cluster:
        untagged = start_service(redis_url=cluster.entrance.url)
        service = start_service(redis_url=cluster.owner.url, prefix=PREFIX)
        with cluster.streams() as streams:
            streams.add_site()
            streams.await_plan()
        assert untagged.process.wait(120) == 1
        assert "such as --prefix '{shelfplan}'" in untagged.log_path.read_text()
        shown = run_here("show", "mill", "--json", redis_url=cluster.entrance.url, prefix=PREFIX)
        assert ordered(json.loads(shown.stdout)) == {7: 10}

        cluster.await_standby()
        cluster.owner.kill()
        cluster.await_failover()
        with cluster.streams() as streams:
            replan(streams, 15)
            streams.await_rest()
            assert broken_promises(streams) == []
        service.ready().stop()
