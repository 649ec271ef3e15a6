"""Commands that plan from files, with no server."""

import typer

app = typer.Typer()
