"""Puts a site's inputs together from any mix of JSON files and sheets."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from shelfplan.messages import Forecast, InputError, Inventory, Plant
from shelfplan.messages.parsing import validate
from shelfplan.planning.calendar import date_at_plant
from shelfplan.sheets.context import Context
from shelfplan.sheets.forecast_schema import ForecastSchema
from shelfplan.sheets.json_files import check_sites, read_input, read_json
from shelfplan.sheets.mapping import mapping_text, read_mapping
from shelfplan.sheets.options import SheetOptions
from shelfplan.sheets.plant import read_plant
from shelfplan.sheets.plant_schema import PlantSchema
from shelfplan.sheets.plant_sheets import SHEETS
from shelfplan.sheets.quantities import Quantities, read_quantities
from shelfplan.sheets.sources import Sources, read_grid
from shelfplan.sheets.stock import STOCK_SHEETS


class SheetInputs:
    """Each step adds its faults to the context and goes on, so that the user sees them all at once."""

    def __init__(self, path: Path, files: Mapping[str, Path], options: SheetOptions) -> None:
        self._path, self._files = path, files
        self._context = Context(options, read_mapping(options.mapping or files.get("mapping.toml")))
        self._sources = Sources(path, self._context, "plant.json" in files)

    def mapping_text(self) -> str:
        """A mapping file for the sheets that have been read, with or without faults."""
        drafts = {sheet: draft for sheet, draft in self._context.drafts.items() if sheet != "plant"}
        return mapping_text(self._context.mapping, drafts)

    def has(self, *sheets: str) -> bool:
        return any(map(self._sources.names, sheets))

    def fall_back_on(self, json_files: Mapping[str, Path]) -> None:
        """Files to read for the inputs that the folder lacks."""
        self._files = {**json_files, **self._files}

    def read_plant(self) -> Plant:
        plant = self._read_plant()
        self._context.raise_faults()
        assert plant
        return plant

    def read_stock(self, plant: Plant) -> Inventory:
        self._context.use_plant(plant)
        snapshot, as_of = self._snapshot_and_moment()
        inventory = self._read_inventory(plant.site, as_of, snapshot)
        self._context.raise_faults()
        return inventory

    def read_all(self) -> tuple[Plant, Forecast, Inventory]:
        context = self._context
        plant = self._read_plant()
        snapshot, as_of = self._snapshot_and_moment()
        site, forecast = plant.site if plant else "unknown", None
        with context.collecting():
            forecast = self._read_forecast(site, as_of)
        inventory = self._read_inventory(site, as_of, snapshot)
        with context.collecting():
            check_sites(plant, forecast, snapshot)
        context.raise_faults()
        assert plant
        assert forecast
        return plant, forecast, inventory

    def _read_plant(self) -> Plant | None:
        context, sources, plant = self._context, self._sources, None
        with context.collecting():
            if self._is_json("plant.json", "plant"):
                plant = read_json(Plant, self._files["plant.json"])
            else:
                plant = read_plant(
                    {s: sources.grid(PlantSchema(s, context)) for s in SHEETS if sources.names(s)}, context
                )
        if plant:
            context.use_plant(plant)
        context.plant_is_faulty = plant is None
        return plant

    def _snapshot_and_moment(self) -> tuple[Inventory | None, datetime]:
        context, snapshot, as_of = self._context, None, None
        with context.collecting():
            if "inventory.json" in self._files:
                snapshot = read_input(Inventory, self._files["inventory.json"], context.note)
        with context.collecting():
            as_of = self._as_of(snapshot.as_of if snapshot else context.stated.get("as_of"))
            context.today = as_of and date_at_plant(as_of, context.timezone)
        # A missing moment has its own fault, which must not hide those of the rows.
        return snapshot, as_of or datetime(2000, 1, 1, tzinfo=UTC)

    def _as_of(self, stated: date | None) -> datetime | None:
        given = self._context.options.as_of
        when = stated if given is None else given
        if when is None:
            has_sheets = any(self._sources.names(sheet) for sheet in ("lots", "receipts"))
            may_be_stated = "as_of" in self._context.stated or (
                self._sources.names("plant") and "plant" not in self._context.drafts
            )
            if has_sheets and "inventory.json" not in self._files and not may_be_stated:
                raise InputError("sheets do not say when the stock was counted: pass --as-of DATE")
            return None
        moment = read_moment("--as-of", str(when), ZoneInfo(self._context.timezone))
        try:
            return validate(Inventory, {"site": "any", "as_of": moment.isoformat()}).as_of
        except InputError as error:
            raise InputError(fault.replace("as_of", "--as-of") for fault in error.faults) from None

    def _read_forecast(self, site: str, as_of: datetime) -> Forecast:
        if self._is_json("forecast.json", "forecast"):
            return read_input(Forecast, self._files["forecast.json"], self._context.note)
        grid = self._sources.grid(ForecastSchema(self._context))
        period = self._context.options.forecast_period or self._context.stated.get("forecast_period")
        lines, period, interval = read_quantities(grid, self._context, period)
        content = {"site": site, "issued_at": as_of, "period": period, "lines": lines}
        return validate(Forecast, content | ({"interval": interval} if interval else {}))

    def _read_inventory(self, site: str, as_of: datetime, snapshot: Inventory | None) -> Inventory:
        context, sources = self._context, self._sources
        content: dict[str, object] = (dict(snapshot) if snapshot else {"site": site}) | {"as_of": as_of}
        if "inventory.json" not in self._files and not sources.names("lots"):
            context.faults.append(self._nowhere("inventory.json", "lots"))
        elif not snapshot and not sources.names("receipts") and sources.names("lots"):
            context.note("there is no receipts sheet, so there are no open orders.")
        for sheet, (schema, read) in STOCK_SHEETS.items():
            with context.collecting():
                if sources.names(sheet) and content.get(sheet):
                    raise InputError(
                        f"inventory.json and {sources.names(sheet)[0]} both hold the {sheet}; keep one"
                    )
                if sources.names(sheet):
                    content[sheet] = read(sources.grid(schema(context)), context)
        given = context.options.shipped_since
        if since := given or content.get("shipped_since") or context.stated.get("shipped_since"):
            content["shipped_since"] = since.date() if isinstance(since, datetime) else since
        with context.collecting():
            return validate(Inventory, content)
        return validate(Inventory, {"site": site, "as_of": as_of})

    def _is_json(self, file: str, sheet: str) -> bool:
        places = self._sources.names(sheet)
        if file in self._files and places:
            raise InputError(f"{file} and {places[0]} both hold the {sheet}; keep one")
        if file not in self._files and not places:
            raise InputError(self._nowhere(file, sheet))
        return not places

    def _nowhere(self, file: str, sheet: str) -> str:
        if not self._path.is_dir():
            return (
                f"{self._path.name}: has no sheet {sheet!r}; `shelfplan init` writes a workbook to start from"
            )
        return f"{file}: not found in {self._path}, nor is {sheet}.csv, {sheet}.tsv or {sheet}.xlsx"


def read_moment(option: str, text: str, zone: ZoneInfo) -> datetime:
    """A date is its start, and a time with no offset is the plant's own."""
    if text.strip().lower() == "today":
        return datetime.now(zone).replace(microsecond=0)
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{option}: {text!r:.60} is not a date such as 2026-01-05, or 'today'") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def read_one_table(file: Path, plant: Plant | None, options: SheetOptions) -> Quantities:
    context = Context(options, read_mapping(options.mapping))
    if plant:
        context.use_plant(plant)
    grid = read_grid(file, ForecastSchema(context), context)
    quantities = read_quantities(grid, context, options.forecast_period, unknown_too=False)
    context.raise_faults()
    return quantities
