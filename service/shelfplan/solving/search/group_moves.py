"""A move on runs and orders that feed each other without delay, and that each lose by moving alone."""

from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.order_moves import set_open
from shelfplan.solving.search.run_moves import in_batches, set_quantity
from shelfplan.solving.search.state import FIRM, QUANTITY, SHUT, STOCK, State, chance
from shelfplan.solving.search.tables import Tables

# The chance that a linked run or order comes along, if it would be left too late, and if it would only wait
_IF_IN_THE_WAY, _IF_WAITING = 0.9, 0.6


@part
def shift_together(tables: Tables, state: State, o: int) -> None:
    """Moves a run by one period, with some of what it draws on and some of what draws on it."""
    shift = 1 if chance(state) < 0.5 else -1
    down, up = (_IF_IN_THE_WAY, _IF_WAITING) if shift < 0 else (_IF_WAITING, _IF_IN_THE_WAY)
    takes_parents = chance(state) < 0.5
    size, done = 1, 0
    state.group[0] = o
    while done < size:
        o, done = state.group[done], done + 1
        option = tables.options[o]
        item = tables.items[option["item"]]
        if not _relocate(tables, state, o, shift):
            continue
        for draw in tables.draws[option["draws_from"] : option["draws_to"]]:
            step = tables.steps[draw["to"]]
            size = _enlist(state, size, step["options_from"], step["options_to"], down)
        if takes_parents and not item["bought"]:
            period = tables.steps[option["first"]]["period"]
            for link in tables.links[item["parents_from"] : item["parents_to"]]:
                starts = tables.period_start[link["to"]]
                size = _enlist(state, size, starts[period], starts[period + 1], up)


@part
def _enlist(state: State, size: int, first: int, end: int, share: float) -> int:
    """Adds a share of these options to the group, if they have a quantity. Returns its new size."""
    for o in range(first, end):
        if state.cells[o, QUANTITY] > 0 and size < len(state.group) and chance(state) < share:
            state.group[size], size = o, size + 1
    return size


@part
def _relocate(tables: Tables, state: State, o: int, shift: int) -> bool:
    """Returns False if the option has moved already, or cannot."""
    option, cells = tables.options[o], state.cells
    i, period = option["item"], option["period"] + shift
    if not 0 <= period < tables.period_start.shape[1] - 1 or tables.items[i]["is_pool"]:
        return False
    target = tables.period_start[i, period] + o - tables.period_start[i, option["period"]]
    if target >= tables.period_start[i, period + 1] or tables.options[target]["most"] == 0:
        return False
    if not tables.items[i]["derived"]:
        return cells[o, FIRM] > 0 and _move_quantity(tables, state, o, target)
    if cells[o, SHUT] > 0:
        return False
    set_open(tables, state, o, False)
    set_open(tables, state, target, True)
    return True


@part
def _move_quantity(tables: Tables, state: State, o: int, target: int) -> bool:
    """The run before the two grows or shrinks, so as to last until the new day."""
    option, cells = tables.options[o], state.cells
    first_option, before = tables.items[option["item"]]["options_from"], min(o, target) - 1
    while before >= first_option and cells[before, FIRM] == 0:
        before -= 1
    amount, new_step, handed_back = cells[o, FIRM], tables.options[target]["first"], 0.0
    if target > o:
        for t in range(option["first"], new_step):
            handed_back = max(handed_back, amount - cells[t, STOCK] + tables.steps[t]["safety_stock"])
        handed_back = min(amount, in_batches(handed_back, option["batch"], True))
    elif before >= first_option:
        spare = cells[before, FIRM]
        for t in range(tables.options[before]["first"], new_step):
            spare = min(spare, cells[t, STOCK] - tables.steps[t]["safety_stock"])
        handed_back = -in_batches(max(0.0, spare), option["batch"], False)
    room = tables.options[target]["most"] - cells[target, FIRM]
    if amount - handed_back > room:
        handed_back = max(handed_back, 0.0)
    if amount - handed_back > room or (
        handed_back > 0
        and (before < first_option or cells[before, FIRM] + handed_back > tables.options[before]["most"])
    ):
        return False
    if handed_back != 0:
        set_quantity(tables, state, before, cells[before, FIRM] + handed_back)
    set_quantity(tables, state, target, cells[target, FIRM] + amount - handed_back)
    set_quantity(tables, state, o, 0.0)
    return True
