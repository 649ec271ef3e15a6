"""Tiny plants that tempt a model into too tight a bound, or a solver into rounding."""

import pytest

import shelfplan
from tests.model.tiny import case, line, lot, orders, receipt, runs, shortages

ANY_AMOUNT = {"batch_size": None}


def test_one_order_may_serve_runs_that_each_use_up_another_material(plan):
    # Ten panels use up the resin in the first week, and ten more the glue in the third. Each run buys the
    # other material, 2 * 10, and one order brings the cloth for both, 30 + 20. The open order is 10.
    spoils = {"unit_cost": 1, "disposal_cost": 50} | ANY_AMOUNT
    result = plan(
        products=[{"item": "panel", "bom": {"resin": 1, "glue": 1, "cloth": 1}} | ANY_AMOUNT],
        materials=[
            {"item": "resin"} | spoils,
            {"item": "glue"} | spoils,
            {"item": "cloth", "unit_cost": 1, "order_cost": 30} | ANY_AMOUNT,
        ],
        lots=[lot("resin", "A", 10, expires_on="01-11")],
        receipts=[receipt("glue", "PO-1", 10, "01-19", expires_on="01-25")],
        policy={"ending_stock": "ignore"},
    )
    assert result.cost.total == pytest.approx(80)


def test_a_run_may_grow_until_two_batch_sizes_meet(plan):
    # Runs of 5 and drums of 7 leave 2, 4, 6, 1, 3, 5 and then nothing over, at 50 a unit.
    result = plan(
        products=[{"item": "panel", "bom": {"resin": 1}, "batch_size": 5}],
        materials=[
            {"item": "resin", "unit_cost": 1, "disposal_cost": 50, "batch_size": 7, "shelf_life": "P1W"}
        ],
        horizon=1,
        demand={"panel": [5]},
        policy={"ending_stock": "ignore"},
    )
    assert (runs(result), result.cost.total) == ([("panel", 35, "01-05")], 35)


def test_the_best_plan_is_not_lost_to_a_trickle_through_a_closed_run(plan):
    panel = {"item": "panel", "unit_cost": 1, "disposal_cost": 4.75, "batch_size": 7.3, "shelf_life": "P1W"}
    prices = {"safety_stock": 2.23, "safety_stock_cost": 14.53, "setup_cost": 1.95, "backlog_cost": 1.18}
    result = plan(
        products=[panel | prices],
        horizon=5,
        demand={"panel": [1.23 + 10.18 * 4 / 7, 10.18 * 3 / 7]},
    )
    assert [run[2] for run in runs(result)] == ["01-05", "01-12", "01-19"]


def test_what_costs_millionths_a_unit_is_not_bought_for_its_own_sake(plan):
    # Milligrams. The open order is all used up in panels, and nothing more is needed.
    result = plan(
        products=[{"item": "panel", "bom": {"resin": 2e6}}],
        materials=[{"item": "resin", "unit_cost": 6e-6, "disposal_cost": 7e-6} | ANY_AMOUNT],
        receipts=[receipt("resin", "PO-1", 18e6, "01-05", expires_on="01-16")],
        policy={"ending_stock": "ignore"},
        horizon=2,
        with_plain_model=False,
    )
    assert (orders(result), result.cost.total) == ([], pytest.approx(108))


@pytest.mark.parametrize("batch_size", [1, None])
@pytest.mark.parametrize("large", [1e7, 1e9, 1e12])
def test_a_small_need_beside_a_large_one_pays_its_whole_order_cost(plan, batch_size, large):
    # The first week's 3 need an order. It covers the second week's 2 as well, for 2 more.
    resin = {"item": "resin", "order_cost": 100, "holding_cost": 1, "batch_size": batch_size}
    result = plan(materials=[resin], demand={"resin": [3, 2, large]}, with_plain_model=False)
    assert (orders(result), shortages(result)) == ([("resin", 5, "01-05"), ("resin", large, "01-19")], [])
    assert result.cost.total == pytest.approx(202)


@pytest.mark.parametrize("batch_size", [1, None])
@pytest.mark.parametrize("large", [1e7, 1e9])
def test_a_small_shortage_beside_a_large_need_is_reported(plan, batch_size, large):
    result = plan(
        materials=[{"item": "resin", "max_order": large - 1, "batch_size": batch_size}],
        demand={"resin": [large]},
        with_plain_model=False,
    )
    assert shortages(result) == [("resin", 1, "01-05")]


@pytest.mark.parametrize("large", [1e7, 1e9])
def test_a_small_rest_of_a_large_lot_is_disposed_of(plan, large):
    result = plan(
        materials=[{"item": "resin", "disposal_cost": 3}],
        lots=[lot("resin", "A", large, expires_on="01-11")],
        demand={"resin": [large - 1]},
        with_plain_model=False,
    )
    assert ([d.quantity for d in result.disposals], result.cost.total) == ([1], 3)


@pytest.mark.parametrize("per_unit", [1e-4, 1e-6])
def test_a_trace_of_a_material_is_still_needed(plan, per_unit):
    # Tonnes of a catalyst. None can arrive in the first week; one order then covers the rest.
    result = plan(
        products=[{"item": "panel", "holding_cost": 100, "bom": {"catalyst": per_unit}}],
        materials=[{"item": "catalyst", "order_cost": 50, "lead_time": "P1W"}],
        demand={"panel": [5, 5, 5]},
        with_plain_model=False,
    )
    assert shortages(result) == [("panel", 5, "01-05")]
    assert ([order[2] for order in orders(result)], result.cost.total) == (["01-12"], 50)


def test_sums_that_binary_fractions_miss_cost_no_extra_batch(plan):
    # In doubles, 0.1 + 0.2 and 3 * 0.1 are both above 0.3.
    result = plan(
        products=[{"item": "panel", "holding_cost": 9, "bom": {"resin": 0.1}}],
        materials=[{"item": "resin", "unit_cost": 1, "holding_cost": 1, "batch_size": 0.3}],
        demand={"panel": [3]},
        lines=[line("resin", "01-12", 0.1), line("resin", "01-13", 0.2)],
    )
    assert [order.quantity for order in result.orders] == [0.3, 0.3]


def test_what_is_given_no_cost_is_not_made_to_empty_a_storage(plan):
    # The 5 panels would leave 20 of a drum of glue in a freezer that is too full already.
    frozen = {"storage": {"freezer": 1}}
    result = plan(
        products=[{"item": "panel", "bom": {"resin": 1, "glue": 1}}],
        materials=[{"item": "resin"} | frozen, {"item": "glue", "batch_size": 25} | frozen],
        storages=[{"name": "freezer", "capacity": 100}],
        lots=[lot("resin", "A", 110)],
        demand={"panel": [5]},
    )
    assert (orders(result), runs(result), shortages(result)) == ([], [], [("panel", 5, "01-05")])


@pytest.mark.parametrize("effort", [{}, {"work_limit": 0.05}])
def test_a_plant_that_can_get_nothing_has_a_plan(effort):
    result = shelfplan.plan(
        *case(materials=[{"item": "resin", "max_order": 0}], demand={"resin": [3]}), **effort
    )
    assert shortages(result) == [("resin", 3, "01-05")]
