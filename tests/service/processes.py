"""Real servers and real replicas, as child processes on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from contextlib import suppress
from pathlib import Path

import redis
from redis.exceptions import ClusterDownError, MovedError

SHELFPLAN = (sys.executable, "-c", "from shelfplan.cli import main; main()")
_WITHOUT_SEARCH = """
from functools import partial
from shelfplan.cli import main
from shelfplan.streaming import service
from shelfplan.streaming.workers import planner
service.run_replica = partial(service.run_replica, warm=False)
{}
main()
"""


def for_tiny_sites(statement=""):
    """`shelfplan`, with workers that skip loading the search, as the demo's do. Tiny sites never need it.

    `statement` stands in for what a test cannot wait for or break.
    """
    return sys.executable, "-P", "-c", _WITHOUT_SEARCH.format(statement)


def wait_for(find, what="the condition", seconds=120):
    """What `find` returns, as soon as that is anything. A server that is away counts as nothing yet."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if found := find():
                return found
        except (redis.ConnectionError, redis.TimeoutError, ClusterDownError, MovedError):
            pass
        time.sleep(0.02)
    raise AssertionError(f"waited {seconds} s in vain for {what}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SHELFPLAN_")}
    return inherited | {f"SHELFPLAN_{name.upper()}": str(value) for name, value in settings.items()}


def run_command(*arguments, **settings):
    command = [*SHELFPLAN, *map(str, arguments)]
    return subprocess.run(command, env=environment(**settings), capture_output=True, text=True, timeout=200)


def run_here(*arguments, **settings):
    """As `run_command`, for one that only talks to a server. It saves the second that a process takes."""
    from typer.testing import CliRunner

    from shelfplan.cli import app

    variables = dict.fromkeys(os.environ) | environment(**settings)
    result = CliRunner().invoke(app, list(map(str, arguments)), env=variables, catch_exceptions=False)
    return subprocess.CompletedProcess(arguments, result.exit_code, result.stdout, result.stderr)


def living(group):
    """The processes of a group that have not ended. Each worker leads one."""
    if Path("/proc/self").exists():
        rows = []
        for stat in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                state, _, own_group = (stat / "stat").read_text().rpartition(")")[2].split()[:3]
                rows.append((own_group, state, stat.name))
    else:
        rows = map(
            str.split, subprocess.check_output(["ps", "-Ao", "pgid=,stat=,pid="], text=True).splitlines()
        )
    return [int(pid) for own_group, state, pid in rows if int(own_group) == group and "Z" not in state]


def installed(program):
    """Its path, or None. CI installs every such program, so there a missing one is a failure."""
    path = shutil.which(program)
    assert path or not os.environ.get("CI"), f"{program} is not installed"
    return path


class Server:
    """A durable server that can be killed and started again on the same port and files."""

    def __init__(self, folder, *options, binary=None, port=None, config=()):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.port = port or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self._command = [
            binary or installed("redis-server") or self.embedded_binary(),
            *config,
            *("--port", self.port, "--bind", "127.0.0.1", "--dir", self.folder),
            *(() if config else ("--appendonly", "yes", "--appendfsync", "always", "--save", "")),
            *options,
        ]
        self.process = None

    @staticmethod
    def embedded_binary():
        from shelfplan.streaming.embedded import server_binary

        return server_binary()

    def start(self):
        log = self.folder / "server.log"
        with log.open("w") as output:
            self.process = subprocess.Popen(list(map(str, self._command)), stdout=output, stderr=output)

        def is_up():
            assert self.process.poll() is None, log.read_text()
            return any(words in log.read_text().lower() for words in ("ready to accept", "+monitor"))

        try:
            wait_for(is_up, "the server to start")
        except BaseException:
            self.kill()
            raise
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Service:
    """One replica: `shelfplan serve`, set up through the environment, with its log in a file."""

    def __init__(self, folder, streams=None, command=SHELFPLAN, **settings):
        defaults = {"port": 0, "workers": 1, "solver": "highs", "settle_seconds": 0.05}
        place = {"redis_url": streams.url, "prefix": streams.prefix} if streams else {}
        self.log_path = Path(folder) / f"service-{uuid.uuid4().hex[:8]}.log"
        with self.log_path.open("w") as output:
            self.process = subprocess.Popen(
                [*command, "serve"],
                env=environment(**defaults | {"data_dir": Path(folder) / "data"} | place | settings),
                stdout=output,
                stderr=output,
            )

    def events(self, message=""):
        lines = self.log_path.read_text().split("\n")[:-1]
        quoted = json.dumps(message)[1:-1]
        events = [json.loads(line) for line in lines if line.startswith("{") and quoted in line]
        return [event for event in events if message in event["message"]]

    def await_events(self, message, count=1):
        def enough():
            has_ended = self.process.poll() is not None
            events = self.events(message)
            assert len(events) >= count or not has_ended, self.log_path.read_text()
            return len(events) >= count and events

        return wait_for(enough, f"{message!r} in {self.log_path}")

    @property
    def name(self):
        return self.await_events("Started")[0]["replica"]

    @property
    def http(self):
        return self.await_events("Started")[0]["http"]

    @property
    def worker_pid(self):
        return self.await_events("A worker is ready")[-1]["pid"]

    def get(self, path):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(self.http + path, timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def ready(self):
        wait_for(lambda: self.get("/readyz")[0] == 200, f"readiness; see {self.log_path}")
        return self

    def metric(self, name, **labels):
        """The values of the series that have these labels."""
        from prometheus_client.parser import text_string_to_metric_families

        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return [sample.value for sample in samples if labels.items() <= sample.labels.items()]

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.process.send_signal(signal.SIGCONT)
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
