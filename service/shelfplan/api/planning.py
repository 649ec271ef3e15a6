"""Plans once, from messages, plain data or data frames."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from shelfplan.api.arguments import as_messages
from shelfplan.api.inputs import Inputs
from shelfplan.api.result import Plan
from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import Forecast, Inventory, Plant, SolveOptions
from shelfplan.messages.options import SolverName
from shelfplan.messages.parsing import faults_in, validate

if TYPE_CHECKING:
    from pandas import DataFrame

Data = Mapping[str, object]


def plan(
    plant: Inputs | Plant | Data,
    forecast: Forecast | Data | DataFrame | Sequence[Forecast | Data] | None = None,
    inventory: Inventory | Data | None = None,
    *,
    solver: SolverName | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    work_limit: float | None = None,
) -> Plan:
    """Plan once, with no server, from what `read` returned or from a plant, a forecast and a snapshot.

    Each is a message, as a model or as plain data. The forecast, its `lines`, and the snapshot's `lots`,
    `receipts` and `shipped` may be pandas frames. A list of forecasts is a whole one and its updates.
    A forecast or snapshot that is given beside `Inputs` takes the place of theirs.

    By default: any solver, ten seconds and a gap of 0.1%. Bad input raises `InputError`, a `ValueError`.
    """
    found = plant if isinstance(plant, Inputs) else None
    if found:
        plant = found.plant
        forecast = found.forecast if forecast is None else forecast
        inventory = found.inventory if inventory is None else inventory
    if forecast is None or inventory is None:
        raise TypeError("plan() takes what read() returned, or a plant, a forecast and an inventory")
    notes = list(found.notes if found else ())
    inputs = as_messages(plant, forecast, inventory, notes.append)
    options = {
        "solver": solver,
        "time_limit": time_limit,
        "gap": gap,
        "threads": threads,
        "seed": seed,
        "work_limit": work_limit,
    }
    with faults_in("options"):
        effort = validate(SolveOptions, {name: value for name, value in options.items() if value is not None})
    answers, memory = (found.acknowledgements, found.memory) if found else ((), None)
    result = make_plan(PlanRequest(*inputs, answers, memory), effort)
    return Plan.of(result.plan, result.open_actions, notes)
