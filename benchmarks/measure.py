"""Runs one planner on one case in a process of its own, and measures its cost, bound, time and memory."""

import json
import multiprocessing
import os
import resource
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import psutil

from benchmarks.generate import SHAPES
from benchmarks.textbook import covers, textbook_program
from benchmarks.tuned_mrp import tuned_mrp
from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import Forecast, Inventory, Plant, SolveOptions
from shelfplan.planning.build import build_problem
from shelfplan.sheets.folder import read_inputs
from shelfplan.solving.milp.backends import Solver
from shelfplan.solving.milp.linear import Effort, Program, ProgramBuilder
from shelfplan.solving.solve import warm_up


@dataclass
class Result:
    cost: float | None = None
    """The objective. None if the planner gave no plan."""
    bound: float | None = None
    shortage: float = 0
    optimal: bool = False
    seconds: float = 0
    megabytes: float = 0
    trace: list[tuple[float, float]] = field(default_factory=list)
    """Seconds, and the best objective by then."""

    @property
    def gap(self) -> float | None:
        return None if self.cost is None or self.bound is None else 1 - self.bound / self.cost


def inputs_of(case: str) -> tuple[Plant, Forecast, Inventory]:
    """A case is a folder, or `size-shape-seed` for a generated plant."""
    if Path(case).is_dir():
        return read_inputs(Path(case))
    size, shape, seed = case.split("-")
    return SHAPES[shape](size, int(seed))


def expected_cost(case: str) -> float | None:
    """The optimum or best known cost that a case folder states."""
    stated = Path(case, "expected.json")
    figures = json.loads(stated.read_text()) if stated.exists() else {}
    return figures.get("optimum", figures.get("best_known"))


def measure(planner: str, case: str, options: SolveOptions) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, planner, case, options).result()


def _measured(planner: str, case: str, options: SolveOptions) -> Result:
    """As in the service, the code is loaded before the clock starts. Reading the files is not timed."""
    inputs = inputs_of(case)
    if planner in ("plain", "strong") and not covers(build_problem(*inputs)):
        return Result()
    if planner != "mrp":
        if planner == "shelfplan":
            warm_up()
        solver = Solver("gurobi" if options.solver == "gurobi" else "highs", 1)
        solver.run(_smallest_program(), Effort(60, 0), lambda _: None, lambda: False)
    planners = {
        "shelfplan": _shelfplan,
        "plain": _textbook,
        "strong": partial(_textbook, strong=True),
        "mrp": _mrp,
    }
    children, done = [0], threading.Event()
    threading.Thread(target=_watch_children, args=(children, done), daemon=True).start()
    began = time.monotonic()
    result = planners[planner](inputs, options)
    result.seconds = time.monotonic() - began
    done.set()
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if psutil.MACOS else 1024)
    result.megabytes = (own + max(children)) / 2**20
    return result


def _smallest_program() -> Program:
    builder = ProgramBuilder()
    return builder.minimising([(builder.binary(), 1)])


def _watch_children(peaks: list[int], done: threading.Event) -> None:
    while not done.wait(0.1):
        total = 0
        for child in psutil.Process(os.getpid()).children():
            try:
                total += child.memory_info().rss
            except psutil.Error:
                continue
        peaks.append(total)


def _shelfplan(inputs: tuple[Plant, Forecast, Inventory], options: SolveOptions) -> Result:
    trace = []
    request = PlanRequest(*inputs)
    plan = make_plan(request, options, on_progress=lambda news: trace.append(news[:2])).plan
    shortage = sum(shortage.quantity for shortage in plan.shortages)
    return Result(
        plan.solve.objective, plan.solve.bound, shortage, plan.solve.status == "optimal", trace=trace
    )


def _mrp(inputs: tuple[Plant, Forecast, Inventory], _: SolveOptions) -> Result:
    replayed = tuned_mrp(build_problem(*inputs))
    return Result(replayed.score.objective, shortage=float(replayed.lost.sum()))


def _textbook(
    inputs: tuple[Plant, Forecast, Inventory], options: SolveOptions, strong: bool = False
) -> Result:
    """The solver's own objective, under free picking, which can only flatter it."""
    began, problem = time.monotonic(), build_problem(*inputs)
    program, result = textbook_program(problem, strong), Result()
    deadline = began + options.time_limit

    def note(news) -> None:
        if news.values is not None:
            result.cost = float(program.cost @ news.values + program.offset)
            result.trace.append((time.monotonic() - began, result.cost))

    effort = Effort(max(deadline - time.monotonic(), 0.01), options.gap / 10, options.seed, tuned=False)
    report = Solver(options.solver, 1).run(program, effort, note, lambda: time.monotonic() > deadline)
    note(report)
    result.bound, result.optimal = report.bound if report.bound > 0 else None, report.state == "optimal"
    return result
