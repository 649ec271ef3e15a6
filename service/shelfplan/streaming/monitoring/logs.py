"""One line for each event, as JSON or as text. Users' text is escaped in both, and secrets are masked."""

import json
import logging
import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from shelfplan.streaming.settings import Settings

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def masked(text: str, secrets: Sequence[str]) -> str:
    for secret in secrets:
        text = text.replace(secret, "***")
    return text


class LineFormatter(logging.Formatter):
    def __init__(self, as_json: bool, secrets: Sequence[str]) -> None:
        super().__init__()
        self._as_json = as_json
        self._secrets = secrets

    def format(self, record: logging.LogRecord) -> str:
        given = {name: value for name, value in vars(record).items() if name not in _BUILT_IN}
        if record.exc_info:
            given["traceback"] = self.formatException(record.exc_info)
        fields: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
        # Only what a library or the server wrote can hold a secret.
        for name in fields.keys() & {"reason", "traceback"}:
            fields[name] = masked(fields[name], self._secrets)
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), masked(record.getMessage(), self._secrets)
        if self._as_json:
            return json.dumps({"time": time, "level": level, "message": message, **fields}, default=str)
        details = "".join(f" {name}={value!r}" for name, value in fields.items())
        return f"{time} {level:<7} {message}{details}"


def start_logging(settings: Settings) -> None:
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stdout.isatty())
    handler = logging.StreamHandler(sys.stdout)
    handler.setFormatter(LineFormatter(as_json, settings.secrets()))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("shelfplan").setLevel(settings.log_level.upper())
    logging.captureWarnings(True)
