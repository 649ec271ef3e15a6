"""Prices one item's stock, first-expired-first-out, and works out a derived item's quantities on the way.

Mostly one number says what is on the shelf: it is the latest to have arrived. A walk can then start at
the change, and stop as soon as it carries the same stock as before.
"""

import math

from shelfplan.planning.calendar import NEVER
from shelfplan.planning.tolerances import DUST, ROUNDING
from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.picking import saving_from_free_picking
from shelfplan.solving.search.shelf import grade_and_last, leftover_cost, put, restore, take
from shelfplan.solving.search.state import (
    CARRIED,
    FIRM,
    FIRST,
    LACK,
    LAST,
    LOST,
    MONEY,
    NEED,
    NEXT_EXPIRY,
    QUANTITY,
    SHORT,
    STOCK,
    USAGE,
    State,
    touch,
    write,
)
from shelfplan.solving.search.tables import Tables
from shelfplan.solving.search.top_up import (
    ANY,
    PREFERRED,
    UNFROZEN,
    forgone,
    has_open_option,
    room_in,
    top_up,
)

# Where a walk gets its quantities: from FIRM with top-ups; from FIRM; or they stay as they are.
DERIVE, TAKE_FIRM, KEEP = range(3)


@part
def price_stock(tables: Tables, state: State, i: int, mode: int) -> float:
    """Returns the change in price. Widens the item's span to all that differs, and fills `wanted` there."""
    item, span = tables.items[i], state.span[i]
    if mode == DERIVE and span[FIRST] > item["steps_from"]:
        span[FIRST] -= 1
        while span[FIRST] > item["steps_from"] and not has_open_option(tables, state, span[FIRST]):
            span[FIRST] -= 1
    while span[FIRST] > item["steps_from"] and state.cells[span[FIRST] - 1, CARRIED] < 0:
        span[FIRST] -= 1
    if item["picks_freely"] or item["inherits"]:
        span[FIRST], span[LAST] = item["steps_from"], item["steps_to"] - 1
    change, known, joined = 0.0, 0, (span[FIRST], span[FIRST])
    while True:
        more, went_back = _walk(tables, state, i, mode, known, joined)
        change += more
        if went_back[0] >= went_back[1]:
            return change
        # A top-up in an earlier step changes what was picked since, so the walk is done again.
        if went_back[0] < span[FIRST]:
            span[FIRST] = item["steps_from"]
        else:
            mode, known, joined = KEEP, tables.steps[span[LAST]]["options_to"], went_back


@part
def take_from_limit(tables: Tables, state: State, k: int, more: float) -> float:
    """Returns the change in the penalty for overload."""
    usage, capacity = state.cells[k, USAGE], tables.limits[k]["capacity"] * (1 + DUST) + DUST
    write(state, k, USAGE, usage + more)
    return float((max(0.0, usage + more - capacity) - max(0.0, usage - capacity)) * state.penalties[k])


