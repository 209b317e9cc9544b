"""One column of a CSV file of any length, found by its name below any title."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from ..display.results import printable
from ..errors import InputError, suggest
from .columns import Column
from .text import WESTERN, detect_encoding, folded, read_bytes

DELIMITERS = ",;\t|"
MAX_TITLE_LINES = 200
MAX_ROWS = 100_000_000
MAX_TABLE_BYTES = 20_000_000_000

_HEAD_BYTES = 1 << 18
_CHUNK_CELLS = 1 << 19
_NO_DELIMITER = "\x1f"  # with a single column, a comma belongs to the number
_CODE_PAGES = (*(f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259))), "cp874", "cp932")
_CODE_PAGES += ("gbk", "cp949", "cp950", "cp850", "cp866", "mac-roman")
_SUMMARY = re.compile(r"(?i)\s*((grand |sub)?totals?|sum|summe|gesamt|average|mean)\W*")


@dataclass(frozen=True)
class _Layout:
    path: Path
    encoding: str
    delimiter: str
    header_line: int
    header: list[str]
    position: int

    def body(self) -> TextIO:
        stream = self.path.open(encoding=self.encoding, errors="replace")
        for _ in range(self.header_line):
            stream.readline()
        return stream

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows that hold something, by line. Slow, and so only for messages."""
        with self.body() as stream:
            reader = csv.reader(stream, delimiter=self.delimiter, skipinitialspace=True)
            try:
                yield from ((self.header_line + reader.line_num, r) for r in reader if _filled(r))
            except csv.Error:
                return

    def place(self, index: int) -> str:
        line = next((f"line {n}" for n, _ in islice(self.rows(), index, None)), f"row {index + 1}")
        return f"{self.path}: {line}, column {self.header[self.position]!r}"

    def ragged(self) -> InputError:
        width = len(self.header)
        for line, cells in self.rows():
            if len(cells) > width + 1 or _filled(cells[width:]):
                return InputError(
                    f"{self.path}: line {line}: has {len(cells)} cells, but the header has {width};"
                    " with decimal commas, separate the cells by semicolons"
                )
        return InputError(f"{self.path}: a quote is opened and never closed")


def read_column(path: Path, name: str) -> Column:
    """The cells below the heading `name`. Empty rows are skipped; an empty cell is refused."""
    layout = _find_layout(path, name)
    blocks = list(_blocks(layout))
    if not blocks:
        raise InputError(f"{path}: has no rows below its header")
    return Column(blocks, layout.place, "," if layout.delimiter == ";" else ".")


def _find_layout(path: Path, name: str) -> _Layout:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: is a pipe or a device; save the data in a file")
    head = read_bytes(path, _HEAD_BYTES)
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_TABLE_BYTES // 10**9} GB")
    detected, wanted = detect_encoding(path, head), folded(name)
    # Digits are alike in all code pages, and the name that we look for tells which one this is.
    for encoding in _CODE_PAGES if detected == WESTERN else [detected]:
        rows = _first_rows(head, encoding)
        headers = [row for row in rows if wanted in map(folded, row[2])]
        if not headers:
            continue
        # A title may be the column's name alone. The first of the widest rows is the header.
        line, delimiter, header = max(headers, key=lambda row: len(row[2]))
        matches = [i for i, cell in enumerate(header) if folded(cell) == wanted]
        if len(matches) > 1:
            matches = [i for i in matches if header[i] == name]
        if len(matches) != 1:
            raise InputError(f"{path}: line {line}: two columns are named {name!r}; rename one")
        return _Layout(path, encoding, delimiter, line, header, matches[0])
    rows = _first_rows(head, detected)
    if not rows:
        raise InputError(f"{path}: is empty")
    named = [c for *_, c in rows if not any(re.match(r"[-+.]?\d", cell) for cell in c)]
    headings = [printable(cell) for cell in max(named, key=len, default=[])[:200] if cell]
    hint = suggest(name, headings) if named else "add a first row that names the columns"
    raise InputError(f"{path}: has no column {name!r}; {hint}")


def _first_rows(head: bytes, encoding: str) -> list[tuple[int, str, list[str]]]:
    """Each of the first lines, split in every way that it can be: line, delimiter and cells."""
    rows = []
    lines = re.split("\r\n|\r|\n", head.decode(encoding, "replace"))
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        line = re.sub("^\ufeff*(# )?", "", line[: csv.field_size_limit()])
        for delimiter in [_NO_DELIMITER, *(d for d in DELIMITERS if d in line)] if line else []:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            rows.append((number, delimiter, [cell.strip() for cell in cells]))
    return rows


def _filled(cells: list[str]) -> bool:
    return bool("".join(cells).strip().strip("\x1a"))


def _blocks(layout: _Layout) -> Iterator[str]:
    count, last_row = 0, []
    for rows in _chunks(layout):
        cells = list(map(str.strip, rows[:, layout.position].tolist()))
        if "" in cells or "\x1a" in cells[-1:]:
            kept = [i for i, c in enumerate(cells) if c > "\x1a" or _filled(rows[i].tolist())]
            rows, cells = rows[kept], [cells[i] for i in kept]
        if _filled(rows[:, -1].tolist()):
            raise layout.ragged()
        if "" in cells:
            place = layout.place(count + cells.index(""))
            raise InputError(f"{place}: the cell is empty; fill it in, or remove the row")
        count += len(cells)
        if count > MAX_ROWS:
            raise InputError(f"{layout.path}: has more rows than the limit of {MAX_ROWS:,}")
        if cells:
            last_row, block = rows[-1].tolist(), "\n".join(cells)
            if block.count("\n") >= len(cells):
                block = "\n".join(cell.replace("\n", "\\n") for cell in cells)
            yield block
    if any(map(_SUMMARY.fullmatch, last_row)):
        raise InputError(f"{layout.place(count - 1)}: this row sums up the others; remove it")


def _chunks(layout: _Layout) -> Iterator[np.ndarray]:
    """Rows of text, with one column more than the header to catch cells that spill over."""
    import pandas as pd

    width = len(layout.header) + 1
    try:
        with layout.body() as stream:
            for frame in pd.read_csv(
                stream,
                sep=layout.delimiter,
                names=range(width),
                dtype=object,
                na_filter=False,
                skipinitialspace=True,
                chunksize=_CHUNK_CELLS // width + 1,
                engine="c",
            ):
                if not isinstance(frame.index, pd.RangeIndex):  # made of a first row's extra cells
                    raise layout.ragged()
                yield frame.to_numpy()
    except pd.errors.ParserError:
        raise layout.ragged() from None
