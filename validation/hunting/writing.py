"""A scenario that a hunt has found, as a TOML file that one would write by hand."""

import json
from itertools import count
from pathlib import Path
from typing import Any

from ...model.errors import InputError
from ...model.files import FilePath
from ...model.scenario import Scenario


def as_toml(scenario: Scenario) -> str:
    data = scenario.to_dict()
    top = {key: data[key] for key in ("name", "source", "metrics") if data.get(key)}
    if scenario.time == "slotted":
        top["time"] = scenario.time
    sections = [
        _entries(top),
        *(["[[classes]]", *_entries(table)] for table in data["classes"]),
        ["[discipline]", *_entries({k: v for k, v in data["discipline"].items() if k != "chain"})],
        ["[claims]", *_entries(data["claims"])] if scenario.claims else [],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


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
        return str(path), [f"Wrote {path}{f', as {wanted} exists' * (path != wanted)}."]


def _entries(table: dict[str, Any]) -> list[str]:
    return [f"{k if k.isidentifier() else _value(k)} = {_value(v)}" for k, v in table.items()]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list) and isinstance(value[0], dict):
        return "[\n" + "".join(f"  {_value(item)},\n" for item in value) + "]"
    return json.dumps(value, ensure_ascii=False)
