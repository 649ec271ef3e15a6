"""The contract, as pydantic models."""

from shelfplan.messages.inputs import Acknowledgement, Forecast, Inventory
from shelfplan.messages.options import SolveOptions
from shelfplan.messages.outputs import Plan, Recommendation, Rejected
from shelfplan.messages.parsing import InputError
from shelfplan.messages.plant import Plant

__all__ = [
    "Acknowledgement",
    "Forecast",
    "InputError",
    "Inventory",
    "Plan",
    "Plant",
    "Recommendation",
    "Rejected",
    "SolveOptions",
]
