"""What repeats a run: a command, or a call in Python if the shell has no name for some part."""

import shlex
from collections.abc import Iterator, Mapping
from os import PathLike, fspath
from typing import Any

from ...model import Claim, Scenario
from ...model.user_code.functions import address_of, name_of
from .listing import numbers_in

LONGEST_LIST = 2000  # numbers; observed data beyond this stays in the user's own file
_ON_BY_DEFAULT = {"hints"}
_RELATIONS = {"value": "=", "at_least": ">=", "at_most": "<="}


def fits_a_page(scenario: Scenario) -> bool:
    """Whether a file of it is short and whole. One that is printed would lack a log's rows."""
    return scenario.log is None and numbers_in(scenario) <= LONGEST_LIST


def repeating(command: str, file: str | None, options: Mapping[str, Any]) -> str:
    """`options` are the keywords of the function `command`. `file` is None if there was none."""
    given = {key: value for key, value in options.items() if not _is_default(key, value)}
    words = [file, *(word for key, value in given.items() for word in _words(key, value))]
    if None not in words:
        return shlex.join(["queuecheck", command, *map(str, words)])
    pairs = (f"{key}={_in_python(value)}" for key, value in given.items())
    return (
        f"queuecheck.{command}({'…' if file is None else repr(file)}, {', '.join(pairs)})  # Python"
    )


def _is_default(key: str, value: Any) -> bool:
    if isinstance(value, bool):
        return value == (key in _ON_BY_DEFAULT)
    return value is None


def _words(key: str, value: Any) -> Iterator[str | None]:
    """None stands for what cannot be typed."""
    name = key.replace("_", "-")
    if isinstance(value, bool):
        yield f"--{name}" if value else f"--no-{name}"
    elif key == "metrics":
        yield from (f"--metric={metric}" for metric in value)
    elif key == "claims" and isinstance(value, Mapping):
        for metric, claim in value.items():
            yield from _claim_flags(metric, claim)
    elif isinstance(value, list | tuple):
        yield from (f"--{name}", shlex.join(map(str, value)))
    else:
        yield from (f"--{name}", address_of(value) if callable(value) else str(value))


def _claim_flags(metric: str, claim: float | Claim) -> Iterator[str | None]:
    parts = claim.to_dict() if isinstance(claim, Claim) else {"value": claim}
    noise = f"+-{parts.pop('plus_minus')}" if "plus_minus" in parts else ""
    for key, number in parts.items():
        yield f"--claim={metric}{_RELATIONS[key]}{number}{noise}" if key in _RELATIONS else None


def _in_python(value: Any) -> str:
    if isinstance(value, Mapping):
        return repr({k: v.to_dict() if isinstance(v, Claim) else v for k, v in value.items()})
    if isinstance(value, PathLike):
        return repr(fspath(value))
    return name_of(value) if callable(value) else repr(value)
