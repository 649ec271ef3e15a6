"""Chooses between Gurobi and HiGHS, and runs programs on the one chosen."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shelfplan.messages.options import SolverName
from shelfplan.messages.outputs import PlanWarning
from shelfplan.solving.linear import Effort, Program, Report, Reporter
from shelfplan.solving.outcome import SolverUnavailable
from shelfplan.solving.process import solver_process
from shelfplan.solving.worker import Backend, CheckJob, SolveJob

GiveUp = Callable[[], bool]
_LARGEST_COST = 1e9


class Solver:
    def __init__(self, wanted: SolverName, cost_scale: float) -> None:
        self._auto = wanted == "auto"
        self._cost_scale = cost_scale
        self.backend: Backend = "highs" if wanted == "highs" else "gurobi"
        self.reason = "the model fits the Gurobi licence at hand" if self._auto else "it was asked for"
        self.licence_fallback = False
        self.has_run = False
        self.nodes = 0
        self.warnings: list[PlanWarning] = []

    def run(self, program: Program, effort: Effort, on_news: Reporter, give_up: GiveUp) -> Report:
        """The last report has the best solution and bound of all, even if the solver had to be killed."""
        scale = max(1, min(self._cost_scale, _LARGEST_COST / np.abs(program.cost).max(initial=1)))
        program = replace(program, cost=program.cost * scale, offset=program.offset * scale)
        latest = Report("running")

        def merged(news: Report) -> Report:
            nonlocal latest
            values = latest.values if news.values is None else news.values
            bound, nodes = max(latest.bound, news.bound / scale), max(latest.nodes, news.nodes)
            latest = Report(news.state, values, bound, nodes, news.detail)
            return latest._replace(values=news.values)

        job = SolveJob(self.backend, program, effort)
        merged(self._perform(job, lambda news: on_news(merged(news)), give_up))
        self.nodes += latest.nodes
        return latest

    def check_licence(self, variables: int, constraints: int, give_up: GiveUp) -> None:
        """Settles which solver has the job, before any part of the model is solved."""
        if self.backend == "gurobi":
            self._perform(CheckJob(self.backend, variables, constraints), lambda _: None, give_up)

    def _perform(self, job: SolveJob | CheckJob, on_news: Reporter, give_up: GiveUp) -> Report:
        with solver_process() as process:
            report = process.perform(job, on_news, give_up)
        self.has_run = True
        if report.state == "refused" and not self._auto:
            raise SolverUnavailable(
                f"Gurobi cannot solve this plant: {report.detail}. "
                "Use the solver highs or auto, or a full Gurobi licence."
            )
        if report.state in ("refused", "failed") and self._auto and job.backend == "gurobi":
            self.backend, self.licence_fallback = "highs", report.state == "refused"
            self.reason = report.detail if self.licence_fallback else f"Gurobi failed: {report.detail}"
            return self._perform(job._replace(backend="highs"), on_news, give_up)
        if report.state == "failed":
            message = f"{job.backend} failed: {report.detail}. The plan is valid, but may not be the best."
            self.warnings = [PlanWarning(code="solver_failed", message=message)]
        return report
