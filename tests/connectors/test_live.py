"""What only a real Odoo can show: a connector that is killed, and what an import of our files does."""

import json
import mimetypes
import re
import subprocess
import threading
import uuid
from datetime import UTC, datetime, timedelta

import pytest
import requests

from shelfplan.connectors.odoo.api import Odoo
from tests.connectors.office import Office
from tests.connectors.tape import LIVE, WRITES, Listener, forward, login, variables
from tests.service.processes import SHELFPLAN, environment, run_command, wait_for

pytestmark = [pytest.mark.skipif(not LIVE, reason="TEST_ODOO_URL is not set"), pytest.mark.timeout(900)]


def test_killed_during_each_change_it_makes_nothing_twice(streams, start_service, tmp_path):
    office, now = Office(Odoo(login(LIVE, "BUYER"))), datetime.now(UTC)
    for code in ("SALT", "RICE"):
        office.product(code)
        office.price(office.make("res.partner", name=code), code, 2, delay=3)
    (file := tmp_path / "odoo.json").write_text(json.dumps({"site": "shop", "timezone": "UTC", "horizon": 5}))
    start_service(streams)
    running, killed, carried_out = [], [], threading.Semaphore(0)
    kills = True

    def answer(call):
        """Kills the connector once Odoo has its call, so that the change is made and never heard of."""
        is_write = kills and call["service"] == "object" and call["args"][4] in WRITES
        if is_write:
            running[-1].kill()
            killed.append(call["args"][4])
        reply = forward(call)
        if is_write:
            carried_out.release()
        return reply

    def start(*options):
        settings = environment(redis_url=streams.url, prefix=streams.prefix, **variables(server.url))
        running.append(subprocess.Popen([*SHELFPLAN, "odoo", "sync", file, *options], env=settings))
        return running[-1]

    def forecast(**quantities):
        day = str(now.date() + timedelta(days=3))
        lines = [{"item": item, "date": day, "quantity": quantity} for item, quantity in quantities.items()]
        streams.add("forecasts", {"site": "shop", "issued_at": datetime.now(UTC).isoformat(), "lines": lines})

    def drafts():
        return [(vendor, state, quantity) for vendor, state, _, quantity, *_ in office.orders()]

    def sync_until_it_survives():
        while (code := start().wait()) < 0:
            assert carried_out.acquire(timeout=120)
            assert len(killed) < 10, killed
        assert code == 0

    with Listener(answer) as server:
        forecast(SALT=10, RICE=5)
        sync_until_it_survives()
        assert (killed, drafts()) == (["create"] * 2, [("RICE", "draft", 5), ("SALT", "draft", 10)])
        forecast(SALT=14, RICE=0)
        sync_until_it_survives()
        assert {"write", "button_cancel"} <= set(killed)
        assert (drafts(), streams.read("acknowledgements")) == ([("SALT", "draft", 14)], [])

        # On a timer, it does not wait for the hour to pass when the feed has news.
        kills, snapshots = False, len(streams.read("inventory"))
        follower = start("--every", "3600")
        try:
            wait_for(lambda: len(streams.read("inventory")) > snapshots)
            for quantity in (18, 22):
                forecast(SALT=quantity, RICE=0)
                wait_for(lambda: drafts() == [("SALT", "draft", quantity)])  # noqa: B023
        finally:
            follower.kill()
            follower.wait()


