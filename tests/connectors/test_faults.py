"""What the connector says and does when Odoo, or what it is told about Odoo, is wrong."""

import json

import pytest
from typer.testing import CliRunner

from shelfplan.cli import app
from shelfplan.connectors.odoo import api
from shelfplan.connectors.odoo.api import NoAnswer, Odoo
from shelfplan.connectors.odoo.settings import Defaults, Login
from shelfplan.sheets.json_files import read_json
from tests.connectors.tape import Listener, first_replies
from tests.docs.pages import examples

KEY = "made-up-key"


def error(name, message):
    return {"error": {"data": {"name": name, "message": message}}}


def client(url, pauses):
    return Odoo(Login(url=url, database="works", user="planner", key=KEY), pauses.append)


@pytest.fixture
def odoo(streams, tmp_path):
    """Runs the command against the bakery's first replies, as `alter(model, reply)` leaves them."""
    replies = first_replies("bakery")

    def run(alter=lambda _, reply: reply, defaults=(), command="pull", **environment):
        def answer(call):
            return alter(call["args"][3] if call["service"] == "object" else call["method"], replies(call))

        file = tmp_path / "odoo.json"
        file.write_text(json.dumps({"site": "bakery", "timezone": "Europe/Berlin", **dict(defaults)}))
        with Listener(answer) as server:
            given = {"url": server.url, "database": "works", "user": "planner", "key": KEY} | environment
            variables = {f"SHELFPLAN_ODOO_{name.upper()}": value for name, value in given.items()}
            place = ["--redis-url", streams.url, "--prefix", streams.prefix]
            result = CliRunner().invoke(app, ["odoo", command, str(file), *place], env=variables)
        assert isinstance(result.exception, SystemExit | None), result.exception
        assert KEY not in result.output
        assert bool(streams.read("inventory")) == (command == "pull" and result.exit_code == 0)
        return result

    return run


def replying(subject, reply):
    return lambda asked, recorded: reply if asked == subject else recorded


def changing(model, change):
    def alter(asked, reply):
        if asked == model and isinstance(reply["result"], list):
            for record in reply["result"]:
                change(record)
        return reply

    return alter


@pytest.mark.parametrize(
    ("alter", "words"),
    [
        (replying("authenticate", {"result": False}), "does not accept the API key for 'planner'"),
        (
            replying("uom.uom", error("odoo.exceptions.AccessDenied", "Access Denied")),
            "may also have expired",
        ),
        (
            replying(
                "authenticate", error("psycopg2.OperationalError", 'FATAL:  database "works" does not exist')
            ),
            "no database 'works'",
        ),
        (
            replying(
                "product.product", error("odoo.exceptions.UserError", "Object product.product doesn't exist")
            ),
            "Install Inventory and Purchase",
        ),
        (replying("product.product", {"result": {"is_storable": {}}}), "Install Purchase."),
        (
            replying("mrp.bom", error("odoo.exceptions.AccessError", f"No access for {KEY}")),
            "search_read on mrp.bom: No access for ***",
        ),
        (
            replying("version", {"result": {"server_version": "17.0", "server_version_info": [17]}}),
            "runs Odoo 17.0",
        ),
        (replying("version", b"<html>"), "did not answer in JSON-RPC"),
        (replying("version", 404), "HTTP 404"),
        (replying("version", 303), "HTTP 303"),
        (
            changing("mrp.bom.line", lambda line: line.update(product_uom_id=1)),
            "in 'Units', which is a unit of another kind",
        ),
        (
            changing("product.product", lambda product: product.update(default_code="A")),
            "Several products in Odoo are called 'A'",
        ),
    ],
)
def test_a_fault_in_odoo_is_named_and_nothing_is_sent(odoo, alter, words):
    result = odoo(alter)
    assert (result.exit_code, words in result.stderr) == (1, True), result.output


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"key": ""}, "SHELFPLAN_ODOO_KEY is not set"),
        ({"url": f"http://planner:{KEY}@127.0.0.1"}, "SHELFPLAN_ODOO_URL must look like"),
        ({"defaults": {"warehouse": "North"}}, "sees in Odoo: 'WH'"),
        ({"defaults": {"blocked_locations": ["Held"]}}, "has no location 'Held'"),
        ({"defaults": {"holding_rat": 1}}, "did you mean 'holding_rate'"),
        ({"defaults": {"every_material": {"order_cots": 1}}}, "did you mean 'order_cost'"),
        (
            {"defaults": {"every_material": {"purchase_unit": "sack"}}},
            "'purchase_unit' comes from Odoo alone",
        ),
        ({"defaults": {"plant": {"materials": {"FLOUR": {}}}}}, "plant.materials must be a list"),
    ],
)
def test_a_wrong_setting_is_named_and_nothing_is_sent(odoo, given, words):
    result = odoo(**given)
    assert (result.exit_code, words in result.stderr) == (2, True), result.output


