"""The search prices plans as the replay does, and its bound never passes the true optimum."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from benchmarks.generate import generate
from shelfplan.planning.build import build_problem
from shelfplan.planning.mrp import cut_to_fit, lot_for_lot
from shelfplan.planning.problem import Commitments, Planned, Solution
from shelfplan.planning.replay import ReplayError, Score, replay
from shelfplan.solving.search.bounding import lagrangian_bounds
from shelfplan.solving.search.chain import Chain, Schedule
from shelfplan.solving.search.landscape import Landscape
from shelfplan.solving.solve import warm_up
from tests.model.plain_model import optimum
from tests.model.random_plants import random_case

seeds = st.integers(0, 10**6)


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    warm_up()


def random_quantities(problem, seed):
    """Within every slot's limits, and with no regard to need."""
    random = np.random.default_rng(seed)
    step = np.where(problem.batch > 0, problem.batch, 0.37)[:, None]
    quantity = problem.least[:, None] + step * np.floor(random.uniform(0, 30, problem.most.shape) / step)
    return np.minimum(quantity, problem.most) * (random.random(problem.most.shape) < 0.6)


def random_problem(seed, horizon, replan):
    """Stretched, so that a move touches only a part of the horizon; perhaps with published, frozen orders."""
    plant, forecast, inventory = random_case(seed)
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
    published = random_quantities(first, seed + 1)
    orders = tuple(
        Planned(first.items[item].item, first.calendar.starts[period], published[item, period])
        for item, period in np.argwhere(published * ~first.made[:, None])
    )
    commitments = Commitments(orders=orders, published_through=first.calendar.last_day)
    return build_problem(plant, forecast, inventory, commitments if replan else None)


problems = st.builds(random_problem, seeds, st.integers(1, 14), st.booleans())


@examples(300)
@given(problems, seeds)
def test_the_search_prices_any_plan_as_the_replay_does(problem, seed):
    quantity = cut_to_fit(problem, random_quantities(problem, seed))
    solution, score = Chain(Landscape(problem), 0).solution(quantity)
    assert np.array_equal(solution.quantity, quantity)
    assert score == pytest.approx(replay(problem, solution).score, rel=1e-9, abs=1e-5)


@examples(150)
@given(problems, seeds)
def test_the_search_and_the_replay_refuse_the_same_plans(problem, seed):
    quantity = random_quantities(problem, seed)
    try:
        accepted = bool(replay(problem, Solution(quantity)))
    except ReplayError:
        accepted = False
    assert Chain(Landscape(problem), 0).price(quantity)[1] == accepted


@examples(200)
@given(problems, seeds, st.booleans())
def test_a_price_kept_up_move_by_move_is_the_price_of_the_result(problem, seed, strict):
    landscape = Landscape(problem)
    landscape.tables = landscape.exact  # without the trace of cost that breaks ties
    chain = Chain(landscape, seed)
    quantity = chain.anneal(lot_for_lot(problem).quantity, Schedule(3000, strict=strict), lambda: False)
    tracked = chain.tracked_objective
    assert tracked == pytest.approx(chain.price(quantity)[0].objective, rel=1e-9, abs=1e-5)
    solution, score = chain.solution(quantity)
    assert score == pytest.approx(replay(problem, solution).score, rel=1e-9, abs=1e-5)


def best_bound(problem, score, steps=300):
    return max(lagrangian_bounds(Landscape(problem), score, steps, None))


@pytest.mark.parametrize("seed", range(60))
def test_no_bound_exceeds_the_true_optimum(seed):
    case = random_case(seed)
    best = optimum(*case)
    score = Score(best.overflow, best.shortage, 0, best.objective)
    assert best_bound(build_problem(*case), score) <= best.objective + 2e-3


@examples(100)
@given(problems, seeds)
def test_no_bound_exceeds_a_plan_that_exists(problem, seed):
    chain = Chain(Landscape(problem), seed)
    solution, _ = chain.solution(chain.anneal(lot_for_lot(problem).quantity, Schedule(5000), lambda: False))
    score = replay(problem, solution).score
    assert best_bound(problem, score) <= score.objective + 1e-4 + 1e-7 * abs(score.objective)


@pytest.mark.parametrize(("deep", "widest_gap"), [(False, 0.03), (True, 0.08)])
def test_search_and_bound_close_in_on_a_generated_plant(deep, widest_gap):
    problem = build_problem(*generate("small", 1, deep))
    start = replay(problem, lot_for_lot(problem))
    chain = Chain(Landscape(problem), 0)
    solution, _ = chain.solution(chain.anneal(start.solution.quantity, Schedule(300_000), lambda: False))
    found = replay(problem, solution).score
    assert found.shortage == 0
    assert found.objective < 0.9 * start.score.objective
    assert (1 - widest_gap) * found.objective < best_bound(problem, found) < found.objective


@examples(100)
@given(problems, seeds)
def test_polishing_never_makes_a_plan_worse(problem, seed):
    chain = Chain(Landscape(problem), seed)
    start = chain.polish(lot_for_lot(problem).quantity, lambda: True)
    before, fits = chain.price(start)
    assume(fits)
    patches = iter(range(5))
    after, _ = chain.price(chain.polish(start, lambda: next(patches, None) is None))
    # The trace of cost that breaks ties may outweigh a smaller saving.
    assert not before._replace(objective=before.objective + 0.01).beats(after)
