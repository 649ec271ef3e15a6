"""Moves on quantities: runs that grow, shrink, shift, or trade places with a rival."""

import math

from shelfplan.planning.tolerances import DUST, WHOLE
from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.state import (
    FIRM,
    NEED,
    QUANTITY,
    SHORT,
    STOCK,
    USAGE,
    State,
    chance,
    mark,
    pick,
)
from shelfplan.solving.search.tables import Tables


@part
def set_quantity(tables: Tables, state: State, o: int, quantity: float) -> None:
    option = tables.options[o]
    if option["batch"] > 0:
        quantity = math.floor(quantity / option["batch"] + 0.5) * option["batch"]
    quantity = min(quantity, option["most"])
    mark(tables, state, o, FIRM, quantity if quantity >= max(option["least"] * (1 - DUST), WHOLE) else 0.0)


@part
def in_batches(amount: float, batch: float, up: bool) -> float:
    if batch == 0:
        return amount
    return (math.ceil(amount / batch - DUST) if up else math.floor(amount / batch + DUST)) * batch


@part
def _some_of(state: State, amount: float, batch: float) -> float:
    share = chance(state)
    return in_batches(amount * share * share, batch, True)


@part
def _beside(tables: Tables, state: State, j: int, o: int) -> int:
    """Item `j`'s option in the period of option `o`: its last run by that day, or its first option, or -1."""
    period, found = tables.options[o]["period"], -1
    for other in range(tables.period_start[j, period], tables.period_start[j, period + 1]):
        if found < 0 or (
            state.cells[other, QUANTITY] > 0 and tables.options[other]["late"] <= tables.options[o]["late"]
        ):
            found = other
    return found


@part
def _rival_for_component(tables: Tables, state: State, o: int) -> tuple[int, float]:
    """The option beside `o` of a product with one of its components, and its units for one of `o`."""
    draw = tables.draws[pick(state, tables.options[o]["draws_from"], tables.options[o]["draws_to"])]
    shared = tables.items[draw["item"]]
    link = tables.links[pick(state, shared["parents_from"], shared["parents_to"])]
    rival = _beside(tables, state, link["to"], o) if link["to"] != tables.options[o]["item"] else -1
    return rival, draw["per_unit"] / link["per_unit"]


@part
def _rival_for_limit(tables: Tables, state: State, o: int, k: int) -> tuple[int, float]:
    """A run of another item that takes from limit `k`, or -1, and what a unit of it takes."""
    for _ in range(4):
        user = tables.links[pick(state, tables.limits[k]["users_from"], tables.limits[k]["users_to"])]
        is_other = tables.options[user["to"]]["item"] != tables.options[o]["item"]
        if is_other and user["per_unit"] > 0 and state.cells[user["to"], QUANTITY] > 0:
            return user["to"], user["per_unit"]
    return -1, 1.0


@part
def resize(tables: Tables, state: State, i: int, o: int) -> None:
    """Makes more or less in all, perhaps at the expense of a product that needs the same thing."""
    option, has, short = tables.options[o], state.cells[o, QUANTITY], state.cells[i, SHORT]
    kind, grow, batch = chance(state), has == 0 or chance(state) < 0.5, option["batch"]
    demand, draws = tables.steps[option["first"]]["demand"], option["draws_from"] < option["draws_to"]
    if kind < 0.3:
        amount = _some_of(state, max(has, demand, option["least"]), batch)
    elif kind < 0.6 and draws:
        later = min(o + pick(state, 1, 4), tables.items[i]["options_to"] - 1)
        amount = _fitting_amount(tables, state, o, later, grow)
    elif grow:
        amount = in_batches(short if short > WHOLE and kind < 0.8 else demand, batch, True)
    else:
        amount = has if kind < 0.7 else in_batches(state.cells[option["last"], STOCK], batch, False)
    amount = min(max(amount, option["least"] - has), option["most"] - has) if grow else min(amount, has)
    if amount <= 0:
        return
    set_quantity(tables, state, o, has + amount if grow else has - amount)
    if grow and chance(state) < 0.3:
        rival, rate = -1, 0.0
        if option["loads_from"] < option["loads_to"] and (not draws or chance(state) < 0.5):
            load = tables.loads[pick(state, option["loads_from"], option["loads_to"])]
            rival, per_unit = _rival_for_limit(tables, state, o, load["to"])
            rate = load["per_unit"] / per_unit
        elif draws:
            rival, rate = _rival_for_component(tables, state, o)
        if rival >= 0 and state.cells[rival, QUANTITY] > 0:
            less = in_batches(amount * rate, tables.options[rival]["batch"], True)
            set_quantity(tables, state, rival, state.cells[rival, QUANTITY] - less)


@part
def _fitting_amount(tables: Tables, state: State, early: int, late: int, earlier: bool) -> float:
    """How much of a run, made `earlier`, uses up a component's stock; or made later, saves a batch of it."""
    option, other = tables.options[early], tables.options[late]
    if option["draws_from"] == option["draws_to"]:
        return 0.0
    row = pick(state, option["draws_from"], option["draws_to"])
    draw, same = tables.draws[row], row - option["draws_from"] + other["draws_from"]
    end = (
        tables.draws[same]["to"]
        if same < other["draws_to"] and tables.draws[same]["item"] == draw["item"]
        else 0
    )
    spare, batch = math.inf, tables.items[draw["item"]]["batch"]
    for t in range(draw["to"], max(end, draw["to"] + 1)):
        spare = min(spare, state.cells[t, STOCK] - tables.steps[t]["safety_stock"])
    if earlier:
        extra = batch if spare < draw["per_unit"] * option["batch"] or chance(state) < 0.2 else 0.0
        return in_batches((spare + extra) / draw["per_unit"], option["batch"], False)
    return in_batches(
        (batch * (1 if chance(state) < 0.8 else 2) - spare) / draw["per_unit"], option["batch"], True
    )


