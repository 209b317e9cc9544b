"""A scenario as the TOML file that one would type."""

from typing import Any

from ..scenario import Scenario

_UNSAID = {"time": "continuous", "server": {"count": 1}}


def as_toml(scenario: Scenario) -> str:
    """Text that `load` reads back as the same scenario, but for its policy."""
    import tomlkit  # few runs write a file, and the others need not wait for it

    data = {k: part for k, part in scenario.to_dict().items() if part and part != _UNSAID.get(k)}
    if data["discipline"].get("chain") == "rule":
        del data["discipline"]["chain"]
    for section in (*data["classes"], data.get("server", {})):
        section.update({key: inline_toml(value) for key, value in section.items()})
    # A name's invisible characters are spelt out, so that the text can be shown and copied.
    text = tomlkit.dumps(data)
    return "".join(c if c.isprintable() or c == "\n" else f"\\U{ord(c):08x}" for c in text)


def inline_toml(value: Any) -> Any:
    """Plain data that tomlkit will write after an equals sign, and not as a section."""
    import tomlkit

    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: inline_toml(inner) for key, inner in value.items()})
        return table
    if isinstance(value, list) and value and isinstance(value[0], dict):
        stages = tomlkit.array().multiline(True)
        stages.extend(map(inline_toml, value))
        return stages
    return value
