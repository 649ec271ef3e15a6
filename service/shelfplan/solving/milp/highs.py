"""Solves a program with HiGHS."""

import time
from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from shelfplan.solving.milp.linear import Effort, Program, Report, Reporter, Vector

_REPORT_EVERY = 0.1
_NODES_TO_START = 50
_STATUS = highspy.HighsModelStatus
_STOPPED = (_STATUS.kTimeLimit, _STATUS.kSolutionLimit, _STATUS.kIterationLimit, _STATUS.kInterrupt)
_TUNING = {
    "mip_feasibility_tolerance": 1e-7,
    # A restart repeats the root node, which is most of the work on these models.
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_NO_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# Each of these would cost more than the few pivots that a solve from the last basis takes.
_FOR_SHORT_SOLVES = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


class Relaxation:
    """A program with no whole numbers, solved again from its last basis as columns are held."""

    def __init__(self, program: Program) -> None:
        self._solver = _solver_with(_FOR_SHORT_SOLVES)
        self._solver.passModel(_as_highs(replace(program, integer=program.integer[:0])))

    def hold(self, columns: NDArray[np.int64], values: Vector) -> None:
        self._solver.changeColsBounds(len(columns), columns.astype(np.int32), values, values)

    def solve(self, below: float = inf) -> float | None:
        """The least objective. None if there is no solution, or none `below` that."""
        self._solver.setOptionValue("objective_bound", float(below))
        self._solver.run()
        is_solved = self._solver.getModelStatus() == _STATUS.kOptimal
        return float(self._solver.getObjectiveValue()) if is_solved else None

    @property
    def values(self) -> Vector:
        return np.array(self._solver.getSolution().col_value)


def run(program: Program, effort: Effort, report: Reporter) -> Report:
    options: dict[str, object] = {
        "time_limit": float(effort.seconds),
        "mip_rel_gap": float(effort.gap),
        "random_seed": effort.seed,
        **(_TUNING if effort.tuned else {}),
        **(_NO_HEURISTICS if effort.trust_start else {}),
        **({} if effort.nodes is None else {"mip_max_nodes": effort.nodes}),
    }
    solver = _solver_with(options)
    if solver.passModel(_as_highs(program)) == highspy.HighsStatus.kError:
        return Report("failed", detail="HiGHS refused the model")
    _start_from(solver, program, effort)
    _listen(solver, report)
    solver.run()

    status, info = solver.getModelStatus(), solver.getInfo()
    if status == _STATUS.kModelEmpty:
        return Report("optimal", np.zeros(0), program.offset)
    if effort.may_be_infeasible and status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        return Report("stopped")
    if status != _STATUS.kOptimal and status not in _STOPPED:
        return Report("failed", detail=f"HiGHS ended with: {solver.modelStatusToString(status)}")
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(solver.getSolution().col_value) if feasible else None
    optimal = status == _STATUS.kOptimal
    if program.integer.any():
        return Report("optimal" if optimal else "stopped", values, info.mip_dual_bound, info.mip_node_count)
    return Report("optimal", values, info.objective_function_value) if optimal else Report("stopped", values)


def _solver_with(options: Mapping[str, object]) -> Any:
    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    # Its tree search is serial, and the thread count cannot change within a process.
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    return solver


def _start_from(solver: Any, program: Program, effort: Effort) -> None:
    start, unknown = program.start, np.isnan(program.start)
    if not unknown.all() and (unknown & program.integer).any():
        # HiGHS would fill in the rest itself, but report that smaller problem's bounds as the real one's.
        held = replace(
            program,
            lower=np.where(unknown, program.lower, start),
            upper=np.where(unknown, program.upper, start),
            start=start * np.nan,
        )
        whole = run(held, effort._replace(nodes=_NODES_TO_START, gap=0.01), lambda _: None).values
        start = held.start if whole is None else whole
    if len(known := np.flatnonzero(~np.isnan(start))):
        solver.setSolution(len(known), known.astype(np.int32), start[known])


def _listen(solver: Any, report: Reporter) -> None:
    """Hand over each solution and the bound as they come, since HiGHS may have to be killed."""
    reported_at = time.monotonic()

    def on_solution(event: Any) -> None:
        report(Report("running", np.array(event.data_out.mip_solution)))

    def on_progress(event: Any) -> None:
        nonlocal reported_at
        if time.monotonic() > reported_at + _REPORT_EVERY:
            reported_at = time.monotonic()
            report(Report("running", None, event.data_out.mip_dual_bound, event.data_out.mip_node_count))

    solver.cbMipImprovingSolution.subscribe(on_solution)
    solver.cbMipInterrupt.subscribe(on_progress)


def _as_highs(program: Program) -> Any:
    model: Any = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(program.cost), len(program.row_lower)
    model.col_cost_, model.offset_ = program.cost, program.offset
    model.col_lower_, model.col_upper_ = program.lower, program.upper
    model.row_lower_, model.row_upper_ = program.row_lower, program.row_upper
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_ = program.row_starts
    model.a_matrix_.index_ = program.columns
    model.a_matrix_.value_ = program.coefficients
    kinds = highspy.HighsVarType
    model.integrality_ = [
        kinds.kInteger if whole else kinds.kContinuous for whole in program.integer.tolist()
    ]
    return model
