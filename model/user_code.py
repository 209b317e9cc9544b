"""The user's own functions: finding one by name, and saying what went wrong in it."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .errors import InputError, UserCodeError, suggest

PolicyLike = Callable[..., Any] | str  # a policy function or a SimPy model, or the name of one


def function_from(given: Callable[..., Any] | str) -> Callable[..., Any]:
    return import_function(given) if isinstance(given, str) else given


def import_function(name: str) -> Callable[..., Any]:
    """The function or class named as `module:function` or as `path/to/file.py:function`."""
    location, _, attribute = name.rpartition(":")
    if not location or not attribute:
        raise InputError(f"{name!r} does not name a function; write module:function")
    path = Path(location)
    folder, module_name = (path.parent, path.stem) if path.suffix == ".py" else (Path(), location)
    if str(folder.resolve()) not in sys.path:
        sys.path.insert(0, str(folder.resolve()))
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name
        if missing and f"{module_name}.".startswith(f"{missing}."):
            raise InputError(f"{name}: there is no module {location!r}") from None
        raise UserCodeError(f"importing {location} raised {describe_failure(error)}") from error
    function = getattr(module, attribute, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise InputError(f"{name}: {location} has no such function; {suggest(attribute, known)}")
    return function  # type: ignore[no-any-return]


def name_of(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", repr(function))


def describe_failure(error: BaseException) -> str:
    """An exception and the line that raised it, as in "KeyError: 'x' (mine.py, line 7)"."""
    frames = traceback.extract_tb((error.__cause__ or error).__traceback__)
    own = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
