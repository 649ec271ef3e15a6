"""Ids, actions and answers. `Site.plan` also checks that the feed folds to each plan."""

import json

import pytest

from shelfplan.advice import memory
from shelfplan.messages import InputError
from tests.advice.sites import Site, codes, jan, lot, material, product, receipt, terms


def planned(demand=None, **fields):
    """A site that has been told to order 100 for the 8th."""
    site = Site(demand or {8: 100}, **fields)
    return site, site.plan().orders[0]


def test_the_same_inputs_change_nothing():
    site, _ = planned()
    plan = site.plan()
    assert site.feed == []
    assert (plan.changes.unchanged, plan.changes.churn, plan.trigger) == (1, 0, ["forecast"])


@pytest.mark.parametrize(
    ("day", "quantity", "field"), [(8, 150, "quantity"), (7, 100, "due_on"), (12, 40, "due_on")]
)
def test_an_order_that_moves_keeps_its_id(day, quantity, field):
    site, order = planned(materials=[material(shelf_life="P2D")])
    plan = site.plan({day: quantity})
    assert site.actions == [("change", order.id)]
    assert terms(plan.orders) == [(day, quantity)]
    assert field in site.feed[0].changed
    assert (plan.changes.changed, plan.changes.churn) == (1, 1)


def test_need_that_the_horizon_uncovers_is_no_news_of_an_order_but_need_within_it_is():
    site, order = planned({12: 10, 15: 20, 16: 20}, materials=[material(min_order=100)])
    for day in (6, 7, 7):
        site.snapshot(day)
        assert (site.plan().orders, site.feed) == ([order], [])
    site.plan({12: 10, 13: 30, 15: 20, 16: 20})
    assert [entry.changed for entry in site.feed] == [["reason", "serves", "demand"]]


def test_another_need_gets_another_id():
    site, order = planned(materials=[material(shelf_life="P2D")], horizon=30)
    (far_off,) = site.plan({30: 100}).orders
    assert site.actions == [("cancel", order.id), ("new", far_off.id)]
    (again,) = site.plan({8: 100}).orders
    assert len({order.id, far_off.id, again.id}) == 3


def test_an_order_that_was_not_placed_in_time_moves_on_while_its_need_lasts():
    site, order = planned({6: 10, 9: 90}, materials=[material(order_cost=50)])
    site.snapshot(day=7)
    assert terms(site.plan().orders) == [(9, 90)]
    assert site.actions == [("change", order.id)]


def test_a_need_that_has_passed_does_not_lend_its_id():
    site, order = planned({6: 10})
    site.snapshot(day=7)
    (later,) = site.plan({9: 10}).orders
    assert site.actions == [("cancel", order.id), ("new", later.id)]
    assert codes(site.feed[0]) == {("lapsed", "M")}


@pytest.mark.parametrize(("found", "keeps_id"), [(100, False), (20, True)])
def test_an_order_that_may_have_come_unannounced_does_not_lend_its_id(found, keeps_id):
    """A subscriber that placed it without a word would take the next one for placed already."""
    site = Site({7: 100}, materials=[material(order_cost=50)])
    site.snapshot(day=6)
    (order,) = site.plan().orders
    site.snapshot(day=7, lots=[lot("L", found)])
    (later,) = site.plan({7: found, 9: 100}).orders
    assert (order.order_on, later.id == order.id) == (jan(6), keeps_id)


def test_a_receipt_that_names_the_order_makes_it_done():
    site, order = planned()
    site.snapshot(receipts=[receipt("PO-1", 100, 8, recommendation=order.id)])
    assert site.plan().orders == []
    assert site.actions == [("done", order.id)]
    assert "PO-1" in site.feed[0].reason


@pytest.mark.parametrize("remembers", [True, False])
def test_the_rest_of_a_short_order_gets_a_new_id(remembers):
    site, order = planned()
    if not remembers:
        site = Site({8: 100})
    site.snapshot(receipts=[receipt("PO-1", 60, 8, recommendation=order.id)])
    (rest,) = site.plan().orders
    assert (rest.quantity, rest.id == order.id) == (40, False)


@pytest.mark.parametrize(
    ("day", "lots", "receipts", "action"),
    [
        (5, [], [receipt("PO-1", 100, 8)], "done"),
        (5, [], [receipt("PO-1", 120, 7)], "done"),
        # Stock turns up for many reasons, and nobody has said that this order was placed.
        (8, [lot("L", 100)], [], "cancel"),
        (9, [lot("L", 15)], [], "cancel"),
        (5, [], [receipt("PO-1", 10, 8)], "change"),
        (5, [lot("found", 100)], [], "cancel"),
        (5, [], [receipt("PO-1", 100, 12)], None),
    ],
)
def test_an_order_is_recognised_without_its_id(day, lots, receipts, action):
    site, order = planned(policy={"change_threshold": 0})
    site.snapshot(day, lots, receipts)
    site.plan()
    assert site.actions == ([(action, order.id)] if action else [])


