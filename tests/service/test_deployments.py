"""ACL users, TLS, Unix sockets and Sentinel, on redis-server if it is installed, else the embedded one."""

import asyncio
import signal
import subprocess
import tempfile
from contextlib import ExitStack
from urllib.parse import quote

import pytest
import redis

from shelfplan.streaming.upkeep import durability_faults
from tests.docs.pages import examples
from tests.service.processes import Server, free_port, installed, run_here, wait_for
from tests.service.promises import broken_promises
from tests.service.streams import Streams, forecast, ordered

SECRET = "s3cr3t/p@ss"


def documented_acl_rules():
    (command,) = examples("docs/reliability.md", "redis")
    return command.removeprefix("ACL SETUSER shelfplan on >PASSWORD ").split()


def test_an_acl_user_with_the_documented_rights_is_enough_and_no_secret_is_shown(tmp_path, start_service):
    with Server(tmp_path / "server", "--requirepass", "admin") as server:
        login = f"shelfplan:{quote(SECRET, safe='')}"
        url = f"redis://{login}@127.0.0.1:{server.port}/3?protocol=3&decode_responses=True"
        service = start_service(redis_url=url, log_level="debug", stream_entries=1)
        wait_for(lambda: "AuthenticationError" in service.get("/readyz")[1], "a refused login")
        shown = [service.get("/readyz")[1], run_here("status", redis_url=url).stderr]
        assert "could not be used. AuthenticationError" in shown[1]

        with Streams(f"redis://:admin@127.0.0.1:{server.port}/3") as streams:
            streams.redis.execute_command(
                "ACL", "SETUSER", "shelfplan", "on", f">{SECRET}", *documented_acl_rules()
            )
            streams.add_site()
            for _ in range(300):
                streams.add("plants", "junk")
            streams.await_plan()
            wait_for(lambda: 0 < streams.redis.xlen(streams.key("plants")) < 200, "trimming")
            assert service.ready().metric("shelfplan_redis_durable") == [1]
            for command in (["show", "mill"], ["retire", "mill"]):
                assert run_here(*command, redis_url=url).returncode == 0
            assert {entry["reason"] for entry in streams.redis.acl_log(100)} == {"auth"}
        shown += [service.get("/metrics")[1], service.log_path.read_text()]
    assert "s3cr3t" not in "".join(shown)


def test_tls_with_a_client_certificate(tmp_path, start_service):
    if not (installed("redis-server") and installed("openssl")):
        pytest.skip("TLS needs redis-server and openssl; the embedded server is built without it")
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test -days 2"
    files = ["-keyout", key, "-out", certificate, "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
    tls = (
        "--tls-port",
        port,
        "--tls-cert-file",
        certificate,
        "--tls-key-file",
        key,
        "--tls-ca-cert-file",
        certificate,
    )
    with Server(tmp_path / "server", *tls, "--port", 0, "--requirepass", SECRET):
        untrusting = f"rediss://127.0.0.1:{port}?ssl_certfile={certificate}&ssl_keyfile={key}"
        url = f"{untrusting}&ssl_ca_certs={certificate}"
        start_service(redis_url=url, redis_password=SECRET)
        assert "certificate verify failed" in run_here("status", redis_url=untrusting).stderr
        with Streams(url, client=redis.Redis.from_url(url, password=SECRET)) as streams:
            streams.add_site()
            assert ordered(streams.await_plan()) == {7: 10}


def test_a_server_that_hides_its_settings_is_still_warned_about(tmp_path):
    async def faults(url):
        async with redis.asyncio.Redis.from_url(url) as client:
            return await durability_faults(client)

    options = ("--appendonly", "no", "--maxmemory-policy", "allkeys-lru", "--rename-command", "CONFIG", "")
    with Server(tmp_path / "server", *options) as server:
        (no_log, evicts), is_known = asyncio.run(faults(server.url))
    assert ("set appendonly yes" in no_log, "allkeys-lru" in evicts, is_known) == (True, True, False)


def test_a_unix_socket(tmp_path, start_service):
    # A socket's path must be short.
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(tmp_path / "server", "--unixsocket", f"{folder}/redis", "--port", 0),
        Streams(f"unix://{folder}/redis") as streams,
    ):
        start_service(streams)
        streams.add_site()
        assert ordered(streams.await_plan()) == {7: 10}


def test_a_sentinel_failover(tmp_path, start_service):
    with ExitStack() as stack:
        options = ("--requirepass", "pw", "--masterauth", "pw", "--repl-diskless-sync-delay", 0)
        master = stack.enter_context(Server(tmp_path / "master", *options))
        follows = ("--replicaof", "127.0.0.1", master.port)
        standby = stack.enter_context(Server(tmp_path / "standby", *options, *follows))
        before, after = (
            stack.enter_context(Streams(f"redis://:pw@127.0.0.1:{s.port}")) for s in (master, standby)
        )
        wait_for(lambda: after.redis.info()["master_link_status"] == "up", "replication")
        config = tmp_path / "sentinel.conf"
        config.write_text(
            f"requirepass watcher\nsentinel monitor plant 127.0.0.1 {master.port} 1\n"
            "sentinel auth-pass plant pw\nsentinel down-after-milliseconds plant 1000\n"
            "sentinel failover-timeout plant 5000\n"
        )
        sentinel = stack.enter_context(
            Server(tmp_path / "sentinel", binary=installed("redis-sentinel"), config=[config, "--sentinel"])
        )
        through = {
            "sentinels": f"127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}",
            "sentinel_master": "plant",
            "sentinel_password": "watcher",
            "redis_password": "pw",
        }
        service = start_service(**through)
        before.add_site()
        after.await_plan()
        wait_for(lambda: "+slave" in (sentinel.folder / "server.log").read_text(), "the standby to be known")

        service.process.send_signal(signal.SIGSTOP)
        before.add("forecasts", forecast(second=1, demand={7: 11}))
        wait_for(lambda: len(after.read("forecasts")) == 2, "replication")
        master.kill()
        service.process.send_signal(signal.SIGCONT)

        assert ordered(after.await_plan(sequence=2)) == {7: 11}
        after.add("forecasts", forecast(second=2, demand={7: 12}))
        after.await_rest()
        assert broken_promises(after) == []
        assert "last plan  3" in run_here("status", **through).stdout
        service.ready().stop()
