"""Digests of scenarios and of code, which tell whether a stored cell is still the same cell."""

import hashlib
import json
import warnings
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ... import analytic, model, sim, validation
from ...model import InputWarning, Scenario
from ...model.data.samples import Samples
from ...model.description import Description
from ...model.user_code.fingerprint import UserCode
from ...model.user_code.functions import name_of
from . import cells

MAX_LISTED = 10_000  # longer samples stand as their digest


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def cell_key(*work: object) -> str:
    """A digest of the `work` that is asked for, and then a mark of the code that does it."""
    return digest(*work) + code_mark()


def code_mark() -> str:
    return f"-{our_code()[:16]}"


def work_of(key: str) -> str:
    """The part that all versions share; empty for a key of release 0.1.0, which has no parts."""
    return key.rpartition("-")[0]


def is_current(key: str) -> bool:
    return key.endswith(code_mark())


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
    sources = [file.read_text("utf-8") for file in [*files, Path(cells.__file__)]]
    return digest(*sources, *map(version, ("queuecheck", "numpy", "scipy")))


def users_code(function: Callable[..., Any] | str | None) -> str:
    """The user's solver or policy, with all that it refers to."""
    code = UserCode(function)
    if code.unreadable and callable(function):
        message = (
            f"{name_of(function)} refers to a {code.unreadable} that cannot be checked for changes,"
            " so its cells are never reused"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return code.digest
