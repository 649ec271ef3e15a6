"""Each reason, on a plant small enough to check by eye."""

from dataclasses import replace

import pytest

from shelfplan import engine
from shelfplan.advice.figures import tidy
from shelfplan.messages import Forecast, Inventory, SolveOptions
from tests.advice.sites import Site, codes, jan, lot, material, product, receipt, terms


def test_an_order_names_its_runs_and_the_demand_behind_them():
    # 10 P on the 9th take 20 I, which take a day to make from 60 M. M has 5 of its own to ship.
    products = [product(bom={"I": 2}), product("I", bom={"M": 3}, lead_time="P1D")]
    (order,) = Site({9: 10, ("M", 8): 5}, products).plan().orders
    assert [(u.item, u.date, u.quantity, u.kind) for u in order.serves] == [
        ("I", jan(8), 60, "production"),
        ("M", jan(8), 5, "demand"),
    ]
    assert [(d.item, d.first_on, d.quantity) for d in order.demand] == [("P", jan(9), 60), ("M", jan(8), 5)]
    assert order.causes == []
    assert order.reason == (
        "Order 65 on Wed 7 Jan: with none on hand and none on order as of Mon 5 Jan, it is needed on "
        "Thu 8 Jan, and delivery takes 1 day. It covers I and its own demand on that day."
    )


@pytest.mark.parametrize(
    ("fields", "demand", "expected"),
    [
        ({"batch_size": 20}, {8: 30}, [(8, 40, {"batch_size"})]),
        ({"batch_size": 20}, {8: 40}, [(8, 40, set())]),
        ({"min_order": 50}, {8: 30}, [(8, 50, {"min_order"})]),
        ({"min_order": 50}, {8: 70}, [(8, 70, set())]),
        ({"min_order": 50, "batch_size": 20}, {8: 11}, [(8, 60, {"min_order", "batch_size"})]),
        ({"max_order": 60}, {8: 100}, [(7, 40, {"ahead_of_limit"}), (8, 60, {"max_order"})]),
        ({"order_cost": 50}, {8: 10, 10: 10}, [(8, 20, {"order_cost"})]),
        (
            {"order_cost": 50, "shelf_life": "P2D"},
            {8: 10, 10: 10},
            [(8, 10, {"shelf_life"}), (10, 10, set())],
        ),
        (
            {"order_cost": 50, "shelf_life": "P3D", "min_remaining_life": "P1D"},
            {8: 10, 10: 10},
            [(8, 10, {"shelf_life", "min_remaining_life"}), (10, 10, set())],
        ),
        ({"lead_time": "P3D"}, {7: 10, 8: 10}, [(8, 10, {"lead_time"})]),
        ({"lead_time": "P3D"}, {8: 10}, [(8, 10, set())]),
        (
            {"lead_time": None, "safety_stock": 7},
            {8: 10},
            [(5, 7, {"safety_stock"}), (8, 10, {"safety_stock"})],
        ),
    ],
)
def test_what_shaped_an_order(fields, demand, expected):
    orders = Site(demand, materials=[material(**fields)]).plan().orders
    assert [(o.due_on.day, o.quantity, {cause.code for cause in o.causes}) for o in orders] == expected


def test_an_order_gives_the_stock_and_the_day_that_it_runs_out():
    demand = {("M", 6): 700, ("M", 7): 500, ("M", 8): 600, ("M", 9): 800}
    bought = material(unit="l", order_cost=50, shelf_life="P3D")
    first, second = Site(demand, [], [bought], [lot("A", 200)]).plan().orders
    assert first.reason.startswith(
        "Order 1,000 l today: 200 l on hand and none on order run out on Tue 6 Jan, and delivery takes "
        "1 day. It covers its own demand for 2 days"
    )
    assert second.reason.startswith("Order 1,400 l on Wed 7 Jan: earlier supply is gone by Thu 8 Jan")


def test_an_order_serves_the_days_of_a_weekly_line():
    site, lines = Site({}, period="week", horizon=2), [{"item": "P", "date": jan(12), "quantity": 70}]
    forecast = Forecast(site="tiny", issued_at=site.now, period="week", lines=lines)
    (order,) = site.plan_from(forecast, Inventory(site="tiny", as_of=site.now)).orders
    assert [(served.first_on, served.last_on) for served in order.demand] == [(jan(12), jan(18))]


def test_a_full_freezer_splits_an_order():
    site = Site(
        {8: 10, 9: 10, 10: 10},
        materials=[material(order_cost=50, storage={"freezer": 1})],
        storages=[{"name": "freezer", "capacity": 10}],
    )
    plan = site.plan()
    assert codes(max(plan.orders, key=lambda order: order.quantity)) >= {("storage", "freezer")}
    assert max(load.used for load in plan.load) == 10


