"""What can go wrong between the service and its server."""

from redis.exceptions import RedisError

REDIS_FAULTS = (RedisError, OSError)


class ServiceError(Exception):
    """A fault that the user has to put right. Its text says how, and holds no secret."""


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:1000].removesuffix(": ")
