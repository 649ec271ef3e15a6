"""One tiny plant for each feature of real plants, with the arithmetic, on both solvers."""

from datetime import date

import pytest

from tests.model.tiny import backlog, disposals, lot, orders, receipt, runs, shortages, warning_codes

RESIN = {"item": "resin", "unit_cost": 2, "holding_cost": 1}
PANEL = {"item": "panel", "holding_cost": 1}
DOOR = {"item": "door", "holding_cost": 50, "bom": {"panel": 2}}


def test_a_bill_of_any_depth_is_made_and_used_in_one_period(plan):
    # 3 cars take 12 doors, which take 24 panels; with the roofs that is 27, of 5 resin each.
    car = {"item": "car", "holding_cost": 500, "bom": {"door": 4, "panel": 1}}
    result = plan(
        products=[PANEL | {"bom": {"resin": 5}}, car, DOOR], materials=[RESIN], demand={"car": [0, 3]}
    )
    assert runs(result) == [("car", 3, "01-12"), ("door", 12, "01-12"), ("panel", 27, "01-12")]
    assert orders(result) == [("resin", 135, "01-12")]


def test_a_product_with_a_lead_time_is_started_earlier_and_takes_its_materials_then(plan):
    # What starts on Monday is too late for that day. What starts on Saturday is not held over Sunday night.
    panel = PANEL | {"bom": {"resin": 1}, "lead_time": "P2D"}
    result = plan(products=[DOOR, panel], materials=[RESIN], demand={"door": [1, 3]})
    assert runs(result) == [("panel", 6, "01-10"), ("door", 3, "01-12")]
    assert (orders(result), shortages(result)) == ([("resin", 6, "01-05")], [("door", 1, "01-05")])
    assert result.cost.holding == 0


def test_materials_and_intermediates_may_have_demand_of_their_own(plan):
    # Panels: 2 * 3 + 1 = 7. Resin: 7 * 5 + 4 = 39.
    result = plan(
        products=[DOOR, PANEL | {"bom": {"resin": 5}}],
        materials=[RESIN],
        demand={"door": [3], "panel": [1], "resin": [4]},
    )
    assert orders(result) == [("resin", 39, "01-05")]


def test_a_perishable_product_is_made_again_and_its_rest_disposed_of(plan):
    # A batch of 10 lasts two weeks and serves 2 * 3. The other 4 cost 2 each.
    panel = {"item": "panel", "batch_size": 10, "setup_cost": 9, "shelf_life": "P2W", "disposal_cost": 2}
    result = plan(products=[panel], demand={"panel": [3] * 4})
    assert runs(result) == [("panel", 10, "01-05"), ("panel", 10, "01-19")]
    assert disposals(result) == [("panel", 4, "01-19"), ("panel", 4, "02-02")]
    assert result.cost.total == 2 * 9 + 8 * 2


def test_a_products_life_runs_from_the_end_of_its_run(plan):
    panel = {"item": "panel", "batch_size": 10, "unit_cost": 1, "lead_time": "P1W", "shelf_life": "P1W"}
    result = plan(products=[panel], demand={"panel": [0, 3]})
    assert (runs(result), disposals(result)) == ([("panel", 10, "01-05")], [("panel", 7, "01-19")])


def test_product_lots_are_shipped_first_expired_first(plan):
    lots = [lot("panel", "A", 5, expires_on="01-25"), lot("panel", "B", 5, expires_on="01-11")]
    result = plan(products=[PANEL], lots=lots, demand={"panel": [4]})
    assert [(d.lot, d.quantity) for d in result.disposals] == [("B", 1), ("A", 5)]


@pytest.mark.parametrize(("life", "made"), [({}, [("panel", 10, "01-05")]), ({"shelf_life": "P2W"}, [])])
@pytest.mark.parametrize("ending_stock", ["value", "ignore"])
def test_old_material_is_made_up_only_if_ending_stock_is_ignored(plan, ending_stock, life, made):
    # Scrapping resin costs 3 a unit. A panel costs 1 to make, and 3 more if it is scrapped in turn.
    result = plan(
        products=[{"item": "panel", "unit_cost": 1, "disposal_cost": 3, "bom": {"resin": 1}} | life],
        materials=[{"item": "resin", "unit_cost": 2, "disposal_cost": 3}],
        lots=[lot("resin", "A", 10, expires_on="01-11")],
        policy={"ending_stock": ending_stock},
    )
    assert runs(result) == (made if ending_stock == "ignore" else [])


