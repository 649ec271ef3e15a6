"""Prices one item, first-expired-first-out, and works out a derived item's quantities on the way."""

import math

from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.picking import saving_from_free_picking
from shelfplan.solving.search.state import (
    BREACH,
    CARRIED,
    COVER,
    DIP,
    END_SLOT,
    FIRST,
    FIRST_SLOT,
    FLOOR,
    LAST,
    LEFTOVER,
    MONEY,
    NEED,
    SHELF,
    SHIPPED,
    SHORTAGE,
    THAWED,
    TRIAL_WENT_BACK,
    WENT_BACK,
    State,
)
from shelfplan.solving.search.tables import Tables

DUST = 1e-9
# What a walk does with quantities
_DERIVE, _TAKE_FLOORS, _TAKE_TRIAL = range(3)


@part
def price_item(tables: Tables, state: State, i: int, derive: bool) -> None:
    """Fills the item's trial values, and widens its span to all that differs.

    Where lots expire in their order of arrival, one number says what is on the shelf. The walk can then
    start at the change, and stop as soon as it carries the same stock as before.
    """
    item, span = tables.items[i], state.span[i]
    whole = not item["in_order"] or item["backlog_cost"] < math.inf or span[WENT_BACK] > 0
    whole |= item["picks_freely"] > 0
    if derive and span[FIRST] > 0:
        span[FIRST] -= 1
        while span[FIRST] > 0 and state.cells[COVER, i, span[FIRST]] > 0:
            span[FIRST] -= 1
    span[TRIAL_WENT_BACK] = 0
    mode = _DERIVE if derive else _TAKE_FLOORS
    while True:
        if whole:
            span[FIRST], span[LAST] = 0, tables.slots.shape[1] - 1
        if not _walk(tables, state, i, mode, whole):
            break
        # A top-up in an earlier period changes what was picked since, so the walk is done again.
        if whole:
            mode, span[TRIAL_WENT_BACK] = _TAKE_TRIAL, 1
        whole = True
    if item["picks_freely"]:
        state.trial_ledger[i, span[LAST], MONEY] -= saving_from_free_picking(tables, state, i)


@part
def _walk(tables: Tables, state: State, i: int, mode: int, whole: bool) -> bool:
    """Returns whether a top-up belongs in an earlier period."""
    item, slots, span, periods = tables.items[i], tables.slots[i], state.span[i], tables.slots.shape[1]
    quantity, ledger, shelf, shipped = (
        state.trial_quantity[i],
        state.trial_ledger[i],
        state.scratch[SHELF],
        state.scratch[SHIPPED],
    )
    grades = tables.grades[item["grades_from"] : item["grades_to"]]
    safety, may_wait, t = item["safety_stock"], item["backlog_cost"] < math.inf, span[FIRST]
    expired, next_slot, next_lot = slots[t]["grades_before"], slots[t]["slots_before"], item["lots_from"]
    span[FIRST_SLOT] = next_slot
    on_hand = state.ledger[i, t - 1, CARRIED] if t > 0 else 0.0
    # `shelf` has each grade's supply, and `unexpired` its sum. Out of order, it has what is left instead.
    for grade in range(expired, len(grades)):
        shelf[grade] = 0
    unexpired, s = 0.0, next_slot - 1
    while s >= 0 and slots[s]["last"] >= t and expired < len(grades) - 1:
        shelf[slots[s]["grade"]] += state.quantity[i, s]
        unexpired += state.quantity[i, s]
        s -= 1
    unchanged_since, waiting, went_back = math.inf, 0.0, False
    while True:
        arrived, arriving = 0.0, next_slot
        while next_lot < item["lots_to"] and tables.lots[next_lot]["first"] <= t:
            lot = tables.lots[next_lot]
            if lot["grade"] >= expired:
                shelf[lot["grade"]] += lot["quantity"]
                unexpired += lot["quantity"] * (lot["first"] < t)
            next_lot += 1
        while next_slot < periods and slots[next_slot]["first"] <= t:
            if mode != _TAKE_TRIAL:
                quantity[next_slot] = state.cells[FLOOR, i, next_slot]
            shelf[slots[next_slot]["grade"]] += quantity[next_slot]
            arrived += quantity[next_slot]
            next_slot += 1
        arrived += slots[t]["given"]

        need = state.cells[NEED, i, t]
        wanted = need + slots[t]["demand"] + waiting
        dust = DUST + 1e-11 * wanted
        aim = safety * (1 - state.cells[DIP, i, t])
        missing = wanted + aim - on_hand - arrived
        # Frozen orders are added to only when nothing else will do.
        for thaw in range(1 + item["has_frozen"] if mode == _DERIVE and missing > dust else 0):
            s = slots[t]["latest"]
            while s >= 0 and missing > dust + thaw * aim and slots[s]["last"] >= t:
                if slots[s]["frozen"] == thaw and slots[s]["most"] > 0:
                    if s < arriving and not whole:
                        return True
                    added = _top_up(tables, state, i, s, t, missing)
                    quantity[s] += added
                    shelf[slots[s]["grade"]] += added
                    arrived, missing = arrived + added, missing - added
                    went_back |= s < arriving and added > 0
                s -= 1
        on_hand, unexpired, unchanged_since = (
            on_hand + arrived,
            unexpired + arrived,
            unchanged_since + arrived,
        )

        money = thawed = lost = lacking = 0.0
        for s in range(arriving, next_slot):
            money += quantity[s] * item["unit_cost"] + (quantity[s] > 0) * item["fixed_cost"]
            if quantity[s] != state.quantity[i, s]:
                unchanged_since = 0.0
            if item["anchored"] and abs(quantity[s] - slots[s]["previous"]) > 1e-7 + DUST * quantity[s]:
                money, thawed = money + slots[s]["change_cost"], thawed + slots[s]["frozen"]
        taken, waiting = wanted, 0.0
        if on_hand < wanted - dust:
            taken, lost = on_hand, wanted - max(on_hand, need)
            lacking = need - on_hand if need - on_hand > dust else 0.0
        if may_wait:
            shipped[t] = max(0.0, taken - need)
            if t < periods - 1:
                waiting, lost = lost, 0.0
        if item["shortage_cost"] < math.inf:
            money, lost = money + lost * item["shortage_cost"], 0.0
        on_hand = max(0.0, on_hand - taken)
        state.trial_stock[i, t] = on_hand
        money += on_hand * item["holding_cost"] + max(0.0, safety - on_hand) * item["safety_cost"]

        grade = expired
        while not item["in_order"] and taken > 0 and grade < len(grades):
            picked = min(taken, shelf[grade])
            shelf[grade], taken, grade = shelf[grade] - picked, taken - picked, grade + 1
        while expired < len(grades) and grades[expired]["last"] <= t:
            unexpired = unexpired - shelf[expired] if expired < len(grades) - 1 else 0.0
            leftover = max(0.0, on_hand - unexpired) if item["in_order"] else shelf[expired]
            state.scratch[LEFTOVER, expired] = leftover
            money += leftover * grades[expired]["leftover_price"]
            on_hand, expired = on_hand - leftover, expired + 1
        ledger[t, MONEY], ledger[t, SHORTAGE], ledger[t, THAWED] = money, lost, thawed
        ledger[t, BREACH], ledger[t, CARRIED] = lacking * item["serves"], on_hand
        if t >= span[LAST]:
            same_stock = abs(on_hand - state.ledger[i, t, CARRIED]) <= 1e-12 * (1 + unexpired)
            same_lots = on_hand <= unchanged_since or expired >= len(grades) - 1
            if t == periods - 1 or (same_stock and same_lots):
                break
        t += 1

    span[LAST], span[END_SLOT] = t, next_slot
    late = 0.0
    for t in range(periods - 1 if may_wait else 0, 0, -1):
        late = max(0.0, late + shipped[t] - slots[t]["demand"])
        ledger[t - 1, MONEY] += late * item["backlog_cost"]
    return went_back


@part
def _top_up(tables: Tables, state: State, i: int, s: int, t: int, missing: float) -> float:
    """What slot `s` adds for period `t` and the covered periods after it."""
    item, slots = tables.items[i], tables.slots[i]
    wanted = running = missing
    later = t + 1
    while later <= slots[s]["last"] and state.cells[COVER, i, later] > 0:
        running += state.cells[NEED, i, later] + slots[later]["demand"] - slots[later]["given"]
        running += item["safety_stock"] * (state.cells[DIP, i, later - 1] - state.cells[DIP, i, later])
        if slots[slots[later]["latest"]]["first"] == later:
            running -= state.cells[FLOOR, i, slots[later]["latest"]]
        wanted = max(wanted, running)
        later += 1
    has = state.trial_quantity[i, s]
    wanted = max(wanted, item["least"] - has)
    if item["batch"] > 0:
        wanted = math.ceil((wanted * (1 - 1e-12) - DUST / 2) / item["batch"]) * item["batch"]
    added: float = min(wanted, slots[s]["most"] - has)
    return added
