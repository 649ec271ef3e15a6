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

from shelfplan.solving.incumbent import Incumbent
from shelfplan.solving.milp.exact import Milp
from shelfplan.solving.milp.fix_and_optimise import FixAndOptimise
from shelfplan.solving.search import loading

if TYPE_CHECKING:
    from shelfplan.solving.search.scales import Scales
    from shelfplan.solving.searcher import Searcher

# Sizes, in open slots
TINY, _SMALL, _MEDIUM = 100, 400, 3000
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


class Portfolio:
    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        self.milp = Milp(incumbent)
        self.compiling = threading.Event()
        self._size = len(incumbent.problem.options)
        self._scales: Scales | None = None
        (
            self._scales_ready,
            self._first_round_done,
            self._solver_chosen,
            self._search_ended,
            self._proof_ended,
        ) = (threading.Event() for _ in range(5))

    def tasks(self) -> list[Callable[[], None]]:
        """One for each thread."""
        options = self._incumbent.options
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
        if self._size <= _SMALL and self._incumbent.optimal and self.milp.solver.has_run:
            self.milp.break_ties(self._incumbent.must_end)

    def _improve(self) -> None:
        try:
            self._prepare_search(self._proof_ended.wait)
            self._search(0, self._incumbent.deadline)
        finally:
            for event in (self._scales_ready, self._first_round_done, self._search_ended):
                event.set()

    def _prove(self) -> None:
        incumbent = self._incumbent
        try:
            if self._size > TINY or loading.loaded.is_set():
                self._scales_ready.wait()
                unsettled = not all(map(incumbent.is_proven, range(incumbent.cost_goal)))
                if unsettled and self._size > _SMALL:
                    # On the largest plants the first round takes most of the time, so bound meanwhile.
                    self._climb(100, time.monotonic() + 0.25 * incumbent.seconds_left)
                # The MILP gains from a good start, and the search may yet close a shortage.
                if unsettled or self._size <= _SMALL:
                    self._first_round_done.wait()
            self._bound(share=0.25)
            if self._suits_whole_milp():
                self._whole_milp(
                    lambda: incumbent.is_over() or (self._search_ended.is_set() and incumbent.stalled)
                )
        finally:
            self._proof_ended.set()
        self._help(1)

    def _help(self, lane: int) -> None:
        self._scales_ready.wait()
        if self._size > TINY:
            self._search(lane, self._incumbent.deadline)

    def _in_turn(self) -> None:
        incumbent = self._incumbent
        if self._size <= TINY:
            self._try_whole_milp(0.3 * incumbent.seconds_left, nodes=100)
        self._prepare_search(lambda _: incumbent.is_over())
        if searcher := self._searcher(0):
            searcher.round(incumbent.deadline, incumbent.is_over)
        self._bound(share=0.15)
        seconds = (
            min(0.4 * incumbent.seconds_left, 10) if self._suits_whole_milp() else incumbent.seconds_left
        )
        self._search(0, time.monotonic() + seconds)
        if self._suits_whole_milp():
            self._whole_milp(lambda: incumbent.is_over() or incumbent.stalled)

    def _fixed_work(self, work: float) -> None:
        """Counts steps instead of seconds, on one thread, so that the same seed gives the same plan."""
        incumbent, nodes = self._incumbent, max(1, int(_NODES_A_WORK * work))
        self._load(may_compile=True)
        if (searcher := self._searcher(0)) is None:
            return
        searcher.run(int(0.2 * work * _MOVES_A_WORK), None, incumbent.must_end)
        self._choose_solver()
        self.milp.prove(range(incumbent.cost_goal), incumbent.must_end, nodes, good_start=False)
        self._climb(int(np.clip(0.1 * work / (_BOUND_STEP * self._size), 20, 1000)), None)
        searcher.run(int(0.8 * work * _MOVES_A_WORK), None, incumbent.is_over)
        if work >= _WORK_FOR_PARTS and self._size <= _SMALL:
            refiner = FixAndOptimise(self.milp)
            for _ in range(int(_PARTS_A_WORK * work)):
                if not incumbent.is_over():
                    refiner.step(incumbent.is_over)
            if self._size <= TINY or work >= _WORK_FOR_THE_WHOLE:
                self._whole_milp(incumbent.is_over, nodes)

    def _prepare_search(self, solved_within: Callable[[float], bool]) -> None:
        if self._size > TINY or loading.loaded.is_set():
            self._load(may_compile=True)
        elif not solved_within(_BEFORE_LOADING):
            self._load(may_compile=False)
            worth_compiling = self._scales is None and self._incumbent.seconds_left > _WORTH_COMPILING
            if worth_compiling and not solved_within(_BEFORE_COMPILING):
                self._load(may_compile=True)
        self._scales_ready.set()

    def _load(self, may_compile: bool) -> None:
        try:
            self._incumbent.postpone(loading.load_kernels(may_compile, self.compiling))
        except loading.NotCompiled:
            return
        finally:
            self.compiling.clear()
        from shelfplan.solving.search.scales import Scales

        if not self._incumbent.is_over():
            self._scales = Scales(self._incumbent.ranges)

    def _searcher(self, lane: int) -> Searcher | None:
        if self._scales is None:
            return None
        from shelfplan.solving.searcher import Searcher

        return Searcher(self._incumbent, self._scales, lane)

    def _search(self, lane: int, ends_by: float) -> None:
        """In the first lane the MILP refines between rounds, for longer while it outdoes the search."""
        incumbent, searcher, refiner = self._incumbent, self._searcher(lane), FixAndOptimise(self.milp)
        refines = lane == 0 and self._size <= (_SMALL if incumbent.problem.is_replan else _MEDIUM)
        refines &= self._size <= TINY or incumbent.seconds_left > _WORTH_A_MILP
        if incumbent.problem.is_replan and incumbent.options.gap > 0 and self._scales:
            enough = max(0.1 * incumbent.options.time_limit, _REPLAN_A_MOVE * self._scales.moves_a_sweep)
            ends_by = min(ends_by, incumbent.opened_at + enough)
        least_share, share = (4, 8) if self._size <= TINY else (0.02, 0.1)
        rounds = 0

        def goes_on(until: float) -> bool:
            return time.monotonic() < until and not incumbent.is_over() and not incumbent.stalled

        while (searcher or refines) and goes_on(ends_by - 0.02):
            began, before = time.monotonic(), incumbent.best.score.objective
            if searcher:
                searcher.round(began + (ends_by - began) / (1 + share * refines), incumbent.is_over)
            self._first_round_done.set()
            searched, rounds = incumbent.best.score.objective, rounds + 1
            if refines and rounds > 2 and (self._size <= TINY or self._solver_chosen.is_set()):
                until = min(ends_by, time.monotonic() + max(share * (time.monotonic() - began), 0.1))
                while goes_on(until):
                    refiner.step(incumbent.is_over)
                pays = (searched - incumbent.best.score.objective) / share > max(before - searched, 0)
                share = min(max(share * (4 if pays else 0.5), least_share), 30)

    def _bound(self, share: float) -> None:
        """Settles shortages first, since the bound is tighter the less may go unmet."""
        incumbent = self._incumbent
        if self._size <= TINY:
            return
        if incumbent.options.solver == "gurobi":
            self._choose_solver()
        if not all(map(incumbent.is_proven, range(incumbent.cost_goal))):
            self._climb(1, None)
            self._choose_solver()
            if self.milp.variables:
                self.milp.prove(
                    range(incumbent.cost_goal),
                    lambda: incumbent.is_over() or incumbent.stalled,
                    None,
                    good_start=False,
                )
        seconds = share * (
            min(incumbent.seconds_left, 1.5) if incumbent.problem.is_replan else incumbent.seconds_left
        )
        steps = np.clip(0.3 * seconds / (_BOUND_STEP * self._size), 100, 1500)
        self._climb(int(steps), time.monotonic() + seconds)
        self._choose_solver()
        # Size is a poor guide: with few setups and batches, even a big model may be solved at once.
        trial = _TRIAL_SHARE * incumbent.seconds_left
        has_no_other_turn = self._size <= _MEDIUM and not self._suits_whole_milp()
        if has_no_other_turn and trial > 0.5 and not incumbent.problem.is_replan:
            self._try_whole_milp(min(trial, 5))

    def _climb(self, steps: int, deadline: float | None) -> None:
        incumbent = self._incumbent
        if self._scales and not incumbent.is_over():
            from shelfplan.solving.search.bounding import lagrangian_bounds

            for bound in lagrangian_bounds(self._scales, incumbent.best.score, steps, deadline):
                incumbent.prove(incumbent.cost_goal, bound)
                if incumbent.is_over():
                    break

    def _choose_solver(self) -> None:
        """Builds the whole model if there is time, and finds out whether Gurobi's licence takes it."""
        incumbent, milp = self._incumbent, self.milp
        if not self._solver_chosen.is_set():
            if _FORMULATING * self._size < 0.2 * incumbent.options.time_limit:
                milp.formulate(incumbent.cost_goal, incumbent.must_end)
            milp.solver.check_licence(milp.variables or 2 * self._size, milp.constraints, incumbent.must_end)
            self._solver_chosen.set()

    def _suits_whole_milp(self) -> bool:
        able = self._size <= _SMALL or (self.milp.solver.backend == "gurobi" and self.milp.variables > 0)
        insisted = (
            self._incumbent.options.gap == 0 and self._size <= _MEDIUM and self._incumbent.seconds_left > 120
        )
        return self._size <= TINY or ((able or insisted) and self._incumbent.seconds_left > _WORTH_A_MILP)

    def _whole_milp(self, give_up: Callable[[], bool], nodes: int | None = None) -> None:
        self.milp.prove(
            range(self._incumbent.cost_goal + 1), give_up, nodes, good_start=self._scales is not None
        )

    def _try_whole_milp(self, seconds: float, nodes: int | None = None) -> None:
        ends_at = time.monotonic() + seconds
        self._whole_milp(lambda: self._incumbent.is_over() or time.monotonic() > ends_at, nodes)