@pytest.mark.parametrize(("expires_on", "bought"), [("01-15", 0), ("01-14", 5)])
@pytest.mark.parametrize("sold", ["resin", "panel"])
def test_a_lot_needs_its_remaining_life_when_it_is_used_or_shipped(plan, sold, expires_on, bought):
    # It is needed on the 12th, and three days later is the 15th.
    result = plan(
        products=[PANEL | {"bom": {"resin": 1}, "holding_cost": 99}],
        materials=[RESIN | {"min_remaining_life": "P3D"}],
        lots=[lot("resin", "A", 5, expires_on=expires_on)],
        demand={sold: [0, 5]},
    )
    assert sum(order.quantity for order in result.orders) == bought
    assert disposals(result) == [("resin", 5, "01-15")] * bool(bought)


def test_ending_stock_without_its_remaining_life_is_worth_nothing(plan):
    # The day after the horizon is 2 February; only B has three days left then.
    lots = [lot("resin", "A", 5, expires_on="02-04"), lot("resin", "B", 7, expires_on="02-05")]
    result = plan(materials=[RESIN | {"min_remaining_life": "P3D"}], lots=lots)
    assert (result.cost.ending_stock_value, disposals(result)) == (pytest.approx(7 * 2 * 0.999), [])


def test_a_shared_resource_moves_the_run_that_is_cheapest_to_hold(plan):
    # 10 * 2 + 10 * 1 = 30 hours, and there are 24. Six hours are 3 panels held for 3, or 6 clips for 12.
    result = plan(
        products=[PANEL | {"uses": {"oven": 2}}, {"item": "clip", "holding_cost": 2, "uses": {"oven": 1}}],
        resources=[{"name": "oven", "capacity": 24}],
        demand={"panel": [0, 10], "clip": [0, 10]},
    )
    assert runs(result) == [("panel", 3, "01-05"), ("clip", 10, "01-12"), ("panel", 7, "01-12")]
    assert [load.used for load in result.load] == [6, 24, 0, 0]


def test_each_run_takes_its_setup_time(plan):
    # Two setups of 4 leave 12 of 20 hours for 14 units. Making the 2 clips a week early frees enough.
    times = {"uses": {"oven": 1}, "setup_uses": {"oven": 4}}
    result = plan(
        products=[PANEL | times | {"holding_cost": 5}, {"item": "clip", "holding_cost": 1} | times],
        resources=[{"name": "oven", "capacity": 20}],
        demand={"panel": [0, 12], "clip": [0, 2]},
    )
    assert runs(result) == [("clip", 2, "01-05"), ("panel", 12, "01-12")]
    assert [load.used for load in result.load] == [6, 16, 0, 0]


def test_a_shutdown_takes_its_days_share_and_a_part_period_has_its_own(plan):
    # 10 hours a day. From Wednesday: 50. Then three days shut: 40. Then one day at double: 80.
    exceptions = [{"start": "2026-01-12", "end": "2026-01-14"}, {"start": "2026-01-20", "capacity": 140}]
    result = plan(
        products=[PANEL | {"uses": {"oven": 1}}],
        resources=[{"name": "oven", "capacity": 70, "exceptions": exceptions}],
        as_of="2026-01-07T06:00:00Z",
        demand={"panel": [0, 100]},
    )
    assert [load.capacity for load in result.load] == [50, 40, 80, 70]
    assert runs(result) == [("panel", 50, "01-07"), ("panel", 40, "01-12")]
    assert shortages(result) == [("panel", 10, "01-12")]


def test_a_shared_freezer_goes_to_the_material_that_saves_most(plan):
    # Buying next week's 10 now saves an order. Resin takes 20 of the 25 places and glue 10: only one fits.
    result = plan(
        materials=[
            RESIN | {"order_cost": 90, "storage": {"freezer": 2}},
            RESIN | {"item": "glue", "order_cost": 50, "storage": {"freezer": 1}},
        ],
        storages=[{"name": "freezer", "capacity": 25}],
        demand={"resin": [10, 10], "glue": [10, 10]},
    )
    assert orders(result) == [("glue", 10, "01-05"), ("resin", 20, "01-05"), ("glue", 10, "01-12")]


def test_a_blocked_lot_takes_space(plan):
    # 6 of 15 places are taken, so next week's 10 do not fit.
    result = plan(
        materials=[RESIN | {"order_cost": 90, "storage": {"freezer": 1}}],
        storages=[{"name": "freezer", "capacity": 15}],
        lots=[lot("resin", "A", 6, status="blocked")],
        demand={"resin": [10, 10]},
    )
    assert orders(result) == [("resin", 10, "01-05"), ("resin", 10, "01-12")]


