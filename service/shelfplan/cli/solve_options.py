"""What the commands that solve from files share: their help panels, and the check of their options."""

from typing import TYPE_CHECKING, Any

import typer

from shelfplan.cli.errors import fail

if TYPE_CHECKING:
    from shelfplan.messages import SolveOptions


def solving(meaning: str, metavar: str | None = None) -> Any:
    return typer.Option(help=meaning, metavar=metavar, rich_help_panel="Solving")


def writing(meaning: str, metavar: str = "FILE", **more: Any) -> Any:
    return typer.Option(help=meaning, metavar=metavar, rich_help_panel="Files to write", **more)


def solve_options(**given: object) -> "SolveOptions":
    from shelfplan.messages import InputError, SolveOptions
    from shelfplan.messages.parsing import validate

    try:
        return validate(SolveOptions, given)
    except InputError as error:
        faults = (fault.partition(":") for fault in error.faults)
        fail(f"--{name.replace('_', '-')}:{cause}" for name, _, cause in faults)
