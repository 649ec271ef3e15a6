"""Chooses between Gurobi and HiGHS, and runs them in a child process: they can overrun a time limit."""

import time
from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from shelfplan.messages.options import SolverName
from shelfplan.messages.outputs import PlanWarning
from shelfplan.solving.milp.linear import Effort, LicenceRefused, Program, Report, Reporter
from shelfplan.solving.outcome import SolverUnavailable
from shelfplan.solving.process import Caller, ChildEnded, borrowed_child

Backend = Literal["gurobi", "highs"]
GiveUp = Callable[[], bool]
_LARGEST_COST = 1e9
# `auto` waits this share of the time limit for a licence server, within these bounds in seconds.
_LICENCE_SHARE, _LICENCE_SECONDS = 0.2, (0.25, 5)
_SILENCE_REMEMBERED_SECONDS = 60
_SILENT = "Gurobi's licence failed (its server did not answer in time)"
_silent_until = -inf
"""Until then `auto` skips a licence server that gave no answer, so that not every plan waits for it."""


class _Solve(NamedTuple):
    program: Program
    effort: Effort


class _Size(NamedTuple):
    """Asks whether Gurobi's licence takes a model of this size."""

    variables: int
    constraints: int


class Solver:
    def __init__(self, wanted: SolverName, cost_scale: float, time_limit: float = inf) -> None:
        self._auto = wanted == "auto"
        self._cost_scale = cost_scale
        self._licence_seconds = float(np.clip(_LICENCE_SHARE * time_limit, *_LICENCE_SECONDS))
        self.backend: Backend = "highs" if wanted == "highs" else "gurobi"
        self.reason = "no model was solved" if self._auto else "it was asked for"
        self.licence_fallback = False
        self.has_run = False
        self.nodes = 0
        self.warnings: list[PlanWarning] = []
        if self._auto and time.monotonic() < _silent_until:
            self.backend, self.reason, self.licence_fallback = "highs", _SILENT, True

    def run(self, program: Program, effort: Effort, on_news: Reporter, give_up: GiveUp) -> Report:
        """The last report has the best solution and bound of all, even if the solver had to be killed."""
        scale = max(
            1, min(effort.cost_scale or self._cost_scale, _LARGEST_COST / np.abs(program.cost).max(initial=1))
        )
        program = replace(program, cost=program.cost * scale, offset=program.offset * scale)
        latest = Report("running")

        def merged(news: Report) -> Report:
            nonlocal latest
            values = latest.values if news.values is None else news.values
            bound, nodes = max(latest.bound, news.bound / scale), max(latest.nodes, news.nodes)
            latest = Report(news.state, values, bound, nodes, news.detail)
            return latest._replace(values=news.values)

        merged(self._perform(_Solve(program, effort), lambda news: on_news(merged(news)), give_up))
        if self._auto and self.backend == "gurobi" and latest.values is not None:
            self.reason = "the model fits the Gurobi licence at hand"
        self.nodes += latest.nodes
        return latest

    def check_licence(self, variables: int, constraints: int, give_up: GiveUp) -> None:
        """Settles which solver has the job, before any part of the model is solved."""
        if self.backend == "gurobi":
            self._perform(_Size(variables, constraints), lambda _: None, give_up)

    def _perform(self, job: _Solve | _Size, on_news: Reporter, give_up: GiveUp) -> Report:
        backend = self.backend
        report = self._in_a_child(backend, job, on_news, give_up)
        self.has_run = True
        if report.state == "refused" and not self._auto:
            raise SolverUnavailable(
                f"Gurobi cannot solve this plant: {report.detail}. "
                "Use the solver highs or auto, or a full Gurobi licence."
            )
        if report.state in ("refused", "failed") and self._auto and backend == "gurobi":
            self.backend, self.licence_fallback = "highs", report.state == "refused"
            self.reason = report.detail if self.licence_fallback else f"Gurobi failed: {report.detail}"
            return self._perform(job, on_news, give_up)
        if report.state == "failed":
            message = f"{backend} failed: {report.detail}. The plan is valid, but may not be the best."
            self.warnings = [PlanWarning(code="solver_failed", message=message)]
        return report

    def _in_a_child(
        self, backend: Backend, job: _Solve | _Size, on_news: Reporter, give_up: GiveUp
    ) -> Report:
        global _silent_until
        asked_at = inf

        def take(news: Report | bool) -> None:
            nonlocal asked_at
            if isinstance(news, Report):
                on_news(news)
            else:
                asked_at = time.monotonic() if news else inf

        def is_silent() -> bool:
            return time.monotonic() - asked_at > self._licence_seconds

        try:
            with borrowed_child() as child:
                result = child.call(_work, backend, job)
                report = child.wait(result, take, lambda: give_up() or (self._auto and is_silent()))
        except ChildEnded as ending:
            return Report("failed", detail=str(ending))
        if report is None and is_silent():
            _silent_until = time.monotonic() + _SILENCE_REMEMBERED_SECONDS
            return Report("refused", detail=_SILENT)
        return report or Report("stopped")


def _work(caller: Caller, backend: Backend, job: _Solve | _Size) -> Report:
    """Its news are reports, and whether it is waiting for a licence."""
    try:
        if backend == "highs":
            from shelfplan.solving.milp import highs

            return highs.run(*job, caller.tell) if isinstance(job, _Solve) else Report("optimal")
        try:
            from shelfplan.solving.milp import gurobi
        except ImportError:
            raise LicenceRefused("gurobipy is not installed") from None
        with gurobi.licensed_model(on_waiting=caller.tell) as model:
            if isinstance(job, _Solve):
                return gurobi.run(model, *job, caller.tell)
            gurobi.check_size(model, *job)
            return Report("optimal")
    except LicenceRefused as refusal:
        return Report("refused", detail=str(refusal))
    except Exception as error:
        return Report("failed", detail=f"{type(error).__name__}: {error}")
