"""The user's own functions: finding one by name, and saying what went wrong in it."""

import reprlib
import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

from ..errors import InputError, UserCodeError, suggest
from .libraries import in_library
from .modules import import_file, import_module

PolicyLike = Callable[..., Any] | str  # a policy function or a SimPy model, or the name of one


def function_from(given: Callable[..., Any] | str) -> Callable[..., Any]:
    return import_function(given) if isinstance(given, str) else given


def import_function(name: str) -> Callable[..., Any]:
    """The function or class named as `module:function` or as `path/to/file.py:function`."""
    location, _, attribute = name.rpartition(":")
    if not location or not attribute:
        raise InputError(f"{name!r} does not name a function; write module:function")
    is_file = location.endswith(".py")
    absent = InputError(f"{name}: there is no module {location!r}")
    if is_file and not Path(location).is_file():
        raise absent
    try:
        module = import_file(Path(location)) if is_file else import_module(location)
    except (Exception, SystemExit) as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name
        if missing and missing.rpartition(".")[2] in location.split(".") and not is_file:
            raise absent from None
        raise UserCodeError(f"importing {location} raised {describe_failure(error)}") from error
    function = getattr(module, attribute, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise InputError(f"{name}: {location} has no such function; {suggest(attribute, known)}")
    return function  # type: ignore[no-any-return]


def name_of(function: Callable[..., Any]) -> str:
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        keywords = (f"{key}={reprlib.repr(value)}" for key, value in function.keywords.items())
        arguments = ", ".join([*map(reprlib.repr, function.args), *keywords])
        return f"{name_of(function.func)}({arguments})"
    return getattr(function, "__name__", repr(function))


def address_of(function: Callable[..., Any] | str) -> str | None:
    """What `import_function` finds it by; None for a lambda, or one in a notebook or script."""
    if isinstance(function, str):
        return function
    home, name = getattr(function, "__module__", ""), name_of(function)
    namespace = vars(sys.modules[home]) if home in sys.modules else {}
    if home == "__main__" or namespace.get(name) is not function or not namespace.get("__file__"):
        return None
    if namespace.get("__package__") or in_library(namespace):
        return f"{home}:{name}"
    file = Path(namespace["__file__"]).resolve()
    here = Path.cwd()
    return f"{(file.relative_to(here) if file.is_relative_to(here) else file).as_posix()}:{name}"


def describe_failure(error: BaseException) -> str:
    """An exception and the user's line that raised it, as in "KeyError: 'x' (mine.py, line 7)".

    If it came from within a library, that line follows: "; in numpy: _linalg.py, line 9".
    """
    frames = _frames(error)
    own = [(frame, line) for frame, line in frames if not in_library(frame.f_globals)]
    places = [_place(*own[-1])] if own else []
    within_import = isinstance(error, SyntaxError | ModuleNotFoundError)
    if frames and frames[-1] not in own and not within_import:
        frame, line = frames[-1]
        library = str(frame.f_globals.get("__name__")).partition(".")[0]
        places.append(f"in {library}: {_place(frame, line)}")
    where = f" ({'; '.join(places)})" if places else ""
    return f"{type(error).__name__}: {error}{where}"


def _frames(error: BaseException) -> list[tuple[FrameType, int]]:
    """From the outermost call to the line that raised."""
    walk = traceback.walk_tb(error.__traceback__)
    frames = [(frame, line) for frame, line in walk if "__tracebackhide__" not in frame.f_locals]
    # SimPy raises a copy of what a process raised, with the original as its cause.
    if error.__cause__ and type(error.__cause__) is type(error):
        frames += _frames(error.__cause__)
    return frames


def _place(frame: FrameType, line: int) -> str:
    return f"{Path(frame.f_code.co_filename).name}, line {line}"
