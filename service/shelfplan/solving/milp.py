"""Drives the MILP: chooses the solver, takes the goals in turn, and enforces FEFO where it matters."""

from collections.abc import Callable

from shelfplan.messages.outputs import PlanWarning
from shelfplan.solving.board import Board
from shelfplan.solving.formulation import Abandoned, Formulation, Goal
from shelfplan.solving.linear import Effort, Program, Report, Reporter
from shelfplan.solving.outcome import SolverUnavailable
from shelfplan.solving.process import solver_process
from shelfplan.solving.worker import Backend, CheckJob, SolveJob

# An earlier goal leaves this share of the remaining time to the later ones.
_SHARE_KEPT_BACK = 0.6


class Milp:
    def __init__(self, board: Board) -> None:
        self._board = board
        wanted = board.options.solver
        self.backend: Backend = "highs" if wanted == "highs" else "gurobi"
        self.reason = "it was asked for" if wanted != "auto" else "the model fits the Gurobi licence at hand"
        self.licence_fallback = False
        self.nodes = self.variables = self.constraints = 0
        self.warnings: list[PlanWarning] = []
        self._fefo_items: set[int] = set()

    def prove(self, give_up: Callable[[], bool], nodes: int | None = None, trust_start: bool = False) -> None:
        """Improves the board's plan and bounds until they meet, `give_up` says so, or `nodes` run out."""
        board = self._board
        for goal in Goal:
            while not board.is_proven(goal) and not give_up():
                seconds = board.seconds_left * (1 if goal is Goal.OBJECTIVE else 1 - _SHARE_KEPT_BACK)
                gap = board.options.gap if goal is Goal.OBJECTIVE else 0
                effort = Effort(max(seconds, 0.01), gap, board.options.seed, 1, nodes, trust_start)
                if not self._solve_goal(goal, effort, give_up):
                    break

    def formulate(self, goal: Goal, give_up: Callable[[], bool]) -> Formulation | None:
        try:
            model = Formulation(self._board.problem, self._board.best, goal, self._fefo_items, give_up)
        except Abandoned:
            return None
        self.variables, self.constraints = len(model.program.cost), len(model.program.row_lower)
        return model

    def _solve_goal(self, goal: Goal, effort: Effort, give_up: Callable[[], bool]) -> bool:
        """Returns whether it is worth solving again, with FEFO enforced on more items."""
        board, nodes_before = self._board, self.nodes
        if (model := self.formulate(goal, give_up)) is None:
            return False

        def take(report: Report) -> None:
            if report.values is not None:
                board.offer(model.solution(report.values))
            board.prove(goal, report.bound)
            self.nodes = max(self.nodes, nodes_before + report.nodes)

        report = self.run(model.program, effort, take, give_up)
        take(report)
        if report.state != "optimal" or report.values is None or board.is_proven(goal):
            return False
        replayed = board.offer(model.solution(report.values))
        if replayed is None or board.problem.plant.policy.picking == "free":
            return False
        strayed = model.items_picked_otherwise(report.values, replayed) - self._fefo_items
        self._fefo_items |= strayed
        return bool(strayed)

    def run(self, program: Program, effort: Effort, on_news: Reporter, give_up: Callable[[], bool]) -> Report:
        return self._perform(lambda: SolveJob(self.backend, program, effort), on_news, give_up)

    def check_licence(self, give_up: Callable[[], bool]) -> None:
        """Settles which solver has the job, for a plant that is planned without solving the whole model."""
        if self.backend == "gurobi":
            self._perform(lambda: CheckJob(self.backend, self.variables, self.constraints), print, give_up)

    def _perform(
        self, job: Callable[[], SolveJob | CheckJob], on_news: Reporter, give_up: Callable[[], bool]
    ) -> Report:
        with solver_process() as process:
            report = process.perform(job(), on_news, give_up)
        auto = self._board.options.solver == "auto"
        if report.state == "failed":
            message = f"The solver {self.backend} failed: {report.detail}. The plan is valid, but may not be the best."
            self.warnings = [PlanWarning(code="solver_failed", message=message)]
        if report.state == "refused" and not auto:
            raise SolverUnavailable(
                f"Gurobi cannot solve this model of {self.variables:,} variables and {self.constraints:,} "
                f"constraints: {report.detail}. Use the solver highs or auto, or a full Gurobi licence."
            )
        if report.state in ("refused", "failed") and auto and self.backend == "gurobi":
            self.backend, self.reason, self.licence_fallback = (
                "highs",
                report.detail,
                report.state == "refused",
            )
            self.warnings = []
            return self._perform(job, on_news, give_up)
        return report
