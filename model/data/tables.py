"""Some columns of a table of any length: delimited text, JSON Lines or a workbook."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from operator import itemgetter
from pathlib import Path

import numpy as np

from ..errors import InputError
from . import workbooks
from .columns import Column, DecimalMark
from .delimited import open_delimited
from .json_lines import open_json_lines
from .rows import MISSING, Key, Lines, Rows, Table
from .text import composed, detect_encoding, read_bytes

MAX_ROWS = 100_000_000
MAX_TABLE_BYTES = 20_000_000_000

_HEAD_BYTES = 1 << 18
_SUMMARY = re.compile(r"(?i)\s*((grand |sub)?totals?|sum|summe|gesamt|average|mean)\W*")


@dataclass(frozen=True)
class Selection:
    """The `columns` of the complete rows that were wanted, and the `lines` of those rows.

    `unwanted` and `incomplete` count the others. `first_gap` is the place of the first missing
    cell, on the `gap_line`.
    """

    columns: list[Column]
    lines: Lines
    unwanted: int
    incomplete: int
    first_gap: str | None
    gap_line: int


@lru_cache(1 << 12)
def label_of(cell: object) -> str:
    """One spelling for a label, whatever its letter case and outer spaces. 1.0 is 1."""
    return re.sub(r"^(\d+)\.0+$", r"\1", composed(str(cell)).strip().casefold())


def read_columns(
    path: Path,
    keys: Sequence[Key],
    *,
    sheet: Key | None = None,
    decimal: DecimalMark | None = None,
    labels: Collection[Key] = (),
    where: Mapping[Key, Collection[str]] = {},
    is_log: bool = False,
) -> Selection:
    """Empty rows are skipped. A column of `labels` lacks a value only if it is empty."""
    table = _open(path, [*keys, *where], sheet, decimal, is_log)
    selector = _Selector(path, table, len(keys), list(where.values()))
    missing: list[Collection[str]] = [
        {""} if key in labels or not is_log else MISSING for key in keys
    ]
    for rows in table.chunks:
        selector.add(rows, missing)
    places = zip([*keys, *where], table.positions, strict=True)
    return selector.finish([position for key, position in places if key in labels])


def _open(
    path: Path, keys: Sequence[Key], sheet: Key | None, decimal: DecimalMark | None, is_log: bool
) -> Table:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: is a pipe or a device; save the data in a file")
    head = read_bytes(path, _HEAD_BYTES)
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_TABLE_BYTES // 10**9} GB")
    if head.startswith(workbooks.SIGNATURES):
        return workbooks.open_workbook(path, sheet, keys)
    if sheet is not None:
        raise InputError(f"{path}: is no workbook, so it has no 'sheet'")
    encoding = detect_encoding(path, head)
    text = re.sub(r"(?m)^\ufeff*[#;].*", "", head.decode(encoding, "replace")).lstrip(
        "\ufeff \t\r\n"
    )
    if re.match(r'\{\s*["}]', text):
        return open_json_lines(path, encoding, keys)
    if re.match(r"\[\s*\{", text):
        raise InputError(f"{path}: is one JSON list; save it as JSON Lines, with an object a line")
    return open_delimited(path, head, encoding, keys, decimal, marked_rows=not is_log)


class _Selector:
    """The table's first `count` columns are kept. The others must have the `allowed` labels."""

    def __init__(
        self, path: Path, table: Table, count: int, allowed: list[Collection[str]]
    ) -> None:
        self._path, self._table = path, table
        self._kept = table.positions[:count]
        self._filters = list(zip(table.positions[count:], allowed, strict=True))
        self._blocks: list[list[str]] = [[] for _ in self._kept]
        self._lines: list[Lines] = []
        self._unwanted: Counter[str] = Counter()
        self._count = self._incomplete = self._gap_line = 0
        self._first_gap: str | None = None
        self._last_row: list[str] = []

    def add(self, rows: Rows, missing: list[Collection[str]]) -> None:
        for position, allowed in self._filters:
            labels = list(map(label_of, map(itemgetter(position), rows.cells)))
            wanted = [label in allowed for label in labels]
            dropped = (n for n, is_wanted in enumerate(wanted) if not is_wanted)
            self._unwanted.update(labels[n][:40] for n in dropped if _filled(rows.cells[n]))
            if len(self._unwanted) > 1000:  # only the count and the commonest are of use
                self._unwanted = Counter({"…": self._unwanted.total()})
            rows = _only(rows, wanted)
        columns = [list(map(str.strip, map(itemgetter(p), rows.cells))) for p in self._kept]
        if any({*gaps, "\x1a"}.intersection(c) for c, gaps in zip(columns, missing, strict=True)):
            whole = [self._is_whole(rows, n, missing) for n in range(len(rows.cells))]
            rows, columns = _only(rows, whole), [list(compress(c, whole)) for c in columns]
        if not rows.cells:
            return
        self._count += len(rows.cells)
        if self._count > MAX_ROWS:
            raise InputError(f"{self._path}: has more rows than the limit of {MAX_ROWS:,}")
        self._lines.append(rows.lines)
        self._last_row = rows.cells[-1]
        for blocks, cells in zip(self._blocks, columns, strict=True):
            if (block := "\n".join(cells)).count("\n") >= len(cells):
                block = "\n".join(cell.replace("\n", "\\n") for cell in cells)
            blocks.append(block)

    def finish(self, label_positions: list[int]) -> Selection:
        path, unwanted = self._path, self._unwanted.total()
        if not (self._count or self._incomplete):
            seen = ", ".join(repr(label) for label, _ in self._unwanted.most_common(8))
            cause = (
                f"no row that 'where' keeps; it met {seen}" if seen else "no rows below its header"
            )
            raise InputError(f"{path}: has {cause}")
        lines = np.concatenate(self._lines or [np.empty(0, np.int64)])
        own = (cell for p, cell in enumerate(self._last_row) if p not in label_positions)
        if any(map(_SUMMARY.fullmatch, own)):
            raise InputError(f"{path}: line {lines[-1]}: this row sums up the others; remove it")

        def column(position: int, blocks: list[str]) -> Column:
            return Column(blocks, lambda n: self._place(lines[n], position), self._table.mark)

        columns = list(map(column, self._kept, self._blocks))
        return Selection(
            columns, lines, unwanted, self._incomplete, self._first_gap, self._gap_line
        )

    def _is_whole(self, rows: Rows, index: int, missing: list[Collection[str]]) -> bool:
        cells = rows.cells[index]
        for position, gaps in zip(self._kept, missing, strict=True):
            if cells[position].strip().strip("\x1a") in gaps:
                if _filled(cells):
                    self._incomplete += 1
                    if not self._first_gap:
                        self._gap_line = int(rows.lines[index])
                        self._first_gap = self._place(self._gap_line, position)
                return False
        return True

    def _place(self, line: int, position: int) -> str:
        return f"{self._path}: line {line}, column {self._table.header[position]!r}"


def _filled(cells: list[str]) -> bool:
    return bool("".join(cells).strip().strip("\x1a"))


def _only(rows: Rows, kept: list[bool]) -> Rows:
    return Rows(rows.lines[np.array(kept, bool)], list(compress(rows.cells, kept)))