def test_an_order_carries_what_the_erp_needs_and_avoids_closed_days():
    # Due on Monday the 12th means ordering on Sunday, so it is Friday. 60 kg are 2.4 sacks at 25 x 5 x 1.1.
    bought = material(unit="kg", supplier="Mill", purchase_unit="sack", purchase_factor=25)
    mill = {"name": "Mill", "currency": "USD", "exchange_rate": 1.1, "no_orders_on": ["saturday", "sunday"]}
    (order,) = Site({12: 60}, materials=[bought], suppliers=[mill], currency="EUR").plan().orders
    assert (order.order_on, order.cost, codes(order)) == (jan(9), 300, {("supplier_calendar", "Mill")})
    assert (order.supplier, order.purchase_quantity, order.purchase_unit) == ("Mill", 2.4, "sack")
    assert "it is placed early" in order.reason
    assert (order.purchase_price, order.currency) == (137.5, "USD")


def test_a_frozen_order_stays_and_says_so_unless_it_would_cause_a_shortage():
    site = Site({8: 100}, policy={"freeze": "P5D"})
    site.plan()
    (kept,) = site.plan({8: 40}).orders
    assert (kept.quantity, codes(kept)) == (100, {("freeze", "M")})
    site = Site({6: 100}, policy={"freeze": "P5D"})
    site.plan()
    (raised,) = site.plan({6: 130}).orders
    assert (raised.quantity, codes(raised)) == (130, {("freeze_broken", "M")})
    site.plan()
    assert site.feed == []


def test_a_small_saving_changes_no_order():
    site = Site({8: 100}, materials=[material(shelf_life="P3D")])
    site.plan()
    site.plan({8: 98})
    assert site.actions == [("new", site.result.plan.disposals[0].id)]
    assert terms(site.plan({8: 60}).orders) == [(8, 60)]


def test_an_order_that_stays_is_explained_anew_once_it_serves_something_else():
    site = Site({8: 100})
    site.plan()
    (kept,) = site.plan({9: 100}).orders
    assert (kept.due_on, codes(kept)) == (jan(8), {("change_threshold", "M")})
    assert [use.date for use in kept.serves] == [jan(9)]
    assert site.feed[0].changed == ["reason", "serves", "demand", "causes"]
    assert site.result.plan.changes.churn == 0


@pytest.mark.parametrize(
    ("fields", "demand", "stock", "expected"),
    [
        ({}, {}, [lot("A", 9, 4)], {"expired"}),
        ({}, {6: 4}, [lot("A", 9, 8, status="blocked")], {"blocked"}),
        ({}, {6: 4}, [lot("A", 9, 8, available_on=jan(9))], {"held_stock"}),
        ({}, {9: 4}, [lot("A", 9, 8)], {"no_need"}),
        ({}, {6: 4}, [lot("A", 13, 8)], {"too_little_need"}),
        ({}, {6: 4}, [lot("A", 9, 8), lot("B", 4, 7)], {"other_lots_first"}),
        ({"min_remaining_life": "P5D"}, {6: 4}, [lot("A", 9, 8)], {"too_short_dated", "min_remaining_life"}),
        ({"min_order": 13, "shelf_life": "P2D"}, {6: 4}, [], {"too_little_need", "min_order"}),
        ({"batch_size": 13, "shelf_life": "P2D"}, {6: 4}, [], {"too_little_need", "batch_size"}),
    ],
)
def test_why_a_lot_goes_unused_and_what_that_costs(fields, demand, stock, expected):
    (waste,) = Site(demand, materials=[material(**fields)], lots=stock).plan().disposals
    assert {cause.code for cause in waste.causes} == expected
    assert (waste.quantity, waste.cost, waste.value, waste.due) == (9, 9, 45, expected == {"expired"})
    assert waste.reason.endswith("That writes off 45.00, and disposal costs 9.00.")


def test_a_wasted_run_is_valued_with_its_materials():
    # A batch of 10 for a demand of 4 leaves 6, each worth 2 plus 5 of M.
    made = product(batch_size=10, shelf_life="P1D", unit_cost=2)
    (waste,) = Site({8: 4}, [made]).plan().disposals
    assert (waste.item, waste.order, waste.quantity, waste.value) == ("P", "run 2026-01-08", 6, 42)
    assert ("batch_size", "P") in codes(waste)


