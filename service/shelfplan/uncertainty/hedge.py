"""Shapes a problem so that the solvers plan around today's decisions, within every limit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shelfplan.messages import Forecast, Inventory
from shelfplan.planning.commitments import Commitments
from shelfplan.planning.mrp import lot_for_lot
from shelfplan.planning.problem import Flags, Floats, LimitKind, Problem, Role
from shelfplan.planning.replay import Replay, replay
from shelfplan.planning.tolerances import NOISE, SLIVER
from shelfplan.solving.outcome import Outcome
from shelfplan.uncertainty.decisions import Decisions
from shelfplan.uncertainty.network import Network
from shelfplan.uncertainty.outlook import outlook_of
from shelfplan.uncertainty.risks import exposures

_SCENARIOS = ((15, 512), (60, 256), (120, 128), (np.inf, 64))
"""Up to so many items, so many scenarios."""
_TIGHT = 0.98
# A unit missing from a buffer is short in about this share of cases. Its price must outweigh keeping it.
_SHORT_SHARE, _KEEPING_MARGIN = 0.3, 1.25
_NEAR_ENOUGH = 0.75
"""A published plan that keeps this share of a buffer is left alone, since buffers are estimates."""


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
        count = next(count for items, count in _SCENARIOS if len(problem.items) <= items)
        self._network = Network(self._outlook, count)
        self._decisions = Decisions(problem, self._outlook, self._network)
        self._decisions.make(in_time)
        self._quantity = self._outlook.for_plan(self._decisions.quantity, len(problem.options))
        self._is_now = problem.options.placed <= problem.calendar.last_days[0]
        self._buffer, self._buffer_cost = self._buffers()

        free = replay(problem, lot_for_lot(problem))
        settled = self._with_parts_left_out(self._decisions.tuned & ~self._entangled(free))
        self.problem, start = self._shaped(settled)
        if (harmed := self._harmed(start, free)).any():
            self.problem, start = self._shaped(self._with_parts_left_out(settled & ~harmed))

    def finished(self, outcome: Outcome) -> tuple[Problem, Outcome]:
        """The problem has the published orders again, and the objective what it costs to change them."""
        solution = outcome.replay.solution
        found = exposures(self._given, self._outlook, self._network, self._decisions, solution.quantity)
        problem = replace(self.problem, options=self._given.options, exposures=found)
        replayed, solve = replay(problem, solution), outcome.solve
        shift = replayed.score.objective - solve.objective
        bound = None if solve.bound is None else solve.bound + shift
        solve = solve.model_copy(update={"objective": replayed.score.objective, "bound": bound})
        return problem, replace(outcome, replay=replayed, solve=solve)

    def _entangled(self, free: Replay) -> Flags:
        """[item]: its supply is bound up with others', or has choices that a rollout does not see."""
        problem, options, decisions = self._given, self._given.options, self._decisions
        entangled: Flags = np.array([len(own) > 1 for own in problem.sources]) | problem.inherits
        for pool in np.flatnonzero(problem.role == Role.POOL).tolist():
            entangled[[problem.index[member.item] for member in problem.sources[pool]]] = True
        at_limit = ~self._is_now & (
            np.maximum(free.solution.quantity, self._quantity) >= _TIGHT * options.most
        )
        for these in (at_limit, options.delivery >= 0, problem.price_breaks.option):
            entangled[options.item[these]] = True
        chance, loads = self._outlook.for_plan(decisions.chance, len(options)), problem.loads
        load = loads.per_unit * self._quantity[loads.option] + loads.per_run * chance[loads.option]
        usage = np.maximum(free.usage, np.bincount(loads.to, load, len(free.usage)))
        tight = (usage > 0) & (usage >= _TIGHT * problem.limits.capacity)
        entangled[options.item[loads.option[tight[loads.to]]]] = True
        for storage in problem.limits.owner[tight & (problem.limits.kind == LimitKind.STORAGE)].tolist():
            entangled |= problem.space[:, storage] > 0
        return entangled

    def _harmed(self, start: Replay, free: Replay) -> Flags:
        """[item]: with the decisions fixed, it overfills a store or leaves more of what is owed unserved."""
        problem = self._given
        more_lost = np.add.reduceat(start.lost - free.lost, problem.steps.start[:-1]) > NOISE
        harmed = np.zeros(len(problem.items), dtype=bool)
        harmed[self._network.holder[more_lost & np.isinf(problem.shortage_cost)]] = True
        for item in np.flatnonzero(problem.role != Role.MATERIAL).tolist():
            harmed[self._network.parts(item)] |= harmed[item]
        stores = problem.idle_space.size
        is_over = start.usage[:stores] > problem.limits.capacity[:stores] * (1 + SLIVER)
        return harmed | problem.space[:, problem.limits.owner[:stores][is_over]].any(axis=1)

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
        days, life = steps.last_day - steps.first_day + 1, np.full(len(problem.items), np.inf)
        np.minimum.at(life, problem.options.item, problem.options.expires - problem.options.arrives + 1)
        spoiling = (problem.worth + problem.disposal_cost)[steps.item] * np.minimum(
            1, days / life[steps.item]
        )
        keeping = problem.holding_cost[steps.item] * steps.closes + spoiling
        cost = np.maximum(_SHORT_SHARE * self._decisions.price[steps.item], _KEEPING_MARGIN * keeping)
        # A buffer is there to be used, so it is never worth a lost sale.
        return buffer, np.minimum(cost, 0.9 * problem.shortage_cost[self._network.taker][steps.item])

    def _shaped(self, settled: Flags) -> tuple[Problem, Replay]:
        """Fixes what the settled items start now, as far as it fits, and puts the buffers behind it."""
        problem, options, steps = self._given, self._given.options, self._given.steps
        fixed = self._is_now & settled[options.item]
        capped = replace(
            problem, options=replace(options, most=np.where(fixed, self._quantity, options.most))
        )
        start = replay(capped, lot_for_lot(capped, firm=self._quantity * fixed))
        quantity = start.solution.quantity
        free_from = steps.start[1:].copy()
        np.minimum.at(free_from, options.item[~fixed], options.first[~fixed])
        buffer = self._buffer * (np.arange(len(steps)) >= free_from[steps.item])
        cost = self._buffer_cost * (buffer > 0)
        # What a fixed run leaves over is a buffer too, and so no surplus.
        arrivals = options.first[fixed & (quantity > 0)]
        buffer[arrivals] = np.maximum(buffer[arrivals], start.stock[arrivals])
        hedged = buffer > steps.safety_stock
        steps = replace(
            steps,
            safety_stock=np.maximum(buffer, steps.safety_stock),
            safety_cost=np.maximum(cost * hedged, steps.safety_cost),
        )
        options = replace(
            options,
            most=np.where(fixed, quantity, options.most),
            previous=np.where(fixed, quantity, options.previous),
            change_cost=options.change_cost * ~fixed,
            frozen=np.where(fixed, quantity > 0, options.frozen),
        )
        return replace(problem, steps=steps, options=options, hedged=hedged), start
