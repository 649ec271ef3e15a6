"""The service's settings as flags. They are spelt out here so that `--help` need not import the service."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import typer

from shelfplan.cli.errors import BAD_INPUT, FAILED, fail

Command = Callable[..., None]


class Flag(NamedTuple):
    kind: Any
    metavar: str | None
    default: str | None
    meaning: str


PANELS = {
    "Redis": {
        "redis_url": Flag(str, "URL", None, "redis://, rediss:// or unix://. Left out: the embedded server."),
        "prefix": Flag(str, "TEXT", "shelfplan", "Begins every key. On a cluster: {shelfplan}."),
        "data_dir": Flag(Path, "DIR", None, "The embedded server's folder: ~/.local/share/shelfplan."),
        "embedded_port": Flag(int, "N", None, "The embedded server's port. Left out: its last, or 6390."),
        "redis_username": Flag(str, "NAME", None, "An ACL user."),
        "redis_password": Flag(str, "TEXT", None, "Better given as SHELFPLAN_REDIS_PASSWORD."),
        "sentinels": Flag(str, "HOST:PORT,...", None, "Find the server through these sentinels."),
        "sentinel_master": Flag(str, "NAME", "mymaster", "The name that the sentinels know it by."),
        "sentinel_password": Flag(str, "TEXT", None, "The sentinels' own password."),
        "redis_durable": Flag(bool, None, "False", "The server is durable without an append-only file."),
    },
    "HTTP and logs": {
        "port": Flag(int, "N", "8000", "The port of the workbench, API and probes; 0 takes a free one."),
        "host": Flag(str, "ADDRESS", "127.0.0.1", "The address that HTTP listens on."),
        "api_token": Flag(str, "TEXT", None, "Guards the workbench and API. Better: SHELFPLAN_API_TOKEN."),
        "log_level": Flag(str, "LEVEL", "info", "debug, info, warning or error."),
        "log_format": Flag(str, "FORMAT", "auto", "json, text, or auto: text on a terminal."),
        "metric_sites": Flag(int, "N", "1000", "The most sites that get metrics of their own."),
    },
    "Solving": {
        "solver": Flag(Literal["auto", "gurobi", "highs"], None, "auto", "auto: Gurobi if its licence fits."),
        "time_limit": Flag(float, "SECONDS", "10", "Publish the best plan so far after this long."),
        "gap": Flag(float, "FRACTION", "0.001", "Stop once the plan is proven this close to the best."),
        "threads": Flag(int, "N", "2", "Cores for each solve."),
        "seed": Flag(int, "N", "0", "The seed of the search."),
        "work_limit": Flag(float, "UNITS", None, "Effort, about a second a unit. Makes solves repeatable."),
        "workers": Flag(int, "N", "2", "Sites that this replica plans at once."),
        "settle_seconds": Flag(float, "SECONDS", "0.2", "Plan once a site's input has paused for this long."),
        "lease_seconds": Flag(float, "SECONDS", "8", "A replica that is silent this long loses its sites."),
    },
    "Limits": {
        "stale_hours": Flag(float, "HOURS", "36", "A snapshot older than this raises a warning."),
        "stream_entries": Flag(int, "N", "100000", "Trim each stream to about this many entries."),
        "stream_megabytes": Flag(float, "MB", "64", "And to about this size."),
        "saved_plans": Flag(int, "N", "10", "Keep the inputs of this many of each site's latest plans."),
        "max_sites": Flag(int, "N", "10000", "Reject input for further sites."),
    },
}
EVERY_FLAG = tuple(name for flags in PANELS.values() for name in flags)
CLIENT_FLAGS = ("redis_url", "prefix", "data_dir")


def with_settings(names: Sequence[str] = CLIENT_FLAGS) -> Callable[[Command], Command]:
    """Turns a command's parameter `settings` into these flags, and its faults into messages."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            from shelfplan.messages import InputError
            from shelfplan.streaming.errors import ServiceError
            from shelfplan.streaming.settings import load_settings

            try:
                settings = load_settings(**{name: arguments.pop(name) for name in names})
                command(**arguments, settings=settings)
            except InputError as error:
                fail(error.faults, BAD_INPUT)
            except ServiceError as error:
                fail([str(error)], FAILED)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "settings"]
        parameters = [*own, *_parameters(names)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameters(names: Sequence[str]) -> Iterable[inspect.Parameter]:
    for panel, flags in PANELS.items():
        for name, flag in flags.items():
            if name in names:
                option = typer.Option(
                    f"--{name.replace('_', '-')}",
                    help=flag.meaning,
                    metavar=flag.metavar,
                    show_default=flag.default or False,
                    rich_help_panel=panel,
                )
                annotation = Annotated[flag.kind | None, option]  # type: ignore[name-defined]
                yield inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
                )
