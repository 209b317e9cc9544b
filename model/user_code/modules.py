"""Importing the user's files by their place, as they are now.

Python knows a module by its name alone, and reads it once. Here a file keeps its name only if no
other module has it, its imports look beside it first, and it is read again once it has been edited.
"""

import ast
import builtins
import hashlib
import importlib
import struct
import symtable
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from .libraries import imported_by, in_library, is_library


@dataclass
class _Snapshot:
    """A module's source when it was first seen, and the user's modules that it depends on."""

    source: bytes | None
    spec: ModuleSpec | None  # which `importlib.reload` replaces
    needs: set[ModuleType] = field(default_factory=set)


_snapshots: dict[ModuleType, _Snapshot] = {}
_added_folders: list[str] = []


def import_file(file: Path) -> ModuleType:
    return _up_to_date(lambda: _module_at(file.resolve()))


def import_module(name: str) -> ModuleType:
    """Looks in the current folder first."""
    return _up_to_date(lambda: _module_named(name))


def _up_to_date(find: Callable[[], ModuleType]) -> ModuleType:
    _forget_edited()
    find()  # which may meet modules that the user has imported, and edited since
    _forget_edited()
    return find()


def _module_named(name: str) -> ModuleType:
    package, dot, rest = name.partition(".")
    place = _place_in(Path.cwd(), package)
    package = _module_at(place).__name__ if place else _name_elsewhere(package)
    module = importlib.import_module(package + dot + rest)
    _watch(module)
    return module


def source_of(module: ModuleType) -> bytes | None:
    file = vars(module).get("__file__")
    return Path(file).read_bytes() if file and Path(file).is_file() else None


def _watch(module: ModuleType, importer: ModuleType | None = None) -> None:
    if module.__name__ == "__main__" or in_library(vars(module)):
        return
    if importer in _snapshots:
        _snapshots[importer].needs.add(module)
    if module not in _snapshots:
        _snapshots[module] = _Snapshot(_source_as_imported(module), module.__spec__)
        for other in imported_by(module):
            _watch(other, module)


def _source_as_imported(module: ModuleType) -> bytes | None:
    """For a module that Python has imported: None if its bytecode tells of an earlier file."""
    spec = module.__spec__
    if spec and type(spec.loader) is SourceFileLoader and not sys.dont_write_bytecode:
        with suppress(OSError, struct.error), Path(str(spec.cached)).open("rb") as bytecode:
            _, hashed, time, size = struct.unpack("<4I", bytecode.read(16))  # PEP 552
            now = Path(spec.loader.path).stat()
            if not hashed and (time, size) != (int(now.st_mtime), now.st_size):
                return None
    return source_of(module)


def _forget_edited() -> None:
    """Drop the modules whose files have changed, and those that depend on them."""
    importlib.invalidate_caches()
    for module, seen in _snapshots.items():
        if module.__spec__ is not seen.spec:
            seen.source, seen.spec = _source_as_imported(module), module.__spec__
    outdated = {module for module, seen in _snapshots.items() if seen.source != source_of(module)}
    while outdated:
        for module in outdated:
            del _snapshots[module]
            if sys.modules.get(module.__name__) is module:
                del sys.modules[module.__name__]
        outdated = {module for module, seen in _snapshots.items() if seen.needs & outdated}


