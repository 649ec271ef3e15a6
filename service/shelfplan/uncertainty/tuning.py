"""Fits a reorder rule to an item's scenarios, and finds the best quantity to put before it."""

from collections.abc import Callable

import numpy as np

from shelfplan.planning.tolerances import DUST
from shelfplan.uncertainty.stock import Outcome, Rule, Stock

_COVERS = (0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.5)
"""In order cycles."""
_LEVELS = (-20, -10, -4, 0, 4, 8, 12, 17, 23, 30, 45)
"""In tenths of a standard deviation."""
_COARSE_SIZES, _FINEST_SHARE, _HALVINGS = 12, 1e-3, 6
_AROUND = np.geomspace(0.5, 2, 5)


class Tuner:
    """Each rule is rolled out once, whatever the price of shortage."""

    def __init__(self, stock: Stock, serves_the_mean: bool) -> None:
        self._stock, self._lowest = stock, 0 if serves_the_mean else _LEVELS[0]
        self._covers = sorted({min(stock.life, max(1, round(stock.cycle * share))) for share in _COVERS})
        self._outcomes: dict[tuple[int, ...], Outcome] = {}
        self._best: tuple[int, ...] = (self._covers[0], 4, 8)

    def _outcome(self, point: tuple[int, ...]) -> Outcome:
        if point not in self._outcomes:
            self._outcomes[point] = self._stock.outcome(_rule(point))
        return self._outcomes[point]

    def best_at(self, price: float) -> Rule:
        """Coordinate descent: first over coarse grids, and then in small steps."""

        def cost(point: tuple[int, ...]) -> float:
            outcome = self._outcome(point)
            return outcome.cost + price * outcome.short

        def descend(axis: int, values: list[int]) -> None:
            best = self._best
            self._best = min([best, *((*best[:axis], x, *best[axis + 1 :]) for x in values)], key=cost)

        levels = [level for level in _LEVELS if level >= self._lowest]
        if self._outcomes:
            self._best = min(self._outcomes, key=cost)
        for axis, grid in list(enumerate((self._covers, levels, levels))) * (1 if self._outcomes else 2):
            descend(axis, grid)
        for step, axis in ((2, 1), (2, 2), (1, 1), (1, 2)):
            descend(axis, [max(self._lowest, self._best[axis] - step), self._best[axis] + step])
        return _rule(self._best)

    def price_for(self, fill_rate: float) -> float:
        """The price of shortage at which the best rule serves that share of the need on time."""
        stock = self._stock
        low = stock.holding_a_day / 100
        high = 1000 * (stock.waste_cost + stock.holding_a_day + stock.fixed_a_unit)
        for _ in range(_HALVINGS):
            self.best_at(price := float(np.sqrt(low * high)))
            is_enough = self._outcome(self._best).late_share <= 1 - fill_rate
            low, high = (low, price) if is_enough else (price, high)
        # In whole batches the rule's fill rate jumps with the price, so fit a line through nearby prices.
        prices, late = high * _AROUND, []
        for price in prices.tolist():
            self.best_at(price)
            late.append(self._outcome(self._best).late_share)
        if min(late) <= 0 or late[0] <= max(late[-1], 1 - fill_rate):
            return high
        on_line = np.polyval(np.polyfit(np.log(late), np.log(prices), 1), np.log(1 - fill_rate))
        return float(np.exp(np.clip(on_line, *np.log(prices[[0, -1]]))))


def _rule(point: tuple[int, ...]) -> Rule:
    return Rule(point[0], point[1] / 10, point[2] / 10)


def best_size(cost: Callable[[float], float], batch: float, least: float, most: float) -> float:
    """The cheapest multiple of `batch` from `least` to `most`: on a coarse grid, and then by halving."""
    if not batch:
        batch = 10.0 ** np.floor(np.log10(_FINEST_SHARE * most))
    low, high = max(1, int(np.ceil(least / batch - DUST))), int(most / batch + DUST)
    if high < low:
        return least

    def of_batches(batches: int) -> float:
        return cost(batches * batch)

    step = max(1, (high - low) // _COARSE_SIZES)
    best = min([*range(low, high, step), high], key=of_batches)
    while step > max(1, _FINEST_SHARE * best):
        step = (step + 1) // 2
        best = min((n for n in (best, best - step, best + step) if low <= n <= high), key=of_batches)
    return best * batch
