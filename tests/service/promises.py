"""Checks the service's promises from the streams alone. It shares no code with the service."""

import json
from collections import Counter, defaultdict
from datetime import datetime
from itertools import groupby, pairwise

from tests.service.streams import INPUTS, ordered

ANSWERED_DAY = 8
WILD = 1000
"""A day's demand of this much is implausible."""
_STAMPS = {"plants": "version", "forecasts": "issued_at", "inventory": "as_of"}


def broken_promises(streams):
    """One line for each. The service must be at rest, and junk is whatever is not JSON."""
    sound, junk = _inputs(streams)
    plans = streams.read("plans")
    by_site = defaultdict(list)
    for plan in plans:
        by_site[plan["site"]].append(plan)
    actions = defaultdict(list)
    for action in streams.read("actions"):
        actions[action["site"]].append(action)
    stored = {
        site: json.loads(streams.redis.hget(streams.key("open_actions"), site) or "[]") for site in sound
    }
    return [
        *_rejections(streams.read("rejected"), junk),
        *_feed(plans, streams.read("recommendations")),
        *(f"{site}: {fault}" for site in sound for fault in _order(by_site[site])),
        *(
            f"{site}: {fault}"
            for site in sound
            for fault in _last_plan(by_site[site], sound[site], stored[site])
        ),
        *(f"{site}: {fault}" for site in sound for fault in _doubt(by_site[site], _holds(sound[site]))),
        *(
            f"{site}: {fault}"
            for site in sound
            for fault in _actions(by_site[site], actions[site], stored[site])
        ),
    ]


def _inputs(streams):
    sound, junk = defaultdict(lambda: defaultdict(list)), []
    for stream in INPUTS:
        for entry_id, fields in streams.redis.xrange(streams.key(stream)):
            try:
                message = json.loads(fields[b"data"])
            except ValueError:
                junk.append((streams.key(stream), entry_id.decode()))
            else:
                sound[message["site"]][stream].append(message)
    return sound, junk


def _newness(stamp):
    return datetime.fromisoformat(stamp) if isinstance(stamp, str) else stamp


def _rejections(rejected, junk):
    times = Counter((rejection["stream"], rejection["entry_id"]) for rejection in rejected)
    yield from (f"junk {entry} was rejected {times[entry]} times" for entry in junk if times[entry] != 1)
    yield from (f"sound entry {entry} was rejected" for entry in times.keys() - set(junk))


def _order(plans):
    for earlier, later in pairwise(plans):
        if later["sequence"] != earlier["sequence"] + 1:
            yield f"sequence {later['sequence']} follows {earlier['sequence']}"
        for kind, stamp in later["inputs"].items():
            if _newness(stamp) < _newness(earlier["inputs"][kind]):
                yield f"plan {later['sequence']} follows one made from a newer {kind}"


def _holds(sent):
    return any(plant.get("policy", {}).get("suspect_input") == "hold" for plant in sent["plants"])


def _doubt(plans, holds):
    for plan in plans:
        is_wild = max(ordered(plan).values(), default=0) >= WILD
        is_doubted = any(warning["code"] == "suspect_input" for warning in plan["warnings"])
        if is_wild and holds:
            yield f"plan {plan['sequence']} is made from input that should be on hold"
        if is_doubted != is_wild or any(order["review"] != is_wild for order in plan["orders"]):
            yield f"plan {plan['sequence']} is wrongly marked, or wrongly not"


def _actions(plans, entries, stored):
    """After each plan's entries, just its orders for today are open; in the end, just the stored ones."""
    held, waiting = {}, entries[::-1]
    for plan in plans:
        while waiting and waiting[-1]["sequence"] <= plan["sequence"]:
            entry = waiting.pop()
            if entry["plan_id"] not in (plan["plan_id"], None):
                yield f"action {entry['id']} is not with its plan"
            if (entry["action"] == "new") == (entry["id"] in held):
                yield f"{entry['action']} of action {entry['id']} is doubled or has no start"
            held.pop(entry["id"], None)
            if entry["action"] != "closed":
                held[entry["id"]] = entry
        due = {
            order["id"]: order["quantity"] for order in plan["orders"] if order["order_on"] <= plan["today"]
        }
        if due != {id: entry["quantity"] for id, entry in held.items() if entry["kind"] == "order"}:
            yield f"the actions of plan {plan['sequence']} are not its orders for today"
    if waiting or held != {action["id"]: action for action in stored}:
        yield "the actions do not fold into the open ones"


def _last_plan(plans, sent, open_actions):
    if not plans:
        yield "has no plan"
        return
    demand = {}
    for forecast in sorted(sent["forecasts"], key=lambda message: _newness(message["issued_at"])):
        lines = {int(line["date"][-2:]): line["quantity"] for line in forecast["lines"]}
        demand = demand | lines if forecast.get("mode") == "update" else lines
    is_wild = max(demand.values()) >= WILD
    if is_wild != any(action.get("code") == "suspect_input" for action in open_actions):
        yield "the doubt about its forecast is wrongly told, or wrongly not"
    if is_wild and _holds(sent):
        return
    for kind, (stream, field) in zip(("plant", "forecast", "inventory"), _STAMPS.items(), strict=True):
        if _newness(plans[-1]["inputs"][kind]) != max(_newness(message[field]) for message in sent[stream]):
            yield f"the newest {kind} is in no plan"
    if sent["acknowledgements"]:
        del demand[ANSWERED_DAY]
    if ordered(plans[-1]) != demand:
        yield f"the last plan orders {ordered(plans[-1])}, but the inputs ask for {demand}"


def _feed(plans, feed):
    """Each plan's entries stand together, in the order of the plans, and fold into exactly that plan."""

    def name(entry):
        return entry["site"], entry["sequence"], entry["plan_id"]

    runs = [(plan_name, list(entries)) for plan_name, entries in groupby(feed, name)][::-1]
    held = defaultdict(dict)
    for plan in plans:
        entries = runs.pop()[1] if runs and runs[-1][0] == name(plan) else []
        own = held[plan["site"]]
        for entry in entries:
            if (entry["action"] == "new") == (entry["id"] in own):
                yield f"{name(plan)}: {entry['action']} of {entry['id']} is doubled or has no start"
            own.pop(entry["id"], None)
            if entry["action"] in ("new", "change"):
                own[entry["id"]] = entry["quantity"]
        if own != {part["id"]: part["quantity"] for part in plan["orders"] + plan["disposals"]}:
            yield f"{name(plan)}: the feed does not fold into the plan"
    yield from (f"{plan_name}: recommendations without their plan" for plan_name, _ in runs)
