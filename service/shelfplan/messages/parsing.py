"""From bytes to a message, or to an error that names the field and the cause."""

import gc
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from shelfplan.messages import limits
from shelfplan.messages.wording import first_faults

Message = TypeVar("Message", bound=BaseModel)
_MOST_FAULTS = 50
MOST_ALIKE = 3
"""More faults of one kind than this are told as one, with their count."""


class InputError(ValueError):
    """Input that cannot be used. `faults` has one line for each thing to fix."""

    def __init__(self, faults: str | Iterable[str], cause: str = "invalid") -> None:
        self.faults = [faults] if isinstance(faults, str) else list(faults)
        self.cause = cause
        super().__init__("\n".join(self.faults))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.faults, self.cause)


@contextmanager
def faults_in(where: str) -> Iterator[None]:
    """Names the file or argument in each fault."""
    try:
        yield
    except InputError as error:
        raise InputError([f"{where}: {fault}" for fault in error.faults], error.cause) from None


@contextmanager
def collector_paused() -> Iterator[None]:
    """A large plan is a million objects with no cycle, which the collector would scan again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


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
        alike: dict[object, list[Any]] = defaultdict(list)
        for detail in error.errors(include_url=False, include_context=False):
            field = tuple(step for step in detail["loc"] if not isinstance(step, int))
            shown = f"{detail['input']!r:.60}" if isinstance(detail["input"], str | float | int) else ""
            alike[field, detail["msg"].replace(shown, "")].append(detail)
        faults = []
        for details in alike.values():
            # A mistake that is made throughout is one thing to fix.
            more = f"; likewise in {len(details) - 1:,} more entries" * (len(details) > MOST_ALIKE)
            lines = [line for detail in details[: 1 if more else None] for line in _describe(detail)]
            faults += [_with_item(line, content) + more for line in lines]
        raise InputError(first_faults(faults, _MOST_FAULTS)) from None


def _with_item(fault: str, content: Any) -> str:
    """Nobody can find `materials[412]` by counting."""
    entry = re.match(r"(\w+)\[(\d+)\]", fault)
    with suppress(LookupError, TypeError, AttributeError):
        if entry and (fields := content[entry[1]][int(entry[2])]):
            name = fields.get("item", fields.get("name"))
            if isinstance(name, str) and repr(name) not in fault:
                return f"{fault}, for {name!r:.60}"
    return fault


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
        if not level:
            return
    raise _too_deep()


def _too_deep() -> InputError:
    return InputError(f"the JSON nests deeper than the limit of {limits.MAX_NESTING} levels", "too_large")
