"""Scenarios from files and from plain data."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ..data.text import FilePath
from ..description import checking
from ..errors import InputError
from ..scenario import Scenario
from .documents import read_document

ScenarioLike = Scenario | Mapping[str, Any] | FilePath


def from_dict(data: Mapping[str, Any], origin: FilePath = "scenario") -> Scenario:
    """Check plain data as a scenario. Messages name `origin`, and CSV files are found beside it."""
    with checking(data, str(origin)):
        return Scenario.model_validate(data, context={"folder": Path(origin).parent})


def load(source: ScenarioLike) -> Scenario:
    """Read a scenario from a TOML or JSON file, or from a dictionary of the same shape."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return from_dict(source)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"a scenario is a file's path, a dictionary or a Scenario, not {source!r:.40}"
        )
    return from_dict(read_document(source), source)
