"""The ways of deciding that are compared. Each gets the same kind of forecast and snapshot."""

from collections import Counter
from typing import NamedTuple, Protocol

import numpy as np

from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import Forecast, Inventory, Plant, SolveOptions
from shelfplan.planning.build import build_problem
from shelfplan.planning.mrp import lot_for_lot
from shelfplan.simulation.floor import Floor, Purchase

_UNDATED = {"expires_on": None}
_KEEPS = {"shelf_life": None, "min_remaining_life": None}


class Decisions(NamedTuple):
    orders: list[Purchase]
    """All that are planned, those for later periods too."""
    runs: dict[str, float]
    """Those that start today."""


class Policy(Protocol):
    def decide(self, forecast: Forecast, floor: Floor) -> Decisions: ...


class Planner:
    """Shelfplan as the service runs it: each plan gets the memory of the one before."""

    def __init__(self, plant: Plant, options: SolveOptions) -> None:
        self._plant, self._options = plant, options
        self._memory: str | None = None
        self._sequence = 0
        self.stops: Counter[str] = Counter()
        self.solvers: set[str] = set()

    def decide(self, forecast: Forecast, floor: Floor) -> Decisions:
        self._sequence += 1
        request = PlanRequest(self._plant, forecast, floor.snapshot(), (), self._memory, self._sequence)
        result = make_plan(request, self._options)
        plan, self._memory = result.plan, result.memory
        failed = any(warning.code == "solver_failed" for warning in plan.warnings)
        self.stops["solver_failed" if failed else plan.solve.stopped_by] += 1
        self.solvers.add(plan.solve.solver)
        return Decisions(
            [Purchase(o.item, o.quantity, o.order_on, o.due_on, o.id) for o in plan.orders],
            {run.item: run.quantity for run in plan.production if run.date == plan.today},
        )


class ExpiryAwareMrp:
    """Lot-for-lot MRP that nets out the stock which will expire before it is used."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant

    def decide(self, forecast: Forecast, floor: Floor) -> Decisions:
        return _mrp(self._plant, forecast, floor.snapshot())


class ExpiryBlindMrp:
    """Lot-for-lot MRP that takes all stock to keep for ever. It learns of a lot's end once it is unusable."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant.model_copy(
            update={
                "products": [product.model_copy(update=_KEEPS) for product in plant.products],
                "materials": [material.model_copy(update=_KEEPS) for material in plant.materials],
            }
        )

    def decide(self, forecast: Forecast, floor: Floor) -> Decisions:
        snapshot = floor.snapshot(with_spent_lots=False)
        undated = {
            "lots": [lot.model_copy(update=_UNDATED) for lot in snapshot.lots],
            "receipts": [receipt.model_copy(update=_UNDATED) for receipt in snapshot.receipts],
        }
        return _mrp(self._plant, forecast, snapshot.model_copy(update=undated))


def _mrp(plant: Plant, forecast: Forecast, inventory: Inventory) -> Decisions:
    problem = build_problem(plant, forecast, inventory)
    quantity = lot_for_lot(problem).quantity
    decisions = Decisions([], {})
    for item, period in np.argwhere(quantity > 0).tolist():
        name, slot, amount = (
            problem.items[item].item,
            problem.slots[item][period],
            float(quantity[item, period]),
        )
        if not problem.made[item]:
            decisions.orders.append(Purchase(name, amount, slot.start_on, slot.window.arrives_on))
        elif period == 0:
            decisions.runs[name] = amount
    return decisions
