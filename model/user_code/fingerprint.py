"""What the user's function is made of: its code, and every value that it can reach."""

import copyreg
import dis
import hashlib
import pickle
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import Any, cast

import numpy as np

from .libraries import imported_by, in_library
from .modules import source_of

_PROTOCOL = 5  # which does not copy arrays
_NODE = id  # stands for every object in the pickle; any built-in function would do
_LRU_CACHE = type(cache(id))
# Code that uses one of these can reach an attribute or a global without spelling out its name.
_INDIRECT = {"getattr", "attrgetter", "methodcaller", "vars", "__dict__", "globals", "eval", "exec"}
_RANDOM = ("random", "_random", "numpy.random", "secrets", "uuid", "os.urandom", "posix.urandom")


class UserCode:
    """A function, class or other callable of the user's, as it is at this moment.

    Libraries count by name and version. What the function reads from a file is not seen.

    Attributes
    ----------
    values
        A digest of the code, defaults, closures, globals and attributes that it can reach. If one
        of them is `unreadable`, the digest equals no other.
    unreadable
        The type of a value that cannot be read, such as a lock or an open file.
    randomness
        The name of a source of random numbers that it can reach.
    modules
        The user's modules that it comes from or uses, and those that they import.
    functions, wrappers
        The user's plain functions that it reaches, and those under Numba or `lru_cache`.
    late_imports
        The user's packages that it imports when called: the name as written, and in `sys.modules`.
    """

    def __init__(self, function: Any) -> None:
        self.unreadable: str | None = None
        self.randomness: str | None = None
        self.modules: list[ModuleType] = []
        self.functions: list[FunctionType] = []
        self.wrappers: list[Any] = []
        self.late_imports: set[tuple[str, str]] = set()
        inner = function.func if isinstance(function, partial) else function
        self._package = str(getattr(inner, "__module__", "")).partition(".")[0]
        self._names: set[str] = set()  # all that the user's code spells out
        self._reached: dict[ModuleType, set[str]] = {}  # with the attributes that have been read

        content = hashlib.sha256()
        pickler = _Pickler(SimpleNamespace(write=content.update), self)
        try:
            pickler.dump(function)
            while attributes := self._new_attributes():
                pickler.dump(attributes)
        except Exception:  # above all, nesting too deep for Python
            self.unreadable = "structure"
        if "rvs" in self._names:
            self.randomness = "rvs"
        self.values = secrets.token_hex() if self.unreadable else content.hexdigest()

    @property
    def digest(self) -> str:
        """`values` and the files of `modules`. A script's file may hold more, and is left out."""
        parts = [self.values, *map(source_of, self.modules)]
        return hashlib.sha256(ascii(parts).encode()).hexdigest()

    def parts(self, thing: Any) -> list[Any]:
        """All that decides how `thing` behaves."""
        match thing:
            case ModuleType():
                self._reached.setdefault(thing, set())
                return self._origin(vars(thing))
            case FunctionType():
                return self._function(thing)
            case type():
                return self._class(thing)
            case CodeType():
                signature = thing.co_argcount, thing.co_kwonlyargcount, thing.co_varnames
                body = thing.co_code, thing.co_exceptiontable, thing.co_names, thing.co_consts
                return [*body, signature]
            case MethodType():
                return [thing.__func__, self._owner(thing)]
            case staticmethod() | classmethod():
                return [type(thing), thing.__func__]
            case property():
                return [thing.fget, thing.fset]
            case cached_property():
                return [thing.func]
            case MappingProxyType():
                return [dict(thing)]
        if thing is np.random.mtrand._rand:
            return []  # every distribution of SciPy holds it, whether it draws or not
        from_numba = str(type(thing).__module__).startswith("numba.")  # Cython has no text there
        if (from_numba or isinstance(thing, _LRU_CACHE)) and hasattr(thing, "__wrapped__"):
            if self._is_own(getattr(thing.__wrapped__, "__globals__", vars(sys))):
                self.wrappers.append(thing)
            return [type(thing), thing.__wrapped__, getattr(thing, "targetoptions", None)]
        return self._instance(thing)

    def _is_own(self, namespace: dict[str, Any]) -> bool:
        """The function's own package counts as the user's even if it has been installed."""
        package = str(namespace.get("__name__")).partition(".")[0]
        never_own = package == "queuecheck" or package in sys.stdlib_module_names
        return not in_library(namespace) or (package == self._package and not never_own)

    def _origin(self, namespace: dict[str, Any]) -> list[Any]:
        """A library's name and version. The user's module is noted, and counts by its content."""
        name = str(namespace.get("__name__"))
        if self._is_own(namespace):
            if name in sys.modules and name != "__main__":
                self._note_module(sys.modules[name])
            return []
        self._note_randomness(name)
        package = sys.modules.get(name.partition(".")[0])
        return [name, str(vars(package).get("__version__")) if package else None]

    def _note_module(self, module: ModuleType) -> None:
        if module not in self.modules and self._is_own(vars(module)):
            self.modules.append(module)
            for other in imported_by(module):
                self._note_module(other)

    def _note_randomness(self, name: str) -> None:
        for source in _RANDOM:
            if f"{name}.".startswith(f"{source}."):
                self.randomness = self.randomness or source.lstrip("_")

    def _owner(self, method: Any) -> Any:
        owner = getattr(method, "__self__", None)
        if owner is np.random.mtrand._rand:
            self._note_randomness("numpy.random")
        return owner

    def _function(self, function: FunctionType) -> list[Any]:
        namespace = function.__globals__
        parts = [function.__qualname__, *self._origin(namespace)]
        if not self._is_own(namespace) and namespace.get(function.__name__) is function:
            return parts
        parts += [function.__defaults__, function.__kwdefaults__, vars(function)]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                parts.append(cell.cell_contents)
        if self._is_own(namespace):
            self.functions.append(function)
            parts += [function.__code__, *self._references(function, function.__code__)]
        return parts

    def _references(self, function: FunctionType, code: CodeType) -> Iterator[Any]:
        """The globals and imports of `code`, and of the functions and comprehensions within it."""
        self._names.update(code.co_names)
        namespace = function.__globals__
        if not {"globals", "eval", "exec"}.isdisjoint(code.co_names):
            yield {name: value for name, value in namespace.items() if not name.startswith("__")}
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in namespace:
                yield step.argval, namespace[step.argval]
            elif step.opname == "IMPORT_NAME":
                level, members = steps[place - 2].argval, steps[place - 1].argval
                yield self._import(function, step.argval, members, level)
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                yield from self._references(function, inner)

    def _import(self, function: FunctionType, name: str, members: Any, level: int) -> Any:
        load = cast(Any, function).__builtins__["__import__"]
        try:
            module = load(name, function.__globals__, None, members, level)
        except (Exception, SystemExit):  # the call will report it, if it gets that far
            return None
        if self._is_own(vars(module)):
            package = module.__name__.partition(".")[0]
            self.late_imports.add((package if level else name.partition(".")[0], package))
        return module

    def _class(self, kind: type) -> list[Any]:
        home = sys.modules.get(kind.__module__)
        namespace = vars(home) if home else {"__name__": kind.__module__}
        parts = [kind.__qualname__, *self._origin(namespace)]
        # A class that a library has made for the user is not to be found in that library.
        if self._is_own(namespace) or "<locals>" in kind.__qualname__:
            members = {
                name: member
                for name, member in vars(kind).items()
                if callable(member) or not name.startswith(("__", "_abc_"))
            }
            parts += [type(kind), kind.__bases__, members]
        return parts

    def _instance(self, thing: Any) -> list[Any]:
        reduce = copyreg.dispatch_table.get(type(thing))
        try:
            recipe = reduce(thing) if reduce else thing.__reduce_ex__(_PROTOCOL)
        except Exception:
            self.unreadable = type(thing).__name__
            return [type(thing)]
        if isinstance(recipe, str):  # a name in a library, such as that of a built-in function
            module = str(getattr(thing, "__module__", None))
            self._note_randomness(f"{module}.{recipe}")
            return [module, recipe]
        self._owner(thing)
        parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
        home = sys.modules.get(type(thing).__module__)
        if not home or self._is_own(vars(home)):  # whose `__getstate__` may leave something out
            parts += [type(thing), getattr(thing, "__dict__", None)]
        return parts

    def _new_attributes(self) -> list[Any]:
        """Those of the modules reached so far that any of the code names. Each comes once."""
        found = []
        for module, done in self._reached.items():
            namespace = vars(module)
            own = self._is_own(namespace)
            names = set(self._names)
            if own and names & _INDIRECT:
                names.update(name for name in namespace if not name.startswith("__"))
            for name in sorted(names - done):
                done.add(name)
                if not own:
                    self._note_randomness(f"{module.__name__}.{name}")
                is_number = isinstance(namespace.get(name), int | float | np.ndarray)
                if is_number or (own and name in namespace and not name.startswith("__")):
                    found.append((name, namespace[name]))
        return found


class _Pickler(pickle.Pickler):
    """Walks through containers and cycles. Its output is hashed, and cannot be loaded."""

    def __init__(self, file: Any, code: UserCode) -> None:
        super().__init__(file, _PROTOCOL)
        self._code = code

    def reducer_override(self, thing: Any) -> Any:
        return NotImplemented if thing is _NODE else (_NODE, (), self._code.parts(thing))

    def persistent_id(self, thing: Any) -> Any:
        """A fresh copy of a constant, since which equal ones are shared differs from run to run."""
        kind = type(thing)
        if kind is str:
            return thing.encode(errors="surrogatepass")
        if kind is bytes:
            return hashlib.sha256(thing).hexdigest()
        if kind is tuple:
            return ["tuple", *thing]
        if kind is set or kind is frozenset:
            return ["set", *sorted(thing, key=repr)]
        return None
