"""A rollout sees one item and one price. These find the items for which that is not the whole story."""

import numpy as np

from shelfplan.planning.problem import Flags, Floats, LimitKind, Problem, Role
from shelfplan.planning.replay import Replay
from shelfplan.planning.tolerances import NOISE, SLIVER
from shelfplan.uncertainty.network import Network

_TIGHT = 0.98
"""A limit counts as reached at this share."""


def has_buying_choices(problem: Problem) -> Flags:
    """[item]: it has several sources, price breaks, or a supplier with freight or a minimum."""
    options = problem.options
    found: Flags = np.array([len(sources) > 1 for sources in problem.sources])
    found[options.item[options.delivery >= 0]] = True
    found[options.item[problem.price_breaks.option]] = True
    return found


def is_coupled(problem: Problem, mrp: Replay, quantity: Floats, chance: Floats, is_now: Flags) -> Flags:
    """[item]: it has or is a substitute, inherits its expiry, or reaches a limit under MRP or the rollouts.

    `quantity` is each option's mean in the rollouts, and `chance` that of its being used.
    """
    options, loads, limits, found = problem.options, problem.loads, problem.limits, problem.inherits.copy()
    for pool in np.flatnonzero(problem.role == Role.POOL).tolist():
        found[[problem.index[member.item] for member in problem.sources[pool]]] = True
    at_most = np.maximum(mrp.solution.quantity, quantity) >= _TIGHT * options.most
    found[options.item[at_most & ~is_now]] = True
    load = loads.per_unit * quantity[loads.option] + loads.per_run * chance[loads.option]
    usage = np.maximum(mrp.usage, np.bincount(loads.to, load, len(mrp.usage)))
    tight = (usage > 0) & (usage >= _TIGHT * limits.capacity)
    found[options.item[loads.option[tight[loads.to]]]] = True
    full_stores = limits.owner[tight & (limits.kind == LimitKind.STORAGE)]
    return found | problem.space[:, full_stores].any(axis=1)


def is_harmed(problem: Problem, network: Network, decided: Replay, mrp: Replay) -> Flags:
    """[item]: as decided, it overfills a store, or loses more than MRP of demand that must be met."""
    more_lost = np.add.reduceat(decided.lost - mrp.lost, problem.steps.start[:-1]) > NOISE
    found = np.zeros(len(problem.items), dtype=bool)
    found[network.holder[more_lost & np.isinf(problem.shortage_cost)]] = True
    for item in np.flatnonzero(problem.role != Role.MATERIAL).tolist():
        found[network.parts(item)] |= found[item]
    stores = problem.idle_space.size
    is_over = decided.usage[:stores] > problem.limits.capacity[:stores] * (1 + SLIVER)
    return found | problem.space[:, problem.limits.owner[:stores][is_over]].any(axis=1)
