"""Runs the compiled search in rounds, each from the best plan so far and longer than the one before."""

import time

from shelfplan.solving.backends import GiveUp
from shelfplan.solving.board import Board
from shelfplan.solving.search.chain import Chain, Schedule
from shelfplan.solving.search.landscape import Landscape

_FIRST_SWEEPS, _MOST_SWEEPS = 25, 20_000
_GROWTH, _GROWTH_AGAIN = 4, 2
# A published plan is good already, so a re-plan starts cooler.
_HEAT_AGAIN = 0.4


class Searcher:
    def __init__(self, board: Board, landscape: Landscape, lane: int) -> None:
        self._board, self._landscape = board, landscape
        self._chain = Chain(landscape, board.options.seed * 64 + lane)
        self._moves = max(_FIRST_SWEEPS * landscape.moves_a_sweep, 1000)
        self._moves_a_second = 1e6
        self._rounds = 0
        self._strict = False

    def round(self, ends_by: float, give_up: GiveUp) -> None:
        """If there would be no time for the round after this one, this one takes all that is left."""
        began = time.monotonic()
        growth = _GROWTH_AGAIN if self._board.problem.is_replan else _GROWTH
        longest = _MOST_SWEEPS * self._landscape.moves_a_sweep
        possible = (ends_by - began) * self._moves_a_second
        moves = min(
            longest,
            int(1.5 * possible)
            if (1 + 2 * growth) * self._moves > possible and self._rounds
            else self._moves,
        )
        done = self.run(max(moves, 1000), ends_by, give_up)
        self._moves_a_second = done / max(time.monotonic() - began, 1e-6)
        self._moves = min(growth * self._moves, longest)

    def run(self, moves: int, deadline: float | None, give_up: GiveUp) -> int:
        """Returns the number of moves made."""
        board = self._board
        start = board.best
        heat = _HEAT_AGAIN if board.problem.is_replan and self._rounds < 4 else 1
        # With demand unmet, any toll would be worth paying to meet it.
        strict = self._strict or start.score.shortage > 0 or not len(self._landscape.tables.limits)
        schedule = Schedule(moves, heat, strict, deadline)
        solution, score = self._chain.solution(self._chain.anneal(start.solution.quantity, schedule, give_up))
        self._rounds += 1
        self._strict = not strict and start.score._replace(objective=0).beats(score._replace(objective=0))
        if score.beats(board.best.score):
            board.offer(solution)
        return self._chain.moves_made
