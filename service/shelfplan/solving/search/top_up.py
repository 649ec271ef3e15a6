"""How a derived item chooses the option, and the quantity, that make up for what it is missing."""

import math

from shelfplan.planning.tolerances import DUST
from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.state import DIP, FIRM, LACK, NEED, QUANTITY, SHUT, STOCK, State
from shelfplan.solving.search.tables import Tables

# Options are tried in turns: those that are meant for it, then any that is not frozen, then the rest.
PREFERRED, UNFROZEN, ANY = range(3)


@part
def has_open_option(tables: Tables, state: State, t: int) -> bool:
    for o in range(tables.steps[t]["options_from"], tables.steps[t]["options_to"]):
        if state.cells[o, SHUT] == 0:
            return True
    return False


@part
def forgone(tables: Tables, state: State, t: int) -> float:
    """The safety stock and demand of a step for which no top-up is made."""
    dip = state.cells[t, DIP]
    return float(tables.steps[t]["safety_stock"] * (dip > 0) + tables.steps[t]["demand"] * (dip > 1))


@part
def room_in(tables: Tables, state: State, i: int, o: int, turn: int) -> float:
    option = tables.options[o]
    room: float = option["most"] - state.wanted[o]
    if turn == ANY:
        return room
    if option["frozen"] or (turn == PREFERRED and state.cells[o, SHUT] > 0):
        return 0.0
    if tables.items[i]["is_pool"]:
        drawn = tables.draws[option["draws_from"]]["to"]
        latest = tables.steps[drawn]["latest"]
        if latest < 0 or tables.options[latest]["reach"] < drawn:
            # No more of it can be had than there is.
            there = state.cells[o, QUANTITY] + state.cells[drawn, STOCK] - state.cells[drawn, LACK]
            room = min(room, there - state.wanted[o])
    return room


@part
def top_up(tables: Tables, state: State, o: int, t: int, last: int, missing: float) -> float:
    """What option `o` should add, for step `t` and for those after it that have no open option."""
    option, steps = tables.options[o], tables.steps
    wanted = missing
    for later in range(t + 1, last + 1):
        if has_open_option(tables, state, later):
            break
        step = steps[later]
        missing += state.cells[later, NEED] + step["demand"] - step["given"] - forgone(tables, state, later)
        missing += step["safety_stock"] - steps[later - 1]["safety_stock"] * (
            state.cells[later - 1, DIP] == 0
        )
        for other in range(step["options_from"], step["options_to"]):
            missing -= state.cells[other, FIRM]
        wanted = max(wanted, missing)
    wanted = max(wanted, option["least"] - state.wanted[o])
    if option["batch"] > 0:
        wanted = math.ceil((wanted * (1 - 1e-12) - DUST / 2) / option["batch"]) * option["batch"]
    return wanted
