"""How a plant is laid out in sheets. The reader and the template both follow this."""

from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

from pydantic import BaseModel

from shelfplan.messages.fields import Day, Moment, Period
from shelfplan.messages.plant import (
    CapacityException,
    Material,
    Plant,
    PlantPart,
    Policy,
    Product,
    Resource,
    Source,
    Storage,
    Supplier,
)


class Link(NamedTuple):
    """A sheet that holds, a row at a time, the amounts that JSON nests inside an item."""

    owner: str
    owners: tuple[str, ...]
    """The sheets in which the owner is listed."""
    target: str
    targets: tuple[str, ...]
    amounts: dict[str, str]
    """Column to the owner's field."""


class Detail(NamedTuple):
    """A sheet whose rows JSON lists inside their owner, under the sheet's name."""

    owner: str
    owners: str
    model: type[PlantPart]


class InputSettings(PlantPart):
    """What the `plant` sheet can say about the other inputs."""

    as_of: Moment | None = None
    """When the stock was counted. The plan starts on this day; --as-of overrides it."""
    shipped_since: Day | None = None
    """The day from which the shipped sheet lists all that has left. Left out: the day of as_of."""
    forecast_period: Period | None = None
    """How long each quantity of the forecast lasts: day, week or month."""


ITEMS = ("products", "materials")
PARTS: dict[str, type[PlantPart]] = {
    "products": Product,
    "materials": Material,
    "resources": Resource,
    "storages": Storage,
    "suppliers": Supplier,
}
LINKS = {
    "bom": Link("product", ("products",), "component", ITEMS, {"quantity": "bom"}),
    "uses": Link(
        "product", ("products",), "resource", ("resources",), {"per_unit": "uses", "per_run": "setup_uses"}
    ),
    "space": Link("item", ITEMS, "storage", ("storages",), {"per_unit": "storage"}),
}
DETAILS = {
    "sources": Detail("item", "materials", Source),
    "exceptions": Detail("resource", "resources", CapacityException),
}
_NESTED = {*DETAILS, "bom_changes", *(field for link in LINKS.values() for field in link.amounts.values())}
SETTINGS: dict[str, type[PlantPart]] = {
    field: model
    for model in (Plant, InputSettings, Policy)
    for field in model.field_names()
    if field not in (*PARTS, "policy")
}
SHEETS: dict[str, tuple[str, ...]] = {
    "plant": ("setting", "value"),
    **{sheet: tuple(f for f in model.field_names() if f not in _NESTED) for sheet, model in PARTS.items()},
    **{sheet: (link.owner, link.target, *link.amounts) for sheet, link in LINKS.items()},
    **{sheet: (detail.owner, *detail.model.field_names()) for sheet, detail in DETAILS.items()},
}
SHEETS["bom"] += ("valid_from",)


@cache
def attribute(model: type[BaseModel], field: str) -> str:
    """A field's name in Python, where `yield` is taken."""
    return next(name for name, info in model.model_fields.items() if field == (info.alias or name))


@cache
def types_of(model: type[BaseModel], field: str) -> tuple[Any, ...]:
    """A field's type and those directly inside it. They decide how its cell is read and written."""
    hint = get_type_hints(model, include_extras=True)[attribute(model, field)]
    return hint, *get_args(hint)
