"""On seeded random tiny plants, the plan is true by the plain walk and optimal by the plain model.

For a longer hunt, set the number of seeds: `MODEL_SEEDS=2000 pytest tests/model/test_random_plants.py`.
"""

import os
import random
from functools import cache
from itertools import count

import pytest

import shelfplan
from tests.model.checks import assert_is_optimal, assert_is_true
from tests.model.plain_model import optimum
from tests.model.plain_rules import Rules
from tests.model.random_plants import ALL, BUYING, DAYS, PLANT, random_case
from tests.model.rescaling import rescaled

SEEDS = int(os.environ.get("MODEL_SEEDS", "5"))
MIXED_BUYING = BUYING | {"levels", "perishable_products", "storage", "material_demand"}
FAMILIES = {
    "periods": (PLANT | DAYS, True),
    "days": (PLANT - {"safety_stock", "backlog"} | DAYS, False),
    "buying": (MIXED_BUYING, True),
    "substitutes": (MIXED_BUYING - {"inherits_expiry"}, True),
    "all": (ALL, False),
}


@cache
def small_case(family, number):
    """A plant of the family that is quick to prove, and is planned by the day if the family says so."""

    def fits(case):
        rules = Rules(*case)
        if family == "substitutes" and not any(material.substitutes for material in case[0].materials):
            return False
        return 4 <= len(rules.supplies) <= 30 and rules.in_whole_periods == FAMILIES[family][1]

    seeds = count(1000 * number)
    case = next(filter(fits, (random_case(seed, *FAMILIES[family]) for seed in seeds)))
    return case, optimum(*case)


def planned(case, solver):
    return shelfplan.plan(*case, solver=solver, gap=0, time_limit=30)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_plan_is_the_plain_models_optimum(family, seed, solver):
    case, best = small_case(family, seed)
    assert_is_optimal(case, planned(case, solver), best)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("family", FAMILIES)
def test_a_hurried_plan_is_true_and_its_bound_is_not_above_the_optimum(family, seed):
    case, best = small_case(family, seed)
    plan = shelfplan.plan(*case, solver="highs", work_limit=0.001, time_limit=120)
    walk = assert_is_true(case, plan)
    is_comparable = best and not walk.rules.has_open_timing and plan.solve.bound is not None
    if is_comparable and walk.shortage_goals == pytest.approx(best.shortage_goals, abs=1e-4):
        assert plan.solve.bound - plan.cost.open_orders <= best.at_most + 3e-3


@pytest.mark.parametrize("seed", range(2 * SEEDS))
def test_a_hurried_plan_of_many_days_is_true(seed):
    case = random_case(seed, ALL)
    assert_is_true(case, shelfplan.plan(*case, solver="highs", work_limit=0.001, time_limit=120))


@pytest.mark.parametrize("seed", range(SEEDS // 2))
@pytest.mark.parametrize("family", ["days", "buying"])
def test_the_unit_of_an_item_or_of_money_changes_nothing(family, seed, solver):
    case, rng = small_case(family, seed)[0], random.Random(seed)
    units = {name: rng.choice([1e-3, 1, 1e3, 1e6]) for name in Rules(*case).items}
    if any(material.substitutes for material in case[0].materials):
        units |= {material.item: units["M0"] for material in case[0].materials}
    units |= {product.item: min(units[product.item], 100) for product in case[0].products}
    money = rng.choice([1, 1e5])
    plan, other = planned(case, solver), planned(rescaled(case, units, money), solver)
    assert other.solve.status == "optimal"
    assert other.solve.objective / money == pytest.approx(plan.solve.objective, abs=0.01)

    def goals(shortages, units):
        lost = dict.fromkeys(Rules(*case).items, 0)
        for shortage in shortages:
            lost[shortage.item] += shortage.quantity / units.get(shortage.item, 1)
        return Rules(*case).shortage_goals(lost)

    assert goals(other.shortages, units) == pytest.approx(goals(plan.shortages, {}), abs=0.05)


def test_the_seeds_reach_every_feature_and_most_have_an_exact_optimum():
    solved = [small_case(family, seed) for family in FAMILIES for seed in range(10)]
    exact = [
        case
        for case, best in solved
        if best and best.at_most < best.at_least + 1e-3 and not Rules(*case).has_open_timing
    ]
    assert len(exact) > len(solved) / 2
    assert sum(not Rules(*case).in_whole_periods for case in exact) >= 8
    plants = [plant for plant, _, _ in exact]
    assert {plant.period for plant in plants} == {"day", "week", "month"}
    for rule, choices in {"picking": 2, "ending_stock": 2, "usable_through": 3}.items():
        assert len({getattr(plant.policy, rule) for plant in plants}) == choices
    parts = [part for plant in plants for part in (*plant.products, *plant.materials, *plant.suppliers)]
    fields = "min_remaining_life safety_stock storage uses shortage_cost backlog_cost priority sources"
    fields += (
        " price_breaks min_order_value substitutes release_time safety_cover bom_changes inherits_expiry"
    )
    for field in fields.split():
        assert sum(bool(getattr(part, field, None)) for part in parts) >= 2, field
