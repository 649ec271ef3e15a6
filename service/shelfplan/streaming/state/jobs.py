"""What passes between the store, the service and a worker process. All of it is plain data."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from pydantic import BaseModel

from shelfplan.messages import Plan
from shelfplan.messages.outputs import Changes, Cost, InputKind, Inputs, Solve


class Held(NamedTuple):
    slot: str
    rank: str
    payload: bytes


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

    @classmethod
    def of(cls, plan: Plan) -> "PlanSummary":
        counted = ("orders", "disposals", "shortages", "warnings")
        return cls.model_validate(
            dict(plan)
            | {name: len(getattr(plan, name)) for name in counted}
            | {
                "shortage_quantity": sum(shortage.quantity for shortage in plan.shortages),
                "waste_cost": sum(disposal.value + disposal.cost for disposal in plan.disposals),
            }
        )


@dataclass(frozen=True)
class Planned:
    plan: bytes
    recommendations: list[bytes]
    summary: PlanSummary
    memory: str
    saved_inputs: bytes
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
Answer = Planned | Stopped | Failed