def test_a_storage_that_is_already_too_full_gives_a_plan_and_a_warning(plan):
    # Nothing is made just to clear space: 30 - 5 stay in a freezer for 20.
    result = plan(
        products=[PANEL | {"unit_cost": 1, "holding_cost": 2, "bom": {"resin": 1}}],
        materials=[RESIN | {"storage": {"freezer": 1}}],
        storages=[{"name": "freezer", "capacity": 20}],
        receipts=[receipt("resin", "PO-1", 30, "01-05")],
        demand={"panel": [5]},
    )
    assert (runs(result), warning_codes(result)) == ([("panel", 5, "01-05")], {"storage_overflow"})
    assert (result.load[0].used, result.load[0].capacity) == (25, 20)


def test_only_unexpired_stock_meets_the_safety_stock(plan):
    result = plan(
        materials=[RESIN | {"safety_stock": 5, "safety_stock_cost": 10}],
        lots=[lot("resin", "A", 5, expires_on="01-18")],
    )
    assert (orders(result), result.cost.safety_stock_penalty) == ([("resin", 5, "01-19")], 0)


def test_safety_stock_is_used_before_demand_goes_unmet(plan):
    # 4 of the 5 are shipped, and nothing arrives for two weeks: 2 * 4 units below the floor, at 10.
    result = plan(
        materials=[RESIN | {"safety_stock": 5, "safety_stock_cost": 10, "lead_time": "P2W"}],
        lots=[lot("resin", "A", 5)],
        demand={"resin": [4]},
    )
    assert (orders(result), shortages(result)) == ([("resin", 4, "01-19")], [])
    assert (result.cost.safety_stock_penalty, warning_codes(result)) == (80, {"below_safety_stock"})
    assert result.cost.total == 4 * 2 + (1 + 1 + 5 + 5)


def test_safety_stock_that_costs_more_than_its_price_is_not_kept(plan):
    result = plan(products=[PANEL | {"safety_stock": 5, "safety_stock_cost": 0.5}])
    assert (runs(result), result.cost.safety_stock_penalty) == ([], 4 * 5 * 0.5)


def test_safety_stock_with_no_price_is_kept_even_if_it_must_be_bought_each_week(plan):
    resin = RESIN | {"safety_stock": 5, "shelf_life": "P1W", "order_cost": 300, "disposal_cost": 7}
    result = plan(materials=[resin], with_plain_model=False)
    assert [order.quantity for order in result.orders] == [5, 5, 5, 5]


@pytest.mark.parametrize(("price", "made", "penalty"), [(11, [], 110), (13, [("panel", 10, "01-05")], 0)])
def test_a_shortage_cost_makes_a_lost_sale_a_choice(plan, price, made, penalty):
    # Making ten costs 100 + 10 * 2 = 120.
    panel = PANEL | {"setup_cost": 100, "unit_cost": 2, "shortage_cost": price}
    result = plan(products=[panel], demand={"panel": [10]})
    assert (runs(result), result.cost.shortage_penalty) == (made, penalty)
    assert result.cost.total == (120 if made else 0)


def test_demand_with_no_shortage_cost_comes_before_any_that_has_one(plan):
    result = plan(
        products=[DOOR, PANEL | {"capacity": 10, "shortage_cost": 1000}], demand={"door": [4], "panel": [5]}
    )
    assert (shortages(result), result.cost.shortage_penalty) == ([("panel", 3, "01-05")], 3000)


def test_a_backlog_cost_lets_demand_be_served_late(plan):
    # At 4 a week, 6 wait after the first week and 2 after the second.
    result = plan(products=[PANEL | {"capacity": 4, "backlog_cost": 3}], demand={"panel": [10]})
    assert (backlog(result), shortages(result)) == ([("panel", 6, "01-05"), ("panel", 2, "01-12")], [])
    assert (result.cost.backlog_penalty, result.cost.total) == (8 * 3, 0)


def test_demand_waits_for_a_later_run_if_that_is_cheaper(plan):
    # One early run holds 20 for a week; one late run keeps 2 waiting, at 3; a second setup is 50.
    result = plan(products=[PANEL | {"setup_cost": 50, "backlog_cost": 3}], demand={"panel": [2, 20]})
    assert (runs(result), result.cost.backlog_penalty) == ([("panel", 22, "01-12")], 6)


