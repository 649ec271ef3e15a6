"""What each part of a replica last said of itself, and what follows for /readyz and /healthz."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any, Literal

from shelfplan.streaming.names import INPUT_STREAMS

log = logging.getLogger(__name__)

WorkerState = Literal["starting", "idle", "busy", "broken"]
_SILENCE_SECONDS = 15
_PATIENCE_SECONDS = 30


@dataclass
class Part:
    """Logs a fault when it begins or changes, and not on every retry."""

    name: str
    fault: str | None = "starting"
    since: float = field(default_factory=time.monotonic)
    """When it last began to work, or to fail."""
    heard: float = field(default_factory=time.monotonic)

    def report(self, fault: str | None) -> None:
        self.heard = time.monotonic()
        if fault and fault != self.fault:
            log.warning("%s is interrupted, and will be tried again", self.name, extra={"reason": fault})
        elif not fault and self.fault not in (None, "starting"):
            log.info("%s has resumed", self.name)
        if bool(fault) != bool(self.fault):
            self.since = self.heard
        self.fault = fault

    @property
    def trouble(self) -> str | None:
        return self.fault or ("no answer" if time.monotonic() - self.heard > _SILENCE_SECONDS else None)


class Health:
    def __init__(self, workers: int) -> None:
        self.redis = Part("The link to Redis")
        self.streams = {stream: Part(f"Reading {stream}") for stream in INPUT_STREAMS}
        self.leasing = Part("Taking sites to plan")
        self.workers: list[WorkerState] = ["starting"] * workers
        self.is_durable: bool | None = None

    @property
    def is_consuming(self) -> bool:
        return not any(part.trouble for part in (self.redis, *self.streams.values()))

    @property
    def is_planning(self) -> bool:
        has_worker = any(state in ("idle", "busy") for state in self.workers)
        return has_worker and not self.redis.trouble and not self.leasing.fault

    @property
    def is_ready(self) -> bool:
        return self.is_consuming and self.is_planning

    @property
    def is_healthy(self) -> bool:
        """False if the fault lies with this replica. A restart cannot mend a server that is down."""
        now = time.monotonic()
        if all(state == "broken" for state in self.workers) or now - self.redis.heard > 2 * _PATIENCE_SECONDS:
            return False
        if self.redis.fault or now - self.redis.since < _PATIENCE_SECONDS:
            return True
        return all(
            now - (part.since if part.fault else part.heard) < _PATIENCE_SECONDS
            for part in self.streams.values()
        )

    def report(self) -> dict[str, Any]:
        return {
            "ready": self.is_ready,
            "healthy": self.is_healthy,
            "consuming": self.is_consuming,
            "planning": self.is_planning,
            "redis": self.redis.trouble or "ok",
            "streams": {name: part.trouble or "ok" for name, part in self.streams.items()},
            "workers": self.workers,
        }
