"""The base of results: rows by metric name, printable as text, HTML, JSON or a data frame."""

from __future__ import annotations

import html
import math
import sys
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar

from ..errors import suggest

if TYPE_CHECKING:
    import pandas as pd
    from _typeshed import DataclassInstance

Row = TypeVar("Row", bound="DataclassInstance")

_IN_ASCII = {"≤": "<=", "≥": ">=", "−": "-", "±": "+-", "×": "x", "∞": "inf", "…": "..."}
_IN_ASCII |= {"λ": "lambda"}  # which Unicode calls "lamda"


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def encodable(text: str) -> str:
    """`text` with the signs spelt out that standard output lacks, as in a Windows code page."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def spelt(sign: str) -> str:
        if sign.encode(encoding, "ignore"):
            return sign
        name = unicodedata.name(sign, "")
        if name.startswith("GREEK SMALL LETTER") and sign not in _IN_ASCII:
            return name.split()[3].lower()
        return _IN_ASCII.get(sign) or ascii(sign)[1:-1]

    return text if text.isascii() else "".join(map(spelt, text))


def format_cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.7g}" if isinstance(value, float) else printable(str(value))


def format_interval(low: float | None, high: float | None, trusted: bool = True) -> str:
    if low is None:
        return "-"
    if not trusted:
        return f"{format_interval(low, high)} not trusted"
    if high is None:
        return f"[{low:.4g}, ∞)"
    if low == high:
        return f"[{low:g}, {high:g}]"
    return f"[{format_within(low, low, high)}, {format_within(high, low, high)}]"


def format_within(value: float | None, low: float | None, high: float | None) -> str:
    """`value` with as many digits as the width of its interval warrants."""
    if value is None:
        return "-"
    if not value or low is None or high is None or low == high:
        return f"{value:.4g}"
    digits = min(9, 3 + int(max(0, math.log10(max(-low, high) / (high - low)))))
    return f"{value:#.{digits}g}".rstrip(".")


class Tabular:
    """Something with a title, a table and notes, which prints well in a terminal or a notebook."""

    def title(self) -> str:
        raise NotImplementedError

    def table(self) -> Sequence[Sequence[str]]:
        """The header and the rows, as text."""
        raise NotImplementedError

    def notes(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        table = [list(map(encodable, row)) for row in self.table()]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return encodable(printable("\n".join([self.title(), *lines, *self.notes()])))

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        header, *rows = self.table()
        body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
        head = f"{tagged('caption', [self.title()])}<tr>{tagged('th', header)}</tr>"
        return f"<table>{head}{body}</table>{tagged('p', self.notes())}"


@dataclass(frozen=True, repr=False, kw_only=True)
class MetricTable(Tabular, Mapping[str, Row]):
    """One row per metric, keyed by the name as it was typed."""

    metrics: dict[str, Row] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Row:
        if name not in self.metrics:
            raise KeyError(f"{name} is not among the results; {suggest(name, self.metrics)}")
        return self.metrics[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.metrics)

    def __len__(self) -> int:
        return len(self.metrics)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Fields that are hidden from `repr` are left out."""
        summary = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return summary | {"metrics": {name: asdict(row) for name, row in self.metrics.items()}}

    def to_frame(self) -> pd.DataFrame:
        """One row per metric, indexed by its name."""
        import pandas as pd

        rows = self.to_dict()["metrics"]
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("metric")

    def notes(self) -> list[str]:
        """Each distinct note once, after the metrics that it is about."""
        about: dict[str, list[str]] = {}
        for name, row in self.metrics.items():
            if note := getattr(row, "note", None):
                about.setdefault(note, []).append(name)
        return [
            f"{'All metrics' if len(names) == len(self) > 2 else ', '.join(names)}: {note}"
            for note, names in about.items()
        ]
