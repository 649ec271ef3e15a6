"""One run of the search: it takes a plan, heats it, cools it, and gives a plan back."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from shelfplan.planning.mrp import cut_to_fit
from shelfplan.planning.problem import Fate, Floats, Solution
from shelfplan.planning.replay import Score
from shelfplan.solving.milp.ranges import unavoidable_cost
from shelfplan.solving.search import annealing
from shelfplan.solving.search.landscape import Landscape, Patch
from shelfplan.solving.search.state import (
    BREACH,
    COVER,
    DIP,
    FLOOR,
    MONEY,
    NEED,
    SHORTAGE,
    THAWED,
    USAGE,
    empty_state,
)
from shelfplan.solving.search.tables import Tables

_STAGES = 400
_MOST_MOVES_A_CALL = 10_000
_COLDEST = 0.05
_TOLL_RISE, _TOLL_FALL = 1.5, 0.9
"""For each hundredth of a run."""
# Shares of a run: when overloads start to be driven out, when cooling ends, and when only gains are taken.
_FIRM_FROM, _COOL_UNTIL, _GREEDY_FROM = 0.8, 0.93, 0.98


class Schedule(NamedTuple):
    moves: int
    heat: float = 1.0
    """The first temperature, as a share of the landscape's."""
    strict: bool = True
    """If not, resources and storages may be overloaded on the way, at a toll."""
    deadline: float | None = None
    """Cool faster if need be, so as to end by then."""


