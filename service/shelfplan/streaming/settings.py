"""Every option of the service. Each is a flag of `serve`, and an environment variable `SHELFPLAN_...`."""

import os
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from redis.asyncio.connection import parse_url

from shelfplan.messages import InputError, SolveOptions

# These change the shape of replies, which would break consuming.
_IGNORED_URL_OPTIONS = {"protocol", "decode_responses", "legacy_responses"}
_URL_OPTIONS = {
    *("host", "port", "path", "db", "username", "password", "connection_class", "client_name"),
    *("socket_timeout", "socket_connect_timeout", "socket_keepalive", "health_check_interval"),
}
_TLS_URL_OPTIONS = {
    *("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile", "ssl_password"),
    *("ssl_cert_reqs", "ssl_check_hostname", "ssl_min_version"),
}


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")) / "shelfplan"


class Settings(BaseSettings, SolveOptions):
    model_config = SettingsConfigDict(
        env_prefix="SHELFPLAN_",
        env_ignore_empty=True,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        frozen=True,
    )

    redis_url: SecretStr | None = None
    """redis://, rediss:// or unix://. Left out, with no sentinels: the embedded server."""
    redis_username: str | None = None
    """Overrides the URL's."""
    redis_password: SecretStr | None = None
    """Overrides the URL's."""
    sentinels: str | None = None
    """HOST:PORT,HOST:PORT. The URL then gives only the credentials, the database and TLS."""
    sentinel_master: str = "mymaster"
    sentinel_password: SecretStr | None = None
    redis_durable: bool = False
    """The server is durable by other means than its append-only file, so that is not checked."""
    prefix: str = Field(default="shelfplan", pattern=r"^[!-~]{1,100}$")
    """Begins the name of every stream and key. A cluster needs a hash tag in it: {shelfplan}."""
    data_dir: Path = Field(default_factory=_default_data_dir)
    """Where the embedded server keeps its data."""
    embedded_port: int | None = Field(default=None, ge=1, le=65535)
    """Left out: the port of its last run, at first 6390, or any free one if that is taken."""

    host: str = "127.0.0.1"
    """The address that HTTP listens on."""
    port: int = Field(default=8000, ge=0, le=65535)
    """The HTTP port; 0 takes any free one."""
    api_token: SecretStr | None = None
    """The workbench and the API ask for it. Left out: they are served only if `host` is loopback."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    """`auto`: text on a terminal, else JSON."""

    workers: int = Field(default=2, ge=1, le=64)
    """Sites that this replica plans at once, each in a process with `threads` threads."""
    settle_seconds: float = Field(default=0.2, ge=0, le=600)
    """A site is planned once its input has paused for this long, or after ten times as long."""
    lease_seconds: float = Field(default=8, ge=1, le=600)
    """A replica that is silent for this long loses its sites."""
    stale_hours: float = Field(default=36, gt=0)
    """A snapshot older than this raises a warning."""

    stream_entries: int = Field(default=100_000, ge=1)
    """Each stream is trimmed to about this many entries, but never of unacknowledged ones."""
    stream_megabytes: float = Field(default=64, gt=0, le=1e6)
    """And to about this size."""
    saved_plans: int = Field(default=10, ge=1, le=10_000)
    """How many of each site's latest plans keep their inputs, for `shelfplan save`."""
    max_sites: int = Field(default=10_000, ge=1)
    """Input for further sites is rejected."""
    metric_sites: int = Field(default=1000, ge=0)
    """The most sites that get metrics of their own: failing ones first, then by name."""

    @field_validator("redis_url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            url_options(url.get_secret_value())
        return url

    @field_validator("sentinels")
    @classmethod
    def _check_sentinels(cls, text: str | None) -> str | None:
        if text is not None:
            sentinel_addresses(text)
        return text

    @field_validator("api_token")
    @classmethod
    def _trim_token(cls, token: SecretStr | None) -> SecretStr | None:
        # A Secret that was made from a file ends in a line break, which no header can carry.
        if token is not None and not token.get_secret_value().strip():
            raise ValueError("is blank")
        return token and SecretStr(token.get_secret_value().strip())

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: object) -> object:
        # Kubernetes sets SHELFPLAN_PORT=tcp://... in every pod beside a Service named shelfplan.
        return cls.model_fields["port"].default if str(port).startswith("tcp://") else port

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _any_case(cls, word: object) -> object:
        return word.lower() if isinstance(word, str) else word

    @property
    def is_embedded(self) -> bool:
        return self.redis_url is None and self.sentinels is None

    def at(self, url: str) -> "Settings":
        """These settings, pointed at the embedded server."""
        return self.model_copy(
            update={"redis_url": SecretStr(url), "redis_username": None, "redis_password": None}
        )

    def solve_options(self) -> SolveOptions:
        return SolveOptions(**{name: getattr(self, name) for name in SolveOptions.model_fields})

    def secrets(self) -> list[str]:
        in_url = url_options(self.redis_url.get_secret_value()) if self.redis_url else {}
        given = [
            s.get_secret_value() for s in (self.redis_password, self.sentinel_password, self.api_token) if s
        ]
        return [secret for secret in (*given, in_url.get("password"), in_url.get("ssl_password")) if secret]


def load_settings(**flags: Any) -> Settings:
    """Flags that were given override the environment."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = [(str(fault["loc"][0]), fault["msg"]) for fault in error.errors()]
        raise InputError(
            f"--{name.replace('_', '-')} (SHELFPLAN_{name.upper()}): {cause.removeprefix('Value error, ')}"
            for name, cause in faults
        ) from None


def url_options(url: str) -> dict[str, Any]:
    """The connection options in a URL. No error quotes it, since it may hold a password."""
    try:
        options: dict[str, Any] = dict(parse_url(url))
        parts = urlsplit(url)
    except ValueError:
        options = {}
    # An unescaped / ? or # in a password pushes the @ out of the address.
    if not options or (parts.scheme != "unix" and "@" in parts.path + parts.query + parts.fragment):
        raise ValueError(
            "must look like redis://USER:PASSWORD@HOST:6379/0, rediss://... or unix://PATH, "
            "with special characters in the password percent-encoded"
        )
    if parts.scheme != "unix" and parts.path.strip("/") and "db" not in options:
        raise ValueError("the database after the port must be a number")
    known = _URL_OPTIONS | (_TLS_URL_OPTIONS if parts.scheme == "rediss" else set())
    if unknown := sorted(options.keys() - known - _IGNORED_URL_OPTIONS):
        raise ValueError(f"the option {unknown[0]!r:.40} is not supported in a {parts.scheme}:// URL")
    return {name: value for name, value in options.items() if name in known}


def sentinel_addresses(text: str) -> list[tuple[str, int]]:
    try:
        parts = [urlsplit(f"//{address.strip()}") for address in text.split(",")]
        addresses = [(part.hostname, part.port or 26379) for part in parts if part.hostname and not part.path]
    except ValueError:
        addresses = []
    if not addresses or len(addresses) < len(parts):
        raise ValueError("must look like HOST:26379,HOST:26379")
    return addresses
