"""The best plan and bounds so far, shared by everything that works on one problem."""

import threading
import time
from dataclasses import replace
from math import inf

from shelfplan.messages import SolveOptions
from shelfplan.planning.problem import Problem, Solution
from shelfplan.planning.replay import Replay, ReplayError, replay
from shelfplan.solving.formulation import Goal

# Solvers prove optimality to about this precision.
_EXACT = 1e-7


class Board:
    def __init__(
        self, problem: Problem, options: SolveOptions, first: Replay, deadline: float, stop: threading.Event
    ) -> None:
        self.problem, self.options, self.deadline = problem, options, deadline
        self.best = first
        self.closed = threading.Event()
        """Set when nothing more is wanted of anyone."""
        self._stop = stop
        self._lock = threading.Lock()
        self._bounds = {Goal.OVERFLOW: 0.0, Goal.SHORTAGE: 0.0, Goal.THAWED: 0.0, Goal.OBJECTIVE: -inf}

    def offer(self, solution: Solution) -> Replay | None:
        """Replays a plan and keeps it if it is the best yet. Returns None if it breaks a rule."""
        replayed = self._replayed(solution)
        if solution.shipped is not None:
            # Holding stock back from demand is for when it gains something.
            shipping_all = self._replayed(replace(solution, shipped=None))
            if shipping_all and not (replayed and replayed.score.beats(shipping_all.score)):
                replayed = shipping_all
        with self._lock:
            if replayed and replayed.score.beats(self.best.score):
                self.best = replayed
        return replayed

    def _replayed(self, solution: Solution) -> Replay | None:
        try:
            return replay(self.problem, solution)
        except ReplayError:
            return None

    def prove(self, goal: Goal, bound: float) -> None:
        """`bound` must hold for every plan that is as good as the best on the earlier goals."""
        with self._lock:
            if bound < inf:
                self._bounds[goal] = max(self._bounds[goal], bound)

    @property
    def bound(self) -> float | None:
        bound = self._bounds[Goal.OBJECTIVE]
        return None if bound == -inf else min(bound, self.best.score.objective)

    @property
    def gap(self) -> float | None:
        objective, bound = self.best.score.objective, self.bound
        if bound is None:
            return None
        scale = max(abs(objective), abs(bound))
        return 0.0 if objective - bound <= 1e-6 + 1e-9 * scale else (objective - bound) / scale

    def is_proven(self, goal: Goal) -> bool:
        if goal is Goal.OBJECTIVE:
            return self.gap is not None and self.gap <= self.options.gap + _EXACT
        return self.best.score[goal] <= self._bounds[goal] + 1e-5 + _EXACT * self._bounds[goal]

    @property
    def optimal(self) -> bool:
        return all(self.is_proven(goal) for goal in Goal)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def must_end(self) -> bool:
        return self.closed.is_set() or self._stop.is_set() or self.seconds_left <= 0

    def is_over(self) -> bool:
        return self.must_end() or self.optimal
