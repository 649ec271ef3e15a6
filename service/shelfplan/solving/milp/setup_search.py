"""A local search over setups, in which a linear program sizes all lots after each move.

It suits long bills on full lines, where a run pays only if quantities change all along the bill. A move
costs a few pivots, since each solve starts from the one before. It runs in a solver's process, on HiGHS.
"""

import random
import time
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from shelfplan.planning.problem import Flags, Ints
from shelfplan.planning.requirements import latest_options
from shelfplan.planning.tolerances import NOISE, SOLVER_SLACK
from shelfplan.solving.milp.formulation import Formulation
from shelfplan.solving.milp.linear import Program, Vector
from shelfplan.solving.process import Caller

if TYPE_CHECKING:
    from shelfplan.solving.milp.highs import Relaxation

# A dive takes so many rounds at most, and in each sets up this share of the runs that are partly set up.
_DIVE_ROUNDS, _DIVE_SHARE = 60, 1 / 12
# In periods: where moves start, and how far on either side quantities may follow
_WINDOW, _MARGIN = 10, 2
_MOVES_A_WINDOW = 150
_PATIENCE = 3
"""A descent ends when windows have covered the horizon so many times with no gain."""
_CLOSING, _OPENING = 0.25, 0.25
"""Shares of the moves. The others shift a run."""
_COMPONENT_FOLLOWS, _PARENT_FOLLOWS = 0.9, 0.8
_SETUPS_FREED = 2
"""A solve is given up once so many setups would have to fall idle for the move to pay."""


class Setups(NamedTuple):
    """A model's options. `switch` and `amount` are their columns, or -1."""

    switch: Ints
    amount: Ints
    item: Ints
    period: Ints
    components: list[list[int]]
    """The latest options that could supply it."""
    parents: list[list[int]]


def setups_of(model: Formulation) -> Setups:
    problem, options, draws = model.problem, model.problem.options, model.problem.draws
    switch, amount = np.full((2, len(options)), -1)
    for option, item in enumerate(options.item.tolist()):
        if model.quantity[option] and not model.item_options[item].coarse:
            amount[option] = model.quantity[option][0][0]
            switch[option] = model.is_on[option][0][0] if model.is_on[option] else -1
    components: list[list[int]] = [[] for _ in switch]
    parents: list[list[int]] = [[] for _ in switch]
    for parent, component in zip(
        draws.option.tolist(), latest_options(problem)[draws.to].tolist(), strict=True
    ):
        if component >= 0:
            components[parent].append(component)
            parents[component].append(parent)
    return Setups(switch, amount, options.item, problem.calendar.period_of[options.day], components, parents)


def dive(_: Caller, program: Program, setups: Setups, seconds: float) -> Vector | None:
    """Rounds the linear relaxation up, the fullest setups first. Returns the last solution that it had."""
    ends_at, relaxation, values = time.monotonic() + seconds, _relaxation(program), None
    switches = setups.switch[setups.switch >= 0]
    for rounds_left in range(_DIVE_ROUNDS, -1, -1):
        if relaxation.solve() is None:
            break
        values = relaxation.values
        partial = switches[(values[switches] > SOLVER_SLACK) & (values[switches] < 1 - SOLVER_SLACK)]
        if not len(partial) or not rounds_left or time.monotonic() > ends_at:
            break
        count = max(1, int(len(partial) * max(_DIVE_SHARE, 1 / rounds_left)))
        relaxation.hold(partial[np.argsort(-values[partial])[:count]], np.ones(count))
    return values


def descend(_: Caller, program: Program, setups: Setups, seconds: float, seed: int) -> Vector | None:
    """`program` holds every switch at the plan to start from. Returns a solution that is no dearer."""
    ends_at, dice, whole = time.monotonic() + seconds, random.Random(seed), _relaxation(program)
    if whole.solve() is None:
        return None
    values, periods, in_vain = whole.values, int(setups.period.max(initial=0)) + 1, 0
    while time.monotonic() < ends_at and in_vain < _PATIENCE * periods / _WINDOW:
        before, first = program.cost @ values, dice.randrange(periods) - _WINDOW // 2
        _Window(program, setups, values, first, dice).improve(ends_at)
        in_vain = 0 if program.cost @ values < before - NOISE else in_vain + 1
    return values


def _relaxation(program: Program) -> "Relaxation":
    # Imported here, so that only a solver's process loads HiGHS.
    from shelfplan.solving.milp.highs import Relaxation

    return Relaxation(program)


