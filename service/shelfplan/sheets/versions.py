"""Refuses a forecast sheet that gives the same demand twice, since lines for one item and day add up."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date

from shelfplan.messages import InputError
from shelfplan.messages.fields import Period, after
from shelfplan.messages.inputs import ForecastLine
from shelfplan.messages.wording import some
from shelfplan.planning.calendar import ONE_PERIOD
from shelfplan.sheets.grid import Row, as_text
from shelfplan.sheets.table import Table
from shelfplan.sheets.vocabulary import meanings

_VERSION_HEADER = {"version", "created"}
_VERSION_CELL = {"version", "forecast", "actual"}
_PARTS_OF_DEMAND = {"customer", "place", "site"}


def refuse_versions(
    table: Table, lines: Sequence[ForecastLine], rows: Sequence[Row], read: Collection[int]
) -> None:
    """Rows may share an item and a date as parts of its demand, such as two customers'."""
    first: dict[tuple[str, date, str | None], Row] = {}
    pairs: dict[int, tuple[Row, Row]] = {}
    for line, row in zip(lines, rows, strict=True):
        if (
            line.kind == "forecast"
            and (earlier := first.setdefault((line.item, line.date, line.period), row)) != row
        ):
            pairs[row.number] = (earlier, row)
    others = [p for p in range(len(table.titles)) if p not in read and p not in table.columns.values()]
    parts = [p for p in others if not meanings(table.title(p)).isdisjoint(_PARTS_OF_DEMAND)]
    for position in others if pairs else ():
        differing = [
            (as_text(table.cell(a, position)), as_text(table.cell(b, position)))
            for a, b in pairs.values()
            if table.cell(a, position) != table.cell(b, position)
            and all(table.cell(a, part) == table.cell(b, part) for part in parts)
        ]
        values = list(dict.fromkeys(value for pair in differing for value in pair))
        if values and _tells_versions(table.title(position), values):
            raise _refusal(table, table.title(position), "holds several versions of one forecast", values)
    if pairs:
        table.note(f"{len(pairs):,} rows repeat the item and date of another, and were added to it")


def refuse_repeated_spans(table: Table, lines: Sequence[ForecastLine], period: Period) -> None:
    """A month, and then most of it again by the week. In the message's own columns, lines add up as there."""
    if len({line.period or period for line in lines}) < 2 or set(table.titles) <= {
        *ForecastLine.model_fields,
        "interval",
    }:
        return
    covered: dict[str, dict[int, str]] = defaultdict(dict)
    forecast = [line for line in lines if line.kind == "forecast" and line.quantity]
    for span, length in ONE_PERIOD.items():
        for line in (line for line in forecast if (line.period or period) == span):
            days, own = range(line.date.toordinal(), after(line.date, length).toordinal()), covered[line.item]
            shorter = [own[day] for day in days if own.get(day, span) != span]
            if 2 * len(shorter) > len(days):
                cause = (
                    f"gives the same days twice, by the {span} and by the {shorter[0]}, "
                    f"as for {line.item!r} from {line.date}"
                )
                values = list(dict.fromkeys(map(as_text, table.cells("period"))))
                raise _refusal(table, table.title("period"), cause, list(filter(None, values)))
            own.update({day: span for day in days if day not in own})


def _tells_versions(title: str, values: list[str]) -> bool:
    return not meanings(title).isdisjoint(_VERSION_HEADER) or any(
        not meanings(value).isdisjoint(_VERSION_CELL) or re.fullmatch(r"(?i)(v|rev)\W?\d+", value)
        for value in values[:100]
    )


def _refusal(table: Table, title: str, cause: str, values: list[str]) -> InputError:
    if not title:
        return InputError(f"{table.grid.name}: {cause}. They must not be added up, so remove all but one")
    return InputError(
        f"{table.grid.name}, column {title!r}: {cause} ({some(list(map(repr, values)))}). They must "
        "not be added up: choose one under [forecast.only] in a mapping file, "
        f'as in "{title}" = "{values[0]}"'
    )
