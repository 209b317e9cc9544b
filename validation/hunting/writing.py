"""Saves the scenario that a hunt has found, and overwrites nothing."""

from itertools import count
from pathlib import Path

from ...model import InputError, Scenario
from ...model.data.text import FilePath
from ...model.files.writing import as_toml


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
