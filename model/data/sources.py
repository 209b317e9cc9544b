"""The keys `file` and `column`, which are replaced by the values that they point to."""

import unicodedata
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path, PureWindowsPath
from typing import Any, Literal, TypedDict

import numpy as np
from pydantic import ValidationInfo

from ..description import Array, Description, caution, require_known
from ..errors import InputError
from .columns import Column, DecimalMark, read_numbers
from .tables import read_column
from .text import FilePath
from .timestamps import (
    DateOrder,
    Timestamps,
    UnixUnit,
    holds_timestamps,
    read_timestamps,
    read_unix_times,
)

_DATE_LIKE = 30_000  # dates since 1982 are above this, as spreadsheet days or as Unix times


class SourceKeys(TypedDict, total=False):
    """Keywords that observed values and times share."""

    scale: float
    file: FilePath
    column: str
    decimal: DecimalMark


class _Source(Description):
    file: Path
    column: str
    decimal: DecimalMark | None = None

    def cells(self, info: ValidationInfo) -> Column:
        folder = (info.context or {}).get("folder", Path())
        # A scenario may have come from a system that spells paths or accents in another way.
        posix = PureWindowsPath(self.file).as_posix()
        forms: tuple[Literal["NFC", "NFD"], ...] = ("NFC", "NFD")
        names = [str(self.file), *(unicodedata.normalize(form, posix) for form in forms)]
        paths = [folder / name for name in names]
        try:
            return read_column(next(filter(Path.exists, paths), paths[0]), self.column)
        except OSError as error:
            raise InputError(f"{paths[0]}: {str(error.strerror).lower()}") from None

    def numbers(self, cells: Column) -> Array:
        numbers = read_numbers(cells, self.decimal, "add decimal = ',' or decimal = '.'")
        if (negative := numbers < 0).any():
            raise cells.fault(int(negative.argmax()), "is negative")
        return numbers


class _TimeSource(_Source):
    dates: DateOrder | None = None
    unix: UnixUnit | None = None


def with_values(data: Any, own_keys: Mapping[str, object], info: ValidationInfo) -> Any:
    """The keys of an `empirical` or `trace` distribution, with `values` in place of a file."""
    if not (keys := _source_keys(data, own_keys, _Source, "values")):
        return data
    source = _Source(**keys)
    return _without(data, keys) | {"values": source.numbers(source.cells(info))}


def with_times(data: Any, own_keys: Mapping[str, object], info: ValidationInfo) -> Any:
    """The keys of `trace` arrivals, with `times` as numbers in place of a file or timestamps."""
    if keys := _source_keys(data, own_keys, _TimeSource, "times"):
        source = _TimeSource(**keys)
        cells = source.cells(info)
        if source.unix:
            times = _from_origin(read_unix_times(cells, source.unix), cells, data)
        elif holds_timestamps(cells):
            times = _from_origin(read_timestamps(cells, source.dates), cells, data)
        else:
            times = {"times": _clock_times(source.numbers(cells), cells)}
        return _without(data, keys) | times
    if isinstance(data, Mapping) and _lists_timestamps(data.get("times")):
        block = "\n".join(str(entry).replace("\n", " ") for entry in data["times"])
        cells = Column([block], lambda index: f"times: entry {index + 1}")
        return {**data, **_from_origin(read_timestamps(cells, None), cells, data)}
    return data


def _source_keys(
    data: Any, own_keys: Mapping[str, object], source: type[_Source], inline: str
) -> dict[str, Any]:
    if not isinstance(data, Mapping):
        return {}
    require_known(data, [*own_keys, *source.model_fields])
    keys = {key: data[key] for key in data if key not in own_keys}
    if inline in data and keys:
        raise ValueError(f"give either {inline!r} or {next(iter(keys))!r}, not both")
    if inline not in data and not {"file", "column"} <= keys.keys():
        raise ValueError(f"give either {inline!r}, or 'file' and 'column'")
    return keys


def _without(data: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if key not in keys}


def _lists_timestamps(times: Any) -> bool:
    listed = isinstance(times, list | tuple) or getattr(times, "ndim", 0) == 1
    return listed and isinstance(next(iter(times), 0), str | date | time | np.datetime64)


def _require_order(times: np.ndarray, cells: Column) -> None:
    if (back := times[1:] < times[:-1]).any():
        raise cells.fault(
            int(back.argmax()) + 1, "is earlier than the time before it; sort by time"
        )


def _clock_times(times: Array, cells: Column) -> Array:
    _require_order(times, cells)
    if times[0] > max(_DATE_LIKE, 10 * (times[-1] - times[0])):
        caution(
            f"the clock starts at 0 but the first arrival is at {times[0]:.0f};"
            " for Unix times add unix = 's', 'ms', 'us' or 'ns'; save spreadsheet days as dates"
        )
    return times


def _from_origin(stamps: Timestamps, cells: Column, data: Mapping[str, Any]) -> dict[str, Any]:
    if data.get("origin") is not None:
        raise ValueError("'origin' goes with times that are numbers; timestamps have their own")
    counts = stamps.nanoseconds
    _require_order(counts, cells)
    return {"times": (counts - counts[0]) / 1e9, "origin": stamps.first()}
