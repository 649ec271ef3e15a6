"""The best plan and bounds so far, shared by everything that works on one problem."""

import threading
from dataclasses import replace
from math import inf

from shelfplan.messages import SolveOptions
from shelfplan.planning.problem import Floats, Problem, Solution
from shelfplan.planning.replay import Replay, ReplayError, Score, replay
from shelfplan.planning.surplus import without_surplus
from shelfplan.planning.tolerances import DUST, NOISE, SOLVER_SLACK
from shelfplan.solving.clock import Clock
from shelfplan.solving.ranges import Ranges

# The share of the objective that a first plan, and a re-plan, must gain to count as progress.
_WORTHWHILE, _WORTHWHILE_AGAIN = 1e-4, 2e-3
# A gap makes progress when it falls to this share, or by this much.
_GAP_SHARE, _GAP_FALL = 0.85, 0.002


class Incumbent:
    """Goals are numbered by their place in `Score.goals`."""

    def __init__(self, problem: Problem, options: SolveOptions, first: Replay, clock: Clock) -> None:
        self.problem, self.options, self.clock, self.best = problem, options, clock, first
        self.ranges = Ranges(problem)
        self.cost_goal = len(first.score.goals) - 1
        self.mended: Floats | None = None
        """In a re-plan, the previous plan's quantities, topped up for today's need."""
        self._lock = threading.Lock()
        self._gained_at, self._last_gain, self._last_gap = 0.0, first.score, inf
        self._bounds = [*[0.0] * self.cost_goal, -inf]
        self._hoped_for: list[tuple[Score, float]] = []
        """Bounds on cost that hold once a plan does as well as the score on all other goals."""

    def offer(self, solution: Solution, wins_ties: bool = False) -> Replay | None:
        """Replays a plan and keeps it if it is the best yet. Returns None if it breaks a rule."""
        replayed = self._replayed(solution)
        if solution.shipped is not None and not (replayed and self._ships_all(replayed)):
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
                self._take_stock()
        return replayed

    def _ships_all(self, replayed: Replay) -> bool:
        waiting = replayed.lost + replayed.backlog
        return not replayed.lost.any() and not (waiting * replayed.stock).any()

    def _replayed(self, solution: Solution) -> Replay | None:
        try:
            return without_surplus(self.problem, replay(self.problem, solution))
        except ReplayError:
            return None

    def prove(self, goal: int, bound: float, among: Score) -> None:
        """`bound` must hold for every plan that is as good as `among` on the earlier goals."""
        with self._lock:
            if bound < inf and goal < self.cost_goal:
                self._bounds[goal] = max(self._bounds[goal], bound if self._reaches(among, goal) else 0)
            elif bound < inf:
                self._hoped_for.append((among, bound))
            self._take_stock()

    def _reaches(self, among: Score, goal: int) -> bool:
        return all(a <= b + NOISE for a, b in zip(self.best.score.goals[:goal], among.goals, strict=False))

    def _take_stock(self) -> None:
        """Takes up the bounds that now hold, and notes progress. Small gains count once they add up."""
        holds = [self._reaches(among, self.cost_goal) for among, _ in self._hoped_for]
        self._bounds[-1] = max(
            [self._bounds[-1], *(b for (_, b), it in zip(self._hoped_for, holds, strict=True) if it)]
        )
        self._hoped_for = [each for each, it in zip(self._hoped_for, holds, strict=True) if not it]
        score, gap = self.best.score, self.gap
        worthwhile = abs(score.objective) * (_WORTHWHILE_AGAIN if self.problem.is_replan else _WORTHWHILE)
        if score._replace(objective=score.objective + worthwhile).beats(self._last_gain):
            self._last_gain, self._gained_at = score, self.clock.work
        if gap is not None and gap < max(_GAP_SHARE * self._last_gap, self._last_gap - _GAP_FALL):
            self._last_gap, self._gained_at = gap, self.clock.work

    @property
    def stalled(self) -> bool:
        """More work is not paying. Whoever asks for a proof, or for a fixed effort, waits regardless."""
        if self.options.gap == 0 or self.options.work_limit is not None:
            return False
        # With a plan to stand on, and buyers waiting, a re-plan is less patient.
        factor, share = (1.5, 0.1) if self.problem.is_replan else (4, 0.5)
        return self.clock.work > max(factor * self._gained_at, share * self.options.time_limit)

    @property
    def bound(self) -> float | None:
        return None if self._bounds[-1] == -inf else min(self._bounds[-1], self.best.score.objective)

    @property
    def gap(self) -> float | None:
        objective, bound = self.best.score.objective, self.bound
        if bound is None:
            return None
        scale = max(abs(objective), abs(bound))
        return 0.0 if objective - bound <= 2 * (NOISE + DUST * scale) else (objective - bound) / scale

    def is_proven(self, goal: int) -> bool:
        if goal == self.cost_goal:
            return self.gap is not None and self.gap <= self.options.gap + SOLVER_SLACK
        bound = self._bounds[goal]
        return self.best.score.goals[goal] <= bound * (1 + SOLVER_SLACK) + 2 * NOISE * (bound > 0)

    @property
    def only_cost_is_open(self) -> bool:
        return all(map(self.is_proven, range(self.cost_goal)))

    @property
    def optimal(self) -> bool:
        return self.is_proven(self.cost_goal) and self.only_cost_is_open

    def verdict(self) -> tuple[Replay, float | None, float | None, bool]:
        """The best plan, the bound, the gap and whether it is optimal, all as of one moment."""
        with self._lock:
            return self.best, self.bound, self.gap, self.optimal

    def is_over(self) -> bool:
        return self.clock.must_end() or self.optimal

    def is_done(self) -> bool:
        return self.is_over() or self.stalled
