"""What a person hears from a running service: of bad input, of each order to its end, and over a month."""

import json
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from benchmarks.stability import changes, repeated
from shelfplan.messages import Plan, SolveOptions
from shelfplan.sheets.folder import read_inputs
from shelfplan.simulation import policies
from shelfplan.simulation.compare import compare
from shelfplan.simulation.history import History
from tests.service.processes import Service, run_here, wait_for
from tests.service.streams import acknowledgement, forecast, inventory, moment, ordered, plant

pytestmark = pytest.mark.xdist_group("service-actions")
DAY = 86400
BAKERY = Path(__file__).parents[2] / "examples" / "bakery"
FLOUR = {"item": "flour", "unit_cost": 2, "holding_cost": 1, "lead_time": "P1D"}


@pytest.fixture(scope="module")
def service(running_streams, tmp_path_factory):
    """Fixed work and no deadline, so that a loaded machine gets the same plans."""
    settings = {"work_limit": 0.02, "time_limit": 600, "threads": 1, "settle_seconds": 0}
    with Service(tmp_path_factory.mktemp("service"), running_streams, **settings) as own:
        yield own.ready()


class Site:
    def __init__(self, streams, name):
        self.streams, self.name = streams, name

    def send(self, stream, message):
        """The actions that the message leads to."""
        told = len(self.read("actions"))
        self.streams.add(stream, message | {"site": self.name})
        self.streams.await_rest()
        return self.read("actions")[told:]

    def start(self, demand, lots=(), **changes):
        self.send("plants", plant(**changes))
        self.send("forecasts", forecast(demand=demand))
        return self.send("inventory", inventory(lots=lots))

    def read(self, stream):
        return self.streams.read(stream, self.name)

    @property
    def plan(self):
        return self.streams.current(self.name)

    @property
    def warnings(self):
        return [warning["code"] for warning in self.plan["warnings"]]


@pytest.fixture
def site(service, running_streams, request):
    return Site(running_streams, request.node.name[-60:])


def flour(quantity, lot="A", **fields):
    return [{"item": "flour", "lot": lot, "quantity": quantity, **fields}]


def told(actions, *fields):
    return [tuple(action.get(field) for field in ("action", *fields)) for action in actions]


BAD_INPUT = {
    "an empty snapshot": ("inventory", lambda: inventory(second=1), "suspect_input", True),
    "a thousandfold": ("forecasts", lambda: forecast(second=1, demand={7: 200_000}), "suspect_input", True),
    "a forecast that ends": (
        "forecasts",
        lambda: forecast(second=1, demand={5: 200}),
        "forecast_ends_early",
        False,
    ),
    "an old snapshot": (
        "forecasts",
        lambda: forecast(second=21 * DAY, demand={7: 200}),
        "stale_inputs",
        True,
    ),
    "a stamp ahead": (
        "forecasts",
        lambda: forecast(demand={7: 200}, issued_at=(datetime.now(UTC) + timedelta(hours=20)).isoformat()),
        "suspect_input",
        True,
    ),
}


@pytest.mark.parametrize(("stream", "message", "code", "review"), BAD_INPUT.values(), ids=BAD_INPUT)
def test_bad_input_shows_in_the_plan_the_actions_status_and_metrics(
    site, service, stream, message, code, review
):
    site.start({7: 200}, flour(100))
    assert site.warnings == []
    actions = site.send(stream, message())
    (warning,) = [warning["message"] for warning in site.plan["warnings"] if warning["code"] == code]
    assert ("new", "input", code, warning) in told(actions, "kind", "code", "reason")
    assert site.read("recommendations")[-1]["review"] == review

    status = run_here("status", "--site", site.name, redis_url=site.streams.url, prefix=site.streams.prefix)
    assert warning in " ".join(status.stdout.split())
    gauge, labels = ("inputs_in_doubt", {}) if code == "suspect_input" else ("warning", {"code": code})
    assert wait_for(lambda: service.metric(f"shelfplan_site_{gauge}", site=site.name, **labels)) == [1]


def test_a_promotion_a_season_a_new_item_and_a_large_delivery_are_not_held(site):
    week, holding = dict.fromkeys(range(6, 13), 10), {"policy": {"suspect_input": "hold"}}
    site.start(week, flour(20), **holding)
    products = [{"item": item, "bom": {"flour": 1}} for item in ("bread", "bun")]
    season = dict.fromkeys(week, 35)
    with_buns = forecast(second=3, demand=season)
    with_buns["lines"].append({"item": "bun", "date": "2026-01-07", "quantity": 5000})
    for sequence, (stream, message) in enumerate(
        [
            ("forecasts", forecast(second=1, demand=week | {7: 100})),
            ("forecasts", forecast(second=2, demand=season)),
            ("plants", plant(version=2, products=products, **holding)),
            ("forecasts", with_buns),
            ("inventory", inventory(second=4, lots=flour(20) + flour(6000, "B"))),
        ],
        2,
    ):
        site.send(stream, message)
        assert (site.plan["sequence"], site.warnings) == (sequence, [])


