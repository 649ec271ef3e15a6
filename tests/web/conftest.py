"""One service, with a token, and one browser that has signed in. Each test has a site of its own."""

import uuid

import pytest

from tests.service.processes import Service
from tests.service.streams import Streams
from tests.web.visitors import TOKEN, Buyer, Program, Site


@pytest.fixture(scope="session")
def web_streams(redis_url):
    with Streams(redis_url, f"test-{uuid.uuid4().hex[:8]}") as streams:
        yield streams


@pytest.fixture(scope="session")
def web_service(web_streams, tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("web"), web_streams, api_token=TOKEN, gap=0, log_level="debug"
    ) as service:
        yield service.ready()
    assert TOKEN not in service.log_path.read_text()
    assert [event for event in service.events() if event["level"] == "error"] == []


@pytest.fixture
def program(web_service):
    return Program(web_service.http, {"authorization": f"Bearer {TOKEN}"})


@pytest.fixture
def site(web_streams, web_service):
    return Site(web_streams)


@pytest.fixture
def buyer(browser, web_service):
    buyer = Buyer(browser, web_service.http)
    yield buyer
    browser.get("about:blank")
    # A refusal is logged as a failed load. A script's fault, or a breach of the policy, is not.
    assert [
        line
        for line in browser.get_log("browser")
        if line["level"] == "SEVERE" and line["source"] != "network"
    ] == []
