"""A scenario as the TOML file that one would type."""

from itertools import count
from pathlib import Path
from typing import Any

from ..data.text import FilePath
from ..errors import InputError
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


def require_place(out: FilePath) -> None:
    """Refuse, before the work, a path that cannot become a TOML file."""
    path = Path(out)
    if path.is_dir():
        raise InputError(f"{out}: is a folder; name a file in it")
    if path.suffix.lower() == ".json":
        raise InputError(f"{out}: the file will be TOML; end its name in .toml")
    if not path.parent.is_dir():
        raise InputError(f"{out}: there is no folder {path.parent}")


def save(scenario: Scenario, out: FilePath | None) -> tuple[str | None, list[str]]:
    """Write to `out`, or to a numbered name if that is taken. Gives the path and a remark.

    A failure is only a remark, since the caller shows the scenario too.
    """
    if out is None:
        return None, []
    wanted = Path(out)
    paths = (wanted.with_stem(f"{wanted.stem}-{n}") if n > 1 else wanted for n in count(1))
    while True:
        try:
            with (path := next(paths)).open("x", encoding="utf-8") as file:
                file.write(as_toml(scenario))
        except FileExistsError:
            continue
        except OSError as error:
            return None, [f"Could not write {path}: {str(error.strerror).lower()}."]
        why = "" if path == wanted else f", as {wanted} exists"
        return str(path), [f"Wrote {path}{why}."]
