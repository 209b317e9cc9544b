"""Campaign files, and the base scenarios that they name."""

import glob
from collections.abc import Mapping
from itertools import count
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

from pydantic import Field, field_validator

from ...model import InputError, Scenario
from ...model.data.text import FilePath
from ...model.description import Count, Description, Listed, Number, Whole, checking
from ...model.files.documents import read_document
from ...model.files.scenarios import from_dict, load

CampaignLike = Mapping[str, Any] | FilePath
Fraction = Annotated[Number, Field(gt=0, lt=1)]


class Part(Description):
    """Base scenarios and their grid. In Python, `scenario` may also hold scenarios themselves."""

    scenario: Annotated[Listed[Any], Field(min_length=1)]
    metrics: Listed[str] = ()
    samples: Count | None = None
    grid: dict[str, Any] = Field(default_factory=dict)

    @field_validator("scenario", "metrics", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else [given]


class CampaignFile(Part):
    """The keys of a campaign file: its first part, any further ones, and the options of all."""

    name: str | None = None
    tolerance: Fraction = 0.01
    absolute_tolerance: Fraction | None = None
    confidence: Fraction = 0.95
    max_customers: Count | None = None
    seed: Whole | None = None
    also: Listed[Part] = ()


Parts = list[tuple[Part, dict[str, Scenario]]]  # each with its bases, by their names in the table


def read_campaign(source: CampaignLike) -> tuple[CampaignFile, Path]:
    """The checked keys, and the path that messages name and that other files are relative to."""
    if not isinstance(source, Mapping | str | PathLike):
        raise InputError(f"a campaign is a file's path or a dictionary, not {source!r:.40}")
    origin = Path("campaign" if isinstance(source, Mapping) else source)
    data = source if isinstance(source, Mapping) else read_document(source)
    if "classes" in data:
        raise InputError(
            f'{origin}: is a scenario; a campaign names one, as scenario = "base.toml"'
        )
    with checking(data, str(origin)):
        return CampaignFile.model_validate(data), origin


def read_parts(file: CampaignFile, origin: Path) -> Parts:
    parts: Parts = []
    numbers, taken = count(1), set[str]()
    for part in (file, *file.also):
        bases: dict[str, Scenario] = {}
        for given, number in zip(part.scenario, numbers, strict=False):
            if isinstance(given, str | PathLike):
                bases |= {name: load(origin.parent / name) for name in _matches(given, origin)}
            elif isinstance(given, Scenario | Mapping):
                base = given if isinstance(given, Scenario) else from_dict(given, origin)
                bases[base.name if base.name and base.name not in taken else f"#{number}"] = base
            else:
                raise InputError(f"{origin}: scenario: must be a file's name, not {given!r:.40}")
            taken.update(bases)
        parts.append((part, bases))
    return parts


def _matches(given: FilePath, origin: Path) -> list[str]:
    folder, pattern = origin.parent, PureWindowsPath(given).as_posix()
    if not any(sign in pattern for sign in "*?[") or (folder / pattern).exists():
        return [pattern]
    found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (it may be absolute)
    others = [name for name in found if (folder / name).resolve() != origin.resolve()]
    if not others:
        raise InputError(f"{origin}: scenario: no file matches {pattern!r}")
    return sorted(Path(name).as_posix() for name in others)