def test_free_picking_says_when_it_passes_a_lot_over():
    # Using B leaves A, which is held only until the 7th; using A would leave B to be held until the 14th.
    stock = [lot("A", 10, 7), lot("B", 10)]
    policy = {"picking": "free", "ending_stock": "ignore"}
    (waste,) = Site({5: 10}, materials=[material(holding_cost=1)], lots=stock, policy=policy).plan().disposals
    assert (waste.lot, codes(waste)) == ("A", {("set_aside", "M")})


def test_free_picking_lists_its_picks():
    plan = Site({6: 15}, lots=[lot("A", 10, 8)], policy={"picking": "free"}).plan()
    assert [(p.item, p.lot, p.order, p.quantity) for p in plan.picks] == [
        ("M", "A", None, 10),
        ("M", None, plan.orders[0].id, 5),
        ("P", None, "run 2026-01-06", 15),
    ]


SLOW = material(lead_time="P4D")
AT_ONCE = material(lead_time=None)
LINE = [{"name": "line", "capacity": 12}]


@pytest.mark.parametrize(
    ("site", "lost", "causes", "earliest"),
    [
        ({"materials": [SLOW]}, 10, {("material", "M"), ("lead_time", "M")}, 9),
        ({"materials": [material(lead_time="P20D")]}, 10, {("material", "M"), ("lead_time", "M")}, 25),
        (
            {
                "products": [
                    product(bom={"I": 1}),
                    product("I", bom={"J": 1}, lead_time="P1D"),
                    product("J"),
                ],
                "materials": [SLOW],
            },
            10,
            {
                ("material", "M"),
                ("lead_time", "M"),
                ("lead_time", "I"),
                ("intermediate", "I"),
                ("intermediate", "J"),
            },
            10,
        ),
        (
            {"products": [product(bom={"M": 1, "N": 1})], "materials": [SLOW, AT_ONCE | {"item": "N"}]},
            10,
            {("material", "M"), ("lead_time", "M")},
            9,
        ),
        ({"products": [product(lead_time="P2D")]}, 10, {("lead_time", "P")}, 7),
        ({"products": [product(capacity=3)]}, 4, {("capacity", "P")}, 8),
        (
            {"products": [product(bom={"I": 1}), product("I", capacity=3)]},
            4,
            {("intermediate", "I"), ("capacity", "I")},
            8,
        ),
        (
            {"products": [product(uses={"line": 2}, setup_uses={"line": 4})], "resources": LINE},
            2,
            {("resource", "line")},
            7,
        ),
        ({"materials": [AT_ONCE | {"max_order": 3}]}, 4, {("material", "M"), ("max_order", "M")}, 8),
        (
            {
                "products": [product(capacity=6, storage={"cold": 1})],
                "storages": [{"name": "cold", "capacity": 1}],
            },
            3,
            {("capacity", "P"), ("storage", "cold")},
            7,
        ),
        (
            {
                "products": [product(capacity=12)],
                "materials": [AT_ONCE | {"min_order": 50, "storage": {"cold": 1}}],
                "storages": [{"name": "cold", "capacity": 20}],
            },
            10,
            {("material", "M"), ("storage", "cold")},
            None,
        ),
        (
            {
                "materials": [material(supplier="Mill")],
                "suppliers": [{"name": "Mill", "no_orders_on": ["monday"]}],
            },
            10,
            {("material", "M"), ("supplier_calendar", "Mill"), ("lead_time", "M")},
            7,
        ),
        (
            {"materials": [SLOW], "lots": [lot("A", 50, available_on=jan(8)), lot("B", 50, 4)]},
            10,
            {("material", "M"), ("lead_time", "M"), ("held_stock", "M"), ("expired_stock", "M")},
            8,
        ),
        ({"products": [product(shortage_cost=4)]}, 10, {("shortage_cost", "P")}, 6),
    ],
)
def test_a_shortage_names_what_binds_and_the_earliest_day(site, lost, causes, earliest):
    (shortage,) = Site({6: 10}, **{"materials": [AT_ONCE], **site}).plan().shortages
    assert (shortage.quantity, codes(shortage)) == (lost, causes)
    assert shortage.earliest_on == (earliest and jan(earliest))
    assert all(subject in shortage.reason for _, subject in causes)


@pytest.mark.parametrize("proven", [True, False])
def test_a_shortage_that_is_not_proven_unavoidable_says_so(proven, monkeypatch):
    solve = engine.solve
    monkeypatch.setattr(engine, "solve", lambda *a, **k: replace(solve(*a, **k), shortage_proven=proven))
    (shortage,) = Site({6: 10}, materials=[SLOW]).plan().shortages
    assert (("not_proven", "P") in codes(shortage), "not proven" in shortage.reason) == (not proven,) * 2


