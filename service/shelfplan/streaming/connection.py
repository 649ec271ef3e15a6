"""Reaches Redis directly or through Sentinel, for the store and for FastStream alike."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.sentinel import Sentinel, SentinelConnectionPool
from redis.exceptions import RedisError

from shelfplan.streaming.settings import Settings, sentinel_addresses, url_options

REDIS_FAULTS = (RedisError, OSError)
_TIMEOUTS = {"socket_timeout": 5, "socket_connect_timeout": 2}


class ServiceError(Exception):
    """A fault that the user has to put right. Its text says how, and holds no secret."""


def connection_options(settings: Settings) -> dict[str, Any]:
    options = _TIMEOUTS | (url_options(settings.redis_url.get_secret_value()) if settings.redis_url else {})
    if settings.redis_username:
        options["username"] = settings.redis_username
    if settings.redis_password:
        options["password"] = settings.redis_password.get_secret_value()
    if settings.sentinels:
        options.pop("host", None)
        options.pop("port", None)
        if options.pop("connection_class", None):
            options["ssl"] = True
    return options


def sentinel_options(settings: Settings) -> dict[str, Any]:
    """Sentinels share the server's TLS, but have a password of their own."""
    options = {name: value for name, value in connection_options(settings).items() if name.startswith("ssl")}
    password = settings.sentinel_password and settings.sentinel_password.get_secret_value()
    return options | {"socket_timeout": 1, "socket_connect_timeout": 1, "password": password}


def address_of(settings: Settings) -> str:
    """Where the server is, without credentials."""
    if settings.sentinels:
        sentinels = ", ".join(f"{host}:{port}" for host, port in sentinel_addresses(settings.sentinels))
        return f"master {settings.sentinel_master} of the sentinels {sentinels}"
    options = connection_options(settings)
    return str(options.get("path") or f"{options.get('host', 'localhost')}:{options.get('port', 6379)}")


@asynccontextmanager
async def connect(settings: Settings) -> AsyncIterator[Redis]:
    options: dict[str, Any] = connection_options(settings) | {"max_connections": 1000}
    if settings.sentinels:
        manager = Sentinel(
            sentinel_addresses(settings.sentinels), sentinel_kwargs=sentinel_options(settings), **options
        )
        async with manager, manager.master_for(settings.sentinel_master) as client:
            yield client
    else:
        async with Redis.from_pool(ConnectionPool(**options)) as client:
            yield client


async def follow_master(client: Redis) -> None:
    """After a planned failover the old master takes writes for some seconds, and then discards them."""
    if isinstance(pool := client.connection_pool, SentinelConnectionPool):
        try:
            await pool.get_master_address()  # type: ignore[no-untyped-call]
        except REDIS_FAULTS:
            # With the sentinels out of reach, the master in hand is the best guess.
            return


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:1000].removesuffix(": ")
