"""The options that every command which reads sheets shares."""

import functools
import inspect
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from shelfplan.cli.errors import print_note
from shelfplan.sheets.options import DateOrder, DecimalMark, SheetOptions


def _option(meaning: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(help=meaning, metavar=metavar, rich_help_panel="Sheets", show_default=False, **more)


HistoryFile = Annotated[
    Path | None,
    _option("Past sales, laid out like a forecast. Lines with no spread get one from it.", "FILE"),
]
_OPTIONS = {
    "as_of": Annotated[
        str | None, _option("When the stock was counted: 2026-01-05, a time stamp, or 'today'.", "DATE")
    ],
    "shipped_since": Annotated[
        datetime | None,
        _option("The day from which the shipped sheet is complete.", "DATE", formats=["%Y-%m-%d"]),
    ],
    "date_order": Annotated[
        DateOrder | None, _option("How to read 03/04/2026, where a sheet does not show it.")
    ],
    "decimal": Annotated[
        DecimalMark | None, _option("The decimal mark, where a sheet does not show it, as with 1.234.")
    ],
    "encoding": Annotated[
        str | None, _option("The encoding of text files that are not Unicode, such as cp1252.", "NAME")
    ],
    "forecast_period": Annotated[
        Literal["day", "week", "month"] | None, _option("How long each quantity of a forecast sheet lasts.")
    ],
    "forecast_item": Annotated[
        str | None, _option("The item of a forecast sheet that is one series.", "NAME")
    ],
    "mapping": Annotated[
        Path | None, _option("A file that names your columns. Default: mapping.toml in DIR.", "FILE")
    ],
}


def with_sheet_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turns a command's parameter `sheets: SheetOptions` into options. Notes go to stderr."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _OPTIONS}
        command(**arguments, sheets=SheetOptions(**given, on_note=print_note))

    own = [p for p in inspect.signature(command, eval_str=True).parameters.values() if p.name != "sheets"]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _OPTIONS.items()
    ]
    run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
    return run
