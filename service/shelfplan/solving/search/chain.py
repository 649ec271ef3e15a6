"""One run of the search: it takes a plan, heats it, cools it, and gives a plan back."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from shelfplan.planning.calendar import NEVER
from shelfplan.planning.fitting import cut_to_fit
from shelfplan.planning.problem import Floats, Grade, Ints, Solution
from shelfplan.planning.replay import Score, score_of
from shelfplan.planning.tolerances import DUST, SOLVER_SLACK
from shelfplan.solving.ranges import unavoidable_cost
from shelfplan.solving.search import annealing
from shelfplan.solving.search.scales import Patch, Scales
from shelfplan.solving.search.state import (
    CARRIED,
    DIP,
    FIRM,
    LACK,
    LOST,
    NEXT_EXPIRY,
    ORDERS,
    QUANTITY,
    SHUT,
    STOCK,
    USAGE,
    VALUE,
    empty_state,
)
from shelfplan.solving.search.tables import Tables

_STAGES = 400
_MOST_MOVES_A_CALL = 10_000
_COLDEST = 0.05
_PENALTY_RISE, _PENALTY_FALL = 1.5, 0.9
"""For each hundredth of a run."""
# Shares of a run: when overloads start to be driven out, when cooling ends, and when only gains are taken.
_FIRM_FROM, _COOL_UNTIL, _GREEDY_FROM = 0.8, 0.93, 0.98
_MELTING, _TRIES = 30, 25
"""The heat around a shortage, and how many times in a row that may fail, beyond once for each."""


class Schedule(NamedTuple):
    moves: int
    heat: float = 1.0
    """The first temperature, as a share of `Scales.temperatures`."""
    strict: bool = True
    """If not, resources and storages may be overloaded on the way, at a penalty."""
    deadline: float | None = None
    """Cool faster if need be, so as to end by then."""
    movers: Ints | None = None
    """Only these items get moves."""


class Chain:
    def __init__(self, scales: Scales, seed: int) -> None:
        self._scales, self._problem = scales, scales.problem
        self.state = empty_state(scales.tables, seed)
        self.moves_made = 0
        options = self._problem.options
        self._cost_of_nothing = unavoidable_cost(self._problem) + float(
            options.change_cost @ (options.previous > 0)
        )

    def price(self, quantity: Floats) -> tuple[Score, bool]:
        """The search's own score for exactly this plan, and whether it breaks no rule."""
        problem, exact, cells = self._problem, self._scales.exact, self.state.cells
        self.state.penalties[:] = 0
        objective = self._cost_of_nothing + self._reprice(exact, annealing.PRICE_AS_GIVEN, quantity)
        excess, stores = self._excess(), exact.limits["is_storage"] > 0
        score = score_of(
            problem, quantity, float(excess[stores].sum()), cells[: len(problem.steps), LOST], objective
        )
        delivered = cells[: len(exact.deliveries)]
        too_small = (delivered[:, ORDERS] > 0) & (
            delivered[:, VALUE] < problem.deliveries.min_value * (1 - SOLVER_SLACK)
        )
        return score, not (cells[:, LACK].any() or excess[~stores].any() or too_small.any())

    def solution(self, quantity: Floats) -> tuple[Solution, Score]:
        """The plan, mended if it breaks a rule, with the lots that it leaves unpicked."""
        score, fits = self.price(quantity)
        if not fits:
            quantity = cut_to_fit(self._problem, quantity)
            score, _ = self.price(quantity)
        tables, set_aside = self._scales.exact, defaultdict[Grade, float](float)
        picks_freely = tables.items["picks_freely"][self._problem.steps.item[tables.arrivals["first"]]] > 0
        for row in np.flatnonzero(picks_freely & (self.state.leftover > DUST)).tolist():
            arrival = tables.arrivals[row]
            set_aside[int(arrival["last"]), float(arrival["leftover_price"])] += float(
                self.state.leftover[row]
            )
        return Solution(quantity, None, dict(set_aside)), score

    def anneal(self, start: Floats, schedule: Schedule, give_up: Callable[[], bool]) -> Floats:
        self._load(start)
        patch = None if schedule.movers is None else Patch(schedule.movers, 0, self._problem.periods)
        penalties = 2 * self._scales.limit_stake
        began, done, progress = time.monotonic(), 0, 0.0
        moves = min(max(schedule.moves // _STAGES, 100 if schedule.heat else 2000), _MOST_MOVES_A_CALL)
        while progress < 1 and not give_up():
            heat = schedule.heat and schedule.heat * (_COLDEST / schedule.heat) ** (progress / _COOL_UNTIL)
            if heat and progress > _COOL_UNTIL:
                heat = 0.3 * _COLDEST * (progress < _GREEDY_FROM)
            if not schedule.strict:
                self._adjust(penalties, moves / max(moves, schedule.moves), progress)
            self._run(annealing.ANNEAL, moves, heat, patch)
            done += moves
            progress = done / max(schedule.moves, 1)
            if schedule.deadline is not None:
                progress = max(progress, (time.monotonic() - began) / max(schedule.deadline - began, 1e-3))
        self.moves_made = done
        return self._quantities()

    def polish(self, start: Floats, give_up: Callable[[], bool]) -> Floats:
        """Reheats one patch after another, and keeps only the outcomes that are no worse.

        A whole run is a sum of many local outcomes, some lucky and some not. This mends the unlucky ones.
        """
        self._load(start)
        random = np.random.default_rng(self.state.random)
        while not give_up():
            self._reheat(self._scales.patch(random), random)
        return self._quantities()

    def relieve(self, start: Floats, give_up: Callable[[], bool]) -> Floats:
        """Melts the plan around one shortage after another, until none is left or they will not yield.

        On full lines, room for a run is had only by moving many others, none of which gains by itself.
        """
        self._load(self.solution(start)[0].quantity)
        random = np.random.default_rng(self.state.random)
        price = self._scales.tables.items["loss_price"][self._problem.steps.item]
        lost, failures = self.state.cells[: len(price), LOST], 0
        while (short := np.flatnonzero((lost > DUST) * price)).size and failures < _TRIES + short.size:
            if give_up():
                break
            before = lost @ price
            self._reheat(self._scales.patch_around(random.choice(short), random), random, _MELTING)
            failures = 0 if lost @ price < before * (1 - SOLVER_SLACK) else failures + 1
        return self._quantities()

    def _reheat(self, patch: Patch, random: np.random.Generator, heat: float = 1) -> None:
        moves = int(random.integers(1, 6)) * len(patch.movers) * (patch.end - patch.first)
        heats = (*np.geomspace(heat * random.uniform(0.2, 0.7), _COLDEST, 6), 0)
        if sum(self._run(annealing.ANNEAL_PATCH, moves, each, patch) for each in heats) > 0:
            self._run(annealing.UNDO_PATCH, 0)
        self.state.counts[:] = 0

    def _adjust(self, penalties: Floats, step: float, progress: float) -> None:
        """A penalty rises while its limit is overloaded and sinks while it is not. In the end all forbid."""
        scales = self._scales
        penalties *= np.where(self._excess() > 0, _PENALTY_RISE, _PENALTY_FALL) ** (100 * step)
        np.clip(penalties, 0.3 * scales.limit_stake, scales.forbidding, out=penalties)
        firmness = min(1.0, max(0.0, progress - _FIRM_FROM) / (_COOL_UNTIL - _FIRM_FROM)) ** 3
        self.state.penalties[:] = penalties ** (1 - firmness) * scales.forbidding**firmness

    def _quantities(self) -> Floats:
        options = self._problem.options
        for _ in range(0 if self._problem.whole_periods else 2):
            self._run(annealing.PULL_FORWARD, len(options) * annealing.PULLS_AN_OPTION)
        batch, quantity = options.batch, self.state.cells[: len(options), QUANTITY]
        return np.where(batch > 0, np.round(quantity / np.where(batch > 0, batch, 1)) * batch, quantity)

    def _excess(self) -> Floats:
        capacity = self._problem.limits.capacity
        excess = self.state.cells[: len(capacity), USAGE] - capacity
        return np.where(excess > SOLVER_SLACK * (1 + capacity), excess, 0)

    def _load(self, quantity: Floats) -> None:
        """Sets the marks under which this plan is what follows from need."""
        steps, cells = self._problem.steps, self.state.cells[: len(self._problem.steps)]
        self._reprice(self._scales.exact, annealing.PRICE_AS_GIVEN, quantity)
        waits = np.isfinite(self._problem.backlog_cost)[steps.item] & (cells[:, CARRIED] < 0)
        dips = np.where((cells[:, LOST] > 0) | waits, 2, cells[:, STOCK] < steps.safety_stock * (1 - DUST))
        self.state.penalties[:] = self._scales.forbidding
        self._reprice(self._scales.tables, annealing.PRICE_DERIVED, quantity, dips)
        self._run(annealing.RELEASE, len(quantity))

    def _reprice(self, tables: Tables, task: int, quantity: Floats, dips: Floats | float = 0) -> float:
        cells = self.state.cells
        next_expiry = cells[:, NEXT_EXPIRY].copy() if task == annealing.PRICE_DERIVED else NEVER
        cells[:] = 0
        cells[:, NEXT_EXPIRY], cells[: len(tables.steps), DIP] = next_expiry, dips
        cells[: len(quantity), FIRM], cells[: len(quantity), SHUT] = quantity, quantity == 0
        return self._run(task, 1, tables=tables)

    def _run(
        self, task: int, steps: int, heat: float = 0, patch: Patch | None = None, tables: Tables | None = None
    ) -> float:
        scales = self._scales
        patch = patch or Patch(scales.movers, 0, self._problem.periods)
        return annealing.run_steps(
            tables or scales.tables, self.state, task, steps, heat * scales.temperatures, *patch
        )
