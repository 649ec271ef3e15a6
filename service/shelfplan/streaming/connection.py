"""Reaches Redis directly, through Sentinel or in a cluster, for the store and for FastStream alike."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from redis.asyncio import Connection, ConnectionPool, Redis
from redis.asyncio.sentinel import Sentinel, SentinelConnectionPool

from shelfplan.streaming.errors import REDIS_FAULTS
from shelfplan.streaming.routing import following_master
from shelfplan.streaming.settings import Settings, sentinel_addresses, url_options

_TIMEOUTS = {"socket_timeout": 5, "socket_connect_timeout": 2}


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
    else:
        address = options.get("host", "localhost"), options.get("port", 6379)
        base = options.get("connection_class", Connection)
        options["connection_class"] = following_master(base, settings.prefix, address)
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
