"""Checks the service's promises from the streams alone. It shares no code with the service."""

import json
from collections import Counter, defaultdict
from datetime import datetime
from itertools import groupby, pairwise

from tests.service.streams import INPUTS, ordered

ANSWERED_DAY = 8
_STAMPS = {"plants": "version", "forecasts": "issued_at", "inventory": "as_of"}


def broken_promises(streams):
    """One line for each. The service must be at rest, and junk is whatever is not JSON."""
    sound, junk = _inputs(streams)
    plans = streams.read("plans")
    by_site = defaultdict(list)
    for plan in plans:
        by_site[plan["site"]].append(plan)
    return [
        *_rejections(streams.read("rejected"), junk),
        *_feed(plans, streams.read("recommendations")),
        *(f"{site}: {fault}" for site in sound for fault in _order(by_site[site])),
        *(f"{site}: {fault}" for site in sound for fault in _last_plan(by_site[site], sound[site])),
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


def _last_plan(plans, sent):
    if not plans:
        yield "has no plan"
        return
    for kind, (stream, field) in zip(("plant", "forecast", "inventory"), _STAMPS.items(), strict=True):
        if _newness(plans[-1]["inputs"][kind]) != max(_newness(message[field]) for message in sent[stream]):
            yield f"the newest {kind} is in no plan"
    demand = {}
    for forecast in sorted(sent["forecasts"], key=lambda message: _newness(message["issued_at"])):
        lines = {int(line["date"][-2:]): line["quantity"] for line in forecast["lines"]}
        demand = demand | lines if forecast.get("mode") == "update" else lines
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
