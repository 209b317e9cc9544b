"""What the formats of a table have in common: rows of text, and columns by name or by number."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..display.results import printable
from ..errors import InputError, suggest
from .columns import DecimalMark
from .text import folded

Key = str | int  # a column's name, or its number from 1
Lines = NDArray[np.int64]

MAX_TITLE_LINES = 200
CHUNK_CELLS = 1 << 15  # few enough for the garbage collector to leave them alone
MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "NaN", "nan", "-"})
MISSING |= {"NaT", "\\N"}


class Rows(NamedTuple):
    """Some rows, each as wide as the header, and the line on which each ends."""

    lines: Lines
    cells: list[list[str]]


@dataclass(frozen=True)
class Table:
    """`positions` are those of the columns asked for. `mark` is the likelier decimal mark."""

    header: list[str]
    positions: list[int]
    chunks: Iterator[Rows]
    mark: DecimalMark = "."


def names_in(keys: Sequence[Key]) -> list[str]:
    return [key for key in keys if isinstance(key, str)]


def count_named(cells: Sequence[str], keys: Sequence[Key]) -> int:
    headings = set(map(folded, cells))
    return sum(folded(name) in headings for name in names_in(keys))


def positions_in(path: Path, line: int, header: Sequence[str], keys: Sequence[Key]) -> list[int]:
    def position(key: Key) -> int:
        if isinstance(key, int):
            if key > len(header):
                raise InputError(
                    f"{path}: line {line}: has no column {key}, but {len(header)} in all"
                )
            return key - 1
        matches = [i for i, cell in enumerate(header) if folded(cell) == folded(key)]
        if not matches:
            raise absent(path, key, header)
        if len(matches) > 1 and len(matches := [i for i in matches if header[i] == key]) != 1:
            raise InputError(f"{path}: line {line}: two columns are named {key!r}; rename one")
        return matches[0]

    return list(map(position, keys))


def absent(path: Path, name: str, header: Sequence[str]) -> InputError:
    headings = [printable(cell) for cell in header[:200] if cell]
    advice = "add a first row that names the columns, or give them by number"
    return InputError(
        f"{path}: has no column {name!r}; {suggest(name, headings) if headings else advice}"
    )


def is_value(cell: str) -> bool:
    """Whether it may be a number, a time or a duration, and so is no heading."""
    return bool(re.match(r"[-+−.\[]?\d|P(T|\d)\d*|.*\d:\d\d|[A-Za-z]{3,9}\.? \d\d?,? \d{4}", cell))


def first_data_row(rows: Sequence[Sequence[str]], keys: Sequence[Key]) -> int:
    """Where columns are given by number: past any title and header, which have no value in them."""
    for index, cells in enumerate(rows):
        own = [cells[key - 1].strip() for key in keys if isinstance(key, int) and key <= len(cells)]
        is_whole = len(own) == len(keys)
        if is_whole and any(is_value(cell) or cell in MISSING - {""} for cell in own):
            return index
        if own and not is_whole and all(map(is_value, filter(None, cells))) and any(cells):
            return index
    return len(rows)
