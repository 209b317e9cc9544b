"""Claims in a CSV file, with or without a header, or on the command line."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from ..data.columns import Column, read_numbers
from ..data.delimited import DELIMITERS
from ..data.rows import MAX_TITLE_LINES
from ..data.text import FilePath, folded, read_text
from ..errors import InputError

_METRIC_HEADINGS = ("metric", "metrics")
_VALUE_HEADINGS = ("value", "values", "claim", "claims")
_METRIC = re.compile(r"[LW]q?|.+\.([LW]q?|[a-z_]+\d*)\s*(\(.*\))?")
_PRECISIONS = {"decimals": "decimals", "plusminus": "plus_minus", "runs": "runs"}  # by heading
_RELATIONS = {"<=": "at_most", "≤": "at_most", ">=": "at_least", "≥": "at_least", "=": "value"}

_Row = tuple[int, list[str]]  # the line and its cells


def parse_claims(texts: Iterable[str]) -> dict[str, Any]:
    """From texts like `Wq=0.44`, `Wq<=4`, `Wq>=1` and `Wq=7.1+-1.2`."""
    claims: dict[str, dict[str, float]] = {}
    for text in texts:
        *name, relation, numbers = ["", "", *re.split(f"({'|'.join(_RELATIONS)})", text)]
        try:
            value, *noise = map(float, re.split(r"±|\+/?-", numbers, maxsplit=1))
            table = {_RELATIONS[relation]: value} | dict(zip(["plus_minus"], noise, strict=False))
        except (ValueError, KeyError):
            examples = "Wq=0.44, 'Wq<=4' or Wq=7.1+-1.2"
            raise InputError(f"--claim {text!r:.60}: write it like {examples}") from None
        earlier = claims.setdefault("".join(name).strip(), {})
        if earlier.keys() & table.keys():
            raise InputError(f"--claim {text!r:.60}: this metric is claimed twice; keep one")
        earlier |= table
    return {name: _as_claim(table) for name, table in claims.items()}


def read_claims(path: FilePath) -> dict[str, Any]:
    """The claims in a CSV file with the columns `metric` and `value` (or `claim`), by metric."""
    delimiter, header, rows = _table(path, read_text(path))
    metric, value = (_position(path, header, h) for h in (_METRIC_HEADINGS, _VALUE_HEADINGS))
    if not rows:
        raise InputError(f"{path}: has no claims below its header")
    for line, cells in rows:
        if len(cells) > len(header):
            raise InputError(
                f"{path}: line {line}: has {len(cells)} cells, not {len(header)};"
                " write decimals with a point, and name all columns in a header"
            )
        if len(cells) <= max(metric, value) or not (cells[metric] and cells[value]):
            raise InputError(f"{path}: line {line}: needs both a metric and its value")
        if "." not in cells[metric] and not _METRIC.fullmatch(cells[metric]):
            raise InputError(f"{path}: line {line}: {cells[metric][:60]!r} is not a metric's name")
    tables: dict[int, dict[str, float]] = {line: {} for line, _ in rows}
    keys = {place: _PRECISIONS[cell] for place, cell in enumerate(header) if cell in _PRECISIONS}
    for place, key in ({value: "value"} | keys).items():
        filled = [(line, cells[place]) for line, cells in rows if "".join(cells[place : place + 1])]
        for (line, _), number in zip(filled, _numbers(path, filled, delimiter), strict=True):
            tables[line][key] = int(number) if key == "decimals" and number % 1 == 0 else number
    claims: dict[str, Any] = {}
    for line, cells in rows:
        if (earlier := claims.setdefault(cells[metric], claim := _as_claim(tables[line]))) != claim:
            raise InputError(
                f"{path}: line {line}: {cells[metric]!r} is claimed twice,"
                f" as {earlier} and as {claim}; keep one"
            )
    return claims


def _as_claim(table: dict[str, float]) -> float | dict[str, float]:
    return table["value"] if table.keys() == {"value"} else table


def _numbers(path: FilePath, cells: list[tuple[int, str]], delimiter: str) -> list[float]:
    column = Column(
        ["\n".join(cell.replace("\n", " ") for _, cell in cells)],
        lambda index: f"{path}: line {cells[index][0]}",
        "," if delimiter == ";" else ".",
    )
    remedy = "write it with a fourth decimal, or without the separator"
    return list(read_numbers(column, None, remedy).tolist()) if cells else []


def _table(path: FilePath, text: str) -> tuple[str, list[str], list[_Row]]:
    """The delimiter, the folded header and the rows. Titles end at a header or at a claim."""
    readings = {delimiter: _rows(path, text, delimiter) for delimiter in DELIMITERS}
    starts = [
        (line, -len(cells) if named else 0, delimiter, index, named)
        for delimiter, rows in readings.items()
        for index, (line, cells) in enumerate(rows[:MAX_TITLE_LINES])
        if (named := _is_header(cells)) or (len(cells) > 1 and _METRIC.fullmatch(cells[0]))
    ]
    if not starts:
        raise InputError(f"{path}: has no claims; give two columns, named 'metric' and 'value'")
    _, _, delimiter, index, named = min(starts, key=lambda start: (not start[4], start))
    rows = readings[delimiter]
    if named:
        return delimiter, [folded(cell) for cell in rows[index][1]], rows[index + 1 :]
    for line, cells in rows[:index]:
        if _METRIC.fullmatch(cells[0]) or re.fullmatch(r"[-+\d.,eE]*\d", "".join(cells[1:])):
            raise InputError(f"{path}: line {line}: needs a metric's full name and its value")
    return delimiter, ["metric", "value"], rows[index:]


def _is_header(cells: list[str]) -> bool:
    headings = set(map(folded, cells))
    return not (headings.isdisjoint(_METRIC_HEADINGS) or headings.isdisjoint(_VALUE_HEADINGS))


def _position(path: FilePath, header: list[str], headings: tuple[str, ...]) -> int:
    found = [index for index, cell in enumerate(header) if cell in headings]
    if len(found) > 1:
        first, second = (header[index] for index in found[:2])
        raise InputError(f"{path}: has both the columns {first!r} and {second!r}; keep one")
    return found[0]


def _rows(path: FilePath, text: str, delimiter: str) -> list[_Row]:
    """The rows that hold something, with names such as joint.pmf(0,1) in one piece."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for pieces in reader:
            cells: list[str] = []
            for piece in pieces:
                if cells and re.search(r"\.pmf\s*\([\d\s,]*$", cells[-1]):
                    cells[-1] += f",{piece.strip()}"
                else:
                    cells.append(piece.strip())
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("# "):
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None
    return rows
