"""What looked wrong in the inputs."""

from collections import defaultdict
from collections.abc import Iterable

from pydantic import BaseModel

from shelfplan.messages.outputs import PlanWarning

_MOST_WARNINGS_A_CODE = 100


class Warnings:
    """Collects warnings without repeats, and keeps a messy export from flooding the plan."""

    def __init__(self) -> None:
        self._messages: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, code: str, message: str) -> None:
        self._messages[code][message] = None

    def add_unread_fields(self, where: str, parts: Iterable[BaseModel]) -> None:
        for name in sorted({name for part in parts for name in part.model_extra or ()}):
            self.add("unknown_field", f"The field {name!r:.60} in {where} is not known and was not read.")

    def listed(self) -> list[PlanWarning]:
        listed = []
        for code, messages in self._messages.items():
            shown = list(messages)[:_MOST_WARNINGS_A_CODE]
            if len(messages) > len(shown):
                shown.append(f"There are {len(messages) - len(shown):,} more warnings of this kind.")
            listed += [PlanWarning(code=code, message=message) for message in shown]
        return listed
