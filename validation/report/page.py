"""A page: what it is made of, and how it becomes one HTML file."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.figure import Figure

from ...model import InputError
from ...model.data.text import FilePath
from ...model.display.figures import house_style
from ...model.display.results import Tabular, printable
from .glossary import terms_among

_NUMERIC = re.compile(r"[-+−±\[\]\d.,e% ]*")
_OUTCOMES = ("verdict", "outcome", "paper vs exact", "exact vs simulated")  # coloured columns
_NEEDLESS = {
    "svg|g": r' (id|xmlns\S*)="[^"]*"',  # the names of the groups would clash between figures
    "path|use": r"(?<=\.\d\d)\d+",  # a hundredth of a point is fine enough
}


@dataclass(frozen=True, repr=False)
class Table(Tabular):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def title(self) -> str:
        return self.caption

    def table(self) -> list[Sequence[str]]:
        return [self.header, *self.rows]

    def styles(self) -> list[str]:
        return [_style(name, cells) for name, *cells in zip(*self.table(), strict=True)]


@dataclass(frozen=True)
class Chart:
    """Its `figures` are narrow: they stand side by side on paper, and in a column on a phone."""

    caption: str
    figures: Sequence[Figure]
    legend: Figure | None = None


@dataclass(frozen=True)
class Code:
    code: str


Block = str | Table | Chart | Code  # a string is a paragraph


@dataclass(frozen=True, kw_only=True)
class Page:
    """The `verdict`, its `summary` and the `facts` come first. Empty sections are left out.

    The terms that the tables use are explained after the first section.
    """

    kind: str
    title: str
    verdict: str
    summary: Sequence[str]
    facts: Mapping[str, str] = field(default_factory=dict)
    sections: Mapping[str, Sequence[Block]]

    def terms(self) -> dict[str, str]:
        blocks = (block for section in self.sections.values() for block in section)
        rows = (row for block in blocks if isinstance(block, Table) for row in block.table())
        return terms_among([self.verdict, *(text for row in rows for text in row)])

    def to_html(self) -> str:
        import jinja2

        templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters.update(text=printable, svg=_svg, breakable=_breakable)
        return templates.get_template("page.html").render(page=self, version=version("queuecheck"))

    def write(self, path: FilePath) -> None:
        """An earlier report stays until this one is whole."""
        require_writable(path)
        html, target = self.to_html(), Path(path)
        # A device or a pipe, such as /dev/stdout, must be written to and never replaced.
        direct = target.exists() and not target.is_file()
        target = target if direct else target.resolve()
        draft = target if direct else target.with_name(f".report-{os.getpid()}.part")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(html, "utf-8")
            if not direct:
                draft.replace(target)
        except OSError as error:
            if not direct and draft.exists():
                draft.unlink()
            raise _refusal(path, str(error.strerror).lower()) from None


def require_writable(path: FilePath) -> None:
    """Raise InputError unless a report can go to `path`. Nothing is created; call it early."""
    target = Path(path)
    try:
        if target.is_dir():
            raise _refusal(path, "it is a folder; name a file, such as report.html")
        if target.is_file() and target.suffix.lower() in (".toml", ".json", ".csv", ".py"):
            raise _refusal(path, "that would overwrite your file; name one such as report.html")
        folder = next(each for each in target.resolve().parents if each.exists())
        if not target.exists() and not folder.is_dir():
            raise _refusal(path, f"{folder} is not a folder")
        # A file is replaced within its folder; a device or a pipe is only written to.
        needed = [target, folder] if target.is_file() else [target if target.exists() else folder]
        if not all(os.access(each, os.W_OK) for each in needed):
            raise _refusal(path, "permission denied")
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise _refusal(path, str(getattr(error, "strerror", error)).lower()) from None


def _refusal(path: FilePath, cause: str) -> InputError:
    return InputError(f"{path}: the report cannot be written: {cause}")


def _style(heading: str, cells: Sequence[str]) -> str:
    """A column holds outcomes, numbers or text. Long words may break, so that the table fits."""
    if heading in _OUTCOMES:
        return "outcome"
    if all(map(_NUMERIC.fullmatch, cells)):
        return "number"
    return "text long" if any(re.search(r"[^\s.-]{20}", cell) for cell in cells) else "text"


def _breakable(text: str) -> Markup:
    """A line may end after a dot within a name, and no number is cut."""
    return Markup("<wbr>").join(re.split(r"(?<=\.)(?=[^\W\d])", text))


def _svg(figure: Figure) -> str:
    """The figure as an element of the page. Its text stays text, set in the reader's fonts."""
    stream = io.StringIO()
    with house_style(), mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "queuecheck"}):
        figure.savefig(stream, format="svg", dpi=200)
    svg = stream.getvalue()
    svg = re.sub(r"(?s)<metadata>.*?</metadata>|<style.*?</style>", "", svg[svg.index("<svg") :])

    for tags, needless in _NEEDLESS.items():
        svg = re.sub(rf"<({tags}) [^>]*>", partial(_without, needless), svg)
    return re.sub(r">\s+<", "><", svg)


def _without(pattern: str, tag: re.Match[str]) -> str:
    return re.sub(pattern, "", tag[0])
