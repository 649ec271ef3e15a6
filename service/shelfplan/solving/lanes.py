"""Who does what during a solve: the search, the Lagrangian bound and the MILP, on as many cores as given.

A tiny problem goes to the MILP at once, and the search joins in only if that takes a while. A small one
has the MILP on one core. On a large one HiGHS would get nowhere, so the bound comes from the relaxation,
every core searches, and the MILP settles shortages and refines parts of the plan.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from shelfplan.solving.board import Board
from shelfplan.solving.formulation import Goal
from shelfplan.solving.milp import Milp
from shelfplan.solving.refine import Refiner
from shelfplan.solving.search import loading

if TYPE_CHECKING:
    from shelfplan.solving.search.landscape import Landscape
    from shelfplan.solving.searcher import Searcher

# Sizes, in open slots
TINY, _SMALL, _MEDIUM = 100, 400, 3000
_EARLY_GOALS = (Goal.OVERFLOW, Goal.SHORTAGE, Goal.THAWED)
_HEAD_START_SECONDS = 0.5
_WORTH_COMPILING_SECONDS = 30
_WORTH_A_MILP_SECONDS = 2
# Rough costs, in seconds an item and period
_FORMULATING, _BOUND_STEP = 7e-5, 1e-6
# What one unit of `work_limit` buys
_MOVES_A_WORK, _NODES_A_WORK, _PARTS_A_WORK = 600_000, 200, 2
_WORK_FOR_A_MILP, _WORK_FOR_A_ROOT = 0.5, 10


class Lanes:
    def __init__(self, board: Board) -> None:
        self._board = board
        self.milp = Milp(board)
        self.compiling = threading.Event()
        self._size = int(np.count_nonzero(board.problem.most))
        self._landscape: Landscape | None = None
        self._searched = threading.Event()
        self._surveyed = threading.Event()
        self._settled = threading.Event()
        self._search_ended = threading.Event()
        self._proof_ended = threading.Event()

    def tasks(self) -> list[Callable[[], None]]:
        """One for each thread."""
        options = self._board.options
        if options.work_limit is not None:
            return [partial(self._fixed_work, options.work_limit)]
        if options.threads == 1:
            return [self._in_turn]
        return [
            self._improve,
            self._prove,
            *(partial(self._help, lane) for lane in range(2, options.threads)),
        ]

    def finish(self) -> None:
        """Runs when all tasks have ended."""
        board = self._board
        if self._size <= _SMALL and board.optimal:
            self.milp.break_ties(board.must_end)

    def _improve(self) -> None:
        board = self._board
        try:
            if self._size <= TINY and not loading.loaded.is_set():
                self._proof_ended.wait(_HEAD_START_SECONDS)
            if not board.is_over() and (searcher := self._searcher(0)):
                self._search(searcher, board.deadline, refining=self._size <= _MEDIUM)
            elif self._size <= TINY:
                self._searched.set()
                self._refine(Refiner(self.milp), until=board.deadline)
        finally:
            self._searched.set()
            self._surveyed.set()
            self._search_ended.set()

    def _prove(self) -> None:
        board = self._board
        try:
            if self._size > TINY:
                self._surveyed.wait()
            # The MILP gains from a good start, and the search may yet close a shortage.
            if loading.loaded.is_set() and (
                self._size <= _SMALL or not all(map(board.is_proven, _EARLY_GOALS))
            ):
                self._searched.wait()
            self._bound(share=0.25)
            if self._suits_whole_milp():
                self._whole_milp(lambda: board.is_over() or (self._search_ended.is_set() and board.stalled))
            elif self._landscape:
                self._search(self._searcher(1), board.deadline, refining=False)
        finally:
            self._proof_ended.set()

    def _help(self, lane: int) -> None:
        self._searched.wait()
        if self._landscape and self._size > TINY:
            self._search(self._searcher(lane), self._board.deadline, refining=False)

    def _in_turn(self) -> None:
        board = self._board
        if self._size <= TINY:
            self._whole_milp(board.is_over, nodes=1)
        if not board.is_over() and (searcher := self._searcher(0)):
            searcher.round(board.deadline, board.is_over)
            self._bound(share=0.15)
            share = 0.4 if self._suits_whole_milp() else 1
            self._search(
                searcher, time.monotonic() + share * board.seconds_left, refining=self._size <= _MEDIUM
            )
        if self._suits_whole_milp():
            self._whole_milp(lambda: board.is_over() or board.stalled)

    def _fixed_work(self, work: float) -> None:
        """Counts steps instead of seconds, on one thread, so that the same seed gives the same plan."""
        from shelfplan.solving.search.bounding import lagrangian_bound

        board, nodes = self._board, max(1, int(_NODES_A_WORK * work))
        searcher = self._searcher(0, may_compile=True)
        assert searcher is not None and self._landscape is not None
        searcher.run(int(0.2 * work * _MOVES_A_WORK), None, board.must_end)
        self._settle_solver()
        self.milp.prove(_EARLY_GOALS, board.must_end, nodes, good_start=False)
        steps = int(np.clip(0.1 * work / (_BOUND_STEP * board.problem.most.size), 20, 1000))
        board.prove(
            Goal.OBJECTIVE, lagrangian_bound(self._landscape, board.best.score, steps, None, board.must_end)
        )
        searcher.run(int(0.8 * work * _MOVES_A_WORK), None, board.is_over)
        if work >= _WORK_FOR_A_MILP and self._size <= _SMALL:
            refiner = Refiner(self.milp)
            for _ in range(int(_PARTS_A_WORK * work)):
                if not board.is_over():
                    refiner.step(board.is_over)
            if self._size <= TINY or work >= _WORK_FOR_A_ROOT:
                self.milp.prove(Goal, board.is_over, nodes, good_start=True)

    def _searcher(self, lane: int, may_compile: bool = False) -> Searcher | None:
        """None if the problem is too small to wait for the compiler."""
        board = self._board
        may_compile |= self._size > TINY or board.options.time_limit >= _WORTH_COMPILING_SECONDS
        try:
            if board.options.time_limit >= _WORTH_COMPILING_SECONDS and self._size <= TINY:
                loading.load_kernels(may_compile)
            else:
                board.postpone(loading.load_kernels(may_compile, self.compiling))
        except loading.NotCompiled:
            return None
        finally:
            self.compiling.clear()
        from shelfplan.solving.search.landscape import Landscape
        from shelfplan.solving.searcher import Searcher

        self._landscape = self._landscape or Landscape(board.problem)
        self._surveyed.set()
        return Searcher(board, self._landscape, lane)

    def _search(self, searcher: Searcher | None, ends_by: float, refining: bool) -> None:
        """Between rounds the MILP refines the plan, for longer the more that gains against the search."""
        board, refiner = self._board, Refiner(self.milp)
        refining &= board.seconds_left > _WORTH_A_MILP_SECONDS and (
            self._size <= _SMALL or not board.problem.is_replan
        )
        ends_by, share = min(ends_by, board.deadline), 4.0 if self._size <= TINY else 0.1
        rounds = 0
        while searcher and time.monotonic() < ends_by - 0.02 and not (board.is_over() or board.stalled):
            began, before = time.monotonic(), board.best.score.objective
            searcher.round(began + (ends_by - began) / (1 + share * refining), board.is_over)
            self._searched.set()
            took, searched, rounds = time.monotonic() - began, board.best.score.objective, rounds + 1
            if refining and rounds > 2 and self._settled.is_set():
                self._refine(refiner, until=min(ends_by, time.monotonic() + max(share * took, 0.1)))
                pays = (searched - board.best.score.objective) / share > max(before - searched, 0)
                share = float(np.clip(share * (4 if pays else 0.5), 1 if self._size <= TINY else 0.02, 20))

    def _refine(self, refiner: Refiner, until: float) -> None:
        board = self._board
        while time.monotonic() < until and not (board.is_over() or board.stalled):
            refiner.step(board.is_over)

    def _bound(self, share: float) -> None:
        """Settles shortages first, since the bound is tighter the less may go unmet."""
        board = self._board
        if self._size <= TINY:
            self._settled.set()
            return
        from shelfplan.solving.search.bounding import lagrangian_bound

        self._settle_solver()
        if self.milp.variables:
            self.milp.prove(_EARLY_GOALS, lambda: board.is_over() or board.stalled, None, good_start=False)
        if self._landscape and not board.is_over():
            seconds = share * min(board.seconds_left, 2 if board.problem.is_replan else board.seconds_left)
            steps = int(np.clip(0.3 * seconds / (_BOUND_STEP * board.problem.most.size), 100, 1500))
            bound = lagrangian_bound(
                self._landscape, board.best.score, steps, time.monotonic() + seconds, board.must_end
            )
            board.prove(Goal.OBJECTIVE, bound)

    def _settle_solver(self) -> None:
        """Builds the whole model if there is time, and finds out whether Gurobi's licence takes it."""
        board, milp = self._board, self.milp
        if _FORMULATING * board.problem.most.size < 0.2 * board.options.time_limit:
            milp.formulate(Goal.OBJECTIVE, board.must_end)
        milp.solver.check_licence(milp.variables or 2 * self._size, milp.constraints, board.must_end)
        self._settled.set()

    def _suits_whole_milp(self) -> bool:
        board = self._board
        if self._size <= TINY or (self.milp.solver.backend == "gurobi" and self.milp.variables):
            return self._size <= TINY or board.seconds_left > _WORTH_A_MILP_SECONDS
        return (
            self._size <= _SMALL
            or (board.options.gap == 0 and self._size <= _MEDIUM and board.seconds_left > 120)
        ) and board.seconds_left > _WORTH_A_MILP_SECONDS

    def _whole_milp(self, give_up: Callable[[], bool], nodes: int | None = None) -> None:
        self.milp.prove(Goal, give_up, nodes, good_start=self._landscape is not None)
