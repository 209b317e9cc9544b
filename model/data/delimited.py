"""Text with a row on each line: its delimiter, its header below any title, and its comments."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from ..errors import InputError, InputWarning
from . import rows as common
from .columns import DecimalMark
from .rows import MAX_TITLE_LINES, Key, Rows, Table
from .text import WESTERN

DELIMITERS = ",;\t|"
SPACES = " "  # stands for any run of spaces and tabs
_NONE = "\x1f"  # with a single column, a comma belongs to the number
_CODE_PAGES = (*(f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259))), "cp874", "cp932")
_CODE_PAGES += ("gbk", "cp949", "cp950", "cp850", "cp866", "mac-roman")
_COMMENT = re.compile(r"[ \t]*(?!#N/A|#[A-Z]+(/0)?[!?])[#;]")  # and no spreadsheet's #REF!
_HEAD_LINES = 2 * MAX_TITLE_LINES
_END = "\x1eend"  # a last line of ours, which an open quote would swallow
_BLOCK = 1 << 18  # characters


@dataclass(frozen=True)
class _Layout:
    """The rows begin after the line `above`."""

    encoding: str
    delimiter: str
    above: int
    header: list[str]


def open_delimited(
    path: Path,
    head: bytes,
    encoding: str,
    keys: Sequence[Key],
    decimal: DecimalMark | None,
    *,
    marked_rows: bool,
) -> Table:
    """With `marked_rows`, a full row may begin with # or ;, in a column that is not asked for."""
    by_name = bool(common.names_in(keys))
    layout = (
        _by_name(path, head, encoding, keys)
        if by_name
        else _by_number(path, head, encoding, keys, decimal)
    )
    positions = common.positions_in(path, layout.above + (not by_name), layout.header, keys)
    body = [line for line in _first_lines(head, layout.encoding)[layout.above :] if line.strip()]
    all_marked = all(map(_COMMENT.match, body)) and len(body) > 1  # such as ticket numbers
    marked_rows = all_marked or (marked_rows and by_name and 0 not in positions)
    chunks = _Reader(path, layout, marked_rows).chunks()
    return Table(layout.header, positions, chunks, "," if layout.delimiter == ";" else ".")


def _first_lines(head: bytes, encoding: str) -> list[str]:
    lines = re.split("\r\n|\r|\n", head.decode(encoding, "replace"), maxsplit=_HEAD_LINES)
    return [line[: csv.field_size_limit()].lstrip("\ufeff") for line in lines[:_HEAD_LINES]]


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == SPACES else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _by_name(path: Path, head: bytes, detected: str, keys: Sequence[Key]) -> _Layout:
    """A title may be a column's name alone. The first of the widest rows is the header."""

    def readings(encoding: str, delimiters: str) -> Iterator[_Layout]:
        for number, line in enumerate(_first_lines(head, encoding)[:MAX_TITLE_LINES], 1):
            for text in dict.fromkeys([re.sub("^[#;] ", "", line), re.sub("^#", "", line)]):
                for delimiter in (d for d in delimiters if text and d in f"{text}{_NONE}"):
                    yield _Layout(encoding, delimiter, number, _split(text, delimiter))

    comments = {
        n for n, line in enumerate(_first_lines(head, detected), 1) if re.match("[#;] ", line)
    }

    def merit(layout: _Layout) -> tuple[int, bool, int]:
        named = common.count_named(layout.header, keys)
        return named, len(layout.header) > 1 and layout.above not in comments, len(layout.header)

    # Digits are alike in all code pages, and the names that we look for tell which one this is.
    partial: list[_Layout] = []
    for delimiters in (_NONE + DELIMITERS, SPACES):
        for encoding in _CODE_PAGES if detected == WESTERN else [detected]:
            found = [
                each
                for each in readings(encoding, delimiters)
                if common.count_named(each.header, keys)
            ]
            partial += sorted(found, key=merit, reverse=True)[:1]
            if found and merit(partial[-1])[0] == len(common.names_in(keys)):
                return partial[-1]
    if partial:
        return max(partial, key=merit)
    headers = [layout.header for layout in readings(detected, _NONE + DELIMITERS)]
    if not headers:
        raise InputError(f"{path}: is empty")
    named = [cells for cells in headers if not any(map(common.is_value, cells))]
    raise common.absent(path, common.names_in(keys)[0], max(named, key=len, default=[]))


