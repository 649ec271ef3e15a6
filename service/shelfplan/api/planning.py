"""Plans once, from messages, plain data or data frames."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from shelfplan.api.inputs import Inputs
from shelfplan.api.result import Plan
from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import Forecast, InputError, Inventory, Plant, SolveOptions
from shelfplan.messages.options import SolverName
from shelfplan.messages.parsing import faults_in, validate
from shelfplan.planning.forecasts import merge
from shelfplan.sheets.frames import forecast_lines, is_frame, stock_rows
from shelfplan.sheets.inputs import read_moment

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
    with faults_in("plant"):
        plant = validate(Plant, plant)
    with faults_in("inventory"):
        snapshot = _snapshot(inventory, plant, notes.append)
    with faults_in("forecast"):
        parts = forecast if isinstance(forecast, list | tuple) else [forecast]
        whole = _merged([_forecast(part, plant, snapshot, notes.append) for part in parts], plant)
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
    result = make_plan(PlanRequest(plant, whole, snapshot, answers, memory), effort)
    return Plan.of(result.plan, result.open_actions, notes)


def _snapshot(given: Any, plant: Plant, note: Callable[[str], None]) -> Inventory:
    if is_frame(given):
        raise InputError(
            "a frame does not say when the stock was counted: pass {'as_of': ..., 'lots': frame}"
        )
    if not isinstance(given, Mapping) or not (frames := {k: v for k, v in given.items() if is_frame(v)}):
        return validate(Inventory, given)
    rest = _heading(given, plant, "as_of")
    as_of = validate(Inventory, rest).as_of
    return validate(Inventory, rest | stock_rows(frames, plant, as_of, note))


def _forecast(given: Any, plant: Plant, snapshot: Inventory, note: Callable[[str], None]) -> Forecast:
    given = {"lines": given} if is_frame(given) else given
    if not isinstance(given, Mapping) or not is_frame(given.get("lines")):
        return validate(Forecast, given)
    rest = {"issued_at": snapshot.as_of} | _heading(given, plant, "issued_at")
    period = validate(Forecast, rest | {"lines": []}).period if "period" in rest else None
    return validate(Forecast, forecast_lines(given["lines"], period, plant, snapshot.as_of, note) | rest)


def _heading(given: Data, plant: Plant, stamp: str) -> dict[str, object]:
    """The fields beside a message's frames. As for sheets, a moment with no offset is the plant's own."""
    fields = {"site": plant.site} | {name: value for name, value in given.items() if not is_frame(value)}
    if isinstance(fields.get(stamp), str | date):
        fields[stamp] = read_moment(stamp, str(fields[stamp]), ZoneInfo(plant.timezone)).isoformat()
    if isinstance(since := fields.get("shipped_since"), datetime):
        fields["shipped_since"] = str(since.date())
    return fields


def _merged(forecasts: Sequence[Forecast], plant: Plant) -> Forecast:
    if len(forecasts) == 1:
        return forecasts[0]
    if strange := [forecast.site for forecast in forecasts if forecast.site != plant.site]:
        raise InputError(f"site: {strange[0]!r} is not the plant's site, {plant.site!r}")
    if all(forecast.mode == "update" for forecast in forecasts):
        raise InputError("the list holds no whole forecast, which has the mode 'replace'")
    return merge(forecasts, plant.closed_on)
