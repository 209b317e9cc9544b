"""A column of text cells, read as numbers with a decimal point or a decimal comma."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..description import Array
from ..errors import InputError

DecimalMark = Literal[".", ","]

_SPACERS = " '’\xa0\u202f\u2009"  # between thousands


@dataclass(frozen=True)
class Column:
    """Cells in `blocks` of one per line, which stay compact and can be searched at C speed.

    `place` names the file and line of a cell, given its index. `usual_mark` is the decimal mark
    that goes with the file's delimiter.
    """

    blocks: list[str]
    place: Callable[[int], str]
    usual_mark: DecimalMark = "."

    def numbered_blocks(self) -> Iterator[tuple[int, str]]:
        """Each block after the index of its first cell."""
        index = 0
        for block in self.blocks:
            yield index, block
            index += block.count("\n") + 1

    def find(self, pattern: str) -> int | None:
        """The index of the first cell that matches `pattern` from its start."""
        for index, block in self.numbered_blocks():
            if found := re.search(f"\n(?:{pattern})", f"\n{block}", re.MULTILINE):
                return index + block.count("\n", 0, found.start())
        return None

    def fault(self, index: int, cause: str) -> InputError:
        start, block = [pair for pair in self.numbered_blocks() if pair[0] <= index][-1]
        cell = block.split("\n")[index - start]
        return InputError(f"{self.place(index)}: {cell[:60]!r} {cause}")


def read_numbers(column: Column, decimal: DecimalMark | None, remedy: str) -> Array:
    """The cells as finite numbers. `remedy` says how to settle a doubt about the decimal mark."""
    mark = decimal or _decimal_mark(column, remedy)
    parts = []
    for start, block in column.numbered_blocks():
        cells = _with_points(block, mark).split("\n")
        try:
            parts.append(np.array(cells, dtype=float))
        except ValueError:
            parts.append(np.array([_number_or_nan(cell) for cell in cells]))
        if not (finite := np.isfinite(parts[-1])).all():
            index = int(finite.argmin())
            style = f" with the decimal mark {mark!r}" if "," in cells[index] else ""
            raise column.fault(start + index, f"is not a finite number{style}")
    return np.concatenate(parts)


def _other(mark: DecimalMark) -> DecimalMark:
    return "," if mark == "." else "."


def _grouped(mark: DecimalMark) -> str:
    """The pattern of a number with this decimal mark, and with its thousands set apart."""
    return rf"[-+−]?[1-9]\d{{0,2}}(?:[{_other(mark)}{_SPACERS}]\d{{3}})+(?:[{mark}]\d*)?$"


def _decimal_mark(column: Column, remedy: str) -> DecimalMark:
    """The mark that some cell proves, as 0,5 does and 1,500 does not; else the usual one."""
    usual, unusual = column.usual_mark, _other(column.usual_mark)
    if not any(unusual in block for block in column.blocks):
        return usual
    for mark in (usual, unusual):
        if column.find(rf"(?!{_grouped(_other(mark))})[^{mark}\n]*[{mark}]") is not None:
            return mark
    if column.find(rf".*[{unusual}].*[{unusual}]") is not None:
        return usual
    index = column.find(rf".*[{unusual}]") or 0
    raise column.fault(index, f"could have decimals or thousands; {remedy}")


def _with_points(block: str, mark: DecimalMark) -> str:
    """Numbers as Python reads them. A separator in the wrong place stays, and is refused."""
    separators = _other(mark) + _SPACERS
    if any(separator in block for separator in separators):
        dropped = str.maketrans("", "", separators)
        block = re.sub(f"(?m)^{_grouped(mark)}", lambda cell: cell[0].translate(dropped), block)
    if mark == ",":
        block = block.translate(str.maketrans(",.", ".,"))
    return block.replace("−", "-").replace("_", "?")  # float() would skip an underscore


def _number_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan
