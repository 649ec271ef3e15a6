"""What a user can say about their sheets where the sheets themselves do not."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


def _say_nothing(note: str) -> None:
    return None


@dataclass(frozen=True)
class SheetOptions:
    as_of: str | None = None
    """The day or moment at which the stock was counted, in ISO form, or `today`."""
    shipped_since: date | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    forecast_period: Literal["day", "week", "month"] | None = None
    forecast_item: str | None = None
    mapping: Path | None = None
    on_note: Callable[[str], None] = _say_nothing
    """Is told what was left unread or was worked out, a sentence at a time."""