def _spec_of(name: str) -> ModuleSpec | None:
    """What a plain `import name` would give."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None) or ModuleSpec(name, None)
    return find_spec(name)


def _place_of(spec: ModuleSpec) -> Path | None:
    """A module's file or a package's folder; None for what is built into Python."""
    if folders := list(spec.submodule_search_locations or ()):
        return Path(folders[0]).resolve()
    return Path(spec.origin).resolve() if spec.origin and spec.has_location else None


def _belongs_to_library(spec: ModuleSpec) -> bool:
    place = _place_of(spec)
    return place is None or is_library(spec.name, str(place))


def _place_in(folder: Path, name: str) -> Path | None:
    """The package or file of this name in `folder`."""
    package, file = folder / name, folder / f"{name}.py"
    if (package / "__init__.py").is_file():
        return package.resolve()
    if file.is_file():
        return file.resolve()
    if not name or not package.is_dir():
        return None
    # As in Python, a folder without `__init__.py` gives way to any proper module.
    other = _spec_of(name)
    return None if other and (other.origin or _belongs_to_library(other)) else package.resolve()


def _name_elsewhere(name: str) -> str:
    """The module that the user's own `sys.path` leads to, which is not another file's sibling."""
    spec = _spec_of(name) if name else None
    if not spec or _belongs_to_library(spec) or not (place := _place_of(spec)):
        return name
    path = list(sys.path)
    for folder in set(_added_folders).intersection(path):
        path.remove(folder)
    if found := PathFinder.find_spec(name, path):
        meant = _place_of(found)
        return _module_at(meant).__name__ if meant and meant != place and found.origin else name
    if str(place.parent) in _added_folders and place.suffix in ("", ".py"):
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    return name


def _module_at(place: Path) -> ModuleType:
    name = place.stem.replace(".", "_")
    if (namesake := _spec_of(name)) and _place_of(namesake) != place:
        name += "_" + hashlib.sha256(bytes(place)).hexdigest()[:8]
    if name not in sys.modules:
        _load(name, place)
    _watch(sys.modules[name])
    return sys.modules[name]


def _load(name: str, place: Path) -> None:
    # Last on the path, the folder hides no library, but `pickle` can find its files.
    if (folder := str(place.parent)) not in sys.path:
        sys.path.append(folder)
        _added_folders.append(folder)
    if _SUBMODULES not in sys.meta_path:
        sys.meta_path.insert(0, _SUBMODULES)
    file = place / "__init__.py" if place.is_dir() else place
    if file.is_file():
        spec = spec_from_file_location(name, file, loader=_Loader(name, str(file), place.parent))
        assert spec is not None
    else:
        spec = ModuleSpec(name, None)
        spec.submodule_search_locations = [str(place)]
    spec.loader_state = place.parent
    sys.modules[name] = module = module_from_spec(spec)
    try:
        if spec.loader:
            spec.loader.exec_module(module)
    except BaseException:
        sys.modules.pop(name, None)
        raise


class _Loader(SourceFileLoader):
    """Runs a file from its source, with an `import` that looks in `folder` first."""

    def __init__(self, name: str, file: str, folder: Path) -> None:
        super().__init__(name, file)
        self._folder = folder

    def get_code(self, fullname: str) -> CodeType:
        # Cached bytecode misses an edit that keeps the file's size, within the same second.
        return self.source_to_code(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        meanings: dict[str, str] = {}

        def import_beside(
            name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
        ) -> ModuleType:
            if not level:
                package, dot, rest = name.partition(".")
                if meanings.get(package) not in sys.modules:
                    meanings[package] = self._meaning_of(package)
                name = meanings[package] + dot + rest
            imported = builtins.__import__(name, globals, locals, fromlist, level)
            if isinstance(imported, ModuleType):
                _watch(imported, module)
            return imported

        vars(module)["__builtins__"] = vars(builtins) | {"__import__": import_beside}
        _snapshots[module] = _Snapshot(source_of(module), module.__spec__)
        if parent := sys.modules.get(module.__name__.rpartition(".")[0]):
            _watch(parent, module)  # a package is read again as a whole
            _watch(module, parent)
        super().exec_module(module)

    def _meaning_of(self, name: str) -> str:
        if not (sibling := _place_in(self._folder, name)):
            return _name_elsewhere(name)
        namesake = _spec_of(name)
        if namesake and _belongs_to_library(namesake) and not self._uses(sibling):
            return name
        return _module_at(sibling).__name__

    def _uses(self, sibling: Path) -> bool:
        """Whether the sibling is meant, and not the library of the same name.

        It is if it defines a name that this file takes from a module.
        """
        if sibling.is_dir():
            return True
        if sibling == Path(self.path):
            return False
        taken = set()
        for node in ast.walk(ast.parse(self.get_data(self.path))):
            if isinstance(node, ast.Attribute):
                taken.add(node.attr)
            elif isinstance(node, ast.ImportFrom) and node.module == sibling.stem:
                taken.update(alias.name for alias in node.names)
        text = sibling.read_text("utf-8-sig", errors="replace")
        symbols = symtable.symtable(text, str(sibling), "exec").get_symbols()
        return "*" in taken or any(s.is_assigned() and s.get_name() in taken for s in symbols)


class _SubmoduleFinder:
    """Gives the files of a package that was loaded here the same loader."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package = getattr(sys.modules.get(name.partition(".")[0]), "__spec__", None)
        if path is None or not package or not isinstance(package.loader_state, Path):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, package.loader_state)
        return spec


_SUBMODULES = _SubmoduleFinder()
