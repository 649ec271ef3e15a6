"""The `shelfplan` command. Each command imports what it needs when it runs, so that start-up stays quick."""

import typer

from shelfplan.cli import admin, odoo, plan, service, simulate

app = typer.Typer(
    help="Plans what to order and what to dispose of in factories whose material expires.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    add_completion=False,
)
for commands in (plan, service, admin, simulate):
    app.add_typer(commands.app)
app.add_typer(odoo.app, name="odoo")


def main() -> None:
    app()
