"""The inner loop of the search: simulated annealing over the moves."""

import math

from shelfplan.planning.problem import Floats, Ints
from shelfplan.planning.tolerances import WHOLE
from shelfplan.solving.search import order_moves, run_moves
from shelfplan.solving.search.compiled import kernel, part
from shelfplan.solving.search.group_moves import shift_together
from shelfplan.solving.search.pricing import price_move
from shelfplan.solving.search.state import (
    DIRTY,
    FIRM,
    KEPT,
    LOGGED,
    PATCH_LOG,
    QUANTITY,
    SHORT,
    State,
    chance,
    mark,
    pick,
    touch,
    undo,
)
from shelfplan.solving.search.tables import Tables

# What one step does. All steps of ANNEAL_PATCH since the log was emptied can be undone by UNDO_PATCH.
PRICE_AS_GIVEN, PRICE_DERIVED, RELEASE, PULL_FORWARD, ANNEAL, ANNEAL_PATCH, UNDO_PATCH = range(7)
# Staying with an item keeps its rows in the processor's cache. The more items, the more that matters.
_MOVES_AN_ITEM, _MOVERS_A_MOVE = 4, 50
PULLS_AN_OPTION = 7
_IN_GROUPS = 0.1
"""The share of a product's moves that take linked runs and orders along."""
_PRICED_IN_FULL = 0.1
"""The share of moves that are not given up early, since a few gain far more than is usual."""


@kernel
def run_steps(
    tables: Tables,
    state: State,
    task: int,
    steps: int,
    temperatures: Floats,
    movers: Ints,
    first: int,
    end: int,
) -> float:
    """One loop serves every task, so that the pricing is compiled only once. Returns the change in price.

    Moves are made on `movers`, in the periods from `first` up to `end`.
    """
    i, total, stay = 0, 0.0, _MOVES_AN_ITEM + len(movers) // _MOVERS_A_MOVE
    if task == UNDO_PATCH:
        state.counts[KEPT] = 0
        undo(state)
    for step in range(steps):
        tolerance = 0.0
        if task >= ANNEAL:
            if step % stay == 0:
                i = movers[pick(state, 0, len(movers))]
            period = pick(state, first, end)
            if tables.period_start[i, period] < tables.period_start[i, period + 1]:
                _propose(
                    tables,
                    state,
                    i,
                    pick(state, tables.period_start[i, period], tables.period_start[i, period + 1]),
                )
        elif task == RELEASE:
            if (
                tables.items[tables.options[step]["item"]]["derived"]
                and tables.options[step]["change_cost"] == 0
            ):
                mark(tables, state, step, FIRM, 0.0)
        elif task == PULL_FORWARD:
            # Components first, so that they are there when their parents move.
            o = len(tables.options) - 1 - step // PULLS_AN_OPTION
            if state.cells[o, QUANTITY] > 0 and not tables.items[tables.options[o]["item"]]["is_pool"]:
                order_moves.pull_forward(tables, state, o, step % PULLS_AN_OPTION)
        else:
            for i in range(len(tables.items) - 1, -1, -1):
                touch(state, i, tables.items[i]["steps_from"], tables.items[i]["steps_to"] - 1)
            tolerance = math.inf
        if state.counts[DIRTY] > 0:
            hopeless = math.inf
            if task >= ANNEAL:
                tolerance = -temperatures[i] * math.log(1 - chance(state))
                hopeless = tolerance if chance(state) > _PRICED_IN_FULL else hopeless
            change = price_move(tables, state, task != PRICE_AS_GIVEN, task <= PRICE_DERIVED, hopeless)
            if change <= tolerance:
                total += change
                state.counts[KEPT] = state.counts[LOGGED] = state.counts[LOGGED] * (task == ANNEAL_PATCH)
                if state.counts[KEPT] > PATCH_LOG:
                    break
            else:
                undo(state)
    return total


@part
def _propose(tables: Tables, state: State, i: int, o: int) -> None:
    item, option, kind = tables.items[i], tables.options[o], chance(state)
    may_round_up = option["breaks_from"] < option["breaks_to"] or option["delivery"] >= 0
    if not item["bought"] and chance(state) < _IN_GROUPS:
        run = _next_run(tables, state, i, o)
        if run >= 0:
            shift_together(tables, state, run)
    elif item["is_pool"] and kind < 0.6:
        order_moves.substitute(tables, state, o)
    elif item["derived"] and (item["safety_stock"] > 0 or item["has_demand"]) and chance(state) < 0.3:
        order_moves.dip(tables, state, i, o)
    elif option["delivery"] >= 0 and chance(state) < 0.02:
        order_moves.move_delivery(tables, state, option["delivery"])
    elif may_round_up and chance(state) < 0.15:
        order_moves.round_up(tables, state, i, o)
    elif item["is_pool"] or (item["derived"] and kind < (0.7 if item["bought"] else 0.5)):
        order_moves.regroup(tables, state, i, o)
    elif item["derived"] and kind < (0.85 if item["bought"] else 0.65):
        order_moves.release(tables, state, i, o)
    elif kind > (0.7 if state.cells[i, SHORT] > WHOLE or item["shortage_cost"] < math.inf else 0.97):
        run_moves.resize(tables, state, i, o)
    else:
        run = _next_run(tables, state, i, o)
        if run >= 0:
            run_moves.shift_run(tables, state, i, run)


@part
def _next_run(tables: Tables, state: State, i: int, o: int) -> int:
    """The item's first option with a quantity, from `o` on and round again; or -1."""
    item = tables.items[i]
    for _ in range(item["options_from"], item["options_to"]):
        if state.cells[o, QUANTITY] > 0:
            return o
        o = o + 1 if o + 1 < item["options_to"] else item["options_from"]
    return -1
