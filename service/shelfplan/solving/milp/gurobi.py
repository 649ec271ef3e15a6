"""Solves a program with Gurobi, under whatever licence gurobipy finds."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from shelfplan.solving.milp.linear import Effort, LicenceRefused, Program, Report, Reporter

IDLE_SECONDS = 10
_REPORT_EVERY = 0.1
_LICENCE_ERRORS = (GRB.Error.NO_LICENSE, GRB.Error.NETWORK, GRB.Error.JOB_REJECTED)
_STOPPED = (GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED, GRB.SUBOPTIMAL, GRB.MEM_LIMIT)


class _Environment:
    """Each environment can take a licence token, so a process keeps one, and gives it back when idle."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open: Any = None
        self._closer: threading.Timer | None = None

    @contextmanager
    def borrowed(self, on_waiting: Callable[[bool], None]) -> Iterator[Any]:
        if self._closer:
            self._closer.cancel()
        with self._lock:
            if self._open is None:
                on_waiting(True)
                self._open = gurobipy.Env(params={"OutputFlag": 0})
                on_waiting(False)
            try:
                yield self._open
            finally:
                self._closer = threading.Timer(IDLE_SECONDS, self.close)
                self._closer.start()

    @property
    def is_open(self) -> bool:
        return self._open is not None

    def close(self) -> None:
        with self._lock:
            if self._open is not None:
                self._open.dispose()
                self._open = None


_environment = _Environment()


@contextmanager
def licensed_model(on_waiting: Callable[[bool], None]) -> Iterator[Any]:
    """`on_waiting` hears when the wait for a licence begins and ends: a licence server may never answer."""
    try:
        with _environment.borrowed(on_waiting) as environment, gurobipy.Model(env=environment) as model:
            yield model
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise LicenceRefused("the model is too large for Gurobi's size-limited licence") from None
        if _environment.is_open and error.errno not in _LICENCE_ERRORS:
            raise
        _environment.close()
        advice = "; a newer gurobipy brings a newer size-limited one" * ("expired" in str(error).lower())
        raise LicenceRefused(f"Gurobi's licence failed ({error}){advice}") from None


def check_size(model: Any, variables: int, constraints: int) -> None:
    """Only `optimize` tells whether a size is allowed, so solve an empty model of that size."""
    model.addMVar(variables)
    for _ in range(min(constraints, 10_000)):
        model.addLConstr(gurobipy.LinExpr(), GRB.LESS_EQUAL, 0)
    model.optimize()


def run(model: Any, program: Program, effort: Effort, report: Reporter) -> Report:
    variables = _fill(model, program)
    model.Params.TimeLimit = effort.seconds
    model.Params.MIPGap = effort.gap
    if effort.tuned:
        # By default a millionth of a run can pass through a setup that is off.
        model.Params.IntFeasTol = model.Params.FeasibilityTol = 1e-8
    model.Params.Seed = effort.seed % 2_000_000_000
    model.Params.Threads = effort.threads
    if effort.nodes is not None:
        model.Params.NodeLimit = effort.nodes
    reported_at = time.monotonic()

    def listen(_: Any, where: int) -> None:
        nonlocal reported_at
        if where == GRB.Callback.MIPSOL:
            report(Report("running", np.array(model.cbGetSolution(variables))))
        elif where == GRB.Callback.MIP and time.monotonic() > reported_at + _REPORT_EVERY:
            reported_at = time.monotonic()
            bound, nodes = model.cbGet(GRB.Callback.MIP_OBJBND), model.cbGet(GRB.Callback.MIP_NODCNT)
            report(Report("running", None, bound if abs(bound) < GRB.INFINITY else -inf, int(nodes)))

    model.optimize(listen)
    if effort.may_be_infeasible and model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        return Report("stopped")
    if model.Status != GRB.OPTIMAL and model.Status not in _STOPPED:
        return Report("failed", detail=f"Gurobi ended with status {model.Status}")
    values = np.array(model.getAttr("X", variables)) if model.SolCount else None
    optimal = model.Status == GRB.OPTIMAL
    if model.IsMIP:
        bound = model.ObjBound if abs(model.ObjBound) < GRB.INFINITY else -inf
        return Report("optimal" if optimal else "stopped", values, bound, int(model.NodeCount))
    return Report("optimal", values, model.ObjVal) if optimal else Report("stopped", values)


def _fill(model: Any, program: Program) -> list[Any]:
    kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
    block = model.addMVar(len(kinds), lb=program.lower, ub=program.upper, obj=program.cost, vtype=kinds)
    block.Start = np.nan_to_num(program.start, nan=GRB.UNDEFINED)
    model.ObjCon = program.offset
    variables: list[Any] = block.tolist()
    starts, columns, weights = (
        a.tolist() for a in (program.row_starts, program.columns, program.coefficients)
    )
    for row, (lower, upper) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        span = slice(starts[row], starts[row + 1])
        total = gurobipy.LinExpr(weights[span], [variables[column] for column in columns[span]])
        if lower == upper:
            model.addLConstr(total, GRB.EQUAL, lower)
            continue
        if lower > -inf:
            model.addLConstr(total, GRB.GREATER_EQUAL, lower)
        if upper < inf:
            model.addLConstr(total, GRB.LESS_EQUAL, upper)
    return variables