@part
def _target_near(tables: Tables, state: State, i: int, source: int) -> int:
    """The next run, a day nearby, or the first day of a period nearby; or -1."""
    item, kind = tables.items[i], chance(state)
    direction = 1 if chance(state) < 0.5 else -1
    distance = 1 if kind < 0.75 else 2 if kind < 0.92 else 3
    target = source + direction * distance
    if kind < 0.45:
        while item["options_from"] <= target < item["options_to"] and state.cells[target, QUANTITY] == 0:
            target += direction
    elif chance(state) < 0.5:
        period = tables.options[source]["period"] + direction * distance
        period += direction < 0 and tables.period_start[i, tables.options[source]["period"]] < source
        target = tables.period_start[i, period] if 0 <= period < tables.period_start.shape[1] else -1
    while item["options_from"] <= target < item["options_to"] and tables.options[target]["most"] == 0:
        target += direction
    return target if item["options_from"] <= target < item["options_to"] and target != source else -1


@part
def shift_run(tables: Tables, state: State, i: int, source: int) -> None:
    """Moves some or all of a run to an option nearby."""
    target = _target_near(tables, state, i, source)
    if target < 0:
        return
    option, other, kind = tables.options[source], tables.options[target], chance(state)
    most = min(state.cells[source, QUANTITY], other["most"] - state.cells[target, QUANTITY])
    if target > source and (tables.items[i]["backlog_cost"] == math.inf or chance(state) < 0.5):
        for t in range(option["first"], other["first"]):
            most = min(most, state.cells[t, STOCK] - tables.steps[t]["safety_stock"] * (kind > 0.05))
    most, draws = in_batches(most, option["batch"], False), other["draws_from"] < other["draws_to"]
    if kind < 0.35:
        amount = most
    elif kind < 0.7 and draws:
        amount = _fitting_amount(tables, state, min(source, target), max(source, target), target < source)
    elif kind < 0.8:
        amount = tables.steps[option["first"]]["demand"] + state.cells[option["first"], NEED]
        amount = in_batches(amount, option["batch"], True)
    else:
        amount = _some_of(state, most, option["batch"])
    amount = min(amount, most)
    if other["loads_from"] < other["loads_to"]:
        amount = min(_mind_limit(tables, state, source, target, amount), most)
    elif draws and amount > 0 and chance(state) < 0.15:
        # A product with the same component moves the other way, so that its orders can stay as they are.
        rival, rate = _rival_for_component(tables, state, target)
        if rival >= 0:
            back = in_batches(amount * rate, tables.options[rival]["batch"], target < source)
            _move_rival(tables, state, rival, source, back)
    if amount > 0:
        _move(tables, state, source, target, amount)


@part
def _move(tables: Tables, state: State, source: int, target: int, amount: float) -> None:
    set_quantity(tables, state, source, state.cells[source, QUANTITY] - amount)
    set_quantity(tables, state, target, state.cells[target, QUANTITY] + amount)
    if tables.items[tables.options[source]["item"]]["derived"]:
        # The later quantity follows from need, and so stays right when the parents move.
        mark(tables, state, max(source, target), FIRM, 0.0)


@part
def _move_rival(tables: Tables, state: State, rival: int, to_beside: int, amount: float) -> bool:
    target = _beside(tables, state, tables.options[rival]["item"], to_beside)
    if (
        target < 0
        or target == rival
        or state.cells[rival, QUANTITY] == 0
        or tables.options[target]["most"] == 0
    ):
        return False
    _move(tables, state, rival, target, min(amount, state.cells[rival, QUANTITY]))
    return True


@part
def _mind_limit(tables: Tables, state: State, source: int, target: int, amount: float) -> float:
    """Fits a shift to a limit: relieves an overload, fills what is free, or trades places with a rival."""
    option, other = tables.options[source], tables.options[target]
    row = pick(state, other["loads_from"], other["loads_to"])
    load, here = (
        tables.loads[row],
        min(row - other["loads_from"] + option["loads_from"], option["loads_to"] - 1),
    )
    k, per_unit = load["to"], load["per_unit"]
    if tables.limits[k]["is_storage"] or per_unit == 0:
        return amount
    if here >= option["loads_from"] and chance(state) < 0.5:
        overload = (
            state.cells[tables.loads[here]["to"], USAGE] - tables.limits[tables.loads[here]["to"]]["capacity"]
        )
        if overload > DUST:
            amount = min(
                in_batches(overload / per_unit, option["batch"], True), state.cells[source, QUANTITY]
            )
    free = (
        tables.limits[k]["capacity"]
        - state.cells[k, USAGE]
        - load["per_run"] * (state.cells[target, QUANTITY] == 0)
    )
    if amount * per_unit <= free or chance(state) < 0.1 or option["period"] == other["period"]:
        return amount
    if chance(state) < 0.6:
        rival, its_per_unit = _rival_for_limit(tables, state, target, k)
        if rival >= 0:
            back = in_batches((amount * per_unit - free) / its_per_unit, tables.options[rival]["batch"], True)
            if _move_rival(tables, state, rival, source, math.inf if chance(state) < 0.3 else back):
                return amount
    return in_batches(free / per_unit, option["batch"], False)
