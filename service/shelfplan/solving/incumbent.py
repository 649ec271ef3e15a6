"""The best plan and bounds so far, shared by everything that works on one problem."""

import threading
import time
from dataclasses import replace
from math import inf

from shelfplan.messages import SolveOptions
from shelfplan.planning.problem import Problem, Solution
from shelfplan.planning.replay import Replay, ReplayError, replay
from shelfplan.planning.surplus import without_surplus
from shelfplan.solving.ranges import Ranges

# Solvers prove optimality to about this precision.
_EXACT = 1e-7
# The share of the objective that a first plan, and a re-plan, must gain to count as progress.
_WORTHWHILE, _WORTHWHILE_AGAIN = 1e-4, 2e-3
_GAP_GAIN = 0.85


class Incumbent:
    def __init__(
        self, problem: Problem, options: SolveOptions, first: Replay, deadline: float, stop: threading.Event
    ) -> None:
        self.problem, self.options, self.deadline = problem, options, deadline
        self.best = first
        self.ranges = Ranges(problem)
        self.cost_goal = len(first.score.goals) - 1
        """Goals are numbered by their place in `Score.goals`."""
        self.closed = threading.Event()
        """Set when nothing more is wanted of anyone."""
        self._stop = stop
        self._lock = threading.Lock()
        self.opened_at = self._gained_at = time.monotonic()
        self._last_gain, self._last_gap = first.score, inf
        self._bounds = [*[0.0] * self.cost_goal, -inf]

    def offer(self, solution: Solution, wins_ties: bool = False) -> Replay | None:
        """Replays a plan and keeps it if it is the best yet. Returns None if it breaks a rule."""
        replayed = self._replayed(solution)
        if solution.shipped is not None:
            # Holding stock back from demand is for when it gains something.
            shipping_all = self._replayed(replace(solution, shipped=None))
            if shipping_all and not (replayed and replayed.score.beats(shipping_all.score)):
                replayed = shipping_all
        with self._lock:
            if replayed and (
                replayed.score.beats(self.best.score)
                or (wins_ties and not self.best.score.beats(replayed.score))
            ):
                self.best = replayed
                self._note_gain()
        return replayed

    def _replayed(self, solution: Solution) -> Replay | None:
        try:
            return without_surplus(self.problem, replay(self.problem, solution))
        except ReplayError:
            return None

    def prove(self, goal: int, bound: float) -> None:
        """`bound` must hold for every plan that is as good as the best on the earlier goals."""
        with self._lock:
            if bound < inf:
                self._bounds[goal] = max(self._bounds[goal], bound)
                self._note_gain()

    def _note_gain(self) -> None:
        """Small gains count once they add up."""
        score, gap = self.best.score, self.gap
        worthwhile = abs(score.objective) * (_WORTHWHILE_AGAIN if self.problem.is_replan else _WORTHWHILE)
        if score._replace(objective=score.objective + worthwhile).beats(self._last_gain):
            self._last_gain, self._gained_at = score, time.monotonic()
        if gap is not None and gap < _GAP_GAIN * self._last_gap:
            self._last_gap, self._gained_at = gap, time.monotonic()

    @property
    def stalled(self) -> bool:
        """More time is not paying. Whoever asks for a proof, or for a fixed effort, waits regardless."""
        if self.options.gap == 0 or self.options.work_limit is not None:
            return False
        # With a plan to stand on, and buyers waiting, a re-plan is less patient.
        factor, share = (1.5, 0.1) if self.problem.is_replan else (3, 0.3)
        patience = max(factor * (self._gained_at - self.opened_at), share * self.options.time_limit)
        return time.monotonic() - self.opened_at > patience

    def postpone(self, seconds: float) -> None:
        """Leaves time that went on compiling out of the reckoning."""
        self.deadline += seconds
        self.opened_at += seconds
        self._gained_at += seconds

    @property
    def bound(self) -> float | None:
        bound = self._bounds[self.cost_goal]
        return None if bound == -inf else min(bound, self.best.score.objective)

    @property
    def gap(self) -> float | None:
        objective, bound = self.best.score.objective, self.bound
        if bound is None:
            return None
        scale = max(abs(objective), abs(bound))
        return 0.0 if objective - bound <= 2e-5 + 2e-9 * scale else (objective - bound) / scale

    def is_proven(self, goal: int) -> bool:
        if goal == self.cost_goal:
            return self.gap is not None and self.gap <= self.options.gap + _EXACT
        return self.best.score.goals[goal] <= self._bounds[goal] + 2e-5 + _EXACT * self._bounds[goal]

    @property
    def optimal(self) -> bool:
        return all(self.is_proven(goal) for goal in range(self.cost_goal + 1))

    def verdict(self) -> tuple[Replay, float | None, float | None, bool]:
        """The best plan, the bound, the gap and whether it is optimal, all as of one moment."""
        with self._lock:
            return self.best, self.bound, self.gap, self.optimal

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def must_end(self) -> bool:
        return self.closed.is_set() or self._stop.is_set() or self.seconds_left <= 0

    def is_over(self) -> bool:
        return self.must_end() or self.optimal