def _by_number(
    path: Path, head: bytes, encoding: str, keys: Sequence[Key], decimal: DecimalMark | None
) -> _Layout:
    """The delimiter is the first to part most lines alike. Commas and spaces come last."""
    lines = _first_lines(head, encoding)
    places = [n for n, line in enumerate(lines) if line.strip() and not _COMMENT.match(line)]
    if not places:
        raise InputError(f"{path}: is empty")
    for delimiter in "\t;|" + ("," if decimal != "," else "") + SPACES + _NONE:
        rows = [_split(lines[place], delimiter) for place in places]
        width, count = Counter(map(len, rows[::-1])).most_common(1)[0]
        is_alone = delimiter == SPACES and re.search(r"\d:\d\d", lines[places[-1]]) and width == 2
        if width > 1 and 2 * count >= len(rows) and not (is_alone and set(keys) == {1}):
            break
    width = width if delimiter != _NONE else 1
    first = min(common.first_data_row(rows, keys), len(rows) - 1)
    if delimiter == "," and not decimal and '"' not in lines[places[-1]]:
        spaced = any(re.fullmatch(r"\d+[ \t]+\d+", cell) for cell in rows[-1])
        paired = set(keys) == {1} and all(
            len(r) == 2 and "".join(r).isdigit() for r in rows[first:]
        )
        if spaced or paired:
            raise InputError(
                f"{path}: line {places[-1] + 1}: its commas may part cells or decimals;"
                " add decimal = ',' or decimal = '.'"
            )
    return _Layout(encoding, delimiter, places[first], [str(n) for n in range(1, width + 1)])


class _Reader:
    def __init__(self, path: Path, layout: _Layout, marked_rows: bool) -> None:
        self._path, self._layout, self._marked_rows = path, layout, marked_rows
        self._width = len(layout.header)
        self._doubtful: list[str] = []

    def chunks(self) -> Iterator[Rows]:
        layout, done = self._layout, self._layout.above
        with self._path.open(encoding=layout.encoding, errors="replace") as stream:
            for _ in range(layout.above):
                stream.readline()
            lines = chain(chain.from_iterable(self._blocks(stream)), [_END])
            reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
            try:
                while rows := list(islice(reader, common.CHUNK_CELLS // self._width + 1)):
                    spans = np.ones(len(rows), np.int64)
                    if layout.above + reader.line_num - done > len(rows):  # a cell has line ends
                        spans += ["".join(row).count("\n") for row in rows]
                    numbers, done = done + spans.cumsum(), layout.above + reader.line_num
                    if rows[-1] == [_END]:
                        rows[-1] = []
                    elif "".join(rows[-1]).endswith(_END):
                        raise csv.Error
                    yield Rows(numbers, self._full(rows, numbers))
            except csv.Error:
                cause = "a quote is opened and never closed, or a cell is far too long"
                raise InputError(f"{self._path}: below line {done}: {cause}") from None
        if self._doubtful:
            message = (
                f"{self._path}: {len(self._doubtful):,} lines that look like rows begin with # or ;"
                f" and were taken for comments, as {self._doubtful[0].strip()!r:.60}"
            )
            warnings.warn(message, InputWarning, stacklevel=2)

    def _blocks(self, stream: TextIO) -> Iterator[list[str]]:
        """Comments become empty lines."""
        while lines := stream.readlines(_BLOCK):
            lines[0] = lines[0].lstrip("\ufeff")
            if re.search(r"\n[ \t]*[#;]", "".join(["\n", *lines])):
                lines = ["\n" if self._is_comment(line) else line for line in lines]
            if self._layout.delimiter == SPACES:
                lines = [line.replace("\t", " ").strip() for line in lines]
            yield lines

    def _is_comment(self, line: str) -> bool:
        if not _COMMENT.match(line):
            return False
        delimiter = self._layout.delimiter
        cells = _split(line, delimiter)
        if len(cells) != self._width:
            return True
        is_remark = line.startswith("; ") and not any(map(common.is_value, cells))
        if self._marked_rows or (line[0] == delimiter == ";" and not is_remark):
            return False
        if not re.match(r"\s*[#;]\s", line) and any(map(common.is_value, cells[1:])):
            self._doubtful.append(line)
        return True

    def _full(self, rows: list[list[str]], lines: common.Lines) -> list[list[str]]:
        """Between spaces, nothing tells which cell of a short row is the missing one."""
        width, is_spaced = self._width, self._layout.delimiter == SPACES
        if set(map(len, rows)) == {width}:
            return rows
        for line, cells in zip(lines.tolist(), rows, strict=True):
            is_short = is_spaced and 0 < len(cells) < width and cells != ["\x1a"]
            if (
                is_short
                or "".join(cells[width:]).strip()
                or (len(cells) > width + 1 and any(cells))
            ):
                advice = "with decimal commas, separate the cells by semicolons"
                if is_spaced:
                    advice = "between spaces, quote a cell that has one, and write NA for none"
                first = "the header has" if self._layout.header[0] != "1" else "the others have"
                raise InputError(
                    f"{self._path}: line {line}: has {len(cells)} cells, but {first} {width};"
                    f" {advice}"
                )
        return [(cells + [""] * width)[:width] for cells in rows]
