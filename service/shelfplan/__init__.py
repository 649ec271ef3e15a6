"""Shelfplan plans what to order and what to dispose of in factories whose material expires.

    plan = shelfplan.plan(shelfplan.read("my-plant.xlsx"))
    print(plan.summary())

The names here and those of `shelfplan.messages` are public. Every other module may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Acknowledgement",
    "Forecast",
    "InputError",
    "Inputs",
    "Inventory",
    "Plan",
    "Plant",
    "Recommendation",
    "Rejected",
    "SolverUnavailable",
    "__version__",
    "plan",
    "read",
]

if TYPE_CHECKING:
    from shelfplan.api.inputs import Inputs, read
    from shelfplan.api.planning import plan
    from shelfplan.api.result import Plan
    from shelfplan.messages import (
        Acknowledgement,
        Forecast,
        InputError,
        Inventory,
        Plant,
        Recommendation,
        Rejected,
    )
    from shelfplan.solving.outcome import SolverUnavailable

    __version__: str
else:
    _HOMES = {
        "Inputs": "api.inputs",
        "read": "api.inputs",
        "plan": "api.planning",
        "Plan": "api.result",
        "SolverUnavailable": "solving.outcome",
    }

    def __getattr__(name: str) -> object:
        """Each name is loaded on first use, so that `import shelfplan` costs nothing."""
        if name not in __all__:
            raise AttributeError(f"module 'shelfplan' has no attribute {name!r}")
        if name == "__version__":
            return import_module("importlib.metadata").version("shelfplan")
        return getattr(import_module(f"shelfplan.{_HOMES.get(name, 'messages')}"), name)

    def __dir__() -> list[str]:
        return __all__