class Chain:
    def __init__(self, landscape: Landscape, seed: int) -> None:
        self._landscape = landscape
        self._state = empty_state(landscape.tables, seed)
        self.moves_made = 0
        self._weights = np.ones(4)
        self._weights[THAWED] = landscape.thaw_price
        self._weights[SHORTAGE] = landscape.shortage_price
        self._weights[BREACH] = 1e3 * landscape.shortage_price
        self._forbidding_tolls = self._weights[BREACH] * landscape.tables.limits["serves"][:, None]

    def price(self, quantity: Floats) -> tuple[Score, bool]:
        """The search's own score for exactly this plan, and whether it has its components and capacity."""
        landscape, state = self._landscape, self._state
        state.cells[FLOOR, : len(quantity)] = quantity
        self._reprice(landscape.exact, annealing.PRICE_AS_GIVEN)
        totals, excess = state.ledger.sum(axis=(0, 1)).tolist(), self._excess().sum(axis=1)
        stores = landscape.exact.limits["is_storage"] > 0
        objective = totals[MONEY] + unavoidable_cost(landscape.problem)
        score = Score(float(excess[stores].sum()), totals[SHORTAGE], totals[THAWED], objective)
        return score, not (totals[BREACH] > 0 or excess[~stores].any())

    def solution(self, quantity: Floats) -> tuple[Solution, Score]:
        """The plan, cut back if it lacks components or capacity, with the lots that it leaves unpicked."""
        score, fits = self.price(quantity)
        if not fits:
            quantity = cut_to_fit(self._landscape.problem, quantity)
            score, _ = self.price(quantity)
        tables, set_aside = self._landscape.exact, {}
        for item in np.flatnonzero(tables.items["picks_freely"]).tolist():
            for row in range(tables.items[item]["grades_from"], tables.items[item]["grades_to"]):
                if (unpicked := float(self._state.set_aside[row])) > 1e-9:
                    set_aside[item, int(tables.grades[row]["last"]), Fate(tables.grades[row]["fate"])] = (
                        unpicked
                    )
        return Solution(quantity, None, set_aside), score

    def anneal(self, start: Floats, schedule: Schedule, give_up: Callable[[], bool]) -> Floats:
        landscape, state = self._landscape, self._state
        self._load(start)
        tolls = np.ones_like(state.tolls) * 2 * landscape.limit_stake[:, None]
        began, done, progress = time.monotonic(), 0, 0.0
        moves = max(100, min(schedule.moves // _STAGES, _MOST_MOVES_A_CALL))
        while progress < 1 and not give_up():
            heat = schedule.heat * (_COLDEST / schedule.heat) ** (progress / _COOL_UNTIL)
            if progress > _COOL_UNTIL:
                heat = 0.3 * _COLDEST * (progress < _GREEDY_FROM)
            if not schedule.strict:
                self._adjust_tolls(tolls, moves / schedule.moves, progress)
            self._run(landscape.tables, annealing.ANNEAL, moves, heat)
            done += moves
            progress = done / schedule.moves
            if schedule.deadline is not None:
                progress = max(progress, (time.monotonic() - began) / max(schedule.deadline - began, 1e-3))
        self.moves_made = done
        return self._quantities()

    def polish(self, start: Floats, give_up: Callable[[], bool]) -> Floats:
        """Reheats one patch after another, and keeps only the outcomes that are no worse.

        A whole run is a sum of many local outcomes, some lucky and some not. This mends the unlucky ones.
        """
        landscape, state = self._landscape, self._state
        self._load(start)
        random = np.random.default_rng(state.random)
        arrays = (state.cells, state.quantity, state.stock, state.ledger, state.shortage, state.span)
        kept, best = [array.copy() for array in arrays], self._totals()
        while not give_up():
            patch = landscape.patch(random)
            moves = int(random.integers(1, 6)) * len(patch.movers) * (patch.end - patch.first)
            for heat in (*np.geomspace(random.uniform(0.2, 0.7), _COLDEST, 6), 0):
                self._run(landscape.tables, annealing.ANNEAL, moves, heat, patch)
            totals = self._totals()
            no_worse = (totals - best) @ self._weights <= 0
            best = totals if no_worse else best
            for array, copy in zip(arrays, kept, strict=True):
                np.copyto(*((copy, array) if no_worse else (array, copy)))
        return self._quantities()

    def _adjust_tolls(self, tolls: Floats, step: float, progress: float) -> None:
        """A toll rises while its period is overloaded and sinks while it is not. In the end all forbid."""
        tolls *= np.where(self._excess() > 0, _TOLL_RISE, _TOLL_FALL) ** (100 * step)
        np.clip(tolls, 0.3 * self._landscape.limit_stake[:, None], self._forbidding_tolls, out=tolls)
        firmness = min(1.0, max(0.0, progress - _FIRM_FROM) / (_COOL_UNTIL - _FIRM_FROM)) ** 3
        self._state.tolls[:] = tolls ** (1 - firmness) * self._forbidding_tolls**firmness

    def _totals(self) -> Floats:
        totals: Floats = self._state.ledger.sum(axis=(0, 1))[: len(self._weights)]
        totals[BREACH] += self._excess().sum(axis=1) @ self._landscape.tables.limits["serves"]
        return totals

    def _quantities(self) -> Floats:
        batch, quantity = self._landscape.problem.batch[:, None], self._state.quantity
        return np.where(batch > 0, np.round(quantity / np.where(batch > 0, batch, 1)) * batch, quantity)

    @property
    def tracked_objective(self) -> float:
        """The objective as it was kept up move by move."""
        return float(self._state.ledger[:, :, MONEY].sum()) + unavoidable_cost(self._landscape.problem)

    def _excess(self) -> Floats:
        capacity = self._landscape.tables.capacity
        excess = self._state.cells[USAGE, : len(capacity)] - capacity
        return np.where(excess > 1e-7 * np.maximum(1, capacity), excess, 0)

    def _load(self, quantity: Floats) -> None:
        tables, cells = self._landscape.tables, self._state.cells
        count, periods = quantity.shape
        cells[FLOOR, :count] = quantity
        if (floors := tables.items["safety_stock"][:, None]).any():
            self.price(quantity)
            cells[DIP, :count] = self._state.stock < floors * (1 - 1e-9)
        cells[COVER] = 1
        items, slots = np.nonzero(quantity)
        cells[COVER, items, tables.slots["first"][items, slots]] = 0
        self._state.tolls[:] = self._forbidding_tolls
        self._reprice(tables, annealing.PRICE_DERIVED)
        self._run(tables, annealing.RELEASE_FLOORS, count * periods)

    def _reprice(self, tables: Tables, task: int) -> None:
        state = self._state
        for array in (
            state.cells[NEED],
            state.cells[USAGE],
            state.quantity,
            state.stock,
            state.ledger,
            state.shortage,
        ):
            array[:] = 0
        self._run(tables, task, 1)

    def _run(
        self, tables: Tables, task: int, steps: int, heat: float = 0, patch: Patch | None = None
    ) -> None:
        landscape = self._landscape
        patch = patch or Patch(landscape.movers, 0, landscape.problem.periods)
        annealing.run_steps(
            tables, self._state, task, steps, self._weights, heat * landscape.temperatures, *patch
        )
