"""Seeded random tiny plants have the same optimum as in the plain model.

For a longer hunt, set the number of seeds: `MODEL_SEEDS=2000 pytest tests/model/test_random_plants.py`.
"""

import os
from functools import cache

import pytest

import shelfplan
from tests.model.plain_model import optimum
from tests.model.random_plants import ALL, THESIS, random_case
from tests.model.rescaling import rescaled
from tests.model.tiny import assert_agrees

SEEDS = int(os.environ.get("MODEL_SEEDS", "60"))
FAMILIES = {"thesis": THESIS, "mixed": ALL}


@cache
def solved_case(seed, features):
    case = random_case(seed, features)
    return case, optimum(*case)


def planned(case, solver):
    return shelfplan.plan(*case, solver=solver, gap=0, time_limit=120)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_plan_is_the_plain_models_optimum(family, seed, solver):
    case, best = solved_case(seed, FAMILIES[family])
    assert_agrees(case[0], planned(case, solver), best)


@pytest.mark.parametrize("seed", range(SEEDS // 3))
def test_the_published_orders_and_runs_cost_that_much_in_the_plain_model(seed, solver):
    case, best = solved_case(seed, ALL)
    plan = planned(case, solver)
    decisions = {(order.item, order.due_on): order.quantity for order in plan.orders}
    decisions |= {(run.item, run.date): run.quantity for run in plan.production}
    assert optimum(*case, decisions) == pytest.approx(best, abs=2e-3)


@pytest.mark.parametrize("seed", range(SEEDS // 10))
@pytest.mark.parametrize(
    ("products", "materials", "money"),
    [(1e6, 1e6, 1), (1e-3, 1e-3, 1), (1, 1e6, 1), (1, 1e-4, 1), (1, 1, 1e6), (1e4, 1e6, 1e5)],
)
def test_other_units_give_the_same_optimum(seed, products, materials, money, solver):
    # Shortages add up over items, so all that is sold must change its unit alike.
    case, best = solved_case(seed, ALL - {"material_demand"})
    units = {p.item: products for p in case[0].products} | {m.item: materials for m in case[0].materials}
    plan = planned(rescaled(case, units, money), solver)
    assert plan.solve.status == "optimal"
    assert plan.solve.objective / money == pytest.approx(best.objective, abs=0.01)


def test_the_seeds_reach_the_awkward_cases():
    cases = [random_case(seed, features) for features in FAMILIES.values() for seed in range(60)]
    plants = [plant for plant, _, _ in cases]
    items = [item for plant in plants for item in (*plant.products, *plant.materials)]
    assert {plant.period for plant in plants} == {"day", "week", "month"}
    for rule in ("picking", "ending_stock", "usable_through"):
        assert len({getattr(plant.policy, rule) for plant in plants}) == 2
    for field in ("min_remaining_life", "safety_stock", "storage", "uses", "shortage_cost", "backlog_cost"):
        assert sum(bool(getattr(item, field, None)) for item in items) >= 10
    assert sum(plant.period == "week" and stock.as_of.weekday() > 0 for plant, _, stock in cases) >= 10
    assert sum(map(_has_a_delivery_that_expires_before_older_stock, cases)) >= 5


def _has_a_delivery_that_expires_before_older_stock(case):
    stock = case[2]
    return any(
        lot.item == receipt.item
        and stock.as_of.date() < receipt.due_on <= receipt.expires_on < lot.expires_on
        for lot in stock.lots
        for receipt in stock.receipts
        if lot.expires_on and receipt.expires_on
    )
