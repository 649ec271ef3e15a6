"""How near two numbers must be to count as the same."""

import math

DUST = 1e-9
"""A quantity that is nothing, and the share by which a limit may be passed."""
ROUNDING = 1e-11
"""The share of a quantity that adding and subtracting may have blurred."""
SOLVER_SLACK = 1e-7
"""By how much a solver may miss a row or a bound."""
WHOLE = 1e-6
"""By how much a count from a solver may miss a whole number."""
SLIVER = 1e-6
"""The share of a quantity that is too small to be named in a reason."""
NOISE = 1e-5
"""The difference in a goal below which neither of two plans is better."""


def batches_up(quantity: float, batch: float) -> float:
    """Rounds up to whole batches. A batch of 0 allows any amount."""
    return math.ceil(quantity * (1 - ROUNDING) / batch - ROUNDING) * batch if batch else quantity


def batches_down(quantity: float, batch: float) -> float:
    return math.floor(quantity / batch + DUST) * batch if batch and quantity < math.inf else quantity
