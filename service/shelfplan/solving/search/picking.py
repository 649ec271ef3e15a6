"""What free picking saves: surplus goes soonest if it is left in the oldest lots that can spare it."""

import math

from shelfplan.solving.search.compiled import part
from shelfplan.solving.search.state import LEFTOVER, SHELF, SPARE, State
from shelfplan.solving.search.tables import Tables


@part
def saving_from_free_picking(tables: Tables, state: State, i: int) -> float:
    """Follows a whole first-expired-first-out walk of lots that expire in order. Fills `set_aside`."""
    item, periods = tables.items[i], tables.slots.shape[1]
    grades = tables.grades[item["grades_from"] : item["grades_to"]]
    supply, leftover, spare = state.scratch[SHELF], state.scratch[LEFTOVER], state.scratch[SPARE]
    if len(grades) < 2:
        return 0.0
    # All that has arrived and is not used, at its lowest from each period on.
    gone, grade = 0.0, 0
    for t in range(periods):
        spare[t] = state.trial_stock[i, t] + gone
        while grade < len(grades) and grades[grade]["last"] <= t:
            gone, grade = gone + leftover[grade], grade + 1
    for t in range(periods - 2, -1, -1):
        spare[t] = min(spare[t], spare[t + 1])

    final = len(grades) - 1
    final_cost = item["holding_cost"] * grades[final]["last"] + grades[final]["leftover_price"]
    saving = by_fefo = by_choice = 0.0
    for grade in range(final):
        cost = item["holding_cost"] * grades[grade]["last"] + grades[grade]["leftover_price"]
        worthwhile = math.inf if cost < final_cost else max(by_choice, gone - leftover[final])
        by_fefo += leftover[grade]
        total = max(
            by_fefo, by_choice, min(by_choice + supply[grade], spare[grades[grade]["first"]], worthwhile)
        )
        state.set_aside[item["grades_from"] + grade] = total - by_choice
        saving += (total - by_choice - leftover[grade]) * (final_cost - cost)
        by_choice = total
    return saving
