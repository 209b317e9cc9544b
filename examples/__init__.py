"""Example scenarios, campaigns and formulas, which `queuecheck example` writes out."""

import re
from pathlib import Path

from queuecheck.model.errors import InputError, suggest

FOLDER = Path(__file__).parent
PAPERS = "papers"


def catalogue() -> dict[str, str]:
    """The examples by name, each with its title: its first name, comment or docstring line."""
    titles = {}
    for name, path in _files().items():
        title = re.search(r'^(?:name = "|# |""")([^"\n]*)', path.read_text("utf-8"), re.MULTILINE)
        titles[name] = title[1] if title else ""
    return titles | {PAPERS: "A folder with the scenarios of the errata"}


def write(name: str, folder: Path | str = ".") -> list[Path]:
    """Copy an example, and the files that it names, into `folder`. Nothing is overwritten."""
    files = _files()
    if (key := name.removesuffix(".toml")) not in (*files, PAPERS):
        raise InputError(f"there is no example {name!r}; {suggest(name, [*files, PAPERS])}")
    sources = sorted(FOLDER.glob(f"{PAPERS}/*.toml")) if key == PAPERS else [files[key]]
    for source in sources:
        named = re.findall(r"[\w*/-]+\.(?:toml|csv|py|R|m)\b", source.read_text("utf-8"))
        found = {
            path
            for each in named
            for path in FOLDER.glob(each.removeprefix("examples/").lstrip("/"))
        }
        sources += sorted(found.difference(sources))
    targets = {Path(folder) / source.relative_to(FOLDER): source.read_bytes() for source in sources}
    for target, content in targets.items():
        if target.exists() and target.read_bytes() != content:
            raise InputError(f"{target} exists already; move it, or give another folder with --out")
    for target, content in targets.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
    return list(targets)


def _files() -> dict[str, Path]:
    scenarios = {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
    code = [path for suffix in ("py", "R", "m") for path in FOLDER.glob(f"[!_]*.{suffix}")]
    return scenarios | {path.name: path for path in sorted(code)}