@part
def _walk(
    tables: Tables, state: State, i: int, mode: int, known: int, joined: tuple[int, int]
) -> tuple[float, tuple[int, int]]:
    """Options before `known` have their `wanted`. No later walk may start or end within the `joined` steps.

    Returns the change in price, and the range of steps over which top-ups reached back.
    """
    item, span, cells, shelf = tables.items[i], state.span[i], state.cells, state.shelf
    t, final, start, end = span[FIRST], item["steps_to"] - 1, span[FIRST], span[LAST]
    is_pool, may_wait, picks_freely = item["is_pool"], item["backlog_cost"] < math.inf, item["picks_freely"]
    on_hand = cells[t - 1, CARRIED] if t > item["steps_from"] else 0.0
    tail = len(shelf) // 2
    head = restore(tables, state, i, t, on_hand, tail)
    change, waiting, unchanged_since, overtaken, back_to, back_from = 0.0, 0.0, math.inf, -1, final + 1, 0
    while True:
        step, need, money = tables.steps[t], cells[t, NEED], 0.0
        wanted = need + step["demand"] + waiting
        dust = DUST + ROUNDING * wanted
        missing = wanted + step["safety_stock"] - forgone(tables, state, t) - on_hand
        for row in range(step["arrivals_from"], step["arrivals_to"]):
            o, size = tables.arrivals[row]["option"], tables.arrivals[row]["given"]
            if o >= known:
                size = cells[o, QUANTITY if mode == KEEP else FIRM]
                state.wanted[o] = size = min(size, max(0.0, missing)) if is_pool and mode == DERIVE else size
            elif o >= 0:
                size = state.wanted[o]
            if picks_freely:
                state.leftover[row] = 0
            if size > 0:
                grade, last = grade_and_last(tables, state, i, row)
                if last < t:
                    money += leftover_cost(tables, state, i, row, grade, last, size)
                else:
                    tail, passed = put(state, head, tail, row, grade, last, size)
                    on_hand, missing, overtaken = on_hand + size, missing - size, max(overtaken, passed)

        turn = PREFERRED if item["pinned"] else UNFROZEN
        while mode == DERIVE and missing > dust and turn < ANY + (item["has_frozen"] or item["is_pool"]):
            # Frozen orders are added to only where production or demand would go short.
            o, enough = step["latest"], dust + step["safety_stock"] * (turn == ANY)
            while o >= item["options_from"] and missing > enough and tables.options[o]["reach"] >= t:
                option = tables.options[o]
                if option["first"] < start:
                    span[LAST] = max(span[LAST], t)
                    return change, (option["first"], t)
                room = room_in(tables, state, i, o, turn)
                grade, last = grade_and_last(tables, state, i, option["arrival"])
                if room > dust and last >= t:
                    size = min(room, top_up(tables, state, o, t, last, missing))
                    state.wanted[o] += size
                    tail, passed = put(state, head, tail, option["arrival"], grade, last, size)
                    on_hand, missing, overtaken = on_hand + size, missing - size, max(overtaken, passed)
                    if option["first"] < t:
                        back_to, back_from = min(back_to, option["first"]), t
                o -= 1
            turn += 1
        for row in range(step["arrivals_from"], step["arrivals_to"]):
            o = tables.arrivals[row]["option"]
            size = state.wanted[o] if o >= 0 else tables.arrivals[row]["given"]
            unchanged_since = 0.0 if o >= 0 and size != cells[o, QUANTITY] else unchanged_since + size
        if item["hands_down"]:
            _hand_down(tables, state, i, t, head, tail)

        taken, lost, lacking, waiting = wanted, 0.0, 0.0, 0.0
        if on_hand < wanted - dust:
            taken, lost = on_hand, wanted - max(on_hand, need)
            lacking = need - on_hand if need - on_hand > dust else 0.0
        if may_wait:
            state.scratch[t] = max(0.0, taken - need) - step["demand"]
            if t < final:
                waiting, lost = lost, 0.0
        head = take(state, head, tail, taken, dust)
        on_hand = max(0.0, on_hand - taken) if head < tail else 0.0
        money += (
            on_hand * step["holding_cost"] + max(0.0, step["safety_stock"] - on_hand) * step["safety_cost"]
        )
        change += _book(tables, state, i, t, on_hand, lost, lacking)

        while head < tail and shelf[head]["last"] <= t:
            lot = shelf[head]
            money += leftover_cost(tables, state, i, lot["arrival"], lot["grade"], lot["last"], lot["left"])
            state.leftover[lot["arrival"]] = lot["left"]
            head += 1
            on_hand = on_hand - lot["left"] if head < tail else 0.0
        if lost > 0 and item["shortage_cost"] < math.inf:
            money += lost * item["shortage_cost"]
        if picks_freely and t == final:
            money -= saving_from_free_picking(tables, state, i)
        change += write(state, t, MONEY, money)
        if head == tail or shelf[head]["grade"] > overtaken:
            overtaken = -1
        is_plain = overtaken < 0 and waiting == 0 and not joined[0] <= t < joined[1]
        before = cells[t, CARRIED]
        write(state, t, CARRIED, on_hand if is_plain else -1.0)
        if t >= end:
            same_stock = is_plain and abs(on_hand - before) <= 1e-12 * (1 + on_hand + wanted)
            if t == final or (same_stock and (on_hand <= unchanged_since or t >= item["one_grade_from"])):
                break
        t += 1
    span[LAST] = t
    return change + _price_backlog(tables, state, i), (back_to, back_from)


@part
def _book(tables: Tables, state: State, i: int, t: int, stock: float, lost: float, lacking: float) -> float:
    """Returns the change in penalties."""
    item, step = tables.items[i], tables.steps[t]
    change: float = write(state, t, LACK, lacking) * item["lack_price"]
    more = write(state, t, LOST, lost)
    if more != 0:
        write(state, i, SHORT, state.cells[i, SHORT] + more)
        change += more * item["loss_price"]
    more = write(state, t, STOCK, stock)
    if more != 0 and step["closes"]:
        for link in range(item["storages_from"], item["storages_to"]):
            storage = tables.links[link]
            change += take_from_limit(
                tables, state, storage["to"] + step["period"], more * storage["per_unit"]
            )
    return change


@part
def _hand_down(tables: Tables, state: State, i: int, t: int, head: int, tail: int) -> None:
    item, expires = tables.items[i], NEVER
    if head < tail:
        lot = state.shelf[head]
        expires = lot["grade"] if item["inherits"] else tables.arrivals[lot["arrival"]]["expires"]
    if write(state, t, NEXT_EXPIRY, expires) != 0 and state.cells[t, NEED] > 0:
        for link in range(item["parents_from"], item["parents_to"]):
            j = tables.links[link]["to"]
            if tables.items[j]["inherits"]:
                touch(state, j, tables.items[j]["steps_from"], tables.items[j]["steps_from"])


@part
def _price_backlog(tables: Tables, state: State, i: int) -> float:
    """Only demand that is served in the end has waited. `scratch` has shipments less demand."""
    item, span, late, change = tables.items[i], state.span[i], 0.0, 0.0
    for t in range(span[LAST] if item["backlog_cost"] < math.inf else 0, span[FIRST], -1):
        late = max(0.0, late + state.scratch[t])
        if tables.steps[t - 1]["closes"]:
            change += write(state, t - 1, MONEY, state.cells[t - 1, MONEY] + late * item["backlog_cost"])
    return change
