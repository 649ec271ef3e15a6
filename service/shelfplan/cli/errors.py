"""How a command tells of faults."""

from collections.abc import Iterable
from typing import NoReturn

import typer

BAD_INPUT, FAILED = 2, 1


def printable(text: str) -> str:
    """Input may hold anything, a terminal's escape codes included."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def print_fault(fault: str) -> None:
    typer.echo("Error: " + "\n".join(map(printable, fault.split("\n"))), err=True)


def print_note(note: str) -> None:
    typer.echo(f"Note: {printable(note)}", err=True)


def fail(faults: Iterable[str], code: int = BAD_INPUT) -> NoReturn:
    for fault in faults:
        print_fault(fault)
    raise typer.Exit(code)
