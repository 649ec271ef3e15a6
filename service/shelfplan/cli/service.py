"""Commands that run the service or talk to it."""

import typer

app = typer.Typer()
