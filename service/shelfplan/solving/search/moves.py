"""The small changes that the search tries. Each only writes floors and cover marks."""

import math

from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.pricing import DUST
from shelfplan.solving.search.state import COVER, DIP, NEED, USAGE, State
from shelfplan.solving.search.tables import Tables
from shelfplan.solving.search.trial import chance, pick, set_floor, touch, write


@part
def propose(tables: Tables, state: State, i: int, t: int) -> None:
    item, periods = tables.items[i], tables.slots.shape[1]
    kind = chance(state)
    if item["derived"] and item["safety_stock"] > 0 and chance(state) < 0.3:
        _dip(tables, state, i, t)
    elif item["derived"] and kind < (0.5 if item["made"] else 0.7):
        _recover(tables, state, i, t)
    elif item["derived"] and kind < (0.65 if item["made"] else 0.85):
        _release_floor(tables, state, i, t)
    elif kind > (0.7 if state.shortage[i] > 1e-6 or item["shortage_cost"] < math.inf else 0.97):
        _resize(tables, state, i, t)
    else:
        for _ in range(periods):
            if state.quantity[i, t] > 0:
                _shift_run(tables, state, i, t)
                break
            t = t + 1 if t + 1 < periods else 0


@part
def _recover(tables: Tables, state: State, i: int, t: int) -> None:
    """Flips a cover mark or two, which joins, splits or moves an order."""
    for flipped in range(t, min(t + (1 if chance(state) < 0.5 else 2), tables.slots.shape[1])):
        write(state, COVER, i, flipped, 1 - state.cells[COVER, i, flipped])
        touch(state, i, flipped, flipped)
        set_floor(tables, state, i, flipped, 0.0)


@part
def _dip(tables: Tables, state: State, i: int, t: int) -> None:
    """Allows or forbids a fall below safety stock, and lets the orders before it follow need."""
    mark, last = 1 - state.cells[DIP, i, t], min(t + pick(state, 0, 2), tables.slots.shape[1] - 1)
    for period in range(t, last + 1):
        write(state, DIP, i, period, mark)
    touch(state, i, t, last)
    for s in range(max(0, t - pick(state, 0, 4)), t + 1):
        set_floor(tables, state, i, s, 0.0)


@part
def _release_floor(tables: Tables, state: State, i: int, t: int) -> None:
    """Lets quantities follow need again, or puts published ones back."""
    restore = tables.items[i]["anchored"] > 0 and chance(state) < 0.6
    for s in range(t, min(t + pick(state, 1, 5), tables.slots.shape[1])):
        slot = tables.slots[i, s]
        published = restore and slot["change_cost"] + slot["frozen"] > 0
        set_floor(tables, state, i, s, slot["previous"] if published else 0.0)


@part
def _set(tables: Tables, state: State, i: int, t: int, quantity: float) -> None:
    item = tables.items[i]
    if item["batch"] > 0:
        quantity = math.floor(quantity / item["batch"] + 0.5) * item["batch"]
    quantity = min(quantity, tables.slots[i, t]["most"])
    set_floor(tables, state, i, t, quantity if quantity >= max(item["least"] * (1 - DUST), 1e-6) else 0.0)


@part
def _in_batches(amount: float, batch: float, up: bool) -> float:
    if batch == 0:
        return amount
    return (math.ceil(amount / batch - DUST) if up else math.floor(amount / batch + DUST)) * batch


@part
def _some_of(state: State, amount: float, batch: float) -> float:
    share = chance(state)
    return _in_batches(amount * share * share, batch, True)


@part
def _resize(tables: Tables, state: State, i: int, t: int) -> None:
    """Makes more or less in all, perhaps at the expense of a product that needs the same thing."""
    item, slots, has = tables.items[i], tables.slots[i], state.quantity[i, t]
    if slots[t]["most"] == 0:
        return
    kind, grow = chance(state), has == 0 or chance(state) < 0.5
    arrives = slots[t]["first"]
    if kind < 0.3:
        amount = _some_of(state, max(has, slots[arrives]["demand"], item["least"]), item["batch"])
    elif kind < 0.6 and item["made"]:
        amount = _fitting_amount(tables, state, i, t, t + pick(state, 1, 4), grow)
    elif grow:
        amount = _in_batches(slots[arrives]["demand"], item["batch"], True)
        if state.shortage[i] > 1e-6 and kind < 0.8:
            amount = _in_batches(state.shortage[i], item["batch"], True)
    else:
        amount = has if kind < 0.7 else _in_batches(state.stock[i, slots[t]["last"]], item["batch"], False)
    amount = min(max(amount, item["least"] - has), slots[t]["most"] - has) if grow else min(amount, has)
    if amount <= 0:
        return
    _set(tables, state, i, t, has + amount if grow else has - amount)
    if grow and item["components_from"] < item["components_to"] and chance(state) < 0.3:
        link = tables.links[pick(state, item["components_from"], item["components_to"])]
        shared = tables.items[link["to"]]
        if item["limits_from"] < item["limits_to"] and chance(state) < 0.5:
            link = tables.links[pick(state, item["limits_from"], item["limits_to"])]
            rival = tables.links[
                pick(state, tables.limits[link["to"]]["users_from"], tables.limits[link["to"]]["users_to"])
            ]
        else:
            rival = tables.links[pick(state, shared["parents_from"], shared["parents_to"])]
        j = rival["to"]
        if j != i and rival["per"] > 0 and state.quantity[j, t] > 0:
            less = _in_batches(amount * link["per"] / rival["per"], tables.items[j]["batch"], True)
            _set(tables, state, j, t, state.quantity[j, t] - less)


