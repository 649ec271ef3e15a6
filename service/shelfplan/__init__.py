"""Shelfplan plans what to order and what to dispose of in factories whose material expires."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Mapping

    from shelfplan.messages import Forecast, Inventory, Plan, Plant
    from shelfplan.messages.options import SolverName

__all__ = ["plan"]


def plan(
    plant: Plant | Mapping[str, object],
    forecast: Forecast | Mapping[str, object],
    inventory: Inventory | Mapping[str, object],
    *,
    solver: SolverName | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    work_limit: float | None = None,
) -> Plan:
    """Plan once, with no server. Each input is a message, as a model or as plain data.

    An option that is left out has the default of `shelfplan.messages.SolveOptions`: any solver, ten
    seconds and a gap of 0.1%. Bad input raises `shelfplan.messages.InputError`, a `ValueError`.
    """
    # Imported here, so that `import shelfplan` costs nothing.
    from shelfplan.engine import PlanRequest, make_plan
    from shelfplan.messages import Forecast, InputError, Inventory, Plant, SolveOptions
    from shelfplan.messages.parsing import Message, validate

    def checked(name: str, kind: type[Message], content: object) -> Message:
        try:
            return validate(kind, content)
        except InputError as error:
            raise InputError([f"{name}: {fault}" for fault in error.faults], error.cause) from None

    options = {
        "solver": solver,
        "time_limit": time_limit,
        "gap": gap,
        "threads": threads,
        "seed": seed,
        "work_limit": work_limit,
    }
    given = {name: value for name, value in options.items() if value is not None}
    request = PlanRequest(
        checked("plant", Plant, plant),
        checked("forecast", Forecast, forecast),
        checked("inventory", Inventory, inventory),
    )
    return make_plan(request, checked("options", SolveOptions, given)).plan