def test_an_accepted_order_that_never_shows_is_raised_in_time_and_can_be_cancelled(site):
    (order,) = site.start({10: 100, 30: 0}, horizon=10, materials=[FLOUR | {"lead_time": "P5D"}])
    assert told([order], "kind", "act_by", "quantity") == [("new", "order", "2026-01-05", 100)]
    assert told(site.send("acknowledgements", acknowledgement(order["id"], second=1))) == [("closed",)]
    assert site.send("inventory", inventory(second=DAY)) == []
    unseen = site.send("inventory", inventory(second=2 * DAY))
    assert told(unseen, "kind", "code", "recommendation") == [("new", "open_order", "unseen", order["id"])]

    cancelled = acknowledgement(order["id"], second=2 * DAY + 1, status="cancelled")
    actions = site.send("acknowledgements", cancelled)
    assert set(told(actions, "kind")) == {("closed", "open_order"), ("new", "shortage")}
    assert [shortage["quantity"] for shortage in site.plan["shortages"]] == [100]


def test_other_stock_does_not_make_an_order_done_that_nobody_placed(site):
    site.start({6: 100, 30: 0})
    site.send("inventory", inventory(second=DAY, lots=flour(100, "found")))
    assert (told(site.read("recommendations")), ordered(site.plan)) == ([("new",), ("cancel",)], {})


def test_a_misspelt_answer_is_an_action(site):
    (order,) = site.start({6: 100})
    actions = site.send("acknowledgements", acknowledgement(order["id"], second=1, quantiy=70))
    (misspelt,) = [action for action in actions if action["kind"] == "input"]
    assert "If it means 'quantity'" in misspelt["reason"]


def test_expired_stock_is_one_action_until_it_is_gone(site):
    lots = flour(9, expires_on="2026-01-05")
    assert site.start({30: 0}, lots) == []
    days = [site.send("inventory", inventory(as_of=moment(n * DAY), lots=lots * (n < 3))) for n in (1, 2, 3)]
    assert [told(day, "kind", "lot") for day in days] == [
        [("new", "scrap", "A")],
        [],
        [("closed", "scrap", "A")],
    ]


def test_a_month_at_the_bakery_changes_no_near_order_and_four_entries_in_five_need_action(site):
    """The simulation's shop floor carries out the service's plans, and sells just what was forecast."""
    bakery, demand, stock = read_inputs(BAKERY)
    first, plans, asked = stock.as_of.date(), [], []
    demand = repeated(demand, first + timedelta(weeks=8))

    def plan_by_service(request, _):
        snapshot = request.inventory.model_dump(mode="json")
        messages = [("inventory", snapshot)]
        if len(plans) % 7 == 0:
            messages.append(("forecasts", demand.model_dump(mode="json") | {"issued_at": snapshot["as_of"]}))
        for stream, message in messages:
            asked.extend((snapshot["as_of"][:10], action) for action in site.send(stream, message))
        plans.append(Plan.model_validate_json(json.dumps(site.plan)))
        return SimpleNamespace(plan=plans[-1], memory=None)

    site.send("plants", bakery.model_dump(mode="json", by_alias=True))
    history, last = History.of(bakery, demand.lines), first + timedelta(36)
    with mock.patch.object(policies, "make_plan", plan_by_service):
        compare(bakery, history, SolveOptions(), start=first + timedelta(7), end=last, forecast_weeks=1)
    assert len(plans) == 30

    near, changed = zip(*(changes(before, after) for before, after in pairwise(plans)), strict=True)
    assert (sum(near) > 200, sum(changed)) == (True, 0)
    to_do = [(today, action) for today, action in asked if action["action"] != "closed"]
    needed = [action for today, action in to_do if action["action"] == "new" and action["act_by"] <= today]
    assert len(needed) >= 0.8 * len(to_do)
    assert max(Counter(action["id"] for action in needed).values()) == 1
    placed = {order.id for plan in plans for order in plan.orders if order.order_on <= plan.today}
    assert placed == {action["id"] for action in needed if action["kind"] == "order"} != set()
    assert [action for _, action in asked if action["kind"] == "input"] == []
