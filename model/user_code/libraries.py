"""Telling the user's own code from that of Python, of installed libraries and of queuecheck."""

import sys
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

_PYTHONS_OWN = Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix, "DLLs")  # on Windows
_INSTALLED = {"site-packages", "dist-packages"}


def is_library(name: str, file: str | None) -> bool:
    """Whether the module of this name, read from this file, is not the user's."""
    package = name.partition(".")[0]
    if package == "queuecheck":
        return not name.startswith("queuecheck.examples.")
    if not file:
        return package in sys.stdlib_module_names
    return _is_installed(file)


@cache
def _is_installed(file: str) -> bool:
    """`pip install --target` puts a library in any folder, with a record of its files beside it."""
    path = Path(file)
    if any(map(path.is_relative_to, _PYTHONS_OWN)) or not _INSTALLED.isdisjoint(path.parts):
        return True
    return any(part.name in _installed_in(part.parent) for part in (path, *path.parents))


@cache
def _installed_in(folder: Path) -> set[str]:
    names: set[str] = set()
    with suppress(OSError):
        for record in folder.glob("*.dist-info/RECORD"):
            lines = record.read_text("utf-8", errors="replace").splitlines()
            names.update(line.partition(",")[0].partition("/")[0] for line in lines)
    return names


def in_library(namespace: Mapping[str, Any]) -> bool:
    """The same, for the globals of a module, a function or a frame."""
    return is_library(str(namespace.get("__name__")), namespace.get("__file__"))


def imported_by(module: ModuleType) -> list[ModuleType]:
    """The modules that this one holds, or has taken a function or a class from."""
    found = []
    for value in list(vars(module).values()):
        if callable(value):
            value = sys.modules.get(str(getattr(value, "__module__", None)))
        if isinstance(value, ModuleType) and value is not module and value.__name__ != "__main__":
            found.append(value)
    return found
