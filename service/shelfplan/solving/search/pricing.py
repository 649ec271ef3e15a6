"""Prices a move: the items that it touches, and all that follows down the bill."""

import math

from shelfplan.planning.tolerances import DUST, SOLVER_SLACK
from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.shelf import unit_price
from shelfplan.solving.search.state import (
    DIRTY,
    FIRST,
    LAST,
    LOGGED,
    NEED,
    ORDERS,
    QUANTITY,
    VALUE,
    State,
    touch,
    write,
)
from shelfplan.solving.search.tables import Tables
from shelfplan.solving.search.walk import DERIVE, KEEP, TAKE_FIRM, price_stock, take_from_limit

_ROUNDS = 4
"""How often inherited expiry may send pricing back up the bill, and still change quantities."""


@part
def price_move(tables: Tables, state: State, derive: bool, is_final: bool, hopeless: float) -> float:
    """Returns the change in price. What `is_final` will not be undone.

    Gives up once the change is above `hopeless` by more than the items that are left usually gain.
    """
    change, rounds, previous = 0.0, _ROUNDS + state.counts[DIRTY], -1
    while state.counts[DIRTY] > 0:
        if is_final:
            state.counts[LOGGED] = 0
        elif 2 * state.counts[LOGGED] > len(state.log_cell):
            return math.inf
        if change > hopeless:
            at_best = change
            for j in state.dirty[: state.counts[DIRTY]]:
                at_best -= tables.items[j]["usual_gain"]
            if at_best > hopeless:
                return math.inf
        state.counts[DIRTY] -= 1
        i = state.dirty[state.counts[DIRTY]]
        rounds, previous = rounds - (i < previous), i
        mode = TAKE_FIRM if not (derive and tables.items[i]["derived"]) else DERIVE if rounds > 0 else KEEP
        change += price_stock(tables, state, i, mode)
        first, last = tables.steps[state.span[i, FIRST]], tables.steps[state.span[i, LAST]]
        for o in range(first["options_from"], last["options_to"]):
            if state.wanted[o] != state.cells[o, QUANTITY]:
                change += _resize(tables, state, o, state.cells[o, QUANTITY], state.wanted[o])
    return change


@part
def _resize(tables: Tables, state: State, o: int, before: float, now: float) -> float:
    option, runs = tables.options[o], int(now > 0) - int(before > 0)
    write(state, o, QUANTITY, now)
    value = now * unit_price(tables, o, now) - before * unit_price(tables, o, before)
    change: float = value + runs * option["fixed_cost"]
    if option["change_cost"] > 0:
        previous, slack = option["previous"], SOLVER_SLACK + DUST * option["previous"]
        change += option["change_cost"] * (
            int(abs(now - previous) > slack) - int(abs(before - previous) > slack)
        )
    for row in range(option["draws_from"], option["draws_to"]):
        draw = tables.draws[row]
        needed = state.cells[draw["to"], NEED]
        need = needed + (now - before) * draw["per_unit"]
        # Rounding left over from a need that is gone must not call for an order.
        write(state, draw["to"], NEED, need if need > 1e-10 * needed else 0.0)
        touch(state, draw["item"], draw["to"], draw["to"])
    for row in range(option["loads_from"], option["loads_to"]):
        load = tables.loads[row]
        change += take_from_limit(
            tables, state, load["to"], (now - before) * load["per_unit"] + runs * load["per_run"]
        )
    d = option["delivery"]
    if d >= 0:
        change -= _delivery_cost(tables, state, d)
        write(state, d, ORDERS, state.cells[d, ORDERS] + runs)
        write(state, d, VALUE, state.cells[d, VALUE] + value if state.cells[d, ORDERS] > 0 else 0.0)
        change += _delivery_cost(tables, state, d)
    return change


@part
def _delivery_cost(tables: Tables, state: State, d: int) -> float:
    delivery = tables.deliveries[d]
    shortfall = delivery["min_value"] * (1 - DUST) - state.cells[d, VALUE]
    # Any shortfall at all breaks the rule, so the first bit of it costs most.
    penalty = delivery["shortfall_price"] * (shortfall + 0.1 * delivery["min_value"]) * (shortfall > 0)
    return float((delivery["order_cost"] + penalty) * (state.cells[d, ORDERS] > 0))
