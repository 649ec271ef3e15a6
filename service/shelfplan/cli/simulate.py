"""The command that replays a demand history."""

import typer

app = typer.Typer()
