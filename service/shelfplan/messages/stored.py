"""Messages as Shelfplan itself stores them, in Redis and in the folders of `shelfplan save`."""

import json
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import BaseModel

from shelfplan.messages.inputs import Acknowledgement, Forecast, Inventory
from shelfplan.messages.parsing import InputError, parse, validate

Part = TypeVar("Part", Forecast, Inventory, Acknowledgement)

# The fields of the first release. Any other may, in a stored message, be an ERP's own.
_FIRST_FIELDS = {
    *("site", "issued_at", "period", "mode", "lines", "lines.item", "lines.date", "lines.quantity"),
    *("lines.period", "as_of", "lots", "lots.item", "lots.lot", "lots.quantity", "lots.expires_on"),
    *("lots.received_on", "lots.available_on", "lots.status", "receipts", "receipts.order", "receipts.item"),
    *("receipts.quantity", "receipts.due_on", "receipts.expires_on", "receipts.recommendation"),
    *("recommendation", "acknowledged_at", "status", "quantity", "due_on", "order"),
}
_SET_ASIDE = " (from before the upgrade)"


def as_json(message: BaseModel) -> str:
    # Unlike pydantic's writer, this one takes the lone surrogates that an ERP's own fields may hold.
    content = message.model_dump(exclude_unset=True)
    return json.dumps(content, separators=(",", ":"), default=lambda when: when.isoformat())


def read_stored(kind: type[Part], payload: bytes | str) -> Part:
    """It was valid when it came. If it no longer is, a field that was ignored then has a meaning now."""
    try:
        return parse(kind, payload)
    except InputError:
        return validate(kind, _later_fields_set_aside(json.loads(payload)))


def read_if_saved(kind: type[Part], raw: bytes) -> Part | None:
    """As `read_stored`, but only if the file is just what `shelfplan save` writes, byte for byte.

    A saved folder names no release. But a person or an ERP orders, spaces or spells something in another way,
    so their mistakes are still refused.
    """
    with suppress(ValueError, RecursionError):
        message = read_stored(kind, raw)
        if raw.replace(b"\r\n", b"\n") == as_json(message).replace(_SET_ASIDE, "").encode() + b"\n":
            return message
    return None


def _later_fields_set_aside(content: Any, path: str = "") -> Any:
    """Under another name they stay unread, and the plan says so."""
    if isinstance(content, list):
        return [_later_fields_set_aside(row, path) for row in content]
    if not isinstance(content, dict):
        return content
    kept = {}
    for name, value in content.items():
        if path + name in _FIRST_FIELDS:
            kept[name] = _later_fields_set_aside(value, f"{name}.")
        else:
            kept[name + _SET_ASIDE] = value
    return kept
