"""Scenarios from files and from plain data."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ..data.text import FilePath
from ..description import checking
from ..errors import InputError
from ..scenario import Scenario
from .documents import read_document, require_few_classes

ScenarioLike = Scenario | Mapping[str, Any] | FilePath


def from_dict(data: Mapping[str, Any], origin: FilePath = "scenario") -> Scenario:
    """Check plain data as a scenario. Messages name `origin`, and CSV files are found beside it."""
    require_few_classes(data.get("classes"), origin)
    with checking(data, str(origin)):
        return Scenario.model_validate(data, context={"folder": Path(origin).parent})


def load(source: ScenarioLike) -> Scenario:
    """Read and check a scenario.

    Parameters
    ----------
    source
        The path of a TOML or JSON file, or a dictionary of the same shape. A `Scenario` is returned
        as it is.

    Returns
    -------
    Scenario
        The checked, immutable description.

    Raises
    ------
    InputError
        With the file, the place in it and the cause.

    Warns
    -----
    InputWarning
        If rounded probabilities or rates were repaired.
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return from_dict(source)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"a scenario is a file's path, a dictionary or a Scenario, not {source!r:.40}"
        )
    return from_dict(read_document(source), source)
