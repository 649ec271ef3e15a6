"""Fixtures for tests that need a real Redis server, a running service or a browser."""

import os
import shutil
import uuid
from contextlib import ExitStack, contextmanager

import pytest

from tests.service.processes import SHELFPLAN, Server, Service
from tests.service.streams import Streams


def _docker_answers():
    from testcontainers.core.docker_client import DockerClient

    try:
        return DockerClient(timeout=2).client.ping()
    except Exception:
        return False


@contextmanager
def _container_url():
    from testcontainers.community.redis import RedisContainer

    with RedisContainer("redis:7") as container:
        yield f"redis://{container.get_container_host_ip()}:{container.get_exposed_port(6379)}"


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    """One server for all tests: in Docker if an engine answers, else redis-server, else the embedded one.

    TEST_REDIS=docker, redis-server or embedded makes the choice, and then no engine is looked for.
    """
    choice = os.environ.get("TEST_REDIS") or (
        "docker" if _docker_answers() else "redis-server" if shutil.which("redis-server") else "embedded"
    )
    if choice == "docker":
        with _container_url() as url:
            yield url
    else:
        binary = {"redis-server": "redis-server", "embedded": Server.embedded_binary()}[choice]
        with Server(tmp_path_factory.mktemp("redis"), "--appendonly", "no", binary=binary) as server:
            yield server.url


@pytest.fixture
def streams(redis_url):
    """The streams under a prefix that no other test uses."""
    with Streams(redis_url, f"test-{uuid.uuid4().hex[:8]}") as own:
        yield own


@pytest.fixture
def serve_command():
    return SHELFPLAN


@pytest.fixture
def start_service(tmp_path, serve_command):
    """Starts `shelfplan serve` on some streams, with settings as keywords, and ends it after the test."""
    with ExitStack() as stack:

        def start(streams=None, command=serve_command, **settings):
            return stack.enter_context(Service(tmp_path, streams, command, **settings))

        yield start


@pytest.fixture(scope="module")
def running_streams(redis_url):
    with Streams(redis_url, f"test-{uuid.uuid4().hex[:8]}") as shared:
        yield shared


@pytest.fixture(scope="module")
def running_service(running_streams, tmp_path_factory):
    """One ready service on `running_streams`, for a module whose tests each use a site of their own."""
    with Service(tmp_path_factory.mktemp("service"), running_streams) as service:
        yield service.ready()


@pytest.fixture(scope="session")
def browser():
    """One for all tests. With REQUIRE_BROWSER set, a missing browser fails and does not skip."""
    from selenium import webdriver

    chromium, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not (chromium and driver):
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("the page was NOT tested in a browser: install chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (
        "headless=new",
        "no-sandbox",
        "disable-dev-shm-usage",
        "no-proxy-server",
        "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    ):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome
