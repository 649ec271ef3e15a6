"""What free picking saves: surplus goes soonest if it is left in the oldest lots that can spare it."""

import math

from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.state import STOCK, State
from shelfplan.solving.search.tables import Tables


@part
def saving_from_free_picking(tables: Tables, state: State, i: int) -> float:
    """Follows a whole first-expired-first-out walk of lots that expire in order, and changes `leftover`."""
    item, arrivals, spare, leftover = tables.items[i], tables.arrivals, state.scratch, state.leftover
    steps = range(item["steps_from"], item["steps_to"])
    first, end = tables.steps[steps.start]["arrivals_from"], tables.steps[steps.stop - 1]["arrivals_to"]
    # All that has arrived and is not used, at its lowest from each step on.
    gone, row, final = 0.0, first, arrivals[end - 1]
    for t in steps:
        spare[t] = state.cells[t, STOCK] + gone
        while row < end and arrivals[row]["last"] <= t and arrivals[row]["grade"] < final["grade"]:
            gone, row = gone + leftover[row], row + 1
    for t in range(steps.stop - 2, steps.start - 1, -1):
        spare[t] = min(spare[t], spare[t + 1])

    held, final_cost = 0.0, final["leftover_price"]
    for t in range(steps.start, final["last"] + 1):
        final_cost += tables.steps[t]["holding_cost"]
    saving, by_fefo, by_choice, t = 0.0, 0.0, 0.0, steps.start
    for row in range(first, end):
        arrival = arrivals[row]
        if arrival["grade"] == final["grade"]:
            leftover[row] = 0
            continue
        while t <= arrival["last"]:
            held, t = held + tables.steps[t]["holding_cost"], t + 1
        cost = held + arrival["leftover_price"]
        supply = state.wanted[arrival["option"]] if arrival["option"] >= 0 else arrival["given"]
        worthwhile = math.inf if cost < final_cost else max(by_choice, gone)
        by_fefo += leftover[row]
        total = max(by_fefo, by_choice, min(by_choice + supply, spare[arrival["first"]], worthwhile))
        saving += (total - by_choice - leftover[row]) * (final_cost - cost)
        leftover[row], by_choice = total - by_choice, total
    return saving
