"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, types

from shelfplan.planning import tolerances

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_COMPILED_SOURCES = (
    "compiled state shelf top_up picking walk pricing "
    "run_moves order_moves group_moves annealing lot_sizing relaxation"
)


@cache
def _digest() -> str:
    sources = [
        *(Path(__file__).with_name(f"{name}.py") for name in _COMPILED_SOURCES.split()),
        Path(tolerances.__file__),
    ]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


class _WholePackageStamp:
    """Numba checks only a kernel's own file for changes, though it links in kernels from others."""

    def get_source_stamp(self) -> str:
        return _digest()


class ChosenFolder(_WholePackageStamp, caching.UserProvidedCacheLocator): ...


class BesideSource(_WholePackageStamp, caching.InTreeCacheLocator): ...


class UserFolder(_WholePackageStamp, caching.UserWideCacheLocator): ...


_LOCATORS = ",".join(f"{__name__}.{kind.__name__}" for kind in (ChosenFolder, BesideSource, UserFolder))
# Kernels allocate nothing, and counting references to their arrays would take most of their time.
_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Kernel) -> Kernel:
    """Compiles a function that Python calls, and keeps the result on disk if there is a place for it."""
    config: Any = numba.config
    usual, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, _LOCATORS
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Kernel, numba.njit(**_OPTIONS)(function))
    finally:
        config.CACHE_LOCATOR_CLASSES = usual


def part(function: Kernel) -> Kernel:
    """Compiles a function that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    compiled: Any = numba.njit(**options)(function)
    plain_type: Any = types.unliteral
    template_for = compiled.get_call_template

    def for_plain_types(arguments: Any, keywords: Any) -> Any:
        """Numba would compile it anew for each constant and each width of integer."""
        plain = [numba.int64 if isinstance(kind, types.Integer) else plain_type(kind) for kind in arguments]
        return template_for(tuple(plain), keywords)

    compiled.get_call_template = for_plain_types
    return cast(Kernel, compiled)
