"""Each uncertain item's chance of running out and its expected waste, under what a plan starts now."""

import numpy as np

from shelfplan.planning.problem import Exposure, Floats, Problem
from shelfplan.planning.replay import planned_lots
from shelfplan.planning.timetables import Leftover
from shelfplan.uncertainty.decisions import Decisions
from shelfplan.uncertainty.network import Network, supply_of
from shelfplan.uncertainty.outlook import Outlook
from shelfplan.uncertainty.stock import Stock


def exposures(
    problem: Problem, outlook: Outlook, network: Network, decisions: Decisions, quantity: Floats
) -> dict[int, Exposure]:
    ahead, found = outlook.problem, {}
    options, planned = ahead.options, outlook.of_plan(quantity, decisions.mrp)
    is_now = options.placed <= ahead.calendar.last_days[0]
    planned[is_now & (outlook.twin < 0)] = 0
    started = planned_lots(ahead, planned * is_now, options.unit_cost)
    for item, stock in network.stocks(planned, outlook.stated):
        for lot in started[item]:
            stock.receive(lot)
        if problem.made[item]:
            trace = stock.trace(decisions.rules[item], stock.now)
            network.pass_down(item, stock, supply_of(stock, trace, planned[stock.options]))
        later = options.first[options.of(item)][~is_now[options.of(item)]]
        through = (
            min(ahead.steps.first_day[later].min(initial=ahead.calendar.days), problem.calendar.days) - 1
        )
        found[item] = _exposure(stock, int(through))
    return found


def _exposure(stock: Stock, through: int) -> Exposure:
    """Walks the known lots alone. Later ones come after `through`, and are picked after these."""
    lots = sorted(stock.lots, key=lambda lot: (lot.expires, lot.first))
    count, counted = stock.need.shape[1], int(np.searchsorted(stock.first_day, through, side="right"))
    left, (owed, short) = np.outer([lot.quantity for lot in lots], np.ones(count)), np.zeros((2, count))
    expiring = np.array([lot.leftover == Leftover.DISPOSED for lot in lots], dtype=bool)
    first, last = np.array([(lot.first, lot.last) for lot in lots], np.int64).reshape(-1, 2).T - stock.start
    for step in range(max(counted, int(last[expiring].max(initial=0)) + 1)):
        usable, wanted = (first <= step) & (step <= last), owed + stock.all_need[step]
        there = left[usable]
        left[usable] = np.clip(np.cumsum(there, axis=0) - wanted, 0, there)
        unmet = np.maximum(0, wanted - there.sum(axis=0))
        short += np.minimum(unmet, stock.all_need[step]) * (step < counted)
        owed = unmet * (stock.waits == 1)
    short[short <= stock.dust] = 0
    return Exposure(
        float((short > 0).mean()), float(short.mean()), float(left[expiring].sum()) / count, through
    )
