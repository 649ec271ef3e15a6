"""From bytes to a message, or to an error that names the field and the cause."""

import json
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from shelfplan.messages import limits

Message = TypeVar("Message", bound=BaseModel)
_MOST_FAULTS = 50


class InputError(ValueError):
    """Input that cannot be used. `faults` has one line for each thing to fix."""

    def __init__(self, faults: str | Iterable[str], cause: str = "invalid") -> None:
        self.faults = [faults] if isinstance(faults, str) else list(faults)
        self.cause = cause
        super().__init__("\n".join(self.faults))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.faults, self.cause)


def parse(kind: type[Message], raw: bytes | str) -> Message:
    """Read one JSON message."""
    if len(raw) > limits.MAX_MESSAGE_BYTES:
        raise InputError(
            f"the message has {len(raw):,} bytes, more than the limit of {limits.MAX_MESSAGE_BYTES:,}",
            "too_large",
        )
    try:
        content = json.loads(raw, object_pairs_hook=_without_repeated_keys)
    except InputError:
        raise
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(f"not valid UTF-8 JSON: {error}", "not_json") from None
    _check_nesting(content)
    return validate(kind, content)


def validate(kind: type[Message], content: object) -> Message:
    """Check a message that is already Python data."""
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        details = error.errors(include_url=False, include_context=False)
        faults = [line for detail in details[:_MOST_FAULTS] for line in _describe(detail)]
        if len(details) > _MOST_FAULTS:
            faults.append(f"and {len(details) - _MOST_FAULTS:,} more faults")
        raise InputError(faults) from None


def _describe(detail: Any) -> list[str]:
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step!r:.60}" for step in detail["loc"])
    path = path.replace("'", "").removeprefix(".")
    cause = detail["msg"].removeprefix("Value error, ")
    if detail["type"] == "model_type":
        cause = "must be a JSON object"
    if detail["type"] != "value_error" and isinstance(detail["input"], str | float | int | None):
        cause += f" (got {detail['input']!r:.60})"
    return [f"{path}: {line}" if path else line for line in cause.split("\n")]


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = dict(pairs)
    if len(content) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"duplicate key {key!r:.60} in one JSON object")
            seen.add(key)
    return content


def _check_nesting(content: object) -> None:
    level = [content]
    for _ in range(limits.MAX_NESTING + 1):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
    if level:
        raise _too_deep()


def _too_deep() -> InputError:
    return InputError(f"the JSON nests deeper than the limit of {limits.MAX_NESTING} levels", "too_large")
