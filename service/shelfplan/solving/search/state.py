"""What the search changes, and what follows from it.

An end product's quantities are its `FIRM` ones. Every other item is derived: it has at least those, and
buys or makes more whenever its stock would run out. Such a top-up also provides for the following steps,
up to the next option that is not `SHUT`. So a move on a product carries down the whole bill by itself.
Every write is logged, so that a move can be undone.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shelfplan.planning.problem import Floats, Ints
from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.tables import Tables

# Columns of `State.cells`, for a row that is a step. LACK is need that production cannot get. CARRIED is
# the stock that goes into the next step, or -1 if that number does not say all about it. DIP is 1 if no
# top-up is made for safety stock, and 2 if none for demand either.
NEED, DIP, MONEY, STOCK, CARRIED, LOST, LACK, NEXT_EXPIRY = range(8)
# For an option; for a limit; for a delivery; for an item
FIRM, SHUT, QUANTITY, USAGE, ORDERS, VALUE, SHORT = range(8, 15)
COLUMNS = 16
# Columns of `State.span`
FIRST, LAST = range(2)
# Entries of `State.counts`. An undo goes back to the log's entry KEPT.
LOGGED, KEPT, DIRTY = range(3)
PATCH_LOG = 400_000
"""The room in the log for moves that are kept for now, and may be undone together."""
_LARGEST_GROUP = 32
_SHELF = np.dtype([("left", "f8"), ("grade", "i4"), ("last", "i4"), ("arrival", "i4")], align=True)


class State(NamedTuple):
    cells: Floats
    penalties: Floats
    """[limit]: the price of a unit of overload."""
    wanted: Floats
    """[option]: its quantity in the walk that is under way."""
    shelf: NDArray[Any]
    """The lots of that walk, in picking order."""
    scratch: Floats
    """[step]"""
    leftover: Floats
    """[arrival]: what free picking leaves of it, as of the item's last walk."""
    dirty: Ints
    """The items that the current move touches and that are yet to be priced, parents last."""
    span: Ints
    """[item, column]: the steps that the move touches."""
    group: Ints
    """The options that the current move shifts together."""
    log_cell: Ints
    log_value: Floats
    counts: Ints
    random: NDArray[np.uint64]


def empty_state(tables: Tables, seed: int) -> State:
    items, steps = tables.items, tables.steps
    rows = max(len(table) for table in (steps, tables.options, tables.limits, tables.deliveries))
    arrivals = steps["arrivals_to"][items["steps_to"] - 1] - steps["arrivals_from"][items["steps_from"]]
    storages = int((items["storages_to"] - items["storages_from"]).max())
    # Half the log is more than any one item, or any one move, can write.
    half = (30 + 3 * storages) * len(steps) + 8 * len(tables.options) + len(tables.draws) + len(tables.loads)
    return State(
        cells=np.zeros((rows, COLUMNS)),
        penalties=np.zeros(len(tables.limits)),
        wanted=np.zeros(len(tables.options)),
        shelf=np.zeros(4 * int((arrivals + items["steps_to"] - items["steps_from"]).max()) + 4, _SHELF),
        scratch=np.zeros(len(steps)),
        leftover=np.zeros(len(tables.arrivals)),
        dirty=np.zeros(len(items) + 1, np.int64),
        span=np.zeros((len(items), 2), np.int64),
        group=np.zeros(_LARGEST_GROUP, np.int64),
        log_cell=np.zeros(2 * (half + PATCH_LOG), np.int64),
        log_value=np.zeros(2 * (half + PATCH_LOG)),
        counts=np.zeros(3, np.int64),
        random=np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64),
    )


@part
def write(state: State, row: int, column: int, value: float) -> float:
    """Returns the change."""
    before: float = state.cells[row, column]
    if value != before:
        entry = state.counts[LOGGED]
        state.log_cell[entry], state.log_value[entry] = row * COLUMNS + column, before
        state.counts[LOGGED] = entry + 1
        state.cells[row, column] = value
    return value - before


@part
def undo(state: State) -> None:
    for entry in range(state.counts[LOGGED] - 1, state.counts[KEPT] - 1, -1):
        cell = state.log_cell[entry]
        state.cells[cell >> 4, cell & (COLUMNS - 1)] = state.log_value[entry]
    state.counts[LOGGED], state.counts[DIRTY] = state.counts[KEPT], 0


@part
def touch(state: State, i: int, first: int, last: int) -> None:
    """Marks steps of an item to be priced again."""
    size = state.counts[DIRTY]
    position = size
    while position > 0 and state.dirty[position - 1] < i:
        position -= 1
    if position > 0 and state.dirty[position - 1] == i:
        first, last = min(first, state.span[i, FIRST]), max(last, state.span[i, LAST])
    else:
        for later in range(size, position, -1):
            state.dirty[later] = state.dirty[later - 1]
        state.dirty[position] = i
        state.counts[DIRTY] = size + 1
    state.span[i, FIRST], state.span[i, LAST] = first, last


@part
def mark(tables: Tables, state: State, o: int, column: int, value: float) -> None:
    """Sets an option's FIRM or SHUT."""
    if write(state, o, column, value) != 0:
        touch(state, tables.options[o]["item"], tables.options[o]["first"], tables.options[o]["first"])


@part
def chance(state: State) -> float:
    """Uniform in [0, 1), by SplitMix64."""
    state.random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state.random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@part
def pick(state: State, first: int, beyond: int) -> int:
    return first + int(chance(state) * (beyond - first))
