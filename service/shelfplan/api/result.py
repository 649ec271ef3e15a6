"""The plan message, with ways to look at it."""

from __future__ import annotations

import io
from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Any, Self, cast, get_args, get_origin

from pydantic import BaseModel, PrivateAttr
from rich.console import Console
from rich.text import Text

from shelfplan import messages
from shelfplan.messages.actions import Action
from shelfplan.reports.terminal import print_plan
from shelfplan.reports.wording import counted, money

if TYPE_CHECKING:
    from pandas import DataFrame

_WIDTH = 100
_LISTS: dict[str, type[BaseModel]] = {
    name: row
    for name, field in messages.Plan.model_fields.items()
    if get_origin(field.annotation) is list and isinstance(row := get_args(field.annotation)[0], type)
}
# Seconds, since nanoseconds end in 2262 and an expiry can be later.
_COLUMN_TYPES = {date: "datetime64[s]", float: "float64", bool: "bool"}


class Plan(messages.Plan):
    """What to order, make and scrap, and why. It has the fields and the JSON of the plan message."""

    _actions: tuple[Action, ...] = PrivateAttr(default=())
    _notes: tuple[str, ...] = PrivateAttr(default=())

    @classmethod
    def of(cls, message: messages.Plan, actions: Iterable[Action], notes: Iterable[str]) -> Self:
        plan = cast(Self, cls.model_construct(message.model_fields_set, **dict(message)))
        plan._actions, plan._notes = tuple(actions), tuple(notes)
        return plan

    @property
    def notes(self) -> tuple[str, ...]:
        """What was made of the sheets and frames behind it, such as columns that were not read."""
        return self._notes

    def summary(self, *, in_full: bool = False) -> str:
        """What `shelfplan plan` prints: what to do now, or with `in_full` the whole plan."""
        return self._printed(in_full).export_text().rstrip("\n")

    def to_frame(self, name: str = "orders") -> DataFrame:
        """One of the plan's lists as a pandas frame, with a column for each field even if it has no rows."""
        if name not in _LISTS:
            raise ValueError(f"a plan has no list {name!r}; there are {', '.join(_LISTS)}")
        try:
            import pandas
        except ImportError as error:
            raise ImportError("data frames need pandas: pip install pandas") from error
        fields = _LISTS[name].model_fields
        types = {
            column: dtype
            for column, field in fields.items()
            for kind, dtype in _COLUMN_TYPES.items()
            if field.annotation in (kind, kind | None)
        }
        rows = [row.model_dump() for row in getattr(self, name)]
        return pandas.DataFrame(rows, columns=list(fields)).astype(types)

    def __repr__(self) -> str:
        return (
            f"<Plan for {self.site!r}, {self.today}: {counted(len(self.orders), 'order')}, "
            f"{counted(len(self.disposals), 'disposal')}, {counted(len(self.shortages), 'shortage')}, "
            f"cost {money(self.cost.total, self.currency)}, {self.solve.status}>"
        )

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return self._printed(False).export_html(inline_styles=True, code_format="<pre>{code}</pre>")

    def __eq__(self, other: Any) -> bool:
        """Equal to the message that it was made from."""
        return dict(self) == dict(other) if isinstance(other, messages.Plan) else NotImplemented

    def _printed(self, in_full: bool) -> Console:
        console = Console(file=io.StringIO(), width=_WIDTH, record=True, force_jupyter=False)
        for note in self._notes:
            console.print(Text(f"Note: {note}", "dim"), soft_wrap=True)
        print_plan(self, console, self._actions, in_full, way_to_all="summary(in_full=True)")
        return console
