"""A tiny site, and the streams as any other program sees them."""

import json
from datetime import UTC, datetime, timedelta

import redis

from tests.service.processes import wait_for

INPUTS = ("plants", "forecasts", "inventory", "acknowledgements")


def moment(second=0):
    return (datetime(2026, 1, 5, 6, tzinfo=UTC) + timedelta(seconds=second)).isoformat()


def plant(site="mill", version=1, **changes):
    """Holding is dear and ordering is free, so each day's demand from the 6th on is one order."""
    return {
        "site": site,
        "version": version,
        "period": "day",
        "horizon": 4,
        "products": [{"item": "bread", "bom": {"flour": 1}, "holding_cost": 100}],
        "materials": [{"item": "flour", "unit_cost": 2, "holding_cost": 1, "lead_time": "P1D"}],
    } | changes


def forecast(site="mill", second=0, demand=None, **changes):
    """`demand` maps days of January to quantities."""
    days = {7: 10} if demand is None else demand
    lines = [{"item": "bread", "date": f"2026-01-{day:02}", "quantity": days[day]} for day in days]
    return {"site": site, "issued_at": moment(second), "lines": lines} | changes


def inventory(site="mill", second=0, **changes):
    return {"site": site, "as_of": moment(second), "lots": []} | changes


def acknowledgement(recommendation, site="mill", second=0, **changes):
    answer = {"recommendation": recommendation, "acknowledged_at": moment(second), "status": "accepted"}
    return {"site": site} | answer | changes


def ordered(plan):
    """Day of January to quantity."""
    return {int(order["due_on"][-2:]): order["quantity"] for order in plan["orders"]}


def replan(streams, quantity):
    wait_for(lambda: streams.add("forecasts", forecast(second=quantity, demand={7: quantity})), "the server")
    wait_for(lambda: (plan := streams.current()) and ordered(plan) == {7: quantity}, f"a plan for {quantity}")


class Streams:
    def __init__(self, url, prefix="shelfplan", client=None):
        self.url = url
        self.prefix = prefix
        self.redis = client or redis.Redis.from_url(url, socket_timeout=60)

    def key(self, name):
        return f"{self.prefix}:{name}"

    def add(self, stream, message):
        payload = json.dumps(message) if isinstance(message, dict) else message
        return self.redis.xadd(self.key(stream), {"data": payload}).decode()

    def add_site(self, site="mill"):
        for stream, message in zip(INPUTS, (plant(site), forecast(site), inventory(site)), strict=False):
            self.add(stream, message)

    def read(self, stream, site=None):
        messages = [json.loads(fields[b"data"]) for _, fields in self.redis.xrange(self.key(stream))]
        return [message for message in messages if site in (None, message["site"])]

    def current(self, site="mill"):
        return json.loads(self.redis.hget(self.key("current"), site) or "null")

    def await_plan(self, site="mill", sequence=1):
        def find():
            state = self.state(site)
            assert int(state.get("failures", 0)) < 3, state["failure"]
            return next((plan for plan in self.read("plans", site) if plan["sequence"] == sequence), None)

        return wait_for(find, f"plan {sequence} of {site}")

    def is_taken_in(self):
        for stream in map(self.key, INPUTS):
            if self.redis.xlen(stream):
                last = self.redis.xrevrange(stream, count=1)[0][0]
                own = [group for group in self.redis.xinfo_groups(stream) if group["name"] == b"shelfplan"]
                if not own or own[0]["pending"] or own[0]["last-delivered-id"] != last:
                    return False
        return True

    def await_rest(self, seconds=120):
        """Until every entry is acknowledged, and no site needs a plan."""
        wait_for(lambda: self.is_taken_in() and not self.redis.zcard(self.key("due")), "rest", seconds)

    def state(self, site="mill"):
        fields = self.redis.hgetall(self.key(f"site:{site}"))
        return {name.decode(): value.decode() for name, value in fields.items()}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.redis.close()