def test_a_delivery_of_an_older_order_is_not_taken_for_a_recommended_one():
    site, order = planned({8: 200}, materials=[material(lead_time=None)], receipts=[receipt("PO-0", 100, 8)])
    site.snapshot(day=8, lots=[lot("L", 100)])
    assert site.plan().orders == [order]


def test_one_receipt_stands_for_one_order():
    site = Site({8: 100, 9: 100})
    first, second = site.plan().orders
    site.snapshot(receipts=[receipt("PO-1", 100, 8)])
    assert site.plan().orders == [second]
    assert site.actions == [("done", first.id)]


def test_an_accepted_order_is_neither_repeated_nor_cancelled_while_snapshots_lag():
    site, order = planned()
    site.answer(order)
    assert site.plan().cost.open_orders == 500
    assert site.actions == [("done", order.id)]
    for day in (6, 7, 8):
        site.snapshot(day)
        plan = site.plan()
        assert (plan.orders, plan.shortages, site.feed, list(site.answers)) == ([], [], [], [order.id])


@pytest.mark.parametrize(
    ("number", "shown"),
    [
        (None, lambda id: {"receipts": [receipt("PO-1", 100, 8, recommendation=id)]}),
        ("PO-1", lambda id: {"receipts": [receipt("PO-1", 100, 8)]}),
        (None, lambda id: {"receipts": [receipt("PO-1", 100, 8)]}),
        ("PO-1", lambda id: {"day": 7, "lots": [lot("L", 100)]}),
    ],
)
@pytest.mark.parametrize("answer_comes_first", [True, False])
def test_an_order_that_is_both_accepted_and_shown_counts_once(number, shown, answer_comes_first):
    site, order = planned()
    steps = [lambda: site.answer(order, order=number), lambda: site.snapshot(**shown(order.id))]
    for step in steps if answer_comes_first else reversed(steps):
        step()
        assert site.plan().orders == []
    assert site.answers == {}
    site.answer(order, order=number)
    assert terms(site.plan({8: 130}).orders) == [(8, 30)]


def test_an_order_number_is_recognised_whatever_became_of_the_terms():
    site, order = planned()
    site.answer(order, order="PO-1")
    site.plan()
    site.snapshot(receipts=[receipt("PO-1", 20, 13)])
    assert terms(site.plan().orders) == [(8, 100)]


def test_an_older_line_of_a_blanket_order_is_not_the_accepted_one():
    older = [receipt("PO-1", 100, 6)]
    site, order = planned({6: 100, 8: 100}, receipts=older)
    site.answer(order, order="PO-1")
    site.snapshot(receipts=older)
    assert site.plan().orders == []


@pytest.mark.parametrize(
    ("placed", "still_to_order"),
    [({"quantity": 70}, [(8, 30), (10, 50)]), ({"quantity": 150}, []), ({"due_on": jan(10)}, [(8, 100)])],
)
def test_the_plan_works_around_what_was_really_ordered(placed, still_to_order):
    site, order = planned({8: 100, 10: 50}, policy={"freeze": "P10D"})
    site.answer(order, **placed)
    orders = site.plan().orders
    assert terms(orders) == still_to_order


def test_a_late_answer_is_to_the_terms_that_the_buyer_saw():
    site, order = planned()
    placed_at = site.tick()
    site.plan({8: 120})
    site.answer(order, at=placed_at)
    assert terms(site.plan().orders) == [(8, 20)]
    assert site.actions[0] == ("done", order.id)
    assert "100 is on order" in site.feed[0].reason


def test_an_order_that_was_placed_as_it_was_cancelled_still_counts():
    site, order = planned(policy={"change_threshold": 0})
    site.plan({})
    site.plant["policy"] = {"freeze": "P10D"}
    (replacement,) = site.plan({8: 100}).orders
    site.answer(order)
    assert site.plan().orders == []
    assert (site.actions, site.warnings) == ([("cancel", replacement.id)], ["accepted_after_cancel"])


def test_a_declined_order_is_not_recommended_for_that_day_again():
    site, order = planned()
    site.answer(order, "declined")
    (earlier,) = site.plan().orders
    assert site.actions == [("cancel", order.id), ("new", earlier.id)]
    assert (earlier.due_on, codes(earlier)) == (jan(7), {("declined", "M")})
    assert site.plan().orders == [earlier]


