"""Lists the names that users rely on, from the outside, so that it runs on any version."""

import csv
import inspect
import json
import re

import openpyxl
import yaml
from pydantic import TypeAdapter
from typer.main import get_command
from typer.testing import CliRunner

import shelfplan
from shelfplan import messages
from shelfplan.cli import app
from shelfplan.streaming.settings import Settings
from tests.service.processes import wait_for
from tests.service.streams import forecast, inventory, plant

_MESSAGES = ("Plant", "Forecast", "Inventory", "Acknowledgement", "Plan", "Recommendation", "Rejected")


def surface(root, folder, streams, service):
    """Each place, such as a command or a message, with the names in it."""
    found = {
        "python": [*messages.__all__, *inspect.signature(shelfplan.plan).parameters],
        "settings": list(Settings.model_fields),
        "alerts": re.findall(r"alert: (\w+)", (root / "helm/alerts/rules.yaml").read_text()),
        "chart values": _keys(yaml.safe_load((root / "helm/values.yaml").read_text())),
        "chart schema": _fields(json.loads((root / "helm/values.schema.json").read_text())),
        **{
            f"message {name}": _fields(TypeAdapter(getattr(messages, name)).json_schema())
            for name in _MESSAGES
        },
        **{f"command {name}": _flags(command) for name, command in get_command(app).commands.items()},
        **dict(_report_columns(folder)),
        **_served(streams, service),
    }
    return {place: sorted(set(names)) for place, names in found.items()}


def _keys(values, path=""):
    for name, value in values.items() if isinstance(values, dict) else ():
        yield f"{path}{name}"
        yield from _keys(value, f"{path}{name}.")


def _fields(schema, node=None, path=""):
    """The path of each field, and of each value that it may take from a fixed choice."""
    node = schema if node is None else node
    if not isinstance(node, dict):
        return
    if "$ref" in node:
        _, folder, name = node["$ref"].split("/")
        yield from _fields(schema, schema[folder][name], path)
    for value in node.get("enum", [node["const"]] if "const" in node else []):
        yield f"{path}={value}"
    for name, inner in node.get("properties", {}).items():
        yield f"{path}.{name}".lstrip(".")
        yield from _fields(schema, inner, f"{path}.{name}".lstrip("."))
    for inner in (*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("items", {})):
        if inner:
            yield from _fields(schema, inner, path)


def _flags(command):
    flags = [flag for option in command.params for flag in (*option.opts, *option.secondary_opts)]
    return ["--help", *(flag for flag in flags if flag.startswith("-"))]


def _eventful_site():
    """Its plan has something on every sheet of the workbook."""
    product = {"item": "bread", "bom": {"flour": 1}, "uses": {"oven": 1}, "holding_cost": 100}
    products = [product | {"backlog_cost": 1}, product | {"item": "bun", "capacity": 0}]
    flour = {"item": "flour", "unit": "kg", "supplier": "mill", "unit_cost": 2, "lead_time": "P1D"}
    changes = {"resources": [{"name": "oven", "capacity": 50}], "policy": {"picking": "free"}}
    demand = forecast(demand={5: 10, 7: 10})
    demand["lines"].append({"item": "bun", "date": "2026-01-07", "quantity": 1})
    lots = [
        {"item": "flour", "lot": "old", "quantity": 5, "expires_on": "2026-01-01"},
        {"item": "salt", "quantity": 1},
    ]
    receipt = {
        "order": "PO",
        "item": "flour",
        "quantity": 99,
        "due_on": "2026-01-08",
        "expires_on": "2026-01-08",
    }
    stock = inventory(lots=lots, receipts=[receipt])
    return plant(horizon=6, products=products, materials=[flour], **changes), demand, stock


def _report_columns(folder):
    (case := folder / "case").mkdir()
    for name, message in zip(("plant", "forecast", "inventory"), _eventful_site(), strict=True):
        (case / f"{name}.json").write_text(json.dumps(message))
    files = {
        report: folder / f"{report}.csv" for report in ("odoo", "odoo-scrap", "erpnext", "erpnext-scrap")
    }
    flags = [f"--{report}={path}" for report, path in (files | {"xlsx": folder / "plan.xlsx"}).items()]
    # Only the best plan has backlog, so a busy machine must not cut the solve short.
    flags += ["--solver=highs", "--gap=0", "--time-limit=120", "--warehouse=W"]
    result = CliRunner().invoke(app, ["plan", str(case), *flags])
    assert result.exit_code == 0, result.output
    for report, path in files.items():
        yield f"report {report}", next(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
    for sheet in openpyxl.load_workbook(folder / "plan.xlsx"):
        yield f"report xlsx {sheet.title}", [cell.value for cell in sheet[1] if cell.value]


def _served(streams, service):
    streams.add("plants", "junk")
    streams.add_site("any")
    streams.await_plan("any")
    streams.await_rest()
    text = wait_for(lambda: "site_plan_cost{" in (body := service.get("/metrics")[1]) and body, "metrics")
    series = re.findall(r"^(shelfplan_\w+?)(?:_bucket|_sum)?(?:{(.*)})? ", text, re.MULTILINE)
    labels = [f"{name}:{label}" for name, given in series for label in re.findall(r'(\w+)="', given)]
    keys = [key.decode().removeprefix(streams.key("")) for key in streams.redis.keys(streams.key("*"))]
    return {
        "metrics": [*(name for name, _ in series), *labels],
        "routes": [path for path in ("/metrics", "/healthz", "/readyz") if service.get(path)[0] == 200],
        "probe": list(json.loads(service.get("/readyz")[1])),
        "streams": [
            key for key in keys if key == "current" or streams.redis.type(streams.key(key)) == b"stream"
        ],
    }
