"""The ways of deciding that are compared. Each gets the same kind of forecast and snapshot."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple, Protocol

import numpy as np

from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import Forecast, Inventory, Plan, Plant, SolveOptions
from shelfplan.messages.fields import after
from shelfplan.messages.outputs import Order
from shelfplan.messages.plant import Material, Source
from shelfplan.planning.build import build_problem
from shelfplan.planning.fitting import cut_to_fit
from shelfplan.planning.mrp import Mrp
from shelfplan.planning.problem import Role
from shelfplan.simulation.shop_floor import Purchase, ShopFloor

_UNDATED = {"expires_on": None}
_KEEPS = {"shelf_life": None, "min_remaining_life": None}


class Decisions(NamedTuple):
    """All that is planned, for later periods too."""

    orders: list[Purchase]
    runs: dict[date, dict[str, float]]
    substitutions: dict[date, list[tuple[str, str, float]]]
    """An item, its substitute and the quantity."""


class Policy(Protocol):
    def decide(self, forecast: Forecast, shop: ShopFloor) -> Decisions: ...


class Planner:
    """Shelfplan as the service runs it: each plan gets the memory of the one before."""

    def __init__(self, plant: Plant, options: SolveOptions) -> None:
        self.plant, self._options = plant, options
        self._memory: str | None = None
        self._sequence = 0
        self.stops: Counter[str] = Counter()
        self.solvers: set[str] = set()

    def decide(self, forecast: Forecast, shop: ShopFloor) -> Decisions:
        self._sequence += 1
        request = PlanRequest(self.plant, forecast, shop.snapshot(), (), self._memory, self._sequence)
        result = make_plan(request, self._options)
        plan, self._memory = result.plan, result.memory
        failed = any(warning.code == "solver_failed" for warning in plan.warnings)
        self.stops["solver_failed" if failed else plan.solve.stopped_by] += 1
        self.solvers.add(plan.solve.solver)
        return decisions_of(self.plant, plan)


def decisions_of(plant: Plant, plan: Plan) -> Decisions:
    materials = {material.item: material for material in plant.materials}
    decisions = Decisions([_purchase(materials[order.item], order) for order in plan.orders], {}, {})
    for run in plan.production:
        decisions.runs.setdefault(run.date, {})[run.item] = run.quantity
    for use in plan.substitutions:
        decisions.substitutions.setdefault(use.date, []).append((use.item, use.substitute, use.quantity))
    return decisions


def _purchase(material: Material, order: Order) -> Purchase:
    """An order names its supplier. Of that supplier's sources, it is from the one that fits it best."""

    def misfit(source: Source) -> tuple[bool, bool, float, bool]:
        terms = material.bought_from(source)
        cost = order.quantity * Purchase(terms, order.quantity, order.order_on, order.due_on).unit_cost
        return (
            terms.supplier != order.supplier,
            not (source.valid_from or date.min) <= order.order_on <= (source.valid_through or date.max),
            round(abs(cost + terms.order_cost - order.cost), 2),
            after(order.order_on, terms.lead_time) != order.due_on,
        )

    terms = material.bought_from(min(material.sources, key=misfit)) if material.sources else material
    return Purchase(terms, order.quantity, order.order_on, order.due_on, order.id)


class ExpiryAwareMrp:
    """MRP that nets out the stock which will expire before it is used."""

    def __init__(self, plant: Plant, cover: Mapping[str, int] | None = None) -> None:
        """`cover` is, by item, the days that each order or run is to last. Without it, it is lot for lot."""
        self._plant, self._cover = plant, cover

    def decide(self, forecast: Forecast, shop: ShopFloor) -> Decisions:
        return _mrp(self._plant, self._plant, forecast, shop.snapshot(), self._cover)


class ExpiryBlindMrp:
    """Lot-for-lot MRP that takes all stock to keep for ever. It learns of a lot's end once it is unusable."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._as_believed = plant.model_copy(
            update={
                "products": [product.model_copy(update=_KEEPS) for product in plant.products],
                "materials": [_keeping(material) for material in plant.materials],
            }
        )

    def decide(self, forecast: Forecast, shop: ShopFloor) -> Decisions:
        snapshot = shop.snapshot(with_spent_lots=False)
        undated = {
            "lots": [lot.model_copy(update=_UNDATED) for lot in snapshot.lots],
            "receipts": [receipt.model_copy(update=_UNDATED) for receipt in snapshot.receipts],
        }
        return _mrp(self._plant, self._as_believed, forecast, snapshot.model_copy(update=undated))


def with_safety_stocks(plant: Plant, stocks: Mapping[str, float]) -> Plant:
    """The plant with these in place of its own. An item that is not named has none."""
    return plant.model_copy(
        update={
            kind: [
                item.model_copy(update={"safety_stock": stocks.get(item.item, 0), "safety_cover": None})
                for item in getattr(plant, kind)
            ]
            for kind in ("products", "materials")
        }
    )


def _keeping(material: Material) -> Material:
    sources = [source.model_copy(update={"shelf_life": None}) for source in material.sources]
    return material.model_copy(update={**_KEEPS, "sources": sources})


def _mrp(
    plant: Plant,
    as_believed: Plant,
    forecast: Forecast,
    inventory: Inventory,
    cover: Mapping[str, int] | None = None,
) -> Decisions:
    problem = build_problem(as_believed, forecast, inventory)
    days = np.array([cover.get(item.item, 0) for item in problem.items]) if cover else None
    quantity = cut_to_fit(problem, Mrp(problem, cover=days).planned())
    options, date_of = problem.options, problem.calendar.date_of
    materials, decisions = {material.item: material for material in plant.materials}, Decisions([], {}, {})
    for option in np.flatnonzero(quantity > 0).tolist():
        item, amount, day = int(options.item[option]), float(quantity[option]), date_of(options.day[option])
        name, role = problem.items[item].item, problem.role[item]
        if role == Role.MATERIAL:
            terms = materials[name]
            terms = terms.bought_from(terms.sources[options.source[option]]) if terms.sources else terms
            decisions.orders.append(Purchase(terms, amount, date_of(options.placed[option]), day))
        elif role == Role.PRODUCT:
            decisions.runs.setdefault(day, {})[name] = amount
        elif role == Role.POOL and (substitute := problem.terms(option).item) != name:
            decisions.substitutions.setdefault(day, []).append((name, substitute, amount))
    return decisions
