"""What a solve promises: a plan whatever the solver does, an honest gap, and the same plan again."""

import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.generate import generate
from benchmarks.textbook import textbook_program
from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import SolveOptions
from shelfplan.planning.build import build_problem
from shelfplan.planning.mrp import lot_for_lot
from shelfplan.planning.problem import Solution
from shelfplan.planning.replay import replay
from shelfplan.solving import process
from shelfplan.solving.clock import Clock
from shelfplan.solving.incumbent import Incumbent
from shelfplan.solving.milp import highs
from shelfplan.solving.milp.backends import Solver
from shelfplan.solving.milp.linear import Effort, ProgramBuilder
from shelfplan.solving.outcome import SolveStopped
from shelfplan.solving.portfolio import Portfolio
from shelfplan.solving.search import annealing, relaxation
from shelfplan.solving.solve import solve, warm_up
from tests.model.tiny import case, line

# A setup costs 100, and a week's stock of 10 costs 30: two runs (260) beat one (280) and four (400).
TINY = {
    "products": [{"item": "panel", "setup_cost": 100, "holding_cost": 3, "capacity": 40}],
    "demand": {"panel": [10, 10, 10, 10]},
}


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    warm_up()


@pytest.fixture(scope="module")
def small():
    return build_problem(*generate("small", 2))


@pytest.fixture
def solvers_get(monkeypatch):
    """Sends a signal to each solver process as it is given a job."""
    signalled = []

    def arrange(number):
        perform = process.Child.call

        def sabotaged(self, *arguments):
            signalled.append(self)
            os.kill(self.pid, number)
            return perform(self, *arguments)

        monkeypatch.setattr(process.Child, "call", sabotaged)
        return signalled

    return arrange


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("solver", ["highs", "auto"])
def test_a_solver_that_hangs_is_killed_and_the_plan_still_comes(solvers_get, solver, threads):
    frozen = solvers_get(signal.SIGSTOP)
    outcome = solve(build_problem(*case(**TINY)), SolveOptions(solver=solver, time_limit=2, threads=threads))
    assert not outcome.replay.lost.any()
    assert outcome.replay.cost.total == 260
    assert frozen
    for solver_process in frozen:
        assert solver_process._process.wait(30) == -signal.SIGKILL


def test_a_solver_that_crashes_is_reported_and_the_plan_still_comes(solvers_get, small):
    solvers_get(signal.SIGKILL)
    outcome = solve(small, SolveOptions(solver="highs", work_limit=0.5, time_limit=120))
    assert [warning.code for warning in outcome.warnings] == ["solver_failed"]
    assert outcome.replay.score.beats(replay(small, lot_for_lot(small)).score)
    assert outcome.solve.bound < outcome.solve.objective


def test_a_limit_too_short_for_any_solver_gives_mrp_and_claims_no_bound(small):
    outcome = solve(small, SolveOptions(solver="highs", time_limit=0.001))
    assert outcome.replay.score == replay(small, lot_for_lot(small)).score
    assert (outcome.solve.status, outcome.solve.bound, outcome.solve.gap) == ("feasible", None, None)


def test_a_seed_and_a_work_limit_repeat_a_run(small):
    def run(seed):
        return solve(small, SolveOptions(solver="highs", seed=seed, work_limit=0.5, time_limit=200))

    first, again, other = run(1), run(1), run(2)
    assert np.array_equal(first.replay.solution.quantity, again.replay.solution.quantity)
    assert (first.solve.bound, first.solve.stopped_by) == (again.solve.bound, "work_limit")
    assert not np.array_equal(first.replay.solution.quantity, other.replay.solution.quantity)


def test_the_gap_is_given_as_a_share_and_in_money(small):
    figures = solve(small, SolveOptions(solver="highs", work_limit=0.2, time_limit=120)).solve
    assert figures.status == "feasible"
    assert figures.gap_cost == pytest.approx(figures.objective - figures.bound)
    assert figures.gap == pytest.approx(figures.gap_cost / figures.objective)
    assert 0.001 < figures.gap < 0.05


def test_the_least_work_limit_still_gives_a_plan():
    plan = make_plan(PlanRequest(*generate("small", 2, deep=True)), SolveOptions(work_limit=1e-9)).plan
    assert plan.solve.stopped_by == "work_limit"
    assert plan.production


def test_an_unproven_plan_from_a_solver_ends_on_first_days():
    """Resin is needed on Wednesday, and costs the same if it comes on Monday."""
    resin = {"item": "resin", "unit_cost": 2, "order_cost": 40, "holding_cost": 1, "shelf_life": "P4D"}
    problem = build_problem(*case(materials=[resin], lines=[line("resin", "01-14", 10)]))
    monday, wednesday = (10.0 * (problem.options.day == day) for day in (7, 9))
    clock = Clock(time.monotonic() + 600, threading.Event())
    incumbent = Incumbent(problem, SolveOptions(), replay(problem, Solution(wednesday)), clock)
    portfolio = Portfolio(incumbent)
    portfolio._load(may_compile=True)
    portfolio.milp.solver.has_run = True
    portfolio.finish()
    assert wednesday.any()
    assert incumbent.best.solution.quantity.tolist() == monday.tolist()


def test_a_wide_gap_is_proven_without_the_whole_time(small):
    figures = solve(small, SolveOptions(solver="highs", gap=0.08, time_limit=3600)).solve
    assert (figures.status, figures.stopped_by) == ("optimal", "gap")