def test_a_storage_is_named_when_the_rest_of_a_batch_would_not_fit():
    # The 13 that are wanted fit in one batch and a bit, but the other 7 of the second batch have no room.
    bought = AT_ONCE | {"batch_size": 10, "storage": {"cold": 1}}
    plan = Site({("M", 5): 13}, [], [bought], storages=[{"name": "cold", "capacity": 6}], horizon=1).plan()
    assert [(s.quantity, codes(s)) for s in plan.shortages] == [(3, {("storage", "cold")})]


def test_a_declined_order_is_named_when_it_causes_a_shortage():
    site = Site({6: 10})
    site.answer(site.plan().orders[0], "declined")
    (shortage,) = site.plan().shortages
    assert (("declined", "M") in codes(shortage), shortage.earliest_on) == (True, jan(7))


def test_backlog_says_whether_a_limit_or_the_cost_made_it_wait():
    waiting = Site({8: 10}, [product(backlog_cost=1)], [SLOW]).plan().backlog
    assert [(b.date, b.quantity, codes(b)) for b in waiting] == [
        (jan(8), 10, {("material", "M"), ("lead_time", "M")})
    ]
    assert "waits until Fri 9 Jan" in waiting[0].reason
    (by_choice,) = Site({8: 10, 9: 10}, [product(backlog_cost=1, setup_cost=50)]).plan().backlog
    assert codes(by_choice) == {("backlog_cost", "P")}


def test_a_cause_is_found_through_a_very_deep_bill():
    levels = [product(f"P{n or ''}", bom={f"P{n + 1}" if n < 1100 else "M": 1}) for n in range(1101)]
    # Nothing can be made, so the first plan that is tried is the only one.
    briefly = SolveOptions(solver="highs", time_limit=0.5)
    (shortage,) = Site({5: 10}, levels, horizon=1).plan(options=briefly).shortages
    assert {("material", "M"), ("lead_time", "M")} <= codes(shortage)
    assert shortage.earliest_on == jan(6)


def test_an_open_order_that_would_prevent_a_shortage_is_to_be_chased():
    # 30 M make 15 P of the 20 that are short.
    plan = Site({7: 20}, [product(bom={"M": 2})], [SLOW], receipts=[receipt("PO-1", 30, 11)]).plan()
    assert [(a.code, a.order, a.quantity, a.needed_on) for a in plan.advice] == [
        ("expedite", "PO-1", 15, jan(7))
    ]
    assert ("late_receipt", "M") in codes(plan.shortages[0])


@pytest.mark.parametrize(("on_order", "to_chase"), [("M", []), ("MN", ["PO-M", "PO-N"])])
def test_chasing_is_advised_only_if_nothing_else_is_missing(on_order, to_chase):
    receipts = [receipt(f"PO-{item}", 20, 11, item) for item in on_order]
    plan = Site(
        {7: 20}, [product(bom={"M": 1, "N": 1})], [SLOW, SLOW | {"item": "N"}], receipts=receipts
    ).plan()
    assert [advice.order for advice in plan.advice] == to_chase


def test_chasing_is_not_advised_if_it_would_only_move_the_shortage():
    plan = Site({6: 20, 8: 20}, materials=[SLOW], receipts=[receipt("PO-1", 20, 8)]).plan()
    assert (len(plan.shortages), plan.advice) == (1, [])


@pytest.mark.parametrize(("used", "expiring"), [(10, [90]), (60, [])])
def test_an_open_order_that_mostly_expires_is_pointed_out(used, expiring):
    plan = Site({8: used}, materials=[material(shelf_life="P3D")], receipts=[receipt("PO-1", 100, 7)]).plan()
    assert [(a.code, a.quantity) for a in plan.advice] == [("mostly_expires", left) for left in expiring]


def test_buffers_that_cannot_be_kept_are_warnings():
    bought = material(safety_stock=50, storage={"cold": 1})
    site = Site({}, materials=[bought], lots=[lot("A", 30)], storages=[{"name": "cold", "capacity": 20}])
    site.plan()
    assert site.warnings == ["storage_overflow", "below_safety_stock"]


@pytest.mark.parametrize(
    ("value", "scale", "expected"),
    [
        (3 * 0.1, 0, 0.3),
        (3 * 1e-9, 0, 3e-9),
        (1_000_000.3 - 1e6, 1e6, 0.3),
        (2e-9, 1e6, 2e-9),
        (1234567890123.0, 0, 1234567890123),
    ],
)
def test_rounding_drops_noise_and_keeps_tiny_quantities(value, scale, expected):
    assert tidy(value, scale) == expected
