"""The plant message."""

from typing import Self

from pydantic import model_validator

from shelfplan.messages.plant_checks import faults_of
from shelfplan.messages.plant_parts import (
    BomChange,
    CapacityException,
    Item,
    Material,
    PlantPart,
    Policy,
    PriceBreak,
    Product,
    Resource,
    Source,
    Storage,
    Supplier,
    UncheckedPlant,
)

__all__ = [
    "BomChange",
    "CapacityException",
    "Item",
    "Material",
    "Plant",
    "PlantPart",
    "Policy",
    "PriceBreak",
    "Product",
    "Resource",
    "Source",
    "Storage",
    "Supplier",
]


class Plant(UncheckedPlant):
    """A site's master data. The highest `version` wins."""

    @model_validator(mode="after")
    def _refuse_unworkable(self) -> Self:
        if faults := faults_of(self):
            raise ValueError("\n".join(faults))
        return self
