"""Reads one stream entry into something to hold, or into a rejection. It never raises."""

import base64
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from faststream.redis.parser import BinaryMessageFormatV1

from shelfplan.messages import Forecast, InputError, Inventory, Plant, Rejected, limits
from shelfplan.messages.parsing import parse
from shelfplan.planning.forecasts import has
from shelfplan.streaming.names import INPUT_STREAMS, Input, stamp_of

CAUSES = ("not_json", "invalid", "too_large", "no_data", "future", "too_many")
WITH_ORDERS = "+orders"
"""Ends the digest of a forecast that has order lines, so that scripts need not read its payload."""
_CLOCKS_DIFFER, _MOST_AHEAD = timedelta(hours=1), timedelta(days=1)
# Escaped as JSON, this still fits the 512 MB that Redis allows a value.
_MOST_PAYLOAD_KEPT = 2 * limits.MAX_MESSAGE_BYTES
_CANONICAL = json.JSONEncoder(sort_keys=True, default=str, check_circular=False)

Role = Literal["plant", "forecast", "update", "inventory", "acknowledgement"]


@dataclass(frozen=True)
class Entry:
    stream: str
    """Without the prefix."""
    id: str
    fields: Mapping[bytes, bytes]

    @property
    def size(self) -> int:
        return sum(map(len, self.fields)) + sum(map(len, self.fields.values()))


@dataclass(frozen=True)
class Arrival:
    """A valid message."""

    entry: Entry
    payload: bytes
    site: str
    role: Role
    slot: str
    """Messages in one slot compete, and the highest stamp wins."""
    stamp: str
    dated: str
    """The stamp of a forecast's own lines, which may be older. Empty for an update with only orders."""
    digest: str


@dataclass(frozen=True)
class Refusal:
    entry: Entry
    payload: bytes
    site: str | None
    cause: str
    reason: str

    def message(self, prefix: str) -> Rejected:
        kept, reason = self.payload[:_MOST_PAYLOAD_KEPT], self.reason
        if len(kept) < len(self.payload):
            reason += f"; only its first {len(kept):,} bytes are kept"
        encoding: Literal["utf-8", "base64"]
        try:
            payload, encoding = kept.decode(), "utf-8"
        except UnicodeDecodeError:
            payload, encoding = base64.b64encode(kept).decode(), "base64"
        return Rejected(
            stream=f"{prefix}:{self.entry.stream}",
            entry_id=self.entry.id,
            reason=reason,
            site=self.site,
            cause=self.cause,
            payload=payload,
            payload_encoding=encoding,
        )


def read_entry(entry: Entry, now: datetime) -> Arrival | Refusal:
    if b"data" in entry.fields:
        payload = entry.fields[b"data"]
    elif b"__data__" in entry.fields:
        payload, _ = BinaryMessageFormatV1.parse(entry.fields[b"__data__"])
    else:
        fields = {_text(name): _text(value) for name, value in entry.fields.items()}
        reason = f"the entry has no field 'data', only {list(fields)!r:.200}"
        return Refusal(entry, json.dumps(fields).encode(), None, "no_data", reason)
    try:
        return _arrival(entry, payload, parse(INPUT_STREAMS[entry.stream], payload), now)
    except InputError as error:
        cause, reason = error.cause, "; ".join(error.faults)
    except Exception as error:
        # An entry that raised every time would stay pending for ever.
        cause, reason = "invalid", f"the message could not be read: {error!r:.300}"
    site = None if cause in ("too_large", "not_json") else _site_in(payload)
    return Refusal(entry, payload, site, cause, reason.encode(errors="backslashreplace").decode())


def _arrival(entry: Entry, payload: bytes, message: Input, now: datetime) -> Arrival:
    role: Role
    if isinstance(message, Plant):
        role, field = "plant", "version"
    elif isinstance(message, Forecast):
        role, field = "update" if message.mode == "update" else "forecast", "issued_at"
    elif isinstance(message, Inventory):
        role, field = "inventory", "as_of"
    else:
        role, field = "acknowledgement", "acknowledged_at"
    newness = getattr(message, field)
    if isinstance(newness, datetime) and newness > now + _MOST_AHEAD:
        raise InputError(
            f"{field}: {newness.isoformat()} is in the future, more than a day ahead of the clock, "
            "and would shut out every later message",
            "future",
        )
    if role != "acknowledgement" and isinstance(newness, datetime):
        newness = _no_later_than_sent(newness, entry)
    # Spacing, the order of keys and spelt-out defaults do not make a message a different one,
    # and nor do fields that a later version adds.
    content = _CANONICAL.encode(message.model_dump(exclude={field}, exclude_defaults=True))
    stamp, digest = stamp_of(newness), hashlib.sha256(content.encode()).hexdigest()[:32]
    dated = ""
    if isinstance(message, Forecast):
        digest += WITH_ORDERS if has(message, "order") else ""
        if role == "forecast" or has(message, "forecast"):
            dated = min(stamp, stamp_of(message.forecast_issued_at)) if message.forecast_issued_at else stamp
    slot: str = role
    if role == "update":
        slot += f":{stamp}{digest}"
    elif not isinstance(message, Plant | Forecast | Inventory):
        slot += f":{message.recommendation}"
    return Arrival(entry, payload, message.site, role, slot, stamp, dated, digest)


def _no_later_than_sent(stamp: datetime, entry: Entry) -> datetime:
    """One that is stamped well ahead ranks as of its sending, so that it cannot shut out the next ones."""
    sent_ms = int(entry.id.partition("-")[0] or 0)
    ahead = timedelta(seconds=stamp.timestamp()) - timedelta(milliseconds=min(sent_ms, 10**15))
    # Further ahead than is ever accepted, the id must be one that its sender chose, and no time.
    return datetime.fromtimestamp(sent_ms / 1000, UTC) if _CLOCKS_DIFFER < ahead <= _MOST_AHEAD else stamp


def _text(raw: bytes) -> str:
    return raw.decode(errors="backslashreplace")


def _site_in(payload: bytes) -> str | None:
    try:
        site = json.loads(payload)["site"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    is_name = isinstance(site, str) and site.isprintable() and 0 < len(site) <= limits.MAX_NAME_LENGTH
    return site if is_name else None
