"""Runs the compiled search in rounds, each from the best plan so far and longer than the one before."""

import time

import numpy as np

from shelfplan.planning.problem import Floats
from shelfplan.planning.replay import Score
from shelfplan.solving.incumbent import Incumbent
from shelfplan.solving.milp.backends import GiveUp
from shelfplan.solving.search.chain import Chain, Schedule
from shelfplan.solving.search.scales import Scales

# In sweeps, which give each option about one move
_FIRST_ROUND, _WORTH_POLISHING, _REPLAN = 25, 700, 330
_GROWTH = 4
# The longest round, and the share of it that goes to polishing. Under shared limits a run freezes
# early and patches have little room, so several short runs do better than one long one.
_UNLIMITED, _LIMITED = (10_000, 0.45), (700, 0.1)
_RELIEF = 0.3
"""The most of the time left that is set aside for relieving shortages."""
_POLISHING_SLICE = 0.25
"""Seconds between two exchanges with the other threads."""
# A published plan is good already, so a re-plan starts cooler. So do plants that must stay within limits.
_HEAT, _COOLER = 0.8, 0.4
_FEWEST_MOVES, _REPLAN_A_MOVE = 100_000, 0.85e-6
"""For a re-plan, and the seconds that it may take for each."""


class Searcher:
    def __init__(
        self, incumbent: Incumbent, scales: Scales, lane: int, may_overload: bool, ready_at: float
    ) -> None:
        """`may_overload`: a linear program sizes the lots of `latest`, so it need not fit.

        `ready_at` is the `time.monotonic()` from which any thread could search.
        """
        self.latest: Floats | None = None
        """What the last round ended with, even if it breaks a limit."""
        self._incumbent, self._scales, self._ready_at = incumbent, scales, ready_at
        self._chain = Chain(scales, incumbent.options.seed * 64 + lane)
        self._moves = max(_FIRST_ROUND * scales.moves_a_sweep, 1000)
        self._moves_a_second = 5e5
        self._most_moves_made = 0
        self._relieving = 0.0
        """The seconds that it last took to relieve shortages."""
        self._strict, self._may_overload = False, may_overload
        self.has_done_enough = False

    def round(self, ends_by: float, give_up: GiveUp) -> None:
        """If there would be no time for the round after this one, this one takes all that is left."""
        if self._incumbent.mended is not None and self._incumbent.options.gap > 0:
            self._replan(self._incumbent.mended, ends_by, give_up)
            return
        if not self._most_moves_made:
            best, until = self._incumbent.best, time.monotonic() + _RELIEF * (ends_by - time.monotonic())
            self._relieved(best.solution.quantity, best.score, lambda: time.monotonic() > until or give_up())
        self.latest = None
        began, sweep = time.monotonic(), self._scales.moves_a_sweep
        longest, share = _LIMITED if self._scales.has_limits else _UNLIMITED
        longest *= sweep
        possible = (ends_by - began) * self._moves_a_second
        if possible < self._most_moves_made:
            self._polish(ends_by, give_up)
            return
        moves, polishing = self._moves, share * (self._moves >= longest)
        is_last = possible < (1 + 2 * _GROWTH) * moves
        if is_last or self._incumbent.clock.is_starved:
            # More than is possible, so that the deadline sets the pace.
            moves = int((1.5 if self._most_moves_made else 10) * possible)
            polishing = share * (is_last and possible > _WORTH_POLISHING * sweep)
        # An only round is too short to drive its overloads out again.
        self._strict |= is_last and not self._most_moves_made and not self._may_overload
        relieving = 0 if self._strict else min(self._relieving, _RELIEF * (ends_by - began))
        kept_back = max(polishing * (ends_by - began), relieving)
        self.run(min(moves, longest), ends_by - kept_back, give_up)
        took = max(time.monotonic() - began - self._relieving, 1e-6)
        self._moves_a_second = self._chain.moves_made / took
        self._most_moves_made = max(self._most_moves_made, self._chain.moves_made)
        self._moves = min(_GROWTH * self._moves, longest)
        self._polish(min(ends_by, time.monotonic() + took * polishing / (1 - polishing)), give_up)

    def run(self, moves: int, deadline: float | None, give_up: GiveUp) -> None:
        start, mended = self._incumbent.best.solution.quantity, self._incumbent.mended
        # The previous plan may fall a little short and so rank low, yet it is the one to mend.
        self._anneal(
            start if mended is None or self._chain.moves_made else mended,
            Schedule(moves, deadline=deadline),
            give_up,
        )

    def pull_forward(self) -> None:
        """Puts the best plan on first days where they serve as well. A MILP may have chosen any day."""
        pulled = self._chain.polish(self._incumbent.best.solution.quantity, lambda: True)
        self._incumbent.offer(self._chain.solution(pulled)[0], wins_ties=True)

    def _replan(self, mended: Floats, ends_by: float, give_up: GiveUp) -> None:
        """Buyers are waiting, so one run must do. It goes to the items that the news have disturbed.

        A thread that joins late ends its run with the others.
        """
        scales, options = self._scales, self._incumbent.problem.options
        with self._incumbent.clock.computing():
            settled = self._chain.anneal(mended, Schedule(self._moves // 2, heat=0), give_up)
            self._offer(settled)
        movers = scales.movers_near(np.unique(options.item[settled != options.previous]))
        if len(movers):
            moves = max(_REPLAN * len(movers) * scales.problem.periods, _FEWEST_MOVES)
            due = min(ends_by, self._ready_at + _REPLAN_A_MOVE * moves / self._incumbent.clock.pace)
            self._anneal(settled, Schedule(moves, deadline=due, movers=movers), give_up)
        # A shortage that may be avoidable is worth more tries.
        self.has_done_enough = self._incumbent.only_cost_is_open
        if not self.has_done_enough:
            self._anneal(
                self._incumbent.best.solution.quantity, Schedule(4 * self._moves, deadline=ends_by), give_up
            )

    def _anneal(self, quantity: Floats, schedule: Schedule, give_up: GiveUp) -> None:
        start, has_limits = self._incumbent.best.score, self._scales.has_limits
        # With demand unmet, any penalty would be worth paying to meet it.
        strict = not has_limits or self._strict or (any(start.shortage) and not self._may_overload)
        heat = _COOLER if self._incumbent.problem.is_replan or has_limits else _HEAT
        with self._incumbent.clock.computing():
            self.latest = self._chain.anneal(quantity, schedule._replace(heat=heat, strict=strict), give_up)
            score = self._offer(self.latest)
        score = self._relieved(self.latest, score, give_up)
        self._strict = not strict and start._replace(objective=0).beats(score._replace(objective=0))

    def _relieved(self, quantity: Floats, score: Score, give_up: GiveUp) -> Score:
        """The score of a plan once the shortages that full lines may have caused are worked on."""
        incumbent, began = self._incumbent, time.monotonic()
        is_least = incumbent.only_cost_is_open and score.shortage <= incumbent.best.score.shortage
        if self._scales.has_limits and not self._may_overload and any(score.shortage) and not is_least:
            with incumbent.clock.computing():
                score = self._offer(self._chain.relieve(quantity, give_up))
        self._relieving = time.monotonic() - began
        return score

    def _polish(self, ends_by: float, give_up: GiveUp) -> None:
        while time.monotonic() < ends_by and not give_up():
            with self._incumbent.clock.computing():
                self._polish_slice(min(ends_by, time.monotonic() + self._slice), give_up)

    @property
    def _slice(self) -> float:
        """Loading and replaying a large plan take time of their own."""
        return max(_POLISHING_SLICE, 1e-4 * len(self._scales.problem.options))

    def _polish_slice(self, ends_by: float, give_up: GiveUp) -> None:
        start = self._incumbent.best.solution.quantity
        polished = self._chain.polish(start, lambda: time.monotonic() > ends_by or give_up())
        latest = self._incumbent.best.solution.quantity
        self._offer(polished)
        if latest is not start:
            # Another thread has gained too, most likely elsewhere, so both gains can be had.
            self._offer(self._chain.polish(np.where(polished != start, polished, latest), lambda: True))

    def _offer(self, quantity: Floats) -> Score:
        solution, score = self._chain.solution(quantity)
        if score.beats(self._incumbent.best.score):
            self._incumbent.offer(solution)
        return score
