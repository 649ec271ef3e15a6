"""Reads past sales: for a simulation, with its plant and opening stock, or to give a forecast its spread."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from shelfplan.messages import Forecast, InputError, Inventory, Plant
from shelfplan.messages.fields import Period, after
from shelfplan.messages.inputs import ForecastLine
from shelfplan.messages.parsing import faults_in
from shelfplan.messages.wording import some_names
from shelfplan.planning.calendar import DAY, ONE_PERIOD, today_at
from shelfplan.planning.forecasts import sd_of
from shelfplan.sheets import folder
from shelfplan.sheets.json_files import read_json
from shelfplan.sheets.options import SheetOptions
from shelfplan.simulation.history import History
from shelfplan.simulation.spread import variance_per_unit, with_spread

_WEEKS = 8
_LONGEST_QUIET_GAP = 14


def read_plant(path: Path, options: SheetOptions) -> Plant:
    return read_json(Plant, path) if _is_json(path) else folder.read_plant(path, options)


def read_stock(path: Path, plant: Plant, options: SheetOptions) -> Inventory:
    return read_json(Inventory, path) if _is_json(path) else folder.read_stock(path, plant, options)


def read_history(file: Path, plant: Plant, options: SheetOptions) -> History:
    """From a sheet, long or wide, or from JSON in the form of a forecast."""
    if _is_json(file):
        message = read_json(Forecast, file)
        lines, period = message.lines, message.period
    else:
        lines, period, _ = folder.read_quantities(file, plant, options)
    with faults_in(file.name):
        history = History.of(plant, lines, period)
    _note_oddities(plant, lines, period, lambda note: options.on_note(f"{file.name}: {note}."))
    return history


def with_history(
    inputs: tuple[Plant, Forecast, Inventory], file: Path | None, options: SheetOptions
) -> tuple[Plant, Forecast, Inventory]:
    """Gives each forecast line that has no spread the one that its item's past sales show."""
    if file is None:
        return inputs
    plant, forecast, inventory = inputs
    # What is said of the forecast sheet's period is not about this one.
    history = read_history(file, plant, replace(options, forecast_period=None))
    today = today_at(plant, inventory.as_of)
    if (found := variance_per_unit(history, plant, today, _WEEKS)) is None:
        raise InputError(
            f"{file.name}: a spread needs three weeks of daily sales, or four weekly or monthly totals, "
            f"before {today}; the history runs from {history.first_day} to {history.last_day}"
        )
    spread = with_spread(forecast, dict(zip(history.items, found.tolist(), strict=True)))
    lines = [line for line in spread.lines if line.kind == "forecast" and line.quantity]
    if certain := {line.item for line in lines} - {line.item for line in lines if sd_of(line, spread)}:
        options.on_note(
            f"{file.name}: shows no spread for {some_names(certain)}; that demand is taken as certain."
        )
    return plant, spread, inventory


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json" and not path.is_dir()


def _note_oddities(
    plant: Plant, lines: list[ForecastLine], period: Period, note: Callable[[str], None]
) -> None:
    known, named = {item.item for item in (*plant.products, *plant.materials)}, {line.item for line in lines}
    if unknown := named - known:
        note(f"demand for items that are not in the plant was left out: {some_names(unknown)}")
    components = {component for product in plant.products for bill in product.bills for component in bill}
    if idle := known - named - components:
        note(f"there is no demand for {some_names(idle)}")
    spans = sorted({(line.date, line.period or period) for line in lines if line.item in known})
    lengths = list(ONE_PERIOD)
    longest = max((lasts for _, lasts in spans), key=lengths.index)
    if lengths.index(longest) > lengths.index(plant.period):
        note(f"demand by the {longest} is spread evenly, so it varies less by the {plant.period} than it did")
    gaps = [(after(day, ONE_PERIOD[lasts]), later) for (day, lasts), (later, _) in pairwise(spans)]
    if long_gaps := [gap for gap in gaps if (gap[1] - gap[0]).days > _LONGEST_QUIET_GAP]:
        first, resumes = max(long_gaps, key=lambda gap: gap[1] - gap[0])
        note(f"days with no rows count as days with no demand, such as {first} to {resumes - DAY}")
