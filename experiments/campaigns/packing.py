"""The user's code for a worker that does not share this process's memory.

It travels by value. The worker may not have the user's files, and what it imported from them would
lack the values that have been assigned since.
"""

import io
import sys
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Any

import cloudpickle
import numba

from ...model import UserCodeError
from ...model.user_code.fingerprint import UserCode

_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}


@dataclass(frozen=True)
class Parcel:
    """Any `content`, and the user's modules that its functions import when they are called."""

    content: Any
    imports: dict[str, ModuleType]

    def open(self) -> Any:
        sys.modules.update(self.imports)
        return self.content


def pack(content: Any, *, functions: Iterable[Any]) -> bytes:
    """The pickle of a `Parcel`. `functions` are the user's within `content`."""
    codes = list(map(UserCode, functions))
    imports = _late_imports(codes)
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = {
        module
        for module in [*imports.values(), *(each for code in codes for each in code.modules)]
        if module.__name__ not in registered
        and (vars(module).get("__file__") or ".py").endswith(".py")
    }
    file = io.BytesIO()
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        wrappers = {id(wrapper) for code in codes for wrapper in code.wrappers}
        _Pickler(file, wrappers).dump(Parcel(content, imports))
    except Exception as error:
        raise UserCodeError(f"your code cannot be sent to the workers: {error}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _late_imports(codes: list[UserCode]) -> dict[str, ModuleType]:
    packages: dict[str, str] = {}
    for written, package in {pair for code in codes for pair in code.late_imports}:
        if packages.setdefault(written, package) != package or written in sys.stdlib_module_names:
            raise UserCodeError(
                f"your code cannot be sent to the workers: {written!r} names two modules;"
                " import it at the top of the file"
            )
    return {
        written + name.removeprefix(package): module
        for written, package in packages.items()
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] == package
    }


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also takes helpers under `lru_cache` or Numba apart, which would refer to their modules."""

    def __init__(self, file: io.BytesIO, wrappers: set[int]) -> None:
        super().__init__(file)
        self._wrappers = wrappers

    def reducer_override(self, thing: Any) -> Any:
        if make_lock := _LOCKS.get(type(thing)):  # a forked worker has one of its own, too
            return make_lock, ()
        if id(thing) in self._wrappers and hasattr(thing, "cache_parameters"):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if id(thing) in self._wrappers and hasattr(thing, "recompile"):
            fixed = None if thing._can_compile else thing.nopython_signatures
            return _jitted, (thing.py_func, thing.targetoptions | {"locals": thing.locals}, fixed)
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _jitted(function: Callable[..., Any], options: dict[str, Any], signatures: Any) -> Any:
    return numba.jit(signatures, **options)(function)
