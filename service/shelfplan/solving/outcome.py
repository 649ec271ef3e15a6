"""What a solve reports, while it runs and when it ends."""

from dataclasses import dataclass
from typing import NamedTuple

from shelfplan.messages.outputs import PlanWarning, Solve
from shelfplan.planning.replay import Replay


class SolveStopped(Exception):
    """The caller no longer wants this plan."""


class SolverUnavailable(Exception):
    """The solver that was asked for by name is not installed, or its licence refuses the model."""


class Progress(NamedTuple):
    seconds: float
    objective: float | None
    bound: float | None
    activity: str


@dataclass(frozen=True)
class Outcome:
    replay: Replay
    solve: Solve
    warnings: list[PlanWarning]
    shortage_proven: bool = True
    """No plan leaves less demand unmet."""
