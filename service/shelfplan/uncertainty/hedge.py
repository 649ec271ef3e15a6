"""Shapes a problem so that the solvers plan around today's decisions, within every limit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shelfplan.messages import Forecast, Inventory
from shelfplan.planning.commitments import Commitments
from shelfplan.planning.mrp import lot_for_lot
from shelfplan.planning.problem import Flags, Floats, Problem
from shelfplan.planning.replay import Replay, replay
from shelfplan.planning.tolerances import SLIVER
from shelfplan.solving.outcome import Outcome
from shelfplan.uncertainty.coupling import has_buying_choices, is_coupled, is_harmed
from shelfplan.uncertainty.decisions import Decisions
from shelfplan.uncertainty.network import Network
from shelfplan.uncertainty.outlook import outlook_of
from shelfplan.uncertainty.risks import exposures

_SCENARIOS = ((15, 512), (60, 256), (120, 128), (np.inf, 64))
"""Up to so many items, so many scenarios."""
# A unit missing from a buffer is short in about this share of cases. Its price must outweigh keeping it.
_SHORT_SHARE, _KEEPING_MARGIN = 0.3, 1.25
_NEAR_ENOUGH = 0.75
"""A published plan that keeps this share of a buffer is left alone, since buffers are estimates."""
_DEPARTING = (1, 0.05)
"""To depart from a preferred decision, the solver must save these shares of its fixed cost and value."""


def _scenario_count(problem: Problem) -> int:
    """Weeks or months that are cut into days are several times the work, and get half as many."""
    count = next(count for items, count in _SCENARIOS if len(problem.items) <= items)
    is_cut = len(problem.steps) > 3 * len(problem.items) * problem.periods
    return max(_SCENARIOS[-1][1], count // 2) if is_cut else count


class Hedge:
    """`self.problem` is for the solvers. `finished` turns their outcome into the one to publish."""

    def __init__(
        self,
        problem: Problem,
        forecast: Forecast,
        inventory: Inventory,
        commitments: Commitments,
        in_time: Callable[[], bool],
    ) -> None:
        self._given, self._outlook = problem, outlook_of(problem, forecast, inventory, commitments)
        self._network = Network(self._outlook, _scenario_count(problem))
        self._decisions = Decisions(problem, self._outlook, self._network)
        self._decisions.make(in_time)
        self._quantity = self._outlook.for_plan(self._decisions.quantity, len(problem.options))
        self._is_now = problem.options.placed <= problem.calendar.last_days[0]
        self._buffer, self._buffer_cost = self._buffers()

        mrp = replay(problem, lot_for_lot(problem))
        chance = self._outlook.for_plan(self._decisions.chance, len(problem.options))
        decided = self._decisions.tuned & ~has_buying_choices(problem)
        coupled = is_coupled(problem, mrp, self._quantity, chance, self._is_now)
        self.problem, start = self._shaped(decided, coupled)
        if (harmed := is_harmed(problem, self._network, start, mrp) & decided).any():
            self.problem, _ = self._shaped(decided & ~harmed, coupled)

    def finished(self, outcome: Outcome) -> tuple[Problem, Outcome]:
        """Adds the risks, and prices changes against the published plan and not against the decisions."""
        solution = outcome.replay.solution
        found = exposures(self._given, self._outlook, self._network, self._decisions, solution.quantity)
        problem = replace(self.problem, options=self._given.options, exposures=found)
        replayed, solve = replay(problem, solution), outcome.solve
        shift = replayed.score.objective - solve.objective
        bound = None if solve.bound is None else solve.bound + shift
        solve = solve.model_copy(update={"objective": replayed.score.objective, "bound": bound})
        return problem, replace(outcome, replay=replayed, solve=solve)

    def _with_parts_left_out(self, settled: Flags) -> Flags:
        """If the solver chooses an uncertain product's runs, it has to choose their parts too."""
        settled = settled.copy()
        for item in np.flatnonzero(self._given.made & self._network.uncertain).tolist():
            settled[self._network.parts(item)] &= settled[item]
        return settled

    def _buffers(self) -> tuple[Floats, Floats]:
        """[step]: the buffer, and the price of a unit that is missing from it."""
        problem, steps = self._given, self._given.steps
        buffer = self._decisions.buffer[steps.item, steps.last_day]
        for space, storage in zip(problem.space.T, problem.plant.storages, strict=True):
            taken = np.bincount(steps.period, space[steps.item] * buffer * steps.closes)
            fits = np.minimum(1, storage.capacity / np.maximum(taken, SLIVER))
            buffer = buffer * np.where(space[steps.item] > 0, fits[steps.period], 1)
        if problem.is_replan:
            kept = replay(problem, lot_for_lot(problem, problem.options.previous)).stock
            buffer = np.where(kept >= _NEAR_ENOUGH * buffer, np.minimum(buffer, kept), buffer)
        life = np.full(len(problem.items), np.inf)
        np.minimum.at(life, problem.options.item, problem.options.expires - problem.options.arrives + 1)
        share_of_life = np.minimum(1, steps.days / life[steps.item])
        spoiling = (problem.worth + problem.disposal_cost)[steps.item] * share_of_life
        keeping = problem.holding_cost[steps.item] * steps.closes + spoiling
        cost = np.maximum(_SHORT_SHARE * self._decisions.price[steps.item], _KEEPING_MARGIN * keeping)
        # A buffer is there to be used, so it is never worth a lost sale.
        return buffer, np.minimum(cost, 0.9 * problem.shortage_cost[self._network.taker][steps.item])

    def _shaped(self, items: Flags, coupled: Flags) -> tuple[Problem, Replay]:
        """Fixes what these items start now, as far as it fits. For coupled ones it is only preferred."""
        problem, options = self._given, self._given.options
        settled = self._with_parts_left_out(items & ~coupled)
        decided, fixed = (self._is_now & these[options.item] for these in (items, settled))
        capped = replace(
            problem, options=replace(options, most=np.where(fixed, self._quantity, options.most))
        )
        start = replay(capped, lot_for_lot(capped, firm=self._quantity * decided))
        quantity = start.solution.quantity
        value = quantity * problem.worth[options.item]
        departing = _DEPARTING[0] * options.fixed_cost + _DEPARTING[1] * value
        preferred = np.where(decided & ~options.frozen, self._quantity, options.previous)
        options = replace(
            options,
            most=np.where(fixed, quantity, options.most),
            previous=np.where(fixed, quantity, preferred),
            change_cost=np.maximum(options.change_cost, departing * decided) * ~fixed,
            frozen=np.where(fixed, quantity > 0, options.frozen),
        )
        return self._buffered(replace(problem, options=options), start, decided, fixed), start

    def _buffered(self, problem: Problem, start: Replay, decided: Flags, fixed: Flags) -> Problem:
        """Puts the buffers behind the decisions, as safety stocks. `start` carries the decisions out."""
        options, steps = problem.options, problem.steps

        def is_reached(by: Flags) -> Flags:
            first = steps.start[1:].copy()
            np.minimum.at(first, options.item[by], options.first[by])
            return np.arange(len(steps)) >= first[steps.item]

        buffer = np.where(is_reached(~decided), self._buffer, np.minimum(self._buffer, start.stock))
        buffer *= is_reached(~fixed)
        cost = self._buffer_cost * (buffer > 0)
        # What a decided run leaves over is a buffer too, and so no surplus.
        arrivals = options.first[decided & (start.solution.quantity > 0)]
        buffer[arrivals] = np.maximum(buffer[arrivals], start.stock[arrivals])
        hedged = buffer > steps.safety_stock
        steps = replace(
            steps,
            safety_stock=np.maximum(buffer, steps.safety_stock),
            safety_cost=np.maximum(cost * hedged, steps.safety_cost),
        )
        return replace(problem, steps=steps, hedged=hedged)