def importer(office):
    """Odoo takes a file only from a session, and an API key opens none. So a new user signs in."""
    (buyer,) = office.odoo.read("res.users", [["id", "=", office.odoo.user]], "groups_id")
    account = {"login": uuid.uuid4().hex, "password": uuid.uuid4().hex}
    rights = {"groups_id": [[6, 0, buyer["groups_id"]]], "company_ids": [[6, 0, [office.odoo.company]]]}
    office.make("res.users", name="Importer", **account, **rights)
    session = requests.Session()

    def post(path, **params):
        reply = session.post(LIVE + path, json={"params": params}).json()
        assert "error" not in reply, reply
        return reply["result"]

    def call(method, *arguments):
        return post(
            "/web/dataset/call_kw", model="base_import.import", method=method, args=arguments, kwargs={}
        )

    def import_file(model, file):
        wizard = call("create", {"res_model": model})
        form = {
            "id": wizard,
            "csrf_token": re.search(r'csrf_token: "(\w+)"', session.get(f"{LIVE}/odoo").text)[1],
        }
        upload = {"ufile": (file.name, file.read_bytes(), mimetypes.guess_type(file)[0])}
        session.post(f"{LIVE}/base_import/set_file", form, files=upload).raise_for_status()
        preview = call("parse_preview", wizard, {"has_headers": True, "quoting": '"', "advanced": True})
        fields = ["/".join(preview["matches"][str(n)]) for n in range(len(preview["headers"]))]
        result = call("execute_import", wizard, fields, preview["headers"], preview["options"])
        assert (bool(result["ids"]), result["messages"]) == (True, [])

    post("/web/session/authenticate", db=login(LIVE).database, **account)
    return import_file


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_second_import_of_our_files_changes_nothing_that_a_person_has_handled(tmp_path, suffix):
    office = Office(Odoo(login(LIVE, "BUYER")))
    odoo = office.odoo
    # An import finds these by name in every company that the user may see.
    mark = odoo.company
    flour, milk, mill, dairy = (f"{name}-{mark}" for name in ("FLOUR", "MILK", "Mill", "Dairy"))
    office.product(flour)
    office.product(milk, "L", expiration_time=8)
    office.lot(milk, f"M{mark}", "2026-01-03 12:00:00", {office.stock: 3})
    for name in (mill, dairy):
        office.make("res.partner", name=name)
    terms = {"unit_cost": 1.5, "lead_time": "P2D", "holding_cost": 1}
    materials = [
        {"item": flour, "unit": "kg", "supplier": mill},
        {"item": milk, "unit": "L", "supplier": dairy},
    ]
    at = "2026-01-05T06:00:00Z"
    inputs = {
        "plant": {
            "version": 1,
            "period": "day",
            "horizon": 4,
            "currency": "USD",
            "materials": [m | terms for m in materials],
        },
        "forecast": {
            "issued_at": at,
            "lines": [{"item": item, "date": "2026-01-07", "quantity": 4} for item in (flour, milk)],
        },
        "inventory": {
            "as_of": at,
            "lots": [{"item": milk, "lot": f"M{mark}", "quantity": 3, "expires_on": "2026-01-03"}],
        },
    }
    (folder := tmp_path / "inputs").mkdir()
    for name, content in inputs.items():
        (folder / f"{name}.json").write_text(json.dumps({"site": "shop"} | content))
    files = {"purchase.order": tmp_path / f"buy.{suffix}", "stock.scrap": tmp_path / f"scrap.{suffix}"}
    places = ("--warehouse", "Works", "--location", "WH/Stock")
    result = run_command(
        "plan", folder, "--odoo", files["purchase.order"], "--odoo-scrap", files["stock.scrap"], *places
    )
    assert result.returncode == 0, result.stderr

    import_as_a_browser_does = importer(office)

    def import_both():
        for model, file in files.items():
            import_as_a_browser_does(model, file)

    def everything():
        models = ("purchase.order", "purchase.order.line", "stock.scrap", "stock.move")
        return [
            record | {"model": model}
            for model in models
            for record in odoo.read(model, [], "state write_date product_id")
        ]

    import_both()
    drafts = [(dairy, "draft", milk.title(), 4, "L", 1.5), (mill, "draft", flour.title(), 4, "kg", 1.5)]
    assert office.orders() == drafts
    (line,) = odoo.read("purchase.order.line", [["order_id", "=", office.order_of[mill]]], "date_planned")
    assert line["date_planned"].startswith("2026-01-07")
    office.do("purchase.order.line", "write", [line["id"]], {"product_qty": 9})
    office.do("purchase.order", "button_confirm", [office.order_of[mill]])
    office.do("purchase.order", "button_cancel", [office.order_of[dairy]])
    (scrap,) = odoo.read("stock.scrap", [], "name")
    office.do("stock.scrap", "action_validate", [scrap["id"]])
    handled, before = office.orders(), everything()

    import_both()
    assert office.orders() == sorted(handled + drafts)
    assert all(record in everything() for record in before)
    assert [(s["state"], s["scrap_qty"]) for s in odoo.read("stock.scrap", [], "state scrap_qty")] == [
        ("done", 3),
        ("draft", 3),
    ]
