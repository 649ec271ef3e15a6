"""What is known while sheets are read, and the faults found so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from shelfplan.messages import InputError, Plant
from shelfplan.messages.plant import Item
from shelfplan.sheets.mapping import Mapping
from shelfplan.sheets.names import Names
from shelfplan.sheets.options import SheetOptions

_MOST_FAULTS = 200


@dataclass
class Context:
    options: SheetOptions
    mapping: Mapping
    plant: Plant | None = None
    """None while the plant is unread or faulty; the other sheets are still checked."""
    today: date | None = None
    stated: dict[str, Any] = field(default_factory=dict)
    """The `InputSettings` that the sheets give."""
    items: dict[str, Item] = field(default_factory=dict)
    names: Names = field(default_factory=lambda: Names(()))
    faults: list[str] = field(default_factory=list)
    _noted: set[str] = field(default_factory=set)

    @property
    def timezone(self) -> str:
        return self.plant.timezone if self.plant else "UTC"

    def use_plant(self, plant: Plant) -> None:
        self.plant = plant
        self.items = {item.item: item for item in (*plant.products, *plant.materials)}
        self.names = Names(self.items, self.mapping.items)

    def note(self, note: str) -> None:
        if note not in self._noted:
            self._noted.add(note)
            self.options.on_note(note)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keeps the faults of one step, so that the next can still report its own."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def raise_faults(self) -> None:
        faults = list(dict.fromkeys(self.faults))
        if len(faults) > _MOST_FAULTS:
            faults[_MOST_FAULTS:] = [f"and {len(faults) - _MOST_FAULTS:,} more faults"]
        if faults:
            raise InputError(faults)
