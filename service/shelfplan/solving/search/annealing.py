"""The inner loop of the search: simulated annealing over the moves."""

import math

from shelfplan.planning.problem import Floats, Ints
from shelfplan.solving.search.compiled import kernel
from shelfplan.solving.search.moves import propose
from shelfplan.solving.search.state import DIRTY, State
from shelfplan.solving.search.tables import Tables
from shelfplan.solving.search.trial import chance, keep, pick, price_trial, set_floor, touch, undo

# What one step does
PRICE_AS_GIVEN, PRICE_DERIVED, RELEASE_FLOORS, ANNEAL = range(4)
# Staying with an item for a few moves keeps its rows in the processor's cache.
_MOVES_AN_ITEM = 4


@kernel
def run_steps(
    tables: Tables,
    state: State,
    task: int,
    steps: int,
    weights: Floats,
    temperatures: Floats,
    movers: Ints,
    first: int,
    end: int,
) -> None:
    """One loop serves every task, so that the pricing is compiled only once.

    Moves are made on `movers`, in the periods from `first` up to `end`.
    """
    count, periods = tables.slots.shape
    i = 0
    for step in range(steps):
        tolerance = math.inf
        if task == ANNEAL:
            if step % _MOVES_AN_ITEM == 0:
                i = movers[pick(state, 0, len(movers))]
            propose(tables, state, i, pick(state, first, end))
            tolerance = -temperatures[i] * math.log(1 - chance(state))
        elif task == RELEASE_FLOORS:
            i, t = divmod(step, periods)
            slot = tables.slots[i, t]
            if tables.items[i]["derived"] and slot["change_cost"] + slot["frozen"] == 0:
                set_floor(tables, state, i, t, 0.0)
            tolerance = 0.0
        else:
            for i in range(count):
                touch(state, i, 0, periods - 1)
        if state.counts[DIRTY] > 0:
            if price_trial(tables, state, weights, task != PRICE_AS_GIVEN) <= tolerance:
                keep(state)
            else:
                undo(state)
