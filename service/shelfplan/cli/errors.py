"""How a command refuses bad input."""

from collections.abc import Iterable
from typing import NoReturn

import typer

_BAD_INPUT = 2


def fail(faults: Iterable[str]) -> NoReturn:
    for fault in faults:
        typer.echo(f"Error: {fault}", err=True)
    raise typer.Exit(_BAD_INPUT)
