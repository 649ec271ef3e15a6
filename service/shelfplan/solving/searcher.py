"""Runs the compiled search in rounds, each from the best plan so far and longer than the one before."""

import time

import numpy as np

from shelfplan.planning.mrp import lot_for_lot
from shelfplan.planning.problem import Floats
from shelfplan.planning.replay import Score
from shelfplan.solving.incumbent import Incumbent
from shelfplan.solving.milp.backends import GiveUp
from shelfplan.solving.search.chain import Chain, Schedule
from shelfplan.solving.search.scales import Scales

# In sweeps, which give each slot about one move
_FIRST_ROUND, _WORTH_POLISHING = 25, 700
_GROWTH = 4
# The longest round, and the share of it that goes to polishing. Under shared limits a run freezes
# early and patches have little room, so several short runs do better than one long one.
_UNLIMITED, _LIMITED = (10_000, 0.45), (700, 0.1)
_POLISHING_SLICE = 0.25
"""Seconds between two exchanges with the other portfolio."""
# A published plan is good already, so a re-plan starts cooler. So do plants that must stay within limits.
_HEAT, _COOLER = 0.8, 0.4


class Searcher:
    def __init__(self, incumbent: Incumbent, scales: Scales, lane: int) -> None:
        self._incumbent, self._scales = incumbent, scales
        self._chain = Chain(scales, incumbent.options.seed * 64 + lane)
        self._moves = max(_FIRST_ROUND * scales.moves_a_sweep, 1000)
        self._moves_a_second = 1e6
        self._most_moves_made = 0
        self._strict = False

    def round(self, ends_by: float, give_up: GiveUp) -> None:
        """If there would be no time for the round after this one, this one takes all that is left."""
        began, sweep = time.monotonic(), self._scales.moves_a_sweep
        longest, share = _LIMITED if self._scales.has_limits else _UNLIMITED
        longest *= sweep
        possible = (ends_by - began) * self._moves_a_second
        if possible < self._most_moves_made:
            self._polish(ends_by, give_up)
            return
        moves, polishing = self._moves, share * (self._moves >= longest)
        if self._most_moves_made and possible < (1 + 2 * _GROWTH) * moves:
            # More than is possible, so that the deadline sets the pace.
            moves = int(1.5 * possible)
            polishing = share * (possible > _WORTH_POLISHING * sweep)
        self.run(min(moves, longest), ends_by - polishing * (ends_by - began), give_up)
        took = max(time.monotonic() - began, 1e-6)
        self._moves_a_second = self._chain.moves_made / took
        self._most_moves_made = max(self._most_moves_made, self._chain.moves_made)
        self._moves = min(_GROWTH * self._moves, longest)
        self._polish(min(ends_by, time.monotonic() + took * polishing / (1 - polishing)), give_up)

    def run(self, moves: int, deadline: float | None, give_up: GiveUp) -> None:
        incumbent, has_limits = self._incumbent, self._scales.has_limits
        start = incumbent.best
        quantity = start.solution.quantity
        if incumbent.problem.is_replan and not self._chain.moves_made:
            # The previous plan may fall a little short and so rank low, yet it is the one to mend.
            quantity = lot_for_lot(incumbent.problem, firm=incumbent.problem.options.previous).quantity
        # With demand unmet, any toll would be worth paying to meet it.
        strict = self._strict or any(start.score.shortage) or not has_limits
        schedule = Schedule(
            moves, _COOLER if incumbent.problem.is_replan or has_limits else _HEAT, strict, deadline
        )
        score = self._offer(self._chain.anneal(quantity, schedule, give_up))
        self._strict = not strict and start.score._replace(objective=0).beats(score._replace(objective=0))

    def _polish(self, ends_by: float, give_up: GiveUp) -> None:
        while time.monotonic() < ends_by and not give_up():
            self._polish_slice(min(ends_by, time.monotonic() + _POLISHING_SLICE), give_up)

    def _polish_slice(self, ends_by: float, give_up: GiveUp) -> None:
        start = self._incumbent.best.solution.quantity
        polished = self._chain.polish(start, lambda: time.monotonic() > ends_by or give_up())
        latest = self._incumbent.best.solution.quantity
        self._offer(polished)
        if latest is not start:
            # Another lane has gained too, most likely elsewhere, so both gains can be had.
            self._offer(self._chain.polish(np.where(polished != start, polished, latest), lambda: True))

    def _offer(self, quantity: Floats) -> Score:
        solution, score = self._chain.solution(quantity)
        if score.beats(self._incumbent.best.score):
            self._incumbent.offer(solution)
        return score
