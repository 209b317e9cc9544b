"""Numba's cache on disk, made to cost no more than a compilation when it is damaged or full."""

import logging
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache


def with_cache(compiled: Any) -> Any:
    """In place of `cache=True`. Where no folder is writable, nothing is cached."""
    if function := getattr(compiled, "py_func", None):  # it has none under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):
            compiled._cache = _ForgivingCache(function)
    return compiled


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a crash or a full disk has left a file empty or cut short
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            _say_once(self.cache_path, getattr(error, "strerror", None) or "it is damaged")


@cache
def _say_once(folder: str, cause: str) -> None:
    message = "Compiled code cannot be kept in %s (%s); NUMBA_CACHE_DIR names another folder."
    logging.getLogger("queuecheck").warning(message, folder, cause.lower())