def test_the_defaults_of_the_docs_lie_under_and_over_what_odoo_says(odoo, streams, tmp_path):
    (example,) = examples("docs/odoo.md", "json")
    (tmp_path / "page.json").write_text(example)
    defaults = read_json(Defaults, tmp_path / "page.json").model_dump()
    defaults["every_material"]["shelf_life"] = "P1Y"
    defaults["plant"]["materials"] += [{"item": "MILK", "lead_time": "P1D"}, {"item": "SUGAR"}]
    assert "The defaults name 'SUGAR'" in odoo(defaults=defaults).stdout
    (plant,) = streams.read("plants")
    flour, milk, _, seeds = plant["materials"]
    assert (flour["batch_size"], flour["shelf_life"], seeds["shelf_life"]) == (25, "P80D", "P1Y")
    assert (milk["lead_time"], milk["order_cost"], "lead_time" in milk["sources"][0]) == ("P1D", 10, False)


def test_a_plant_that_no_plan_uses_is_sent_again_and_a_changed_one_outranks_it(odoo, streams):
    for defaults in ({}, {}, {"horizon": 5}):
        odoo(defaults=defaults)
    first, again, changed = (plant["version"] for plant in streams.read("plants"))
    assert first == again < changed


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({}, 0, "Draft 5 L of MILK from Dairy"),
        ({"review": True}, 0, ""),
        ({"order_on": "2199-01-01"}, 0, ""),
        ({"unit": "pint"}, 1, "Its unit 'pint' is unknown for 'MILK', which Odoo counts in 'L'"),
        ({"supplier": None}, 1, "No price list in Odoo has a vendor for 'MILK'"),
        ({"item": "CREAM"}, 1, "Odoo keeps no product 'CREAM'"),
    ],
)
def test_only_an_order_that_is_due_trusted_and_known_to_odoo_is_drafted(odoo, streams, change, code, words):
    day, at = "2026-01-05", "2026-01-05T06:00:00Z"
    order = {"id": "O-1", "item": "MILK", "quantity": 5, "unit": "L", "supplier": "Dairy", "currency": "USD"}
    order |= {"order_on": day, "due_on": day, "cost": 1, "reason": "It is needed."}
    solve = dict.fromkeys(("seconds", "objective", "bound", "gap", "nodes", "variables", "constraints"), 0)
    plan = {"site": "bakery", "plan_id": "P-1", "sequence": 1, "today": day, "orders": [order | change]}
    plan |= {"inputs": {"plant": 1, "forecast": at, "inventory": at}, "cost": {"total": 1}}
    plan |= {"solve": solve | {"solver": "highs", "status": "optimal"}}
    plan |= {part: [] for part in ("disposals", "production", "shortages", "warnings")}
    streams.redis.hset(streams.key("current"), "bakery", json.dumps(plan))
    result = odoo(command="push")
    assert (result.exit_code, words in result.output) == (code, True), result.output
    assert ("Draft " in result.stdout) == (not change)


def test_a_name_that_a_message_could_not_hold_is_made_to_fit(odoo, streams):
    odoo(changing("product.product", lambda product: product.update(display_name="a\nb\x1b" + "c" * 300)))
    assert streams.read("plants")[0]["products"][0]["name"].startswith("a b ccc")


def test_a_reading_is_tried_again_with_growing_pauses_and_a_change_is_not():
    replies, pauses = [503, None, error("psycopg2.OperationalError", "closed"), {"result": []}], []
    with Listener(lambda _: replies.pop(0) if replies else 502) as server:
        caller = client(server.url, pauses)
        assert (caller.read("stock.lot", [], "name"), pauses) == ([], [1, 2, 4])
        with pytest.raises(NoAnswer, match="HTTP 502"):
            caller.change("purchase.order", "create", {})
        assert caller.calls == 5
        with pytest.raises(NoAnswer, match="HTTP 502"):
            caller.read("stock.lot", [], "name")
    assert pauses[3:] == [1, 2, 4, 8, 16]


def test_a_long_list_is_read_whole_though_records_are_deleted_meanwhile(monkeypatch):
    monkeypatch.setattr(api, "PAGE", 3)
    ids = list(range(1, 10))

    def answer(call):
        (((_, _, after),),), options = call["args"][5:]
        page = [{"id": id} for id in ids if id > after][: options["limit"]]
        del ids[0]
        return {"result": page}

    with Listener(answer) as server:
        assert [record["id"] for record in client(server.url, []).read("stock.lot", [], "name")] == list(
            range(1, 10)
        )
