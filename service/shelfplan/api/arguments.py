"""Turns what `plan` was given into messages: models, plain data, data frames, or a mix of them."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from shelfplan.messages import Forecast, InputError, Inventory, Plant
from shelfplan.messages.parsing import faults_in, validate
from shelfplan.planning.forecasts import merge
from shelfplan.sheets.frames import forecast_lines, is_frame, stock_rows
from shelfplan.sheets.inputs import read_moment

Note = Callable[[str], None]


def as_messages(plant: Any, forecast: Any, inventory: Any, note: Note) -> tuple[Plant, Forecast, Inventory]:
    parts = [
        {"lines": part} if is_frame(part) else part
        for part in (forecast if isinstance(forecast, list | tuple) else [forecast])
    ]
    with faults_in("plant"):
        if is_frame(plant) or _frames_in(plant):
            raise InputError("cannot be given as frames; pass plain data, or save sheets and `read` them")
        plant = validate(Plant, plant)
    with faults_in("inventory"):
        snapshot = _snapshot(inventory, any(map(_frames_in, (inventory, *parts))), plant, note)
    with faults_in("forecast"):
        forecasts: list[Forecast] = []
        for part in sorted(parts, key=_is_undated_update):
            earlier = [other.issued_at for other in forecasts] if _is_undated_update(part) else []
            forecasts.append(_forecast(part, max([snapshot.as_of, *earlier]), plant, snapshot, note))
        return plant, _merged(forecasts, plant, note), snapshot


def _frames_in(given: Any) -> dict[str, Any]:
    fields = given.items() if isinstance(given, Mapping) else ()
    return {name: value for name, value in fields if is_frame(value)}


def _is_undated_update(given: Any) -> bool:
    """Such an update is meant to count, so it is taken as the newest."""
    return bool(_frames_in(given)) and given.get("mode") == "update" and "issued_at" not in given


def _snapshot(given: Any, is_beside_a_frame: bool, plant: Plant, note: Note) -> Inventory:
    if is_frame(given):
        raise InputError(
            "a frame does not say when the stock was counted: pass {'as_of': ..., 'lots': frame}"
        )
    if not (is_beside_a_frame and isinstance(given, Mapping)):
        return validate(Inventory, given)
    rest = _other_fields(given, plant, "as_of")
    as_of = validate(Inventory, rest).as_of
    return validate(Inventory, rest | stock_rows(_frames_in(given), plant, as_of, note))


def _forecast(given: Any, issued_at: datetime, plant: Plant, snapshot: Inventory, note: Note) -> Forecast:
    """`issued_at` is for a frame that comes without one."""
    if "lines" not in _frames_in(given):
        return validate(Forecast, given)
    rest = {"issued_at": issued_at} | _other_fields(given, plant, "issued_at")
    period = validate(Forecast, rest | {"lines": []}).period if "period" in rest else None
    return validate(Forecast, forecast_lines(given["lines"], period, plant, snapshot.as_of, note) | rest)


def _other_fields(given: Mapping[str, object], plant: Plant, stamp: str) -> dict[str, object]:
    """The fields beside a message's frames. As for sheets, a moment with no offset is the plant's own."""
    fields = {"site": plant.site} | {name: value for name, value in given.items() if not is_frame(value)}
    if stamp in fields:
        fields[stamp] = read_moment(stamp, str(fields[stamp]), ZoneInfo(plant.timezone)).isoformat()
    if isinstance(since := fields.get("shipped_since"), datetime):
        fields["shipped_since"] = str(since.date())
    return fields


def _merged(forecasts: Sequence[Forecast], plant: Plant, note: Note) -> Forecast:
    if len(forecasts) == 1:
        return forecasts[0]
    if strange := [forecast.site for forecast in forecasts if forecast.site != plant.site]:
        raise InputError(f"site: {strange[0]!r} is not the plant's site, {plant.site!r}")
    wholes, updates = ([each for each in forecasts if each.mode == mode] for mode in ("replace", "update"))
    if not wholes:
        raise InputError("the list holds no whole forecast, which has the mode 'replace'")
    if len(wholes) > 1:
        raise InputError(
            f"the list holds {len(wholes)} whole forecasts, and only one would count; "
            "join their lines, or give the others the mode 'update'"
        )
    for update in updates:
        if update.issued_at < wholes[0].issued_at:
            note(
                f"the update of {update.issued_at.isoformat()} is older than the whole forecast, "
                "which replaces its forecast lines."
            )
    return merge([*wholes, *updates], plant.closed_on)
