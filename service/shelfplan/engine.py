"""From a site's inputs to its next plan. The command line, the service and the simulation all call this."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from shelfplan.advice import listing
from shelfplan.advice.figures import tidy
from shelfplan.messages import Acknowledgement, Forecast, Inventory, Plan, Plant, Recommendation, SolveOptions
from shelfplan.messages.outputs import (
    Disposal,
    DisposalRecommendation,
    InputKind,
    Inputs,
    Order,
    OrderRecommendation,
    Shortage,
)
from shelfplan.planning.build import build_problem
from shelfplan.planning.calendar import DAY
from shelfplan.planning.problem import Fate, Problem
from shelfplan.planning.replay import Replay
from shelfplan.solving.outcome import Progress
from shelfplan.solving.solve import solve


@dataclass(frozen=True)
class PlanRequest:
    plant: Plant
    forecast: Forecast
    """The whole forecast, with any updates merged in."""
    inventory: Inventory
    acknowledgements: tuple[Acknowledgement, ...] = ()
    """The newest answer to each recommendation."""
    memory: str | None = None
    """`PlanResult.memory` of the site's last published plan."""
    sequence: int = 1
    trigger: tuple[InputKind, ...] = ()


@dataclass(frozen=True)
class PlanResult:
    plan: Plan
    recommendations: list[Recommendation]
    memory: str
    """JSON, with its own format version, to be stored with the plan and handed to the next request."""
    spent_acknowledgements: tuple[str, ...]
    """Recommendation ids whose answers no later plan needs."""
    problem: Problem
    replay: Replay


def make_plan(
    request: PlanRequest,
    options: SolveOptions,
    stop: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> PlanResult:
    """Raises `InputError` for inputs that do not fit together, and `SolveStopped` once `stop` is set."""
    started = time.monotonic()
    problem = build_problem(request.plant, request.forecast, request.inventory)
    outcome = solve(problem, options, stop, on_progress, started=started)
    replay, today = outcome.replay, problem.calendar.today
    ids, orders, disposals = {}, [], []
    for i, item in enumerate(problem.items):
        for history in replay.lots[i]:
            lot, window = history.lot, history.lot.window
            if lot.slot is not None and not problem.made[i]:
                ids[i, lot.slot] = f"O-{request.sequence}-{len(orders) + 1}"
                order = Order(
                    id=ids[i, lot.slot],
                    item=item.item,
                    quantity=tidy(lot.quantity),
                    order_on=problem.slots[i][lot.slot].start_on,
                    due_on=window.arrives_on,
                    cost=tidy(lot.quantity * item.unit_cost + problem.fixed_cost[i]),
                    reason=f"Needed from {window.arrives_on}.",
                )
                orders.append(order)
            if history.left and window.fate is Fate.DISPOSED and window.expires_on:
                disposal = Disposal(
                    id=f"D-{request.sequence}-{len(disposals) + 1}",
                    item=item.item,
                    lot=lot.lot,
                    order=listing.source_order(problem, i, lot, ids),
                    quantity=tidy(history.left, lot.quantity),
                    dispose_on=max(today, window.expires_on + DAY),
                    due=window.expires_on < today,
                    cost=tidy(history.left * item.disposal_cost),
                    reason=f"Unused when it expires on {window.expires_on}.",
                )
                disposals.append(disposal)
    plan = Plan(
        site=request.plant.site,
        plan_id=f"{request.plant.site}-{request.sequence}",
        sequence=request.sequence,
        inputs=Inputs(
            plant=request.plant.version,
            forecast=request.forecast.issued_at,
            inventory=request.inventory.as_of,
        ),
        today=today,
        currency=request.plant.currency,
        trigger=list(request.trigger),
        orders=orders,
        disposals=disposals,
        production=listing.production(problem, replay),
        shortages=[
            Shortage(item=item.item, quantity=tidy(lost), date=day, reason="Supply falls short.")
            for item, row in zip(problem.items, replay.lost.tolist(), strict=True)
            for day, lost in zip(problem.calendar.starts, row, strict=True)
            if lost
        ],
        picks=listing.picks(problem, replay, ids),
        load=listing.load(problem, replay),
        cost=listing.cost(replay),
        solve=outcome.solve,
        warnings=[*problem.warnings, *outcome.warnings, *listing.buffer_warnings(problem, replay)],
    )
    head = {"site": plan.site, "plan_id": plan.plan_id, "sequence": plan.sequence}
    feed: list[Recommendation] = []
    if request.memory:
        previous = Plan.model_validate_json(request.memory)
        feed += [OrderRecommendation(**head, **dict(o), action="cancel") for o in previous.orders]
        feed += [DisposalRecommendation(**head, **dict(d), action="cancel") for d in previous.disposals]
    feed += [OrderRecommendation(**head, **dict(o), action="new") for o in orders]
    feed += [DisposalRecommendation(**head, **dict(d), action="new") for d in disposals]
    return PlanResult(plan, feed, plan.model_dump_json(), (), problem, replay)
