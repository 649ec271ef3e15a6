"""Commands that inspect and repair a running service."""

import typer

app = typer.Typer()