class _Window:
    """Some periods of a solution, as a small program of their own. Gains are written into `values`."""

    def __init__(
        self, program: Program, setups: Setups, values: Vector, first: int, dice: random.Random
    ) -> None:
        self._setups, self._values, self._dice = setups, values, dice
        near = (setups.period >= first - _MARGIN) & (setups.period < first + _WINDOW + _MARGIN)
        self._may_switch = near & (setups.switch >= 0)
        self._inner = self._may_switch & (setups.period >= first) & (setups.period < first + _WINDOW)
        self._is_on = self._may_switch & (values[setups.switch] > 0.5)
        self._setup_cost = program.cost[setups.switch] * self._may_switch
        self._free = self._columns(program, near)
        self._place = np.cumsum(self._free) - 1
        lower, upper, switches = program.lower.copy(), program.upper.copy(), setups.switch[self._may_switch]
        lower[switches] = upper[switches] = self._is_on[self._may_switch]
        self._relaxation = _relaxation(replace(program, lower=lower, upper=upper).part(self._free, values))

    def _columns(self, program: Program, near: Flags) -> Flags:
        """Those of the options, and the stocks and backlogs that are within two rows of them."""
        setups, rows, columns = self._setups, program.rows, program.columns
        free, follows = np.zeros(len(program.cost), dtype=bool), ~program.integer
        free[setups.amount[near & (setups.amount >= 0)]] = True
        follows[setups.amount[setups.amount >= 0]] = False
        for _ in range(2):
            free[columns[np.isin(rows, rows[free[columns]], kind="table") & follows[columns]]] = True
        free[setups.switch[self._may_switch]] = True
        return free

    def improve(self, ends_at: float) -> None:
        if not self._inner.any() or (cost := self._relaxation.solve()) is None:
            return
        self._values[self._free], tried = self._relaxation.values, set[tuple[int, ...]]()
        for _ in range(_MOVES_A_WINDOW):
            flipped = tuple(sorted(o for o, is_on in self._move().items() if is_on != self._is_on[o]))
            if flipped and flipped not in tried and time.monotonic() < ends_at:
                tried.add(flipped)
                cost = self._try(np.array(flipped), cost)

    def _try(self, flipped: Ints, cost: float) -> float:
        """Keeps the move if it gains. A setup that it leaves idle is closed with it."""
        setups, is_on = self._setups, self._is_on.copy()
        is_on[flipped] ^= True
        self._hold(flipped, is_on)
        may_fall_idle = _SETUPS_FREED * self._setup_cost[self._may_switch].mean()
        found = self._relaxation.solve(cost + may_fall_idle + self._setup_cost[flipped] @ is_on[flipped])
        if found is not None:
            values = self._values.copy()
            values[self._free] = self._relaxation.values
            idle = np.flatnonzero(is_on & (values[setups.amount] < SOLVER_SLACK))
            is_on[idle], values[setups.switch[idle]] = False, 0
            if (found := found - float(self._setup_cost[idle].sum())) < cost - NOISE:
                self._is_on, self._values[:] = is_on, values
                self._hold(idle, is_on)
                return found
        self._hold(flipped, self._is_on)
        return cost

    def _hold(self, options: Ints, is_on: Flags) -> None:
        self._relaxation.hold(self._place[self._setups.switch[options]], is_on[options].astype(float))

    def _move(self) -> dict[int, bool]:
        """The options to open and to close."""
        dice, move = self._dice, dict[int, bool]()
        kind = dice.random()
        if candidates := np.flatnonzero(self._inner & (self._is_on != (kind < _OPENING))).tolist():
            option = dice.choice(candidates)
            if kind < _OPENING:
                self._open(option, move)
            elif kind < _OPENING + _CLOSING:
                move[option] = False
            else:
                self._shift(option, dice.choice((-1, 1)), dice.random() < 0.5, move)
        return move

    def _open(self, option: int, move: dict[int, bool]) -> None:
        if self._may_switch[option] and not move.get(option):
            move[option] = True
            for component in self._setups.components[option]:
                if self._dice.random() < _COMPONENT_FOLLOWS:
                    self._open(component, move)

    def _shift(self, option: int, by: int, with_parents: bool, move: dict[int, bool]) -> None:
        item, target = self._setups.item, option + by
        if option in move or not 0 <= target < len(item) or item[target] != item[option]:
            return
        if self._is_on[option] and self._may_switch[target]:
            move[option] = False
            self._open(target, move)
            for parent in self._setups.parents[option] if with_parents else ():
                if self._dice.random() < _PARENT_FOLLOWS:
                    self._shift(parent, by, with_parents, move)
