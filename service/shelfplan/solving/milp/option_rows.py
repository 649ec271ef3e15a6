"""The part of the formulation that sizes and prices one item's orders or runs."""

from typing import NamedTuple

import numpy as np

from shelfplan.planning.problem import Floats, Problem
from shelfplan.planning.tolerances import DUST
from shelfplan.solving.milp.linear import ProgramBuilder, Terms, scaled
from shelfplan.solving.ranges import Tiers

# A batch is coarse if an option needs fewer than this many, on average.
COARSE_BATCHES = 12


class Sizes(NamedTuple):
    """[option]"""

    most: Floats
    needed: Floats
    """In all, by the item's options up to this one."""
    start: Floats
    tiers: Tiers


class Priced(NamedTuple):
    """The part of an option's quantity that has one price."""

    quantity: Terms
    unit_cost: float
    most: float


class ItemOptions:
    """Quantities in whole batches and within their limits, each with a switch if it has a fixed part."""

    def __init__(self, builder: ProgramBuilder, problem: Problem, item: int, sizes: Sizes) -> None:
        options, own = problem.options, problem.options.of(item)
        most, needed, start, batch, least = (
            column[own].tolist()
            for column in (sizes.most, sizes.needed, sizes.start, options.batch, options.least)
        )
        self._builder = builder
        open_steps = len(set(options.first[own][sizes.most[own] > 0].tolist()))
        typical = max(*needed[-1:], sum(start), 0) / max(1, open_steps)
        self.coarse = (
            len(set(batch)) == 1 and typical < COARSE_BATCHES * batch[0] and max(most) < 1000 * batch[0]
        )
        self.has_switch = bool(
            (
                options.fixed_cost[own]
                + (options.least[own] > options.batch[own])
                + (options.delivery[own] >= 0)
            ).any()
            or problem.loads.per_run[problem.loads.of(own)].any()
            or (np.diff(sizes.tiers.start[own.start : own.stop + 1]) > 1).any()
        )
        self.quantity: list[Terms] = [[] for _ in most]
        self.is_on: list[Terms] = [[] for _ in most]
        self.priced: list[list[Priced]] = [[] for _ in most]
        self.fine: list[int] = []
        """The columns that count fine batches, such as single pieces."""
        self.floor_rows: dict[int, int] = {}
        """For coarse batches: each option's row `quantity - least * is_on >= 0`, by which it can be held."""
        so_far: Terms = []
        most_so_far = start_so_far = 0.0
        for n, limit in enumerate(most):
            most_so_far, start_so_far = most_so_far + limit, start_so_far + start[n]
            if limit > 0:
                if self.coarse:
                    # Counting batches up to a step gives the solver far better branches.
                    total = self._batches(batch[n], most_so_far, min(needed[n], start_so_far), start_so_far)
                    self.quantity[n], so_far = total + scaled(so_far, -1), total
                else:
                    self.quantity[n] = self._batches(batch[n], limit, 0, start[n])
                    self.fine += [self.quantity[n][0][0]] * (batch[n] > 0)
                self._add_limits(
                    n, least[n] if self.coarse or least[n] > batch[n] else 0, limit, start[n] > 0
                )
                self._add_prices(n, sizes.tiers, own.start + n, start[n])

    def _batches(self, batch: float, most: float, least: float, start: float) -> Terms:
        if not batch:
            return [(self._builder.variable(most), 1.0)]
        upper, lower, known = (round(quantity / batch) for quantity in (most, least, start))
        return [(self._builder.variable(upper, lower, integer=True, start=known), batch)]

    def _add_limits(self, n: int, least: float, most: float, starts_on: bool) -> None:
        builder, quantity = self._builder, self.quantity[n]
        if self.has_switch:
            self.is_on[n] = [(builder.binary(starts_on), 1.0)]
            builder.row(quantity + scaled(self.is_on[n], -most), upper=0)
        elif self.coarse:
            builder.row(quantity, upper=most)
        if self.coarse:
            self.floor_rows[n] = builder.rows
        if least:
            builder.row(quantity + scaled(self.is_on[n], -least), lower=0)

    def _add_prices(self, n: int, tiers: Tiers, option: int, start: float) -> None:
        """All of an order lies in one tier, and has its price."""
        builder, own = self._builder, slice(tiers.start[option], tiers.start[option + 1])
        ranges = list(zip(*(column[own].tolist() for column in tiers[2:]), strict=True))
        if len(ranges) == 1:
            self.priced[n] = [Priced(self.quantity[n], ranges[0][2], ranges[0][1])]
            return
        reached = sum(start > 0 and start >= least * (1 - DUST) for least, _, _ in ranges)
        chosen = [builder.binary(place + 1 == reached) for place in range(len(ranges))]
        for switch, (least, most, unit_cost) in zip(chosen, ranges, strict=True):
            part = [(builder.variable(most), 1.0)]
            builder.row([*part, (switch, -most)], upper=0)
            builder.row([*part, (switch, -least)], lower=0)
            self.priced[n].append(Priced(part, unit_cost, most))
        builder.row([(switch, 1.0) for switch in chosen] + scaled(self.is_on[n], -1), 0, 0)
        builder.row(
            [term for part in self.priced[n] for term in part.quantity] + scaled(self.quantity[n], -1), 0, 0
        )
