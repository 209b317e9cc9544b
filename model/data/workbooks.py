"""A sheet of a workbook, with its numbers, dates and times as the text that we read."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from . import rows as common
from .rows import MAX_TITLE_LINES, Key, Rows, Table
from .text import folded

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_workbook(path: Path, sheet: Key | None, keys: Sequence[Key]) -> Table:
    """Without `sheet`, the only one that has the columns."""
    sheets = _sheets(path, sheet)
    heads = {
        name: [list(map(_text, row)) for row in rows[:MAX_TITLE_LINES]]
        for name, rows in sheets.items()
        if rows
    }
    if not heads:
        raise InputError(f"{path}: is empty")
    named = {name: max(common.count_named(row, keys) for row in heads[name]) for name in heads}
    best, *others = [name for name in heads if named[name] == max(named.values())]
    if others and named[best] == len(common.names_in(keys)):
        listed = ", ".join(map(repr, [best, *others][:10]))
        raise InputError(f"{path}: the sheets {listed} all fit; pick one with 'sheet'")
    head, rows = heads[best], sheets[best]
    if common.names_in(keys):
        header = max(head, key=lambda row: (common.count_named(row, keys), sum(map(bool, row))))
        above = head.index(header) + 1
    else:
        header, above = [str(n + 1) for n in range(len(head[0]))], common.first_data_row(head, keys)

    def chunks() -> Iterator[Rows]:
        body, done = islice(rows, above, None), above
        while block := list(islice(body, common.CHUNK_CELLS // len(header) + 1)):
            cells = [list(map(_text, row)) for row in block]
            cells = [[""] * len(row) if row[0].startswith(("# ", "; ")) else row for row in cells]
            yield Rows(done + np.arange(1, len(block) + 1), cells)
            done += len(block)

    return Table(header, common.positions_in(path, above, header, keys), chunks())


def _sheets(path: Path, sheet: Key | None) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    try:
        with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            names = book.sheet_names
            chosen = [
                name
                for number, name in enumerate(names, 1)
                if sheet in (None, number) or folded(name) == folded(str(sheet))
            ]
            sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in chosen}
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # the library's panics are no `Exception`
        cause = " ".join(str(error).split())[:100]
        raise InputError(
            f"{path}: is not plain text, nor a workbook that can be read: {cause}"
        ) from None
    if not sheets:
        raise InputError(f"{path}: has no sheet {sheet!r}; {suggest(str(sheet), names)}")
    return sheets


def _text(cell: Any) -> str:
    match cell:
        case bool():
            return str(cell).lower()
        case float():
            return repr(cell).removesuffix(".0")
        case timedelta():
            minutes, seconds = divmod(abs(cell).total_seconds(), 60)
            sign = "-" if cell < timedelta(0) else ""
            return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell).strip()
