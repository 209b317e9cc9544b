"""A scenario as the TOML file that one would type."""

import json
import re
from collections.abc import Mapping
from typing import Any

from ..scenario import Scenario

_UNSAID = {"time": "continuous", "server": {"count": 1}}


def as_toml(scenario: Scenario) -> str:
    """Text that `load` reads back as the same scenario, but for its policy."""
    data = {k: part for k, part in scenario.to_dict().items() if part and part != _UNSAID.get(k)}
    if data["discipline"].get("chain") == "rule":
        del data["discipline"]["chain"]
    tables = [("[[classes]]", customers) for customers in data.pop("classes")]
    tables += [(f"[{k}]", data.pop(k)) for k in ("server", "discipline", "claims") if k in data]
    sections = [_entries(data), *([heading, *_entries(table)] for heading, table in tables)]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _entries(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[a-z0-9_]+', key) else _value(key)} = {_value(value)}"
        for key, value in table.items()
    ]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        return "[\n" + "".join(f"  {_value(item)},\n" for item in value) + "]"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
