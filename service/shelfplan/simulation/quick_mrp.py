"""MRP and the plant that follows it, compiled, since tuning lives through the past thousands of times."""

import numpy as np

from shelfplan.planning.problem import Floats, Ints
from shelfplan.solving.search.compiled import kernel


@kernel
def live_through(
    group: Ints,
    supply: Ints,
    terms: Floats,
    bill_starts: Ints,
    bill_lines: Floats,
    forecast: Floats,
    demand: Floats,
    run_in: int,
    safety_stock: Floats,
    cover: Ints,
    totals: Floats,
    scratch: Floats,
    short: Floats,
) -> float:
    """Returns the cost of orders, holding and waste after the run-in, and adds unmet demand to `short`.

    `supply[item, period]`: the period in which what comes then is placed (or -1), and its last usable one.
    `terms[item]`: batch, minimum, fixed cost, holding cost, and the cost of a unit that expires.
    `bill_lines`: a part and its quantity. `forecast[item, morning]`: by period ahead.
    `totals[item]`: what has come, what is past its life, and what is out, by use or as waste.
    """
    arriving, expiring, may_expire = scratch[0], scratch[1], scratch[2]
    need, starting = scratch[3], scratch[4]
    mornings, horizon, cost = forecast.shape[1], forecast.shape[2], 0.0
    for today in range(mornings):
        end, counts = today + horizon, today >= run_in
        for i in group:
            for period in range(today, end):
                need[i, period] = forecast[i, today, period - today]
                may_expire[i, period] = expiring[i, period]
                starting[i, period] = 0.0
        # Plan, parents first, and note what has to start today.
        for i in group:
            come, gone, out, batch = totals[i, 0], totals[i, 1], totals[i, 2], terms[i, 0]
            for period in range(today, end):
                placed, last = supply[i, period, 0], supply[i, period, 1]
                come += arriving[i, period]
                taken, lapsed, lacking, is_due = out, gone, 0.0, False
                for later in range(period, min(last + 1, end) if placed >= today else 0):
                    if (
                        later > period
                        and supply[i, later, 0] >= 0
                        and (not is_due or later >= period + cover[i])
                    ):
                        break
                    taken, lapsed = max(taken, lapsed) + need[i, later], lapsed + may_expire[i, later]
                    lacking = taken + safety_stock[i] - come
                    is_due = is_due or lacking > 1e-6 * batch
                if is_due:
                    size = np.ceil(max(lacking, terms[i, 1]) / batch - 1e-6) * batch
                    come += size
                    may_expire[i, last] += size
                    starting[i, period] = size * (placed == today)
                    for line in range(bill_starts[i], bill_starts[i + 1]):
                        need[int(bill_lines[line, 0]), placed] += bill_lines[line, 1] * size
                gone += may_expire[i, period]
                out = max(min(out + need[i, period], come), gone)
        # Start it, parts first, as far as there are parts.
        for i in group[::-1]:
            for period in range(today, end):
                size, batch = starting[i, period], terms[i, 0]
                if size > 0:
                    for line in range(bill_starts[i], bill_starts[i + 1]):
                        part, per = int(bill_lines[line, 0]), bill_lines[line, 1]
                        size = min(
                            size, np.floor((totals[part, 0] - totals[part, 2]) / per / batch + 1e-6) * batch
                        )
                    for line in range(bill_starts[i], bill_starts[i + 1]):
                        totals[int(bill_lines[line, 0]), 2] += bill_lines[line, 1] * size
                    arriving[i, period] += size
                    expiring[i, supply[i, period, 1]] += size
                    cost += terms[i, 2] * (size > 0) * counts
            totals[i, 0] += arriving[i, today]
        # Serve the real demand, and scrap what expires.
        for i in group:
            asked = totals[i, 2] + demand[i, today]
            used = min(asked, totals[i, 0])
            totals[i, 1] += expiring[i, today]
            totals[i, 2] = max(used, totals[i, 1])
            short[i] += (asked - used) * counts
            cost += (terms[i, 3] * (totals[i, 0] - used) + terms[i, 4] * (totals[i, 2] - used)) * counts
    return cost
