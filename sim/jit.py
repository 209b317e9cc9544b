"""How Numba is used here: entry points with a cache that cannot go stale."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler import Compiler

from .jit_cache import with_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Nothing compiled allocates, so reference counts are off. No time is NaN, so `min` is one step.
OPTIONS = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "fastmath": {"nnan", "nsz"},
}


class _Unaliased(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def loop_kernel(function: Function) -> Function:
    """A `kernel` whose arrays do not overlap, so that a write to one spoils no read of another."""
    return kernel(pipeline_class=_Unaliased)(function)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile an entry point that releases the GIL, cached on disk if any place is writable."""

    def compile_lazily(function: Function) -> Function:
        # Numba names the cache after the function, and misses edits to callees in other files.
        function.__qualname__ += f"_{_fingerprint()}"
        settings = {"nogil": True, **OPTIONS, **options}
        return cast(Function, with_cache(numba.njit(function, **settings)))

    return compile_lazily


@cache
def _fingerprint() -> str:
    folder = Path(__file__).parent
    patterns = "jit.py", "policy.py", "measurement/log.py", "inputs/*.py", "compiled/*.py"
    sources = [path for pattern in patterns for path in sorted(folder.glob(pattern))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says why the first run is slow. Numba sends this event only when its cache has no answer."""

    def on_start(self, started: Any) -> None:
        prefix, _, loop = started.data["dispatcher"].py_func.__name__.partition("_")
        if prefix == "advance":
            message = "Compiling the engine for %s queues; this is done once."
            logging.getLogger("queuecheck").warning(message, loop)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
