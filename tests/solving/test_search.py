"""The search prices plans as the replay does, and its bound never passes the true optimum."""

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from benchmarks.generate import SHAPES
from shelfplan.planning.build import build_problem
from shelfplan.planning.commitments import Commitments, Planned
from shelfplan.planning.fitting import cut_to_fit
from shelfplan.planning.mrp import lot_for_lot
from shelfplan.planning.problem import Solution
from shelfplan.planning.replay import ReplayError, replay
from shelfplan.planning.surplus import without_surplus
from shelfplan.solving.ranges import Ranges
from shelfplan.solving.search import state
from shelfplan.solving.search.bounding import lagrangian_bounds
from shelfplan.solving.search.chain import Chain, Schedule
from shelfplan.solving.search.scales import Scales
from shelfplan.solving.solve import warm_up
from tests.model.plain_model import optimum
from tests.model.random_plants import ALL, PLANT, random_case

seeds = st.integers(0, 10**6)


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    warm_up()


def chain_for(problem, seed=0):
    return Chain(Scales(Ranges(problem)), seed)


def random_quantities(problem, seed):
    """Within every option's limits, and with no regard to need."""
    random, options = np.random.default_rng(seed), problem.options
    step = np.where(options.batch > 0, options.batch, 0.37)
    quantity = options.least + step * np.floor(random.uniform(0, 30, len(options)) / step)
    return np.minimum(quantity, options.most) * (random.random(len(options)) < 0.6)


def random_problem(seed, features, whole_periods, horizon, replan):
    """Stretched, so that a move touches only a part of the horizon; perhaps with published, frozen orders."""
    plant, forecast, inventory = random_case(seed, features, whole_periods)
    first = build_problem(plant, forecast, inventory)
    policy = plant.policy.model_copy(update={"freeze": "P9D"})
    plant = plant.model_copy(update={"horizon": horizon, "policy": policy})
    starts = build_problem(plant, forecast, inventory).calendar.starts
    lines = [
        line.model_copy(update={"date": line.date + (start - starts[0])})
        for line in forecast.lines
        for start in starts[:: first.periods]
    ]
    forecast = forecast.model_copy(update={"lines": lines})
    published, options = random_quantities(first, seed + 1), first.options
    orders = tuple(
        Planned(
            first.terms(o).item, first.calendar.date_of(options.day[o]), published[o], first.terms(o).supplier
        )
        for o in np.flatnonzero(published * first.bought[options.item])
    )
    commitments = Commitments(orders=orders, published_through=first.calendar.last_day)
    return build_problem(plant, forecast, inventory, commitments if replan else None)


features = st.sampled_from([PLANT, ALL, ALL])
problems = st.builds(random_problem, seeds, features, st.booleans(), st.integers(1, 12), st.booleans())


def assert_alike(score, other):
    assert score.goals == pytest.approx(other.goals, rel=1e-9, abs=1e-5)


@examples(120)
@given(problems, seeds)
def test_the_search_prices_any_plan_as_the_replay_does(problem, seed):
    quantity = cut_to_fit(problem, random_quantities(problem, seed))
    solution, score = chain_for(problem).solution(quantity)
    assert np.array_equal(solution.quantity, quantity)
    assert_alike(score, replay(problem, solution).score)


@examples(100)
@given(problems, seeds)
def test_the_search_and_the_replay_refuse_the_same_plans(problem, seed):
    quantity = random_quantities(problem, seed)
    try:
        accepted = bool(replay(problem, Solution(quantity)))
    except ReplayError:
        accepted = False
    assert chain_for(problem).price(quantity)[1] == accepted


@examples(100)
@given(problems, seeds, st.booleans())
def test_what_is_kept_up_move_by_move_is_true_of_the_result(problem, seed, strict):
    scales = Scales(Ranges(problem))
    # Without the traces of cost that break ties, and the price on surplus
    items = scales.tables.items.copy()
    items["surplus_price"] = 0
    scales.tables = scales.tables._replace(steps=scales.exact.steps, items=items)
    chain = Chain(scales, seed)
    quantity = chain.anneal(lot_for_lot(problem).quantity, Schedule(3000, strict=strict), lambda: False)
    columns = [state.NEED, state.MONEY, state.STOCK, state.LOST, state.LACK, state.USAGE, state.VALUE]
    tracked = chain.state.cells[:, columns]
    chain.price(quantity)
    assert np.allclose(tracked, chain.state.cells[:, columns], rtol=1e-7, atol=1e-5)
    solution, score = chain.solution(quantity)
    assert_alike(score, replay(problem, solution).score)


