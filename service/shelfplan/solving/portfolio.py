"""Who does what during a solve. One thread improves the plan, and another proves how good it is.

Improving: rounds of the search, with fix-and-optimise between them for as long as that gains more.
Proving: the MILP on the whole problem where it can get somewhere. Elsewhere the Lagrangian bound, then the
MILP on shortages alone, and then that thread improves too. docs/model.md has the schedule as a table.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from shelfplan.planning.replay import Score
from shelfplan.solving.incumbent import Incumbent
from shelfplan.solving.milp.exact import Milp
from shelfplan.solving.milp.fix_and_optimise import FixAndOptimise
from shelfplan.solving.search import loading

if TYPE_CHECKING:
    from shelfplan.solving.search.scales import Scales
    from shelfplan.solving.searcher import Searcher

# Sizes, in supply options
TINY, _SMALL, _MEDIUM = 100, 400, 3000
# How long the MILP has a tiny problem to itself before the search is loaded, and before it is compiled
_BEFORE_LOADING, _BEFORE_COMPILING = 0.7, 3
# And before fix-and-optimise joins it. A proof kills the solver of a step, which is slow to restart.
_BEFORE_PARTS = 0.3
# The least time left in which compiling, and starting a MILP solver, are worth it
_WORTH_COMPILING, _WORTH_A_MILP = 60, 2
_WIDE_GAP, _BUSY_PACE = 0.15, 0.6
_HANDING_IN = 2e-5
"""Seconds an option."""
# What one unit of `work_limit` buys, and how many it takes to bring in the MILP
_MOVES_A_WORK, _NODES_A_WORK, _PARTS_A_WORK, _OPTIONS_A_WORK = 600_000, 200, 2, 1000
_WORK_FOR_PARTS, _WORK_FOR_THE_WHOLE = 0.5, 10


class Portfolio:
    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._clock = incumbent, incumbent.clock
        self.milp = Milp(incumbent)
        self.compiling = threading.Event()
        self._size = len(incumbent.problem.options)
        self._scales: Scales | None = None
        self._ready_at = 0.0
        self._search_is_ready, self._has_searched = threading.Event(), threading.Event()
        self._improving, self._is_loading_slowly = True, False
        self._bounded_among: Score | None = None
        limit, is_replan = incumbent.options.time_limit, incumbent.problem.is_replan
        largest = _SMALL if is_replan or not self.milp.is_smooth else _MEDIUM
        largest = _MEDIUM if incumbent.options.gap == 0 and limit > 120 else largest
        self._suits_whole_milp = self._size <= (largest if limit > _WORTH_A_MILP else TINY)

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

    @property
    def is_off_the_clock(self) -> bool:
        return self.compiling.is_set() or self._is_loading_slowly

    def finish(self) -> None:
        """Runs when all tasks have ended."""
        if not self.milp.solver.has_run or self._size > _MEDIUM:
            return
        if not self._incumbent.problem.whole_periods and (searcher := self._searcher(0)):
            searcher.pull_forward()
        if self._size <= _SMALL and self._incumbent.optimal:
            self.milp.break_ties(self._clock.must_end)

    def _improve(self) -> None:
        try:
            self._prepare_search(waits_for_milp=True)
            self._search(0, self._clock.deadline, bounds=self._suits_whole_milp)
        finally:
            self._improving = False
            self._search_is_ready.set()
            self._has_searched.set()

    def _prove(self) -> None:
        incumbent = self._incumbent
        if not self._suits_whole_milp:
            self._search_is_ready.wait()
            self._bound_and_settle_shortages()
        elif loading.loaded.is_set() or (self._size > TINY and not self.milp.is_smooth):
            self._has_searched.wait()
        if self._suits_whole_milp or self._needs_a_better_bound() or self._gurobi_takes_it():
            self._whole_milp(lambda: incumbent.is_over() or (incumbent.stalled and not self._improving))
        self._help(1)

    def _help(self, lane: int) -> None:
        self._search_is_ready.wait()
        if self._size > TINY and (self._improving or not self._incumbent.problem.is_replan):
            self._search(lane, self._clock.deadline, bounds=False)

    def _in_turn(self) -> None:
        incumbent, clock = self._incumbent, self._clock
        if self._size <= TINY:
            ends_at = time.monotonic() + 0.3 * clock.seconds_left
            self._whole_milp(lambda: incumbent.is_over() or time.monotonic() > ends_at, nodes=100)
        self._prepare_search(waits_for_milp=False)
        if searcher := self._searcher(0):
            searcher.round(clock.deadline, incumbent.is_over)
        self._bound_and_settle_shortages()
        seconds = min(0.4 * clock.seconds_left, 10) if self._suits_whole_milp else clock.seconds_left
        self._search(0, time.monotonic() + seconds, bounds=False)
        if self._suits_whole_milp:
            self._whole_milp(incumbent.is_done)

    def _fixed_work(self, work: float) -> None:
        """Counts steps instead of seconds, on one thread, so that the same seed gives the same plan."""
        incumbent, nodes = self._incumbent, max(1, int(_NODES_A_WORK * work))
        self._load(may_compile=True)
        if (searcher := self._searcher(0)) is None:
            return
        searcher.run(int(0.2 * work * _MOVES_A_WORK), None, self._clock.must_end)
        if self._size <= max(_SMALL, work * _OPTIONS_A_WORK):
            self.milp.prove(range(incumbent.cost_goal), self._clock.must_end, nodes, good_start=False)
        self._climb(incumbent.best.score, 0.1 * work, None)
        searcher.run(int(0.8 * work * _MOVES_A_WORK), None, incumbent.is_over)
        if work >= _WORK_FOR_PARTS and self._size <= _SMALL:
            parts = FixAndOptimise(self.milp, 0)
            for _ in range(int(_PARTS_A_WORK * work)):
                if not incumbent.is_over():
                    parts.step(incumbent.is_over)
            if self._size <= TINY or work >= _WORK_FOR_THE_WHOLE:
                self._whole_milp(incumbent.is_over, nodes)

    def _prepare_search(self, waits_for_milp: bool) -> None:
        """A tiny problem is mostly solved before the search could be loaded, let alone compiled."""

        def is_open_after(seconds: float) -> bool:
            ends_at = time.monotonic() + seconds * waits_for_milp
            while time.monotonic() < ends_at and not self._incumbent.is_over():
                time.sleep(0.005)
            return not self._incumbent.is_over()

        if self._size > TINY or loading.loaded.is_set():
            self._load(may_compile=True)
        elif is_open_after(_BEFORE_LOADING):
            self._load(may_compile=False)
            if (
                self._scales is None
                and self._clock.seconds_left > _WORTH_COMPILING
                and is_open_after(_BEFORE_COMPILING)
            ):
                self._load(may_compile=True)
        self._search_is_ready.set()

    def _load(self, may_compile: bool) -> None:
        """On a busy machine loading is off the clock, since it could take the whole limit."""
        began, self._is_loading_slowly = time.monotonic(), self._clock.pace < _BUSY_PACE and may_compile
        try:
            compiled = loading.load_kernels(may_compile, self.compiling)
            self._clock.postpone(time.monotonic() - began if self._is_loading_slowly else compiled)
        except loading.NotCompiled:
            return
        finally:
            self._is_loading_slowly = False
            self.compiling.clear()
        from shelfplan.solving.search.scales import Scales

        if not self._incumbent.is_over():
            with self._clock.computing():
                self._scales = Scales(self._incumbent.ranges)
            self._ready_at = time.monotonic()

    def _searcher(self, lane: int, may_overload: bool = False) -> Searcher | None:
        if self._scales is None:
            return None
        from shelfplan.solving.searcher import Searcher

        return Searcher(self._incumbent, self._scales, lane, may_overload, self._ready_at)

    def _search(self, lane: int, ends_by: float, bounds: bool) -> None:
        """Fix-and-optimise gets a share of the time that grows while it outdoes the search."""
        incumbent, parts = self._incumbent, FixAndOptimise(self.milp, lane)
        # A round that ends too late to be replayed is lost.
        ends_by = min(ends_by, self._clock.deadline - _HANDING_IN * self._size / self._clock.pace)
        is_tiny, is_smooth = self._size <= TINY, self.milp.is_smooth
        has_parts = self._size <= (_SMALL if incumbent.problem.is_replan else _MEDIUM) and (
            lane == 0 or is_smooth
        )
        has_parts &= is_tiny or self._clock.seconds_left > _WORTH_A_MILP
        least_share, share = (4, 8) if is_tiny else (1, 4) if is_smooth else (0.02, 0.1)
        sizes_lots = has_parts and is_smooth and not is_tiny and not self._clock.is_starved
        searcher, rounds = self._searcher(lane, sizes_lots), 0
        parts_from = self._ready_at + _BEFORE_PARTS * is_tiny

        def goes_on(until: float) -> bool:
            return (
                time.monotonic() < until
                and not incumbent.is_done()
                and not (searcher and searcher.has_done_enough)
            )

        while (searcher or has_parts) and goes_on(ends_by - 0.02):
            began, before = time.monotonic(), incumbent.best.score.objective
            if searcher:
                searcher.round(began + (ends_by - began) / (1 + share * has_parts), incumbent.is_over)
            if searcher and sizes_lots and searcher.latest is not None:
                parts.size_lots(searcher.latest, incumbent.is_over)
            self._has_searched.set()
            searched, took, rounds = incumbent.best.score.objective, time.monotonic() - began, rounds + 1
            if bounds and not is_tiny:
                self._bound(incumbent.best.score, 0.02)
            # On a larger model, few steps of fix-and-optimise fit into the limit.
            if sizes_lots and rounds == 1 and self._size > _SMALL:
                parts.search_setups(ends_by, incumbent.is_over)
            is_due = rounds > 2 - is_tiny and time.monotonic() > parts_from
            if has_parts and is_due and not self._clock.is_starved:
                until = min(ends_by, time.monotonic() + max(share * took, 0.1))
                while goes_on(until):
                    parts.step(incumbent.is_over)
                pays = (searched - incumbent.best.score.objective) / share > max(before - searched, 0)
                share = min(max(share * (4 if pays else 0.5), least_share), 30)

    def _bound_and_settle_shortages(self) -> None:
        """The bound is tighter the less may go unmet, so it first takes it that nothing will."""
        incumbent = self._incumbent
        if incumbent.options.solver == "gurobi":
            self.milp.check_licence()
        self._bound(incumbent.best.score.without_shortage(), 0.2)
        if not incumbent.only_cost_is_open:
            # On a huge problem the first round is also the last, and the bound cannot wait for it.
            self._has_searched.wait(max(0, self._clock.seconds_left) / 3 * (incumbent.options.threads > 1))
            self._bound(incumbent.best.score, 0.02)
            if self.milp.can_be_built():
                self.milp.prove(range(incumbent.cost_goal), incumbent.is_done, None, good_start=False)
            self._bound(incumbent.best.score, 0.1)

    def _bound(self, among: Score, share: float) -> None:
        """Takes up to a share of the time that is left, unless it has been done for such plans."""
        if self._bounded_among is None or self._bounded_among.goals[:-1] != among.goals[:-1]:
            left = self._clock.seconds_left
            seconds = share * (min(left, 1) if self._incumbent.problem.is_replan else left)
            self._climb(among, seconds, time.monotonic() + seconds)
            self._bounded_among = among if share > 0.02 or self._suits_whole_milp else None

    def _climb(self, among: Score, seconds: float, deadline: float | None) -> None:
        incumbent = self._incumbent
        if self._scales and not incumbent.is_over():
            from shelfplan.solving.search.bounding import lagrangian_bounds, steps_in

            highest = -np.inf
            with self._clock.computing():
                for bound in lagrangian_bounds(
                    self._scales, among, steps_in(seconds, self._scales), deadline
                ):
                    if bound > highest:
                        incumbent.prove(incumbent.cost_goal, highest := bound, among)
                    # No plan costs that little and has no more shortage, so the bound would be of no use.
                    if incumbent.is_over() or bound > incumbent.best.score.objective + abs(
                        incumbent.best.score.objective
                    ):
                        break

    def _needs_a_better_bound(self) -> bool:
        """The Lagrangian bound is weak where demand may wait or be lost."""
        incumbent = self._incumbent
        if self._size > _MEDIUM or incumbent.problem.is_replan or not self.milp.can_be_built():
            return False
        self._has_searched.wait()
        return incumbent.gap is None or incumbent.gap > _WIDE_GAP

    def _gurobi_takes_it(self) -> bool:
        """With a full licence, the whole model is worth a core at any size."""
        if (
            self.milp.solver.backend != "gurobi"
            or self._incumbent.problem.is_replan
            or self._clock.is_starved
        ):
            return False
        self.milp.check_licence()
        return self.milp.solver.backend == "gurobi" and self.milp.can_be_built()

    def _whole_milp(self, give_up: Callable[[], bool], nodes: int | None = None) -> None:
        if self._size > TINY and nodes is None and any(self._incumbent.best.score.shortage):
            self.milp.hope_for_no_shortage(give_up)
        good_start = self._scales is not None and not self.milp.is_smooth
        self.milp.prove(range(self._incumbent.cost_goal + 1), give_up, nodes, good_start)
