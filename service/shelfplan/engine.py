"""From a site's inputs to its next plan. The command line, the service and the simulation all call this."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from shelfplan.messages import Acknowledgement, Forecast, Inventory, Plan, Plant, Recommendation, SolveOptions
from shelfplan.messages.outputs import InputKind
from shelfplan.planning.problem import Problem
from shelfplan.planning.replay import Replay
from shelfplan.solving.outcome import Progress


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
    raise NotImplementedError
