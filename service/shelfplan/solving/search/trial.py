"""Makes a change on trial: prices all that it touches, and then keeps it or undoes it."""

import numpy as np

from shelfplan.planning.problem import Floats
from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.pricing import DUST, price_item
from shelfplan.solving.search.state import (
    CARRIED,
    DIRTY,
    END_SLOT,
    FIRST,
    FIRST_SLOT,
    FLOOR,
    LAST,
    LOGGED,
    NEED,
    SHORTAGE,
    TRIAL_WENT_BACK,
    USAGE,
    WENT_BACK,
    State,
)
from shelfplan.solving.search.tables import Tables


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


@part
def write(state: State, layer: int, row: int, t: int, value: float) -> None:
    entry = state.counts[LOGGED]
    state.log_cell[entry, 0], state.log_cell[entry, 1], state.log_cell[entry, 2] = layer, row, t
    state.log_value[entry] = state.cells[layer, row, t]
    state.counts[LOGGED] = entry + 1
    state.cells[layer, row, t] = value


@part
def touch(state: State, i: int, first: int, last: int) -> None:
    """Marks periods of an item to be priced again."""
    size = state.counts[DIRTY]
    position = size
    while position > 0 and state.dirty[position - 1] > i:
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
def set_floor(tables: Tables, state: State, i: int, slot: int, quantity: float) -> None:
    if quantity != state.cells[FLOOR, i, slot]:
        write(state, FLOOR, i, slot, quantity)
        arrives = tables.slots[i, slot]["first"]
        touch(state, i, arrives, arrives)


@part
def price_trial(tables: Tables, state: State, weights: Floats, derive: bool) -> float:
    """The weighted change in price from the touched items and all below them."""
    change, position = 0.0, 0
    while position < state.counts[DIRTY]:
        i = state.dirty[position]
        position += 1
        item, span = tables.items[i], state.span[i]
        price_item(tables, state, i, derive and item["derived"] > 0)
        for t in range(span[FIRST], span[LAST] + 1):
            for column in range(CARRIED):
                change += weights[column] * (state.trial_ledger[i, t, column] - state.ledger[i, t, column])
        for s in range(span[FIRST_SLOT], span[END_SLOT] if item["made"] else 0):
            more = state.trial_quantity[i, s] - state.quantity[i, s]
            if more != 0:
                for link in tables.links[item["components_from"] : item["components_to"]]:
                    before = state.cells[NEED, link["to"], s]
                    need = before + more * link["per"]
                    # Rounding left over from a need that is gone must not call for an order.
                    write(state, NEED, link["to"], s, need if need > 1e-10 * before else 0.0)
                    touch(state, link["to"], s, s)
        if item["limits_from"] < item["limits_to"]:
            change += _take_from_limits(tables, state, i)
    return change


@part
def _take_from_limits(tables: Tables, state: State, i: int) -> float:
    """Returns the change in tolls."""
    item, change = tables.items[i], 0.0
    for link in tables.links[item["limits_from"] : item["limits_to"]]:
        k, span = link["to"], state.span[i]
        is_storage = tables.limits[k]["is_storage"]
        first, end = (span[FIRST], span[LAST] + 1) if is_storage else (span[FIRST_SLOT], span[END_SLOT])
        for t in range(first, end):
            if is_storage:
                more = (state.trial_stock[i, t] - state.stock[i, t]) * link["per"]
            else:
                now, before = state.trial_quantity[i, t], state.quantity[i, t]
                more = (now - before) * link["per"] + (int(now > 0) - int(before > 0)) * link["per_run"]
            if more != 0:
                usage, capacity = state.cells[USAGE, k, t], tables.capacity[k, t] * (1 + DUST) + DUST
                write(state, USAGE, k, t, usage + more)
                overload = max(0.0, usage + more - capacity) - max(0.0, usage - capacity)
                change += overload * state.tolls[k, t]
    return change


@part
def keep(state: State) -> None:
    for i in state.dirty[: state.counts[DIRTY]]:
        span = state.span[i]
        for s in range(span[FIRST_SLOT], span[END_SLOT]):
            state.quantity[i, s] = state.trial_quantity[i, s]
        for t in range(span[FIRST], span[LAST] + 1):
            state.stock[i, t] = state.trial_stock[i, t]
            state.shortage[i] += state.trial_ledger[i, t, SHORTAGE] - state.ledger[i, t, SHORTAGE]
            for column in range(CARRIED + 1):
                state.ledger[i, t, column] = state.trial_ledger[i, t, column]
        span[WENT_BACK] = span[TRIAL_WENT_BACK]
    state.counts[LOGGED] = state.counts[DIRTY] = 0


@part
def undo(state: State) -> None:
    for entry in range(state.counts[LOGGED] - 1, -1, -1):
        cell = state.log_cell[entry]
        state.cells[cell[0], cell[1], cell[2]] = state.log_value[entry]
    state.counts[LOGGED] = state.counts[DIRTY] = 0
