"""The keys `file` and `column`, which are replaced by the values that they point to."""

from collections.abc import Mapping, Sequence
from datetime import date, time
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from pydantic import ValidationInfo

from ..description import require_known
from ..errors import InputError
from .clocks import ColumnKey, Source, TimeKeys, TimeSource, caution_if_dates, non_negative
from .columns import Column, DecimalMark
from .durations import Unit, read_durations
from .rows import Key
from .text import FilePath
from .timestamps import Timestamps, read_timestamps


class SourceKeys(TypedDict, total=False):
    """Keywords that observed values and times share."""

    scale: float
    file: FilePath
    column: Key
    sheet: Key
    decimal: DecimalMark


class _Values(Source):
    column: ColumnKey
    service_unit: Unit | None = None


class _Times(TimeSource):
    column: TimeKeys


def folder_of(info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path())  # type: ignore[no-any-return]


def _cells(source: Source, keys: Sequence[Key], info: ValidationInfo) -> list[Column]:
    selection = source.select(folder_of(info), keys)
    if selection.first_gap:
        raise InputError(f"{selection.first_gap}: the cell is empty; fill it in, or remove the row")
    return selection.columns


def with_values(data: Any, own_keys: Mapping[str, object], info: ValidationInfo) -> Any:
    """The keys of an `empirical` or `trace` distribution, with `values` in place of a file."""
    if not (keys := _source_keys(data, own_keys, _Values, "values")):
        return data
    source = _Values(**keys)
    (cells,) = _cells(source, [source.column], info)
    values = read_durations(cells, source.decimal, source.service_unit)
    return _without(data, keys) | {"values": non_negative(values, cells)}


def with_times(data: Any, own_keys: Mapping[str, object], info: ValidationInfo) -> Any:
    """The keys of `trace` arrivals, with `times` as numbers in place of a file or timestamps."""
    if keys := _source_keys(data, own_keys, _Times, "times"):
        source = _Times(**keys)
        columns = _cells(source, source.column, info)
        if isinstance(times := source.arrivals(columns), Timestamps):
            return _without(data, keys) | _from_origin(times, columns[-1], data)
        _require_order(times, columns[0])
        caution_if_dates(times)
        return _without(data, keys) | {"times": times}
    if isinstance(data, Mapping) and _lists_timestamps(data.get("times")):
        block = "\n".join(str(entry).replace("\n", " ") for entry in data["times"])
        cells = Column([block], lambda index: f"times: entry {index + 1}")
        return {**data, **_from_origin(read_timestamps(cells, None), cells, data)}
    return data


def _source_keys(
    data: Any, own_keys: Mapping[str, object], source: type[Source], inline: str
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


def _require_order(times: np.ndarray, cells: Column, advice: str = "sort by time") -> None:
    if (back := times[1:] < times[:-1]).any():
        raise cells.fault(int(back.argmax()) + 1, f"is earlier than the time before it; {advice}")


def _from_origin(stamps: Timestamps, cells: Column, data: Mapping[str, Any]) -> dict[str, Any]:
    if data.get("origin") is not None:
        raise ValueError("'origin' goes with times that are numbers; timestamps have their own")
    counts = stamps.nanoseconds
    _require_order(
        counts, cells, "give the dates too" if stamps.form == "no date" else "sort by time"
    )
    return {"times": (counts - counts[0]) / 1e9, "origin": stamps.first()}
