"""The part of the formulation that sizes one item's orders or runs."""

from shelfplan.planning.problem import Problem
from shelfplan.solving.milp.linear import ProgramBuilder, Terms, scaled

# A batch is coarse if a slot needs fewer than this many, on average.
_COARSE_BATCHES = 12
_COVER_SPAN = 4


class ItemSlots:
    """Quantities in whole batches and within their limits, each with a switch if it has a fixed part."""

    def __init__(
        self,
        builder: ProgramBuilder,
        problem: Problem,
        item: int,
        most: list[float],
        needed: list[float],
        start: list[float],
    ) -> None:
        self._builder, self._needed = builder, needed
        self.batch, self.least = float(problem.batch[item]), float(problem.least[item])
        typical = max(needed[-1], sum(start)) / max(1, sum(limit > 0 for limit in most))
        self.coarse = typical < _COARSE_BATCHES * self.batch and max(most) < 1000 * self.batch
        self.has_switch = bool(
            problem.fixed_cost[item] or self.least > self.batch or problem.setup_uses[item].any()
        )
        self.quantity: list[Terms] = [[] for _ in most]
        self.is_on: list[Terms] = [[] for _ in most]
        self.floor_rows: dict[int, int] = {}
        """For coarse batches: each slot's row `quantity - least * is_on >= 0`, by which it can be held."""
        self._supplied: list[Terms] = []
        so_far: Terms = []
        most_so_far = start_so_far = 0.0
        for slot, limit in enumerate(most):
            most_so_far, start_so_far = most_so_far + limit, start_so_far + start[slot]
            if limit > 0:
                if self.coarse:
                    # Counting batches up to a period gives the solver far better branches.
                    total = self._batches(most_so_far, min(needed[slot], start_so_far), start_so_far)
                    self.quantity[slot] = total + scaled(so_far, -1)
                else:
                    self.quantity[slot] = self._batches(limit, 0, start[slot])
                    total = self._running_total(so_far, self.quantity[slot])
                so_far = total
                self._add_limits(slot, limit, start[slot] > 0)
            self._supplied.append(so_far)

    def _batches(self, most: float, least: float, start: float) -> Terms:
        if not self.batch:
            return [(self._builder.variable(most), 1.0)]
        upper, lower, known = (round(quantity / self.batch) for quantity in (most, least, start))
        return [(self._builder.variable(upper, lower, integer=True, start=known), self.batch)]

    def _running_total(self, so_far: Terms, quantity: Terms) -> Terms:
        """Only the cover cuts need it."""
        if not (self.has_switch and self._needed[-1]):
            return []
        total = [(self._builder.variable(), 1.0)]
        self._builder.row(so_far + quantity + scaled(total, -1), 0, 0)
        return total

    def _add_limits(self, slot: int, most: float, starts_on: bool) -> None:
        builder, quantity = self._builder, self.quantity[slot]
        if self.has_switch:
            self.is_on[slot] = [(builder.binary(starts_on), 1.0)]
            builder.row(quantity + scaled(self.is_on[slot], -most), upper=0)
        elif self.coarse:
            builder.row(quantity, upper=most)
        if self.coarse:
            self.floor_rows[slot] = builder.rows
        if self.coarse or self.least > self.batch:
            builder.row(quantity + scaled(self.is_on[slot], -self.least), lower=0)

    def add_cover_cuts(self) -> None:
        """(l,S) inequalities on echelon need: what is needed before the next slot that is on came earlier."""
        needed = [0.0, *self._needed]
        for first, is_on in enumerate(self.is_on):
            earlier = self._supplied[first - 1] if first else []
            for last in range(first, min(first + _COVER_SPAN, len(self.is_on))) if is_on else ():
                if needed[last + 1] > needed[last]:
                    covers = [
                        term
                        for slot in range(first, last + 1)
                        for term in scaled(self.is_on[slot], needed[last + 1] - needed[slot])
                    ]
                    self._builder.row(earlier + covers, lower=needed[last + 1] * (1 - 1e-12))