def test_what_cannot_be_served_within_the_horizon_is_lost_at_once(plan):
    # Two weeks make 8 of 10; only the 4 that are served in the second week wait.
    result = plan(products=[PANEL | {"capacity": 4, "backlog_cost": 3}], horizon=2, demand={"panel": [10]})
    assert (backlog(result), shortages(result)) == ([("panel", 4, "01-05")], [("panel", 2, "01-05")])


def test_demand_waits_only_while_that_is_cheaper_than_losing_it(plan):
    # Waiting one week costs 3 and two weeks 6; a lost sale costs 5.
    panel = PANEL | {"capacity": 4, "backlog_cost": 3, "shortage_cost": 5}
    result = plan(products=[panel], demand={"panel": [10]})
    assert (result.cost.backlog_penalty, result.cost.shortage_penalty) == (4 * 3, 2 * 5)


def test_an_order_is_given_in_the_suppliers_unit_and_currency(plan):
    # 30 kg round up to 2 drums of 25. A drum is 25 * 2 EUR, at 1.1 USD a euro.
    drum = {"supplier": "Acme", "purchase_unit": "drum", "purchase_factor": 25, "batch_size": 25}
    result = plan(
        materials=[RESIN | drum],
        currency="EUR",
        suppliers=[{"name": "Acme", "currency": "USD", "exchange_rate": 1.1}],
        demand={"resin": [30]},
    )
    (order,) = result.orders
    assert (order.quantity, order.cost, result.currency) == (50, 100, "EUR")
    assert (order.supplier, order.purchase_quantity, order.purchase_unit) == ("Acme", 2, "drum")
    assert (order.purchase_price, order.currency) == (pytest.approx(55), "USD")


def test_an_order_is_placed_on_the_last_day_that_the_supplier_takes_it(plan):
    # A day before Monday the 12th is Sunday; the weekend and Friday the 9th are closed.
    result = plan(
        materials=[RESIN | {"supplier": "Acme", "lead_time": "P1D"}],
        suppliers=[{"name": "Acme", "no_orders_on": ["saturday", "sunday", "2026-01-09"]}],
        demand={"resin": [0, 5]},
    )
    assert [(o.order_on, o.due_on) for o in result.orders] == [(date(2026, 1, 8), date(2026, 1, 12))]


def test_a_delivery_on_a_closed_day_comes_earlier_and_ages_from_then(plan):
    # Monday's need has to come on Friday the 9th, so its four days end that Monday.
    result = plan(
        materials=[RESIN | {"supplier": "Acme", "shelf_life": "P4D", "batch_size": 8}],
        suppliers=[{"name": "Acme", "no_deliveries_on": ["saturday", "sunday", "monday"]}],
        demand={"resin": [0, 5]},
    )
    assert (orders(result), disposals(result)) == ([("resin", 8, "01-09")], [("resin", 3, "01-13")])


def test_planned_by_the_day_fridays_delivery_covers_the_weekend(plan):
    result = plan(
        materials=[RESIN | {"supplier": "Acme"}],
        suppliers=[{"name": "Acme", "no_deliveries_on": ["saturday", "sunday"]}],
        period="day",
        as_of="2026-01-09T06:00:00Z",
        demand={"resin": [1, 2, 3, 4]},
    )
    assert orders(result) == [("resin", 6, "01-09"), ("resin", 4, "01-12")]
    assert result.cost.holding == 5 + 3


@pytest.mark.parametrize(("risk", "bought", "penalty"), [(0, [25], 0), (0.5, [15, 10], 2.5 * (5 + 5))])
def test_a_price_on_the_risk_of_expiry_favours_smaller_lots(plan, risk, bought, penalty):
    # Half of 20 over four weeks is 2.5 a week. Holding next week's 10 then costs 25, and an order only 15.
    resin = {"item": "resin", "unit_cost": 20, "order_cost": 15, "shelf_life": "P4W"}
    result = plan(
        materials=[resin | {"safety_stock": 5, "safety_stock_cost": 99}],
        horizon=2,
        policy={"expiry_risk": risk},
        demand={"resin": [10, 10]},
        with_plain_model=False,
    )
    assert ([order.quantity for order in result.orders], result.cost.expiry_risk_penalty) == (bought, penalty)


def test_a_supplier_that_no_material_names_is_warned_of(plan):
    result = plan(materials=[RESIN | {"supplier": "Acm"}], suppliers=[{"name": "Acme"}])
    assert warning_codes(result) == {"unused_supplier"}
