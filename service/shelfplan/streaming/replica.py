"""What the parts of one running replica share."""

import secrets
import socket
from dataclasses import dataclass, field

from shelfplan.streaming.errors import describe
from shelfplan.streaming.monitoring.health import Health
from shelfplan.streaming.monitoring.logs import masked
from shelfplan.streaming.monitoring.metrics import Metrics
from shelfplan.streaming.settings import Settings
from shelfplan.streaming.state.store import Store


@dataclass(frozen=True)
class Replica:
    settings: Settings
    store: Store
    health: Health
    metrics: Metrics
    name: str = field(default_factory=lambda: f"{socket.gethostname()}-{secrets.token_hex(3)}")

    def describe(self, error: BaseException) -> str:
        """An error as it may be shown over HTTP or stored."""
        return masked(describe(error), self.settings.secrets())
