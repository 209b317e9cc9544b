"""Moments in a table: plain numbers, timestamps, or a date and a time of day apart."""

import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator

from ..description import Array, Description, caution
from ..errors import InputError
from .columns import Column, DecimalMark, read_numbers
from .durations import DECIMAL_ADVICE
from .rows import Key
from .tables import Selection, read_columns
from .timestamps import (
    DateOrder,
    Timestamps,
    UnixUnit,
    holds_timestamps,
    read_formatted,
    read_timestamps,
    read_unix_times,
)

DAY = 86_400 * 10**9  # nanoseconds
EARLIEST = DAY // 24  # how long before its arrival a customer's time of day may lie
_DATE_LIKE = 30_000  # dates since 1982 are above this, as spreadsheet days or as Unix times
_SECONDS_AS_MS = range(10, 30)  # the day of 1970 on which a date falls in too small a unit
_TIME_OF_DAY = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp]\.?[Mm]\.?)?$"


def _key(key: object) -> Key:
    if (isinstance(key, str) and key.strip()) or (type(key) is int and key > 0):
        return key
    raise ValueError(f"must be a column's name, or its number from 1, not {key!r:.40}")


def _keys(given: object) -> tuple[Key, ...]:
    keys = given if isinstance(given, list | tuple) else [given]
    if not 1 <= len(keys) <= 2:
        raise ValueError("must be one column, or two: a date and a time of day")
    return tuple(map(_key, keys))


ColumnKey = Annotated[Key, PlainValidator(_key)]
TimeKeys = Annotated[tuple[Key, ...], PlainValidator(_keys)]


class Source(Description):
    """A file of observed values."""

    file: Path
    sheet: ColumnKey | None = None
    decimal: DecimalMark | None = None

    def select(self, folder: Path, keys: Sequence[Key], **options: Any) -> Selection:
        # A scenario may have come from a system that spells paths or accents in another way.
        posix = PureWindowsPath(self.file).as_posix()
        forms: tuple[Literal["NFC", "NFD"], ...] = ("NFC", "NFD")
        paths = [folder / name for name in (str(self.file), *(normalize(f, posix) for f in forms))]
        try:
            path = next(filter(Path.exists, paths), paths[0])
            return read_columns(path, keys, sheet=self.sheet, decimal=self.decimal, **options)
        except OSError as error:
            raise InputError(f"{paths[0]}: {str(error.strerror).lower()}") from None


class TimeSource(Source):
    """A file with times, and how they are spelt."""

    dates: DateOrder | None = None
    unix: UnixUnit | None = None
    date_format: Annotated[str, Field(min_length=2, max_length=100)] | None = None

    def arrivals(self, columns: Sequence[Column]) -> Timestamps | Array:
        times = self._moments(columns)
        if not isinstance(times, Timestamps):
            return times
        back = np.diff(times.nanoseconds) < 0
        if times.form == "no date" and back.any():
            raise columns[0].fault(
                int(back.argmax()) + 1,
                "is a time of day before that of the row above; name the column of the date too,"
                " as in ['date', 'time']",
            )
        return times

    def later(self, columns: Sequence[Column], arrivals: Timestamps | Array) -> Array:
        """The same customers' other moments; with timestamps, in seconds from the first arrival."""
        cells = columns[0]
        if not isinstance(arrivals, Timestamps):
            if len(columns) > 1 or holds_timestamps(cells):
                raise cells.fault(0, "is a clock time, but the arrivals are plain numbers")
            return self._numbers(cells)
        came = arrivals.nanoseconds
        if len(columns) == 1 and cells.find(f"(?!{_TIME_OF_DAY})") is None:
            if arrivals.form == "a time zone":
                raise cells.fault(0, "has no time zone, but the arrivals have; give it in full")
            nanoseconds = came + (_times_of_day(cells) - came + EARLIEST) % DAY - EARLIEST
            return np.asarray((nanoseconds - came.min()) / 1e9)
        times = self._moments(columns, arrivals.order)
        if not isinstance(times, Timestamps):
            raise cells.fault(0, "is a plain number, but the arrivals are timestamps")
        if times.form != arrivals.form:
            raise cells.fault(0, f"has {times.form}, but the arrivals have {arrivals.form}")
        return np.asarray((times.nanoseconds - came.min()) / 1e9)

    def _moments(
        self, columns: Sequence[Column], order: DateOrder | None = None
    ) -> Timestamps | Array:
        cells, pattern = columns[0], self.date_format
        if self.unix and (pattern or len(columns) > 1):
            raise ValueError("'unix' goes with one column of numbers, and without 'date_format'")
        if self.unix:
            stamps = read_unix_times(cells, self.unix)
            if self.unix != "s" and stamps.nanoseconds.min() // DAY in _SECONDS_AS_MS:
                caution(f"with unix = {self.unix!r} the times lie in 1970; is their unit larger?")
            return stamps
        if len(columns) == 1 and not (pattern or holds_timestamps(cells)):
            return self._numbers(cells)
        if len(columns) == 2:
            times = columns[1]
            if pattern and not re.search("%[HIXTR]", pattern):
                days = read_formatted(cells, pattern)
                return Timestamps(days.nanoseconds + _times_of_day(times), days.form)
            pairs = zip(cells.blocks, times.blocks, strict=True)
            cells = Column([_side_by_side(*pair) for pair in pairs], times.place)
        return (
            read_formatted(cells, pattern)
            if pattern
            else read_timestamps(cells, self.dates or order)
        )

    def _numbers(self, cells: Column) -> Array:
        return non_negative(read_numbers(cells, self.decimal, DECIMAL_ADVICE), cells)


def non_negative(numbers: Array, cells: Column) -> Array:
    if (negative := numbers < 0).any():
        raise cells.fault(int(negative.argmax()), "is negative")
    return numbers


def caution_if_dates(times: Array) -> None:
    if (first := times.min()) > max(_DATE_LIKE, 10 * (times.max() - first)):
        caution(
            f"the clock starts at 0 but the first arrival is at {first:.0f};"
            " for Unix times add unix = 's', 'ms', 'us' or 'ns'; save spreadsheet days as dates"
        )


def _side_by_side(dates: str, times: str) -> str:
    """A spreadsheet's date may come with a midnight of its own."""
    days = re.sub(r"(?m)[ T]0?0:00(:00(\.0+)?)?$", "", dates).split("\n")
    return "\n".join(map(" ".join, zip(days, times.split("\n"), strict=True)))


def _times_of_day(cells: Column) -> NDArray[np.int64]:
    """Nanoseconds since midnight. Here 9:30 is hours and minutes."""
    if (index := cells.find(f"(?!{_TIME_OF_DAY})")) is not None:
        raise cells.fault(index, "is not a time of day, like 9:30 or 18:17:03")
    blocks = [re.sub(r"(?m)^(\d\d?:\d\d)(?![:\d])", r"\1:00", block) for block in cells.blocks]
    return read_timestamps(Column(blocks, cells.place), None).nanoseconds
