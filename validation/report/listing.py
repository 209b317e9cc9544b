"""A scenario for people to read: as a table, and as the TOML file that gives it back."""

import json
import re
from collections.abc import Mapping
from typing import Any

from ...model.description import Description
from ...model.scenario import Scenario
from .page import Table

LONGEST_LIST = 2000  # numbers; observed data beyond this stays in the user's own file


def scenario_table(scenario: Scenario) -> Table:
    servers = {key: _brief(value) for key, value in scenario.server if value}
    station = [f"{key} {value}" for key, value in servers.items() if key != "count"]
    count = scenario.server.count
    rule = "the user's own" if scenario.policy else _brief(scenario.discipline)
    caption = (
        f"The classes, highest first. Discipline: {rule}. Nominal load {scenario.load:.4g} on"
        f" {', '.join([f'{count} server' + 's' * (count > 1), *station])}, in {scenario.time} time."
    )
    keys = ("arrivals", "service", "vacation_service", "patience", "capacity")
    used = [key for key in keys if any(getattr(c, key) for c in scenario.classes)]
    rows = [
        [c.name, *(_brief(getattr(c, key) or "-") for key in used), f"{c.load:.4g}"]
        for c in scenario.classes
    ]
    return Table(caption, ["class", *(key.replace("_", " ") for key in used), "load"], rows)


def _brief(value: Any) -> str:
    if isinstance(value, Description):
        value = value.to_dict()
    if isinstance(value, Mapping):
        if "stages" in value:
            return ", then ".join(map(_brief, value["stages"]))
        details = ", ".join(f"{key} {_brief(each)}" for key, each in value.items() if key != "kind")
        return f"{value['kind']} ({details})" if details else str(value["kind"])
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value))}]" if len(value) <= 8 else f"[{len(value):,} …]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def scenario_file(scenario: Scenario) -> str | None:
    """The scenario in TOML; None if it holds too much data to print."""
    data = {key: value for key, value in scenario.to_dict().items() if value}
    classes = data.pop("classes")
    tables = {key: data.pop(key) for key in ("server", "discipline", "claims") if key in data}
    parts = [
        _pairs(data, "\n"),
        *("[[classes]]\n" + _pairs(customers, "\n") for customers in classes),
        *(f"[{key}]\n" + _pairs(table, "\n") for key, table in tables.items()),
    ]
    text = "\n\n".join(parts)
    return text if text.count(",") <= LONGEST_LIST else None


def _pairs(table: Mapping[str, Any], separator: str) -> str:
    return separator.join(
        f"{key if re.fullmatch('[a-z0-9_]+', key) else _toml(key)} = {_toml(value)}"
        for key, value in table.items()
    )


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {_pairs(value, ', ')} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
