"""The setup search keeps every row of its program, and finds what pays only along a whole bill."""

import threading
import time

import numpy as np
import pytest
from hypothesis import given

from shelfplan.messages import SolveOptions
from shelfplan.planning.build import build_problem
from shelfplan.planning.mrp import lot_for_lot
from shelfplan.planning.replay import replay
from shelfplan.solving.clock import Clock
from shelfplan.solving.incumbent import Incumbent
from shelfplan.solving.milp import fix_and_optimise, highs
from shelfplan.solving.milp.exact import Milp
from shelfplan.solving.milp.fix_and_optimise import FixAndOptimise
from shelfplan.solving.milp.linear import Effort
from shelfplan.solving.milp.setup_search import descend, dive, setups_of
from shelfplan.solving.milp.variants import holding
from tests.model.tiny import case
from tests.solving.test_search import examples, problems, seeds


def tablets(weeks):
    """Packs are cheap to hold and what goes into them is dear, so a run pays only if all three move."""
    stages = [("pack", {"tablet": 2}, 0.1), ("tablet", {"granulate": 1}, 3), ("granulate", {}, 3)]
    products = [
        {"item": item, "bom": bom, "holding_cost": holding_cost, "setup_cost": 100, "batch_size": None}
        | {"uses": {"line": 0.1}, "setup_uses": {"line": 1}}
        for item, bom, holding_cost in stages
    ]
    products[0] |= {"backlog_cost": 2, "shelf_life": "P4W"}
    demand = {"pack": [30 + 17 * week % 23 for week in range(weeks)]}
    resources = [{"name": "line", "capacity": 70}]
    return build_problem(*case(products=products, demand=demand, resources=resources, horizon=weeks))


def milp_from_mrp(problem):
    clock = Clock(time.monotonic() + 600, threading.Event())
    return Milp(
        Incumbent(problem, SolveOptions(solver="highs"), replay(problem, lot_for_lot(problem)), clock)
    )


def model_of(milp):
    return milp.formulate(milp.incumbent.cost_goal, lambda: False, cuts=False)


def assert_keeps_every_row(program, values):
    rows = np.bincount(program.rows, program.coefficients * values[program.columns], len(program.row_lower))
    assert (rows > program.row_lower - 1e-4).all()
    assert (rows < program.row_upper + 1e-4).all()


@examples(25)
@given(problems, seeds)
def test_a_descent_keeps_every_row_and_is_no_dearer_than_its_start(problem, seed):
    milp = milp_from_mrp(problem)
    model, start = model_of(milp), milp.incumbent.best
    held = holding(model, np.zeros(len(problem.options), dtype=bool), start.solution.quantity, False)
    if (values := descend(None, held, setups_of(model), 600, seed)) is not None:
        assert_keeps_every_row(held, values)
        assert model.claims(values).objective <= start.score.objective + 1e-3


def test_a_dive_ends_with_whole_setups():
    model = model_of(milp_from_mrp(tablets(14)))
    setups = setups_of(model)
    values = dive(None, model.program, setups, 600)
    assert_keeps_every_row(model.program, values)
    assert set(values[setups.switch].round(5)) == {0, 1}


def test_the_setup_search_takes_a_deep_bill_from_mrp_to_near_the_optimum(monkeypatch):
    monkeypatch.setattr(fix_and_optimise, "_DESCENT_SECONDS", 600)
    milp = milp_from_mrp(tablets(14))
    optimum = highs.run(model_of(milp).program, Effort(600, 0), lambda _: None).bound
    assert milp.incumbent.best.score.objective > 2 * optimum
    FixAndOptimise(milp, 0).search_setups(time.monotonic() + 600, lambda: False)
    assert milp.incumbent.best.score.objective == pytest.approx(optimum, rel=0.02)