def best_bound(problem, score, steps=300):
    return max(lagrangian_bounds(Scales(Ranges(problem)), score, steps, None))


@pytest.mark.parametrize("seed", range(18))
def test_no_bound_exceeds_the_true_optimum(seed):
    case = random_case(seed, ALL - {"storage", "safety_stock", "safety_cover"}, whole_periods=seed % 2 == 0)
    if (best := optimum(*case)) is None:
        pytest.skip("the rules leave something to the planner")
    problem = build_problem(*case)
    # MRP may go shorter than the optimum, which only lowers the bound.
    bound = best_bound(problem, replay(problem, lot_for_lot(problem)).score)
    assert bound <= best.at_most + problem.open_order_cost + 2e-3


@examples(40)
@given(problems, seeds)
def test_no_bound_exceeds_a_plan_that_exists(problem, seed):
    chain = chain_for(problem, seed)
    solution, _ = chain.solution(chain.anneal(lot_for_lot(problem).quantity, Schedule(5000), lambda: False))
    score = without_surplus(problem, replay(problem, solution)).score
    assert best_bound(problem, score) <= score.objective + 1e-4 + 1e-7 * abs(score.objective)


@pytest.mark.parametrize(
    ("shape", "widest_gap"), [("flat", 0.03), ("deep", 0.08), ("days", 0.05), ("buying", 0.08)]
)
def test_search_and_bound_close_in_on_a_generated_plant(shape, widest_gap):
    problem = build_problem(*SHAPES[shape]("small", 1))
    start, chain = replay(problem, lot_for_lot(problem)), chain_for(problem)
    solution, _ = chain.solution(chain.anneal(start.solution.quantity, Schedule(300_000), lambda: False))
    found = replay(problem, solution).score
    assert not any(found.shortage)
    assert found.objective < 0.9 * start.score.objective
    assert (1 - widest_gap) * found.objective < best_bound(problem, found) < found.objective


# Most random plants do not qualify, and more are drawn until enough do.
@settings(examples(40), suppress_health_check=[HealthCheck.filter_too_much])
@given(problems, seeds)
def test_polishing_never_makes_a_plan_worse(problem, seed):
    scales = Scales(Ranges(problem))
    # One number stands for all goals, so only the first shortage goal is sure to outweigh the rest.
    assume(len(problem.shortage_goals) < 2 and not scales.tables.items["surplus_price"].any())
    chain = Chain(scales, seed)
    start = chain.polish(lot_for_lot(problem).quantity, lambda: True)
    before, fits = chain.price(start)
    patches = iter(range(5))
    after, still_fits = chain.price(chain.polish(start, lambda: next(patches, None) is None))
    assume(fits and still_fits)
    # The trace of cost that breaks ties may outweigh a smaller saving.
    assert not before._replace(objective=before.objective + 0.01).beats(after)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_relief_meets_all_demand_on_full_lines_where_mrp_falls_short(seed):
    problem = build_problem(*SHAPES["deep"]("large", seed))
    start = lot_for_lot(problem)
    assert replay(problem, start).lost.sum() > 400
    relieved = chain_for(problem).relieve(start.quantity, lambda: False)
    assert not replay(problem, Solution(relieved)).lost.any()


def test_relief_gives_up_on_a_shortage_that_no_plan_avoids():
    plant, forecast, inventory = SHAPES["deep"]("small", 1)
    problem = build_problem(plant, forecast, inventory.model_copy(update={"lots": [], "receipts": []}))
    start = lot_for_lot(problem)
    relieved = replay(problem, Solution(chain_for(problem).relieve(start.quantity, lambda: False)))
    assert 0 < relieved.score.shortage[0] <= replay(problem, start).score.shortage[0]
