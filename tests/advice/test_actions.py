"""The actions stream holds what a person has to do soon, each thing once."""

from collections import Counter
from datetime import timedelta
from pathlib import Path

from benchmarks.doubt import rolled
from shelfplan.messages import Forecast, Plant
from shelfplan.simulation.history import History
from tests.advice.sites import Site, jan, lot, material, receipt

BAKERY = Path(__file__).parents[2] / "examples" / "bakery"
DEAR_TO_HOLD = [material(holding_cost=100)]


def told(site, *plan):
    site.plan(*plan)
    return [(action.kind, action.action, action.act_by.day) for action in site.result.actions]


def test_an_order_is_told_on_its_day_once_and_closed_when_it_is_placed():
    site = Site({7: 10, 12: 10}, materials=DEAR_TO_HOLD)
    assert told(site) == []
    site.snapshot(6)
    assert told(site) == [("order", "new", 6)]
    assert told(site, {7: 10, 12: 15}) == []
    assert told(site, {7: 20, 12: 15}) == [("order", "change", 6)]
    (order,) = site.result.open_actions
    assert (order.id, order.quantity) == (site.result.plan.orders[0].id, 20)
    site.answer(order)
    assert told(site) == [("order", "closed", 6)]
    assert ("accepted" in site.result.actions[0].reason, site.result.open_actions) == (True, [])


def test_a_site_that_rests_at_weekends_hears_on_friday_what_to_order_by_sunday():
    site = Site({18: 10, 19: 10, 20: 10}, materials=DEAR_TO_HOLD, horizon=20)
    for day in (5, 6, 7, 8, 9, 12, 13, 14, 15):
        site.snapshot(day)
        assert told(site) == []
    site.snapshot(16)
    assert told(site) == [("order", "new", 17), ("order", "new", 18)]


def test_a_shortage_is_told_once_for_its_item_and_again_only_if_it_gets_much_worse():
    site = Site({5: 10, 6: 10}, materials=[material(lead_time="P5D")])
    assert told(site) == [("shortage", "new", 5)]
    (shortage,) = site.result.actions
    assert (shortage.item, shortage.date, shortage.quantity) == ("P", jan(5), 20)
    assert told(site, {5: 10, 6: 12}) == []
    assert told(site, {5: 10, 6: 30}) == [("shortage", "change", 5)]
    assert told(site, {}) == [("shortage", "closed", 5)]
    assert site.result.actions[0].id == shortage.id


def test_scrap_is_told_when_it_is_due_and_an_open_order_when_it_should_be_chased():
    lots, late = [lot("old", 5, expires=5)], [receipt("PO", 10, 9)]
    site = Site({}, materials=[material(lead_time="P5D")], lots=lots)
    assert told(site) == []
    site.snapshot(6, lots, late)
    assert {kind for kind, _, _ in told(site, {7: 10})} == {"scrap", "open_order", "shortage"}
    site.snapshot(7, lots, late)
    assert told(site) == []


def test_in_a_month_at_the_bakery_four_entries_in_five_need_action():
    plant = Plant.model_validate_json((BAKERY / "plant.json").read_text())
    lines = Forecast.model_validate_json((BAKERY / "forecast.json").read_text()).lines
    first = min(line.date for line in lines)
    week = [line for line in lines if line.date < first + timedelta(7)]
    weeks = [
        line.model_copy(update={"date": line.date + timedelta(7 * n)}) for n in range(6) for line in week
    ]
    results = [result for _, result in rolled(plant, History.of(plant, weeks), 1, first + timedelta(12))]
    assert len(results) == 30

    asked = [(r.plan.today, action) for r in results for action in r.actions if action.action != "closed"]
    needed = [action for today, action in asked if action.action == "new" and action.act_by <= today]
    assert len(needed) >= 0.8 * len(asked)
    assert max(Counter(action.id for action in needed).values()) == 1
    placed = {order.id for r in results for order in r.plan.orders if order.order_on <= r.plan.today}
    assert placed == {action.id for action in needed if action.kind == "order"} != set()
