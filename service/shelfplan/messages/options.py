"""How hard to look for a plan."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

SolverName = Literal["auto", "gurobi", "highs"]


class SolveOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    solver: SolverName = "auto"
    time_limit: float = Field(default=10, gt=0, le=7 * 86400)
    """Seconds for building, solving and replaying."""
    gap: float = Field(default=0.001, ge=0, le=1)
    """Stop once the plan is proven to be within this fraction of the best."""
    threads: int = Field(default=2, ge=1, le=64)
    seed: int = Field(default=0, ge=0, lt=2**31)
    work_limit: float | None = Field(default=None, gt=0, le=1e6)
    """Effort in units of about a second. With it, a run that ends inside `time_limit` is repeatable."""
