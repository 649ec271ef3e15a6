"""The API and the guards, from a program."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import jsonschema
import pytest

from shelfplan.messages.limits import MAX_MESSAGE_BYTES
from tests.service.processes import Server, for_tiny_sites
from tests.service.streams import Streams
from tests.web.visitors import TOKEN, Program

pytestmark = pytest.mark.xdist_group("web")


def test_messages_go_in_and_the_plan_and_actions_come_out_as_described(program, site):
    place = f"/api/sites/{quote(site.name, safe='')}"
    assert program(f"{place}/plan").status == program(f"{place}/actions").status == 404
    messages = {"plants": site.plant(), "forecasts": site.forecast(), "inventory": site.inventory()}
    assert [program(f"/api/{stream}", message).status for stream, message in messages.items()] == [202] * 3
    plan = site.streams.await_plan(site.name)
    assert program(f"{place}/plan").json() == plan
    actions, published = program(f"{place}/actions").json(), site.streams.read("actions", site.name)
    assert sorted(actions, key=lambda action: action["id"]) == sorted(published, key=lambda a: a["id"])
    assert sorted(action["kind"] for action in actions) == ["order", "order", "order", "scrap"]
    assert [s["plan"]["plan_id"] for s in program("/api/sites").json() if s["site"] == site.name] == [
        plan["plan_id"]
    ]

    answer = {"site": site.name, "recommendation": plan["orders"][0]["id"], "status": "accepted"}
    messages["acknowledgements"] = answer | {"acknowledged_at": site.now.isoformat()}
    assert program("/api/acknowledgements", messages["acknowledgements"]).status == 202
    assert len(site.streams.await_plan(site.name, 2)["orders"]) == len(plan["orders"]) - 1

    described = program("/openapi.json").json()
    assert len(described["paths"]) == 7
    for path, methods in described["paths"].items():
        if "get" in methods:
            body, content = (
                methods["get"]["responses"]["200"],
                program(path.replace("/api/sites/{site}", place)).json(),
            )
        else:
            body, content = methods["post"]["requestBody"], messages[path.removeprefix("/api/")]
        schema = body["content"]["application/json"]["schema"] | {"components": described["components"]}
        jsonschema.Draft202012Validator(schema).validate(content)


def test_a_bad_message_is_refused_with_its_causes_and_not_sent(program, site):
    reply = program("/api/plants", site.plant(horizon=-1, period="year"))
    assert (reply.status, re.findall(r"(\w+): ", reply.json()["reason"])) == (422, ["period", "horizon"])
    assert program("/api/forecasts", b"\xff{").json()["cause"] == "not_json"
    future = site.forecast() | {"issued_at": f"{site.day(3)}T00:00:00Z"}
    assert program("/api/forecasts", future).json()["cause"] == "future"
    assert site.streams.read("plants", site.name) == site.streams.read("forecasts", site.name) == []


def test_a_body_past_the_limit_is_refused_whether_or_not_it_says_its_size(program):
    body = b" " * (MAX_MESSAGE_BYTES + 1)
    for reply in (program("/api/plants", body, connection="close"), program("/api/plants", iter([body]))):
        assert (reply.status, f"{MAX_MESSAGE_BYTES:,}" in reply.json()["reason"]) == (413, True)


def test_everything_but_the_probes_needs_the_token(web_service, program):
    stranger = Program(web_service.http)
    for path in ("/", "/today?site=x", "/pulse", "/api/sites", "/api/sites/x/plan", "/openapi.json"):
        assert stranger(path).status == 401
    for wrong in (f"Bearer {TOKEN}x", "Bearer ", "Bearer é", f"Basic {TOKEN}"):
        assert stranger("/api/plants", {}, authorization=wrong).status == 401
    assert [stranger(path).status for path in ("/metrics", "/healthz", "/readyz")] == [200] * 3
    assert "default-src 'none'" in program("/").headers["content-security-policy"]


def test_signing_in_gives_a_cookie_that_scripts_cannot_read_nor_visitors_alter(web_service):
    stranger = Program(web_service.http)
    assert stranger("/sign-in", form={"token": "wrong"}).status == 401
    reply = stranger("/sign-in?page=//elsewhere.invalid", form={"token": TOKEN})
    cookie, *attributes = reply.headers["set-cookie"].split("; ")
    assert (reply.headers["location"], TOKEN in cookie) == ("/", False)
    assert {"HttpOnly", "SameSite=lax"} <= set(attributes)
    assert [stranger("/", cookie=given).status for given in (cookie, cookie.replace("=", "=9"))] == [200, 401]
    for header in (
        {"origin": "http://elsewhere.invalid"},
        {"origin": "null"},
        {"sec_fetch_site": "same-site"},
    ):
        assert stranger("/api/plants", {}, cookie=cookie, **header).status == 403
    assert stranger("/api/plants", {}, cookie=cookie, origin=web_service.http).status == 422


def test_without_a_token_only_loopback_is_served_and_only_by_its_own_names(start_service, tmp_path):
    with Server(tmp_path / "redis") as server, Streams(server.url) as streams:
        services = [start_service(streams, for_tiny_sites(), host=host) for host in ("127.0.0.1", "0.0.0.0")]
        local, wide = (Program(service.http) for service in services)
        hosts = ("localhost:1", "127.0.0.1", "[::1]:1", "elsewhere.invalid", "127.0.0.1.elsewhere.invalid")
        assert [local("/api/sites", host=host).status for host in hosts] == [200, 200, 200, 403, 403]
        assert [wide(path).status for path in ("/", "/api/sites", "/openapi.json", "/metrics")] == [
            403,
            403,
            403,
            200,
        ]
        assert "SHELFPLAN_API_TOKEN" in wide("/").text
    # With the server gone, both kinds of visitor are told so.
    assert [local(path).status for path in ("/", "/api/sites")] == [503, 503]


def _form_for(program, site, order):
    terms = re.search(f'name="(terms:{order["id"]})" value="(\\w+)"', program(site.url("today")).text)
    return {"accepted": order["id"], terms[1]: terms[2]}


def test_answers_that_race_or_come_again_place_one_order(program, site):
    site.start()
    form = _form_for(program, site, site.first_order("flour"))
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: program(site.url("today"), form=form).status, range(4))) == {200}
    site.streams.await_plan(site.name, 2)
    assert "answered already" in program(site.url("today"), form=form).text
    assert site.answers("status", "quantity", "due_on") == [("accepted", 100, site.day(1))]


def test_a_quantity_or_day_that_cannot_be_is_refused_by_name(program, site):
    site.start()
    order = site.first_order("flour")
    form = _form_for(program, site, order)
    for field, value in (
        ("quantity", "0"),
        ("quantity", "nan"),
        ("quantity", ""),
        ("due_on", site.day(-1)),
        ("due_on", ""),
    ):
        reply = program(site.url("today"), form=form | {f"{field}:{order['id']}": value})
        assert (reply.status, "<p>flour: " in reply.text) == (422, True)
    assert site.answers() == []


def test_there_is_room_for_one_what_if_and_an_accepted_order_can_be_late(program, site):
    site.start()
    order = site.first_order("flour")
    program(site.url("today"), form=_form_for(program, site, order))
    site.streams.await_plan(site.name, 2)
    late = {"order": json.dumps(["flour", order["id"]]), "days": 1}
    with ThreadPoolExecutor(2) as pool:
        tried, refused = sorted(pool.map(lambda _: program(site.url("what-if"), form=late), range(2)))
    assert (tried.status, refused.status, refused.headers["retry-after"]) == (200, 429, "5")
    # It now covers the day after, and another order takes its place.
    assert "Order 100 kg today" in tried.text


def test_a_plan_from_before_the_upgrade_can_still_be_answered(program, site):
    site.start()
    for name in ("projections", "open_actions"):
        site.streams.redis.hdel(site.streams.key(name), site.name)
    assert "comes with the next plan" in program(site.url("item", item="flour")).text
    assert program(site.url("today"), form=_form_for(program, site, site.first_order("flour"))).status == 200
    site.streams.await_plan(site.name, 2)
    assert "Closing stock" in program(site.url("item", item="flour")).text


def test_an_upload_reaches_no_file_but_its_own(program, site, tmp_path):
    site.start()
    (outside := tmp_path / "outside.csv").write_text(f"item,date,quantity\nloaf,{site.day(1)},5\n")
    reply = program.upload(site.url("inputs"), {("files", "mapping.toml"): f'[forecast]\nfile = "{outside}"'})
    assert (reply.status, "is not one of the uploaded files" in reply.text) == (422, True)
    assert program.upload(site.url("inputs"), {("files", ".."): ""}).status == 422
