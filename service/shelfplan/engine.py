"""From a site's inputs to its next plan. The command line, the service and the simulation all call this."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from shelfplan.advice.commitments import commitments_of
from shelfplan.advice.doubts import Doubt as Doubt
from shelfplan.advice.doubts import doubts_about
from shelfplan.advice.memory import recall
from shelfplan.advice.order_book import OrderBook
from shelfplan.advice.publishing import Heading, publish
from shelfplan.messages import (
    Acknowledgement,
    Forecast,
    Inventory,
    Plan,
    Plant,
    Recommendation,
    SolveOptions,
)
from shelfplan.messages.actions import Action
from shelfplan.messages.outputs import InputKind, Inputs
from shelfplan.messages.parsing import collector_paused
from shelfplan.planning.build import build_problem
from shelfplan.planning.problem import Problem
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
    doubts: tuple[Doubt, ...] = ()
    """What is implausible in these inputs, set beside earlier ones."""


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
    actions: list[Action]
    """How the things to do differ from those of the last plan."""
    open_actions: list[Action]
    """All that is to be done, the most urgent first."""


def make_plan(
    request: PlanRequest,
    options: SolveOptions,
    stop: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> PlanResult:
    """Raises `InputError` for inputs that do not fit together, and `SolveStopped` once `stop` is set."""
    started = time.monotonic()
    plant, forecast, inventory = request.plant, request.forecast, request.inventory
    forecast.require_whole()
    trusts_snapshot = all(doubt.kind != "inventory" for doubt in request.doubts)
    with collector_paused():
        book = OrderBook(recall(request.memory), plant, inventory, request.acknowledgements, trusts_snapshot)
    commitments = commitments_of(book, plant)
    problem = build_problem(plant, forecast, book.inventory, commitments)
    if problem.variance_by_day is None:
        outcome = solve(problem, options, stop, on_progress, started=started)
    else:
        # Imported here, so that a forecast with no spread pays nothing for it.
        from shelfplan.uncertainty.solve import solve_uncertain

        outlook = forecast, book.inventory, commitments
        problem, outcome = solve_uncertain(problem, *outlook, options, stop, on_progress, started)
    inputs = Inputs(plant=plant.version, forecast=forecast.issued_at, inventory=inventory.as_of)
    doubts = [*request.doubts, *doubts_about(problem, forecast, inventory)]
    heading = Heading(
        request.sequence,
        inputs,
        request.trigger,
        outcome.solve,
        outcome.warnings,
        outcome.shortage_proven,
        doubts,
    )
    with collector_paused():
        plan, recommendations, actions, memory = publish(problem, outcome.replay, book, heading)
        stored = memory.model_dump_json()
    return PlanResult(
        plan, recommendations, stored, book.spent(), problem, outcome.replay, actions, memory.actions
    )
