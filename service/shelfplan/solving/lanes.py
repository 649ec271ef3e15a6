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
from shelfplan.solving.milp.exact import Milp
from shelfplan.solving.milp.formulation import Goal
from shelfplan.solving.milp.refine import Refiner
from shelfplan.solving.search import loading

if TYPE_CHECKING:
    from shelfplan.solving.search.landscape import Landscape
    from shelfplan.solving.searcher import Searcher

# Sizes, in open slots
TINY, _SMALL, _MEDIUM = 100, 400, 3000
_EARLY_GOALS = (Goal.OVERFLOW, Goal.SHORTAGE, Goal.THAWED)
# How long the MILP has a tiny problem to itself before the search is loaded, and before it is compiled
_BEFORE_LOADING, _BEFORE_COMPILING = 0.7, 3
# The least time left in which compiling, and starting a MILP solver, are worth it
_WORTH_COMPILING, _WORTH_A_MILP = 30, 2
# With a plan to stand on and buyers waiting, a re-plan searches for about 360 sweeps.
_REPLAN_A_MOVE = 360 * 1e-6
_TRIAL_SHARE = 0.15
# Rough costs, in seconds an item and period
_FORMULATING, _BOUND_STEP = 7e-5, 1e-6
# What one unit of `work_limit` buys, and how many it takes to bring in the MILP
_MOVES_A_WORK, _NODES_A_WORK, _PARTS_A_WORK = 600_000, 200, 2
_WORK_FOR_PARTS, _WORK_FOR_THE_WHOLE = 0.5, 10