def test_a_solve_ends_when_it_is_no_longer_wanted(small):
    stop = threading.Event()
    with pytest.raises(SolveStopped):
        solve(small, SolveOptions(gap=0, time_limit=3600), stop, on_progress=lambda _: stop.set())


def test_no_kernel_is_compiled_again_after_the_warm_up(small):
    solve(small, SolveOptions(solver="highs", work_limit=0.05))
    solve(build_problem(*generate("small", 2, deep=True)), SolveOptions(solver="highs", time_limit=0.5))
    assert (len(annealing.run_steps.signatures), len(relaxation.evaluate.signatures)) == (1, 1)


def test_a_tiny_plant_does_not_compile(tmp_path):
    program = "import shelfplan; from tests.model.tiny import case; "
    program += f"print(shelfplan.plan(*case(**{TINY})).cost.total)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    result = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("260.0\n", "")
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("strong", [False, True])
def test_the_baseline_formulation_has_the_same_optimum(strong):
    """Otherwise the benchmark would compare two different problems."""
    resin = {"item": "resin", "unit_cost": 2, "order_cost": 40, "holding_cost": 1, "disposal_cost": 1}
    resin |= {"batch_size": 25, "max_order": 100, "shelf_life": "P2W"}
    panel = TINY["products"][0] | {"bom": {"resin": 2}}
    policy = {"picking": "free", "ending_stock": "ignore"}
    problem = build_problem(*case(products=[panel], materials=[resin], demand=TINY["demand"], policy=policy))
    baseline = Solver("highs", 1).run(
        textbook_program(problem, strong), Effort(60, 0), lambda _: None, lambda: False
    )
    ours = solve(problem, SolveOptions(solver="highs", gap=0, time_limit=60)).solve
    assert (baseline.state, ours.status) == ("optimal", "optimal")
    assert baseline.bound == pytest.approx(ours.objective)


@pytest.fixture
def starved(monkeypatch):
    """Each thread is told that it has had a tenth of the processor time that it really had."""
    real = time.thread_time
    monkeypatch.setattr(time, "thread_time", lambda: real() / 10)


def test_a_starved_solve_says_so_and_does_not_take_its_slowness_for_a_stall(starved, small):
    outcome = solve(small, SolveOptions(solver="highs", time_limit=1.5))
    assert [warning.code for warning in outcome.warnings] == ["solve_starved"]
    assert outcome.solve.stopped_by == "time_limit"


def test_a_replan_with_no_time_keeps_the_good_plan_for_the_same_need():
    request = PlanRequest(*generate("small", 2))
    first = make_plan(request, SolveOptions(solver="highs", work_limit=0.3, time_limit=120))
    again = make_plan(replace(request, memory=first.memory, sequence=2), SolveOptions(time_limit=0.001))
    assert again.plan.cost.total == pytest.approx(first.plan.cost.total)
    assert again.recommendations == []


def test_a_full_line_is_filled_exactly_and_nothing_goes_short():
    """The three fit on the line only if they are made ahead, in odd amounts."""
    products = [
        {"item": name, "batch_size": None, "setup_cost": 50, "holding_cost": 1}
        | {"uses": {"line": per}, "setup_uses": {"line": 1}}
        for name, per in (("a", 0.7), ("b", 1.3), ("c", 0.9))
    ]
    demand = {"a": [3.1, 0, 9.7, 30.3], "b": [0, 4.9, 2.2, 17.7], "c": [1.1, 8.3, 0, 21.9]}
    hours = sum(product["uses"]["line"] * sum(demand[product["item"]]) for product in products)
    line = {"name": "line", "capacity": (hours + 12.01) / 4}
    problem = build_problem(*case(products=products, demand=demand, resources=[line]))
    outcome = solve(problem, SolveOptions(solver="highs", work_limit=0.05, time_limit=120))
    assert not outcome.replay.lost.any()
    assert outcome.shortage_proven


def test_highs_does_not_report_the_bound_of_a_start_that_it_has_to_complete(monkeypatch):
    """With its first pick held, the best is far dearer than the true optimum."""
    random, builder = np.random.default_rng(0), ProgramBuilder()
    picks = [builder.binary(1), *(builder.binary() for _ in range(40))]
    for _ in range(6):
        builder.row(list(zip(picks, random.integers(1, 60, 41).tolist(), strict=True)), lower=401)
    program = builder.minimising(
        list(zip(picks, [10_000, *random.integers(20, 60, 40).tolist()], strict=True))
    )
    bounds = []
    monkeypatch.setattr(highs, "_REPORT_EVERY", 0)
    report = highs.run(program, Effort(60, 0), lambda news: bounds.append(news.bound))
    assert max(bounds) <= report.bound < 10_000


def test_a_solvers_noise_does_not_reach_the_cost_of_waiting(monkeypatch):
    # Without the search the plan is Gurobi's, which ships 2e-11 in the first week.
    monkeypatch.setattr(Portfolio, "_searcher", lambda *_: None)
    panel = {"item": "panel", "holding_cost": 1, "setup_cost": 50, "backlog_cost": 3}
    request = PlanRequest(*case(products=[panel], demand={"panel": [2, 20]}))
    assert make_plan(request, SolveOptions(solver="gurobi", gap=0)).plan.cost.backlog_penalty == 2 * 3
