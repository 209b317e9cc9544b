"""Telling the user's own code from that of Python, of installed libraries and of queuecheck."""

import sys
import sysconfig
from collections.abc import Mapping
from pathlib import PurePath
from types import ModuleType
from typing import Any

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_INSTALLED = {"site-packages", "dist-packages"}


def is_library(name: str, file: str | None) -> bool:
    """Whether the module of this name, read from this file, is not the user's."""
    package = name.partition(".")[0]
    if package == "queuecheck":
        return not name.startswith("queuecheck.examples.")
    if not file:
        return package in sys.stdlib_module_names
    path = PurePath(file)
    return path.is_relative_to(_STANDARD_LIBRARY) or not _INSTALLED.isdisjoint(path.parts)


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
