"""What a campaign was made of, as text for a report that stands alone."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...model import Scenario
from ...model.description import Description
from ...model.files.writing import as_toml, inline_toml
from ...validation.report.commands import LONGEST_LIST, fits_a_page, repeating
from ...validation.report.listing import Listing, listing_of
from .files import Part, Parts

MOST_BASES = 40
FILE_NAME = "campaign.toml"


@dataclass(frozen=True)
class Recipe:
    """The first `bases` by name, and the user's `solver` and `policy` by theirs.

    `file` is the whole campaign in one file, and `command` runs that; both are None if the
    campaign holds too much data, or what no file can.
    """

    bases: dict[str, Listing] = field(default_factory=dict)
    solver: str | None = None
    policy: str | None = None
    file: str | None = None
    command: str | None = None


def recipe_of(
    parts: Parts, options: Mapping[str, Any], *, solver: str | None, policy: str | None
) -> Recipe:
    bases = {name: base for _, own in parts for name, base in own.items()}
    listings = {name: listing_of(base, policy) for name, base in list(bases.items())[:MOST_BASES]}
    file = None
    if len(bases) <= MOST_BASES and all(fits_a_page(b) and not b.policy for b in bases.values()):
        with suppress(TypeError, ValueError):
            first, *others = (_as_toml(part, own.values()) for part, own in parts)
            file = (first + "".join(_within("also", text) for text in others)).strip()
    command = file and repeating("campaign", FILE_NAME, {**options, "out": "repeated"})
    return Recipe(listings, solver, policy, file, command)


def _as_toml(part: Part, bases: Iterable[Scenario]) -> str:
    """Raises TypeError or ValueError for a grid that cannot stand on a page by itself."""
    import tomlkit

    grid = json.dumps(part.grid, default=_plain)
    if grid.count(",") > LONGEST_LIST or re.search(r'[".]file":', grid):
        raise ValueError("it is too long, or names a data file")
    keys = {key: value for key, value in part if value and key not in ("scenario", "grid", "also")}
    if part.grid:
        keys["grid"] = {key: inline_toml(values) for key, values in json.loads(grid).items()}
    return tomlkit.dumps(keys) + "".join(_within("scenario", as_toml(base)) for base in bases)


def _within(key: str, toml: str) -> str:
    """A document as one more entry of a list of tables."""
    return f"\n[[{key}]]\n" + re.sub(r"(?m)^\[\[?", rf"\g<0>{key}.", toml)


def _plain(value: Any) -> Any:
    if isinstance(value, Description):
        return value.to_dict()
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else list(value)
