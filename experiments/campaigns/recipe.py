"""What a campaign was made of, as text for a report that stands alone."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...model import Scenario
from ...model.description import Description
from ...model.files.writing import as_toml, inline_toml
from ...validation.report.commands import LONGEST_LIST, fits_a_page, repeating
from ...validation.report.listing import Listing, listing_of
from .files import CampaignFile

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
    keys: CampaignFile,
    bases: Mapping[str, Scenario],
    options: Mapping[str, Any],
    *,
    solver: str | None,
    policy: str | None,
) -> Recipe:
    listings = {name: listing_of(base, policy) for name, base in list(bases.items())[:MOST_BASES]}
    file = _one_file(keys, list(bases.values()))
    command = file and repeating("campaign", FILE_NAME, {**options, "out": "repeated"})
    return Recipe(listings, solver, policy, file, command)


def _one_file(keys: CampaignFile, bases: list[Scenario]) -> str | None:
    import tomlkit

    if len(bases) > MOST_BASES or any(base.policy or not fits_a_page(base) for base in bases):
        return None
    try:
        grid = json.dumps(keys.grid, default=_plain)
        # A data file that the grid names is not on the page.
        if grid.count(",") > LONGEST_LIST or re.search(r'[".]file":', grid):
            return None
        table = {key: inline_toml(values) for key, values in json.loads(grid).items()}
        shared = {key: value for key, value in keys if value and key not in ("scenario", "grid")}
        head = tomlkit.dumps(shared | ({"grid": table} if table else {}))
    except (TypeError, ValueError):  # a function, or a value that TOML lacks
        return None
    nested = (re.sub(r"(?m)^\[\[?", r"\g<0>scenario.", as_toml(base)) for base in bases)
    return "\n[[scenario]]\n".join([head, *nested]).strip()


def _plain(value: Any) -> Any:
    if isinstance(value, Description):
        return value.to_dict()
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else list(value)
