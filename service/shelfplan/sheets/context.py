"""What is known while sheets are read, and the faults found so far."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from shelfplan.messages import InputError, Plant
from shelfplan.messages.parsing import MOST_ALIKE
from shelfplan.messages.plant import Item
from shelfplan.messages.wording import first_faults, some
from shelfplan.sheets.mapping import Draft, Mapping
from shelfplan.sheets.names import Names
from shelfplan.sheets.options import SheetOptions

_MOST_FAULTS = 200
_QUOTED = re.compile(r"""(?<!\w)(?:'[^']*'|"[^"]*")""")


class CellFault(NamedTuple):
    where: str
    cause: str
    row: int
    scope: object
    """Faults can be one mistake only within this, which is most often a sheet's column."""


@dataclass
class Context:
    options: SheetOptions
    mapping: Mapping
    plant: Plant | None = None
    """None while the plant is unread or faulty; the other sheets are still checked."""
    plant_is_faulty: bool = False
    currency: str = ""
    """As the `plant` sheet gives it, for the amounts that are typed with it."""
    today: date | None = None
    stated: dict[str, Any] = field(default_factory=dict)
    """The `InputSettings` that the sheets give."""
    items: dict[str, Item] = field(default_factory=dict)
    names: Names = field(default_factory=lambda: Names(()))
    packs: set[str] = field(default_factory=set)
    """The plant's purchase units."""
    drafts: dict[str, Draft] = field(default_factory=dict)
    faults: list[str | CellFault] = field(default_factory=list)
    _noted: set[str] = field(default_factory=set)

    @property
    def timezone(self) -> str:
        return self.plant.timezone if self.plant else "UTC"

    def use_plant(self, plant: Plant) -> None:
        self.plant = plant
        self.items = {item.item: item for item in (*plant.products, *plant.materials)}
        terms = [*plant.materials, *(m.bought_from(source) for m in plant.materials for source in m.sources)]
        self.packs = {t.purchase_unit for t in terms if t.purchase_unit}
        called = {item.item: item.name for item in self.items.values() if item.name}
        self.names = Names(self.items, self.mapping.items, called)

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
        alike: dict[object, list[str | CellFault]] = defaultdict(list)
        for fault in dict.fromkeys(self.faults):
            alike[fault if isinstance(fault, str) else (fault.scope, _kind(fault.cause))].append(fault)
        faults = [line for group in alike.values() for line in _told_once(group)]
        if faults:
            raise InputError(first_faults(faults, _MOST_FAULTS))


def listed(numbers: list[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {some(numbers)}"


def _kind(cause: str) -> str:
    return re.sub(r"-?\d[\d.,-]*| \(did you mean .*", "", _QUOTED.sub("", cause))


def _told_once(group: list[str | CellFault]) -> list[str]:
    """A mistake that runs down a column is one thing to fix."""
    cells = [fault for fault in group if isinstance(fault, CellFault)]
    causes = Counter(fault.cause for fault in cells)
    if len(cells) < 2 or (len(causes) > 1 and len(cells) <= MOST_ALIKE):
        return [fault if isinstance(fault, str) else f"{fault.where}: {fault.cause}" for fault in group]
    values = list(dict.fromkeys(value[0] for cause in causes if (value := _QUOTED.search(cause))))[1:]
    rows = sorted({fault.row for fault in cells[1:]})
    others = f"; likewise {len(cells) - 1:,} more, in {listed(rows)}" + f": {some(values)}" * bool(values)
    return [f"{cells[0].where}: {cells[0].cause}{others}"]
