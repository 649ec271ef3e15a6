"""How a plant is laid out in sheets. The reader and the template both follow this."""

from typing import NamedTuple

from pydantic import BaseModel

from shelfplan.messages.plant import Material, Plant, Policy, Product, Resource, Storage, Supplier


class Link(NamedTuple):
    """A sheet that holds, a row at a time, what JSON nests inside an item."""

    owner: str
    owners: tuple[str, ...]
    """The sheets in which the owner is listed."""
    target: str
    targets: tuple[str, ...]
    amounts: dict[str, str]
    """Column to the owner's field."""


_ITEMS = ("products", "materials")
PARTS: dict[str, type[BaseModel]] = {
    "products": Product,
    "materials": Material,
    "resources": Resource,
    "storages": Storage,
    "suppliers": Supplier,
}
LINKS = {
    "bom": Link("product", ("products",), "component", _ITEMS, {"quantity": "bom"}),
    "uses": Link(
        "product", ("products",), "resource", ("resources",), {"per_unit": "uses", "per_run": "setup_uses"}
    ),
    "space": Link("item", _ITEMS, "storage", ("storages",), {"per_unit": "storage"}),
}
DURATIONS = {"lead_time", "shelf_life", "min_remaining_life", "freeze"}
_NESTED = {"exceptions", *(field for link in LINKS.values() for field in link.amounts.values())}
SETTINGS = (
    *(field for field in Plant.model_fields if field not in (*PARTS, "policy")),
    "as_of",
    "forecast_period",
    *Policy.model_fields,
)
SHEETS: dict[str, tuple[str, ...]] = {
    "plant": ("setting", "value"),
    **{sheet: tuple(f for f in model.model_fields if f not in _NESTED) for sheet, model in PARTS.items()},
    **{sheet: (link.owner, link.target, *link.amounts) for sheet, link in LINKS.items()},
    "exceptions": ("resource", "start", "end", "capacity"),
}
