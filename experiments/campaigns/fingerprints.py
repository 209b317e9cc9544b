"""Digests of scenarios and of code, which tell whether a stored cell is still the same cell."""

import dis
import hashlib
import json
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from ... import analytic, model, sim, validation
from ...model.description import Description
from ...model.samples import Samples
from ...model.scenario import Scenario
from . import jobs

MAX_LISTED = 10_000  # longer samples stand as their digest
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def as_json(scenario: Scenario, *left_out: str) -> str:
    """The scenario without its defaults, so that a key added by a later release changes nothing."""

    def plain(part: Description | Samples) -> object:
        if isinstance(part, Samples):
            short = part.array.size <= MAX_LISTED
            return part.array.tolist() if short else hashlib.sha256(part.array.data).hexdigest()
        fields = type(part).model_fields
        return {
            key: value
            for key, value in part
            if key == "kind" or value != fields[key].default
            if part is not scenario or key not in ("policy", *left_out)
        }

    return json.dumps(scenario, default=plain, sort_keys=True)


def seed_for(scenario: Scenario, campaign_seed: int) -> int:
    """From the queue alone. It has 14 digits at most, which a spreadsheet keeps."""
    queue = as_json(scenario, "name", "source", "metrics", "claims")
    return int(digest(queue, campaign_seed)[:11], 16)


@cache
def our_code() -> str:
    """The sources that a cell runs, and the versions of the libraries that give its numbers."""
    folders = [Path(package.__path__[0]) for package in (model, sim, analytic, validation)]
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    sources = [file.read_text("utf-8") for file in [*files, Path(jobs.__file__)]]
    return digest(*sources, *map(version, ("queuecheck", "numpy", "scipy")))


class UserCode:
    """The user's function or class, with the code and the values that it refers to.

    `digest` changes with any of them. `modules` are the user's own among them. Libraries count by
    name and version. The running script or notebook counts only for what the function uses of it,
    since it may also hold the grid.
    """

    def __init__(self, function: Callable[..., Any] | str | None) -> None:
        self.modules: list[ModuleType] = []
        self._package = str(getattr(function, "__module__", "")).partition(".")[0]
        self._seen: dict[int, object] = {}  # the objects are held, or their ids could come again
        self.digest = digest(self._content(function))

    def _content(self, thing: Any) -> object:
        if isinstance(thing, str | bytes | int | float | complex | None):
            return thing
        if isinstance(thing, list | tuple):
            return [*map(self._content, thing)] if self._is_new(thing) or _flat(thing) else None
        if isinstance(thing, set | frozenset):
            return sorted(map(ascii, map(self._content, thing)))
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_names, [*map(self._content, thing.co_consts)]
        if not self._is_new(thing):
            return getattr(thing, "__name__", None)
        if isinstance(thing, ModuleType):
            return self._module(thing)
        if isinstance(thing, FunctionType | type):
            home = sys.modules.get(thing.__module__)
            own = self._is_own(home) or getattr(thing, "__closure__", None)
            return thing.__qualname__, self._content(home), self._content(own and _parts(thing))
        if parts := _parts(thing):
            return self._content(parts)
        if self._is_own(sys.modules.get(type(thing).__module__)) and hasattr(thing, "__dict__"):
            return self._content([type(thing), vars(thing)])
        try:
            return hashlib.sha256(pickle.dumps(thing)).hexdigest()
        except Exception:  # a lock, an open file or the like, which holds no values
            return type(thing).__qualname__

    def _is_new(self, thing: object) -> bool:
        new = id(thing) not in self._seen
        self._seen[id(thing)] = thing
        return new

    def _is_own(self, module: ModuleType | None) -> bool:
        if module is None or module.__name__ == "__main__":
            return True
        package, file = module.__name__.partition(".")[0], getattr(module, "__file__", None)
        if package == "queuecheck" or package in sys.stdlib_module_names or not file:
            return False
        return package == self._package or not file.startswith(_LIBRARIES)

    def _module(self, module: ModuleType) -> object:
        if module.__name__ == "__main__":
            return None
        if not self._is_own(module):
            package = sys.modules.get(module.__name__.partition(".")[0])
            return module.__name__, str(getattr(package, "__version__", ""))
        self.modules.append(module)
        imported = [
            value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
            for value in vars(module).values()
            if isinstance(value, ModuleType | FunctionType | type)
        ]
        return _source(module.__file__), self._content([*filter(self._is_own, imported)])


def _flat(entries: list[Any] | tuple[Any, ...]) -> bool:
    return all(isinstance(entry, str | int | float) for entry in entries)


def _parts(thing: Any) -> list[Any]:
    """What a function, a class, or a wrapper around one is made of."""
    match thing:
        case FunctionType():
            return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *_references(thing)]
        case type():
            members = vars(thing).items()
            return [thing.__bases__, {k: v for k, v in members if callable(v) or k[:2] != "__"}]
        case Mapping():
            return [*thing.items()]
        case partial():
            return [thing.func, thing.args, thing.keywords]
        case MethodType():
            return [thing.__func__, thing.__self__]
        case property():
            return [thing.fget]
        case cached_property():
            return [thing.func]
    return [thing.__wrapped__] if hasattr(thing, "__wrapped__") else []


def _references(function: FunctionType) -> Iterator[object]:
    """The values of its closure and its globals, and the sources that it imports when called."""
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            yield cell.cell_contents
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        for step in dis.get_instructions(code):
            if step.opname == "LOAD_GLOBAL":
                yield function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                with suppress(ImportError, ValueError):
                    yield _source(getattr(find_spec(step.argval), "origin", None))


def _source(file: str | None) -> bytes | None:
    return Path(file).read_bytes() if file and Path(file).is_file() else None
