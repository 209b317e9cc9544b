"""Reading scenarios from TOML and JSON files."""

import json
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .description import explain
from .errors import InputError
from .scenario import Scenario

FilePath = str | PathLike[str]
ScenarioLike = Scenario | Mapping[str, Any] | FilePath


def read_document(path: FilePath) -> dict[str, Any]:
    """The content of a TOML or JSON file."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        data = json.loads(text) if Path(path).suffix.lower() == ".json" else tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: must hold a table of keys")
    return data


def from_dict(data: Mapping[str, Any], origin: FilePath = "scenario") -> Scenario:
    """Check plain data as a scenario. Messages name `origin`, and CSV files are found beside it."""
    try:
        return Scenario.model_validate(data, context={"folder": Path(origin).parent})
    except ValidationError as error:
        raise InputError(explain(error, data, str(origin))) from None


def load(source: ScenarioLike) -> Scenario:
    """Read a scenario from a TOML or JSON file, or from a dictionary of the same shape."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return from_dict(source)
    return from_dict(read_document(source), source)