@part
def _fitting_amount(tables: Tables, state: State, i: int, early: int, late: int, earlier: bool) -> float:
    """How much of a run, made `earlier`, uses up a component's stock; or made later, saves a batch of it."""
    item = tables.items[i]
    if item["components_from"] == item["components_to"]:
        return 0.0
    link = tables.links[pick(state, item["components_from"], item["components_to"])]
    c, spare = link["to"], math.inf
    for t in range(early, min(late, tables.slots.shape[1])):
        spare = min(spare, state.stock[c, t] - tables.items[c]["safety_stock"])
    batch = tables.items[c]["batch"]
    if earlier:
        extra = batch if spare < link["per"] * item["batch"] or chance(state) < 0.2 else 0.0
        return _in_batches((spare + extra) / link["per"], item["batch"], False)
    return _in_batches((batch * (1 if chance(state) < 0.8 else 2) - spare) / link["per"], item["batch"], True)


@part
def _shift_run(tables: Tables, state: State, i: int, source: int) -> None:
    """Moves some or all of a run to a period nearby."""
    item, slots, periods = tables.items[i], tables.slots[i], tables.slots.shape[1]
    step, kind = 1 if chance(state) < 0.5 else -1, chance(state)
    target = source + step * (1 if kind < 0.75 else 2 if kind < 0.92 else 3)
    if kind < 0.45:
        while 0 <= target < periods and state.quantity[i, target] == 0:
            target += step
    while 0 <= target < periods and slots[target]["most"] == 0:
        target += step
    if not 0 <= target < periods:
        return
    early, late = min(source, target), max(source, target)
    most = min(state.quantity[i, source], slots[target]["most"] - state.quantity[i, target])
    kind = chance(state)
    if step > 0 and (item["backlog_cost"] == math.inf or chance(state) < 0.5):
        for t in range(slots[source]["first"], slots[target]["first"]):
            most = min(most, state.stock[i, t] - item["safety_stock"] * (kind > 0.05))
    most = _in_batches(most, item["batch"], False)
    if kind < 0.35:
        amount = most
    elif kind < 0.7 and item["made"]:
        amount = _fitting_amount(tables, state, i, early, late, step < 0)
    elif kind < 0.8:
        period = slots[source]["first"]
        amount = _in_batches(slots[period]["demand"] + state.cells[NEED, i, period], item["batch"], True)
    else:
        amount = _some_of(state, most, item["batch"])
    amount = min(amount, most)
    if item["made"] and item["limits_from"] < item["limits_to"]:
        amount = min(_mind_resource(tables, state, i, source, target, amount), most)
    elif item["components_from"] < item["components_to"] and amount > 0 and chance(state) < 0.15:
        _offset_component(tables, state, i, source, target, amount)
    if amount > 0:
        _move(tables, state, i, source, target, amount)


@part
def _move(tables: Tables, state: State, i: int, source: int, target: int, amount: float) -> None:
    _set(tables, state, i, source, state.quantity[i, source] - amount)
    _set(tables, state, i, target, state.quantity[i, target] + amount)
    if tables.items[i]["derived"]:
        # The later quantity follows from need, and so stays right when the parents move.
        set_floor(tables, state, i, max(source, target), 0.0)


@part
def _offset_component(tables: Tables, state: State, i: int, source: int, target: int, amount: float) -> None:
    """Moves a product with the same component the other way, so that its orders can stay as they are."""
    item = tables.items[i]
    link = tables.links[pick(state, item["components_from"], item["components_to"])]
    shared = tables.items[link["to"]]
    rival = tables.links[pick(state, shared["parents_from"], shared["parents_to"])]
    j = rival["to"]
    if j != i and state.quantity[j, target] > 0 and tables.slots[j, source]["most"] > 0:
        back = _in_batches(amount * link["per"] / rival["per"], tables.items[j]["batch"], target < source)
        _move(tables, state, j, target, source, min(back, state.quantity[j, target]))


@part
def _mind_resource(tables: Tables, state: State, i: int, source: int, target: int, amount: float) -> float:
    """Fits a shift to a resource: relieves an overload, fills what is free, or trades places with a rival."""
    item = tables.items[i]
    link = tables.links[pick(state, item["limits_from"], item["limits_to"])]
    k, limit = link["to"], tables.limits[link["to"]]
    if limit["is_storage"] or link["per"] == 0:
        return amount
    overload = state.cells[USAGE, k, source] - tables.capacity[k, source]
    if overload > DUST and chance(state) < 0.5:
        amount = min(_in_batches(overload / link["per"], item["batch"], True), state.quantity[i, source])
    free = tables.capacity[k, target] - state.cells[USAGE, k, target]
    free -= link["per_run"] * (state.quantity[i, target] == 0)
    if amount * link["per"] <= free or chance(state) < 0.1:
        return amount
    if chance(state) < 0.6:
        for _ in range(4):
            rival = tables.links[pick(state, limit["users_from"], limit["users_to"])]
            j = rival["to"]
            if (
                j != i
                and rival["per"] > 0
                and state.quantity[j, target] > 0
                and tables.slots[j, source]["most"] > 0
            ):
                back = _in_batches(
                    (amount * link["per"] - free) / rival["per"], tables.items[j]["batch"], True
                )
                whole = back > state.quantity[j, target] or chance(state) < 0.3
                _move(tables, state, j, target, source, state.quantity[j, target] if whole else back)
                return amount
    return _in_batches(free / link["per"], item["batch"], False)
