"""The streams, the messages on them, and how messages of one kind are ranked."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from shelfplan.messages import Acknowledgement, Forecast, Inventory, Plant
from shelfplan.messages.outputs import InputKind

Input = Plant | Forecast | Inventory | Acknowledgement

FORMAT = 1
"""The version of everything stored beside the streams."""
GROUP = "shelfplan"
INPUT_STREAMS: dict[str, type[Input]] = {
    "plants": Plant,
    "forecasts": Forecast,
    "inventory": Inventory,
    "acknowledgements": Acknowledgement,
}
OUTPUT_STREAMS = ("plans", "recommendations", "actions", "rejected")
NEEDED_KINDS: tuple[InputKind, ...] = ("plant", "forecast", "inventory")
STREAM_OF_KIND: dict[InputKind, str] = {
    "plant": "plants",
    "forecast": "forecasts",
    "inventory": "inventory",
    "acknowledgement": "acknowledgements",
}

_EPOCH = datetime.min.replace(tzinfo=UTC)
_TICK = timedelta(microseconds=1)


def stamp_of(newness: int | datetime) -> str:
    """Digits of one length, which Lua compares rightly as text at any size."""
    return f"{newness if isinstance(newness, int) else (newness - _EPOCH) // _TICK:020}"


def stamp_in(rank: str) -> str:
    """A rank is a stamp, the two parts of an entry id, and a digest."""
    return rank[:20]


def last_entry_id(ranks: Iterable[str]) -> str:
    """The id of the latest entry among those that these ranks came from."""
    milliseconds, count = max((int(rank[20:40]), int(rank[40:60])) for rank in ranks)
    return f"{milliseconds}-{count}"


def moment_of(stamp: str) -> datetime:
    return _EPOCH + int(stamp) * _TICK
