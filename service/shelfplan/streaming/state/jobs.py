"""What passes between the store, the service and a worker process. All of it is plain data."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

from pydantic import BaseModel, TypeAdapter

from shelfplan.messages import Plan
from shelfplan.messages.outputs import Changes, Cost, InputKind, Inputs, PlanWarning, Solve

DoubtedKind = Literal["forecast", "inventory"]
NOTICES = ("stale_inputs", "forecast_ends_early", "misspelt_acknowledgement", "solve_starved")
"""The warnings of a plan that concern the operator."""


class Held(NamedTuple):
    """A message that a site keeps. Messages compete for a slot, and the highest rank wins."""

    slot: str
    rank: str
    payload: bytes

    @property
    def kind(self) -> str:
        role = self.slot.partition(":")[0]
        return "forecast" if role == "update" else role


class Doubt(BaseModel):
    kind: DoubtedKind
    message: str


DOUBTS = TypeAdapter(list[Doubt])


@dataclass(frozen=True)
class Job:
    """A leased site, and all that its next plan is made from."""

    site: str
    token: str
    sequence: int
    memory: str | None
    trigger: tuple[InputKind, ...]
    held: list[Held]
    taken_from: str | None
    """The replica whose lease ran out."""
    belief: bytes | None


class PlanSummary(BaseModel):
    """The figures of a site's last plan, for status, metrics and logs."""

    plan_id: str
    sequence: int
    today: date
    inputs: Inputs
    trigger: list[InputKind]
    changes: Changes
    cost: Cost
    solve: Solve
    orders: int
    disposals: int
    shortages: int
    warnings: int
    shortage_quantity: float
    waste_cost: float
    """What the disposed stock cost to buy or make, and to dispose of."""
    notices: list[PlanWarning] = []

    @classmethod
    def of(cls, plan: Plan) -> "PlanSummary":
        counted = ("orders", "disposals", "shortages", "warnings")
        return cls.model_validate(
            dict(plan)
            | {name: len(getattr(plan, name)) for name in counted}
            | {
                "shortage_quantity": sum(shortage.quantity for shortage in plan.shortages),
                "waste_cost": sum(disposal.value + disposal.cost for disposal in plan.disposals),
                "notices": list({w.code: w for w in reversed(plan.warnings) if w.code in NOTICES}.values()),
            }
        )


@dataclass(frozen=True)
class Judged:
    """What every look at a site's inputs leaves behind. By itself, it means that the input is on hold."""

    doubts: list[Doubt]
    belief: bytes
    memory: str
    actions: list[bytes]
    open_actions: bytes


@dataclass(frozen=True)
class Planned(Judged):
    plan: bytes
    recommendations: list[bytes]
    summary: PlanSummary
    saved_inputs: bytes
    projection: bytes
    spent: dict[str, str]
    """The slots that no later plan needs, each with the rank that this plan saw."""


@dataclass(frozen=True)
class Stopped:
    """The solve ended because it was asked to."""


@dataclass(frozen=True)
class Failed:
    cause: str
    reason: str
    traceback: str | None = None


FAILURE_CAUSES = ("crash", "timeout", "error", "input", "solver", "publish")
Answer = Judged | Stopped | Failed