class Lanes:
    def __init__(self, board: Board) -> None:
        self._board = board
        self.milp = Milp(board)
        self.compiling = threading.Event()
        self._size = int(np.count_nonzero(board.problem.most))
        self._landscape: Landscape | None = None
        (
            self._landscape_ready,
            self._first_round_done,
            self._solver_chosen,
            self._search_ended,
            self._proof_ended,
        ) = (threading.Event() for _ in range(5))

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
        if self._size <= _SMALL and self._board.optimal and self.milp.solver.has_run:
            self.milp.break_ties(self._board.must_end)

    def _improve(self) -> None:
        try:
            self._prepare_search(self._proof_ended.wait)
            self._search(0, self._board.deadline)
        finally:
            for event in (self._landscape_ready, self._first_round_done, self._search_ended):
                event.set()

    def _prove(self) -> None:
        board = self._board
        try:
            if self._size > TINY or loading.loaded.is_set():
                self._landscape_ready.wait()
                unsettled = not all(map(board.is_proven, _EARLY_GOALS))
                if unsettled and self._size > _SMALL:
                    # On the largest plants the first round takes most of the time, so bound meanwhile.
                    self._climb(100, time.monotonic() + 0.25 * board.seconds_left)
                # The MILP gains from a good start, and the search may yet close a shortage.
                if unsettled or self._size <= _SMALL:
                    self._first_round_done.wait()
            self._bound(share=0.25)
            if self._suits_whole_milp():
                self._whole_milp(lambda: board.is_over() or (self._search_ended.is_set() and board.stalled))
        finally:
            self._proof_ended.set()
        self._help(1)

    def _help(self, lane: int) -> None:
        self._landscape_ready.wait()
        if self._size > TINY:
            self._search(lane, self._board.deadline)

    def _in_turn(self) -> None:
        board = self._board
        if self._size <= TINY:
            self._try_whole_milp(0.3 * board.seconds_left, nodes=100)
        self._prepare_search(lambda _: board.is_over())
        if searcher := self._searcher(0):
            searcher.round(board.deadline, board.is_over)
        self._bound(share=0.15)
        seconds = min(0.4 * board.seconds_left, 10) if self._suits_whole_milp() else board.seconds_left
        self._search(0, time.monotonic() + seconds)
        if self._suits_whole_milp():
            self._whole_milp(lambda: board.is_over() or board.stalled)

    def _fixed_work(self, work: float) -> None:
        """Counts steps instead of seconds, on one thread, so that the same seed gives the same plan."""
        board, nodes = self._board, max(1, int(_NODES_A_WORK * work))
        self._load(may_compile=True)
        if (searcher := self._searcher(0)) is None:
            return
        searcher.run(int(0.2 * work * _MOVES_A_WORK), None, board.must_end)
        self._choose_solver()
        self.milp.prove(_EARLY_GOALS, board.must_end, nodes, good_start=False)
        self._climb(int(np.clip(0.1 * work / (_BOUND_STEP * board.problem.most.size), 20, 1000)), None)
        searcher.run(int(0.8 * work * _MOVES_A_WORK), None, board.is_over)
        if work >= _WORK_FOR_PARTS and self._size <= _SMALL:
            refiner = Refiner(self.milp)
            for _ in range(int(_PARTS_A_WORK * work)):
                if not board.is_over():
                    refiner.step(board.is_over)
            if self._size <= TINY or work >= _WORK_FOR_THE_WHOLE:
                self._whole_milp(board.is_over, nodes)

    def _prepare_search(self, solved_within: Callable[[float], bool]) -> None:
        if self._size > TINY or loading.loaded.is_set():
            self._load(may_compile=True)
        elif not solved_within(_BEFORE_LOADING):
            self._load(may_compile=False)
            worth_compiling = self._landscape is None and self._board.seconds_left > _WORTH_COMPILING
            if worth_compiling and not solved_within(_BEFORE_COMPILING):
                self._load(may_compile=True)
        self._landscape_ready.set()

    def _load(self, may_compile: bool) -> None:
        try:
            self._board.postpone(loading.load_kernels(may_compile, self.compiling))
        except loading.NotCompiled:
            return
        finally:
            self.compiling.clear()
        from shelfplan.solving.search.landscape import Landscape

        if not self._board.is_over():
            self._landscape = Landscape(self._board.problem)

    def _searcher(self, lane: int) -> Searcher | None:
        if self._landscape is None:
            return None
        from shelfplan.solving.searcher import Searcher

        return Searcher(self._board, self._landscape, lane)

    def _search(self, lane: int, ends_by: float) -> None:
        """In the first lane the MILP refines between rounds, for longer while it outdoes the search."""
        board, searcher, refiner = self._board, self._searcher(lane), Refiner(self.milp)
        refines = lane == 0 and self._size <= (_SMALL if board.problem.is_replan else _MEDIUM)
        refines &= self._size <= TINY or board.seconds_left > _WORTH_A_MILP
        if board.problem.is_replan and board.options.gap > 0 and self._landscape:
            enough = max(0.1 * board.options.time_limit, _REPLAN_A_MOVE * self._landscape.moves_a_sweep)
            ends_by = min(ends_by, board.opened_at + enough)
        least_share, share = (4, 8) if self._size <= TINY else (0.02, 0.1)
        rounds = 0

        def goes_on(until: float) -> bool:
            return time.monotonic() < until and not board.is_over() and not board.stalled

        while (searcher or refines) and goes_on(ends_by - 0.02):
            began, before = time.monotonic(), board.best.score.objective
            if searcher:
                searcher.round(began + (ends_by - began) / (1 + share * refines), board.is_over)
            self._first_round_done.set()
            searched, rounds = board.best.score.objective, rounds + 1
            if refines and rounds > 2 and (self._size <= TINY or self._solver_chosen.is_set()):
                until = min(ends_by, time.monotonic() + max(share * (time.monotonic() - began), 0.1))
                while goes_on(until):
                    refiner.step(board.is_over)
                pays = (searched - board.best.score.objective) / share > max(before - searched, 0)
                share = min(max(share * (4 if pays else 0.5), least_share), 30)

    def _bound(self, share: float) -> None:
        """Settles shortages first, since the bound is tighter the less may go unmet."""
        board = self._board
        if self._size <= TINY:
            return
        if board.options.solver == "gurobi":
            self._choose_solver()
        if not all(map(board.is_proven, _EARLY_GOALS)):
            self._climb(1, None)
            self._choose_solver()
            if self.milp.variables:
                self.milp.prove(
                    _EARLY_GOALS, lambda: board.is_over() or board.stalled, None, good_start=False
                )
        seconds = share * (min(board.seconds_left, 1.5) if board.problem.is_replan else board.seconds_left)
        steps = np.clip(0.3 * seconds / (_BOUND_STEP * board.problem.most.size), 100, 1500)
        self._climb(int(steps), time.monotonic() + seconds)
        self._choose_solver()
        # Size is a poor guide: with few setups and batches, even a big model may be solved at once.
        trial = _TRIAL_SHARE * board.seconds_left
        has_no_other_turn = self._size <= _MEDIUM and not self._suits_whole_milp()
        if has_no_other_turn and trial > 0.5 and not board.problem.is_replan:
            self._try_whole_milp(min(trial, 5))

    def _climb(self, steps: int, deadline: float | None) -> None:
        board = self._board
        if self._landscape and not board.is_over():
            from shelfplan.solving.search.bounding import lagrangian_bounds

            for bound in lagrangian_bounds(self._landscape, board.best.score, steps, deadline):
                board.prove(Goal.OBJECTIVE, bound)
                if board.is_over():
                    break

    def _choose_solver(self) -> None:
        """Builds the whole model if there is time, and finds out whether Gurobi's licence takes it."""
        board, milp = self._board, self.milp
        if not self._solver_chosen.is_set():
            if _FORMULATING * board.problem.most.size < 0.2 * board.options.time_limit:
                milp.formulate(Goal.OBJECTIVE, board.must_end)
            milp.solver.check_licence(milp.variables or 2 * self._size, milp.constraints, board.must_end)
            self._solver_chosen.set()

    def _suits_whole_milp(self) -> bool:
        able = self._size <= _SMALL or (self.milp.solver.backend == "gurobi" and self.milp.variables > 0)
        insisted = self._board.options.gap == 0 and self._size <= _MEDIUM and self._board.seconds_left > 120
        return self._size <= TINY or ((able or insisted) and self._board.seconds_left > _WORTH_A_MILP)

    def _whole_milp(self, give_up: Callable[[], bool], nodes: int | None = None) -> None:
        self.milp.prove(Goal, give_up, nodes, good_start=self._landscape is not None)

    def _try_whole_milp(self, seconds: float, nodes: int | None = None) -> None:
        ends_at = time.monotonic() + seconds
        self._whole_milp(lambda: self._board.is_over() or time.monotonic() > ends_at, nodes)