def test_the_latest_answer_wins_whatever_the_order_of_arrival():
    site, order = planned()
    earlier = site.tick()
    site.answer(order)
    site.plan()
    site.answer(order, "declined", at=earlier)
    assert site.plan().orders == []
    site.answer(order, "declined")
    assert terms(site.plan().orders) == [(7, 100)]


def test_an_accepted_order_that_never_shows_is_given_up_aloud():
    site, order = planned({8: 50, 12: 50}, materials=[material(order_cost=50)])
    site.answer(order)
    answer = site.answers[order.id]
    site.plan()
    site.snapshot(day=9)
    assert terms(site.plan().orders) == [(12, 50)]
    assert site.warnings == ["accepted_order_missing"]
    site.answers[order.id] = answer
    site.plan()
    assert (site.feed, site.warnings) == ([], [])


def test_orders_of_an_item_that_leaves_the_plant_are_cancelled_unless_they_were_placed():
    site = Site({8: 100, 9: 100})
    placed, proposed = site.plan().orders
    site.answer(placed)
    site.plant |= {"version": 2, "products": [product(bom={"N": 1})], "materials": [material("N")]}
    plan = site.plan()
    assert site.actions[:2] == [("done", placed.id), ("cancel", proposed.id)]
    assert ({order.item for order in plan.orders}, site.warnings) == ({"N"}, ["unknown_item"])


def test_an_answer_to_an_unknown_id_is_a_warning():
    site, order = planned()
    site.answer(order.model_copy(update={"id": "O-typo"}))
    assert site.plan().orders == [order]
    assert (site.warnings, site.answers) == (["unknown_recommendation"], {})


def test_waste_keeps_its_id_from_the_order_to_the_bin():
    site = Site({8: 10}, materials=[material(min_order=50, shelf_life="P3D")])
    plan = site.plan()
    (order,), (waste,) = plan.orders, plan.disposals
    assert (waste.order, waste.quantity, waste.due) == (order.id, 40, False)
    site.snapshot(receipts=[receipt("PO-1", 50, 8, recommendation=order.id)])
    assert [(d.id, d.order) for d in site.plan().disposals] == [(waste.id, "PO-1")]
    site.snapshot(day=11, lots=[lot("L", 40, expires=10)])
    assert [(d.id, d.lot, d.due) for d in site.plan().disposals] == [(waste.id, "L", True)]
    site.snapshot()
    site.plan()
    assert site.actions == [("done", waste.id)]


def test_a_lot_that_is_used_up_in_time_cancels_its_disposal():
    site = Site({}, lots=[lot("L", 40, expires=10)])
    (waste,) = site.plan().disposals
    site.snapshot(day=6)
    site.plan()
    assert site.actions == [("cancel", waste.id)]


def test_a_lot_reported_as_scrapped_is_left_out_for_a_week():
    expired = [lot("L", 40, expires=4)]
    site = Site({}, lots=expired)
    (waste,) = site.plan().disposals
    site.answer(waste)
    assert site.plan().cost.disposal == 0
    assert site.actions == [("done", waste.id)]
    site.snapshot(day=12, lots=expired)
    assert site.plan().disposals == []
    site.snapshot(day=13, lots=expired)
    assert [disposal.lot for disposal in site.plan().disposals] == ["L"]


def test_an_accepted_order_outlasts_a_full_memory(monkeypatch):
    monkeypatch.setattr(memory, "MOST_KEPT", 3)
    site, order = planned({8: 100, 12: 1})
    site.answer(order)
    for quantity in range(2, 9):
        assert terms(site.plan({8: 100, 12: quantity}).orders) == [(12, quantity)]
    assert len(json.loads(site.result.memory)["past"]) == 3
    site.snapshot(receipts=[receipt("PO-1", 100, 8, recommendation=order.id)])
    assert site.plan().cost.open_orders == 500


def test_memory_forgets_what_is_long_past():
    site, order = planned()
    site.answer(order)
    site.snapshot(receipts=[receipt("PO-9", 1, 14)])
    site.plan()
    site.snapshot(day=80)
    site.plan()
    stored = json.loads(site.result.memory)
    assert stored["format"] == 1
    assert not any(stored[part] for part in ("orders", "past", "shown", "answers", "sightings"))


def test_memory_of_another_format_is_refused_rather_than_ordering_everything_again():
    site, _ = planned()
    object.__setattr__(site.result, "memory", '{"format": 2}')
    with pytest.raises(InputError, match="memory of the last plan is not of format 1"):
        site.plan()
