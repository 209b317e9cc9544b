"""Timestamps in their usual spellings, as whole nanoseconds so that no digit is lost."""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .columns import Column

DateOrder = Literal["day-first", "month-first"]
UnixUnit = Literal["s", "ms", "us", "ns"]
Form = Literal["a time zone", "no time zone", "no date"]

_YEARS = (1900, 2190)  # the longest span that 64 bits of nanoseconds can hold
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?"
_ISO_ZONE = r"(?:Z|[-+]\d\d:\d\d)"
_STAMP = re.compile(
    r"\[?(?P<date>.*?)(?:(?:^|,? +(?:at +)?|[T:_])(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?\s*(?:(?P<half>[AP])\.?M\.?)?"
    r" *(?P<utc>Z|UTC|GMT)?(?:(?P<offset>[-+]\d\d):?(?P<offset_minute>\d\d)?(?: UTC)?)?)?\]?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(?m)^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)")
_NUMERIC_DATE = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_LONGEST = 100  # characters
_UNLIKE = "of another form"
_UNKNOWN = "is not a timestamp; write it like 2024-03-31 18:17:03.25, with any zone like +01:00"


@dataclass(frozen=True)
class Timestamps:
    """Nanoseconds since 1970. Only those of one `form` can be compared."""

    nanoseconds: NDArray[np.int64]
    form: Form
    order: DateOrder | None = None  # of day and month, where some date has shown it

    def first(self) -> str:
        """The first of them, in a spelling that reads back exactly."""
        text = str(np.datetime64(int(self.nanoseconds[0]), "ns")).rstrip("0").rstrip(".")
        return {"a time zone": f"{text}Z", "no time zone": text, "no date": text[11:]}[self.form]


def holds_timestamps(column: Column) -> bool:
    first = column.blocks[0].partition("\n")[0]
    return bool(re.search(r"\d:\d\d|\dT\d", first) or _iso_date(first, "day-first"))


@lru_cache
def read_timestamp(text: str) -> Timestamps:
    return read_timestamps(Column([text.replace("\n", " ")], lambda _: "the time"), None)


def read_unix_times(column: Column, unit: UnixUnit) -> Timestamps:
    """Numbers that count from 1970, read as decimals: a float would round to microseconds."""
    if (index := column.find(r"(?![0-9]{1,30}(?:[.,][0-9]*)?$)")) is not None:
        raise column.fault(index, "is not a Unix time with all its digits")
    factor = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[unit]
    parts = []
    for start, block in column.numbered_blocks():
        number = Decimal if "." in (block := block.replace(",", ".")) else int
        counts = [int(number(cell) * factor) for cell in block.split("\n")]
        if (latest := max(counts)) >= 2**63:
            raise column.fault(start + counts.index(latest), f"is too large for the unit {unit!r}")
        parts.append(np.array(counts, dtype=np.int64))
    return Timestamps(np.concatenate(parts), "a time zone")


def read_timestamps(column: Column, order: DateOrder | None) -> Timestamps:
    import pandas as pd

    form = _form(_STAMP.fullmatch(_expanded(column.blocks[0].partition("\n")[0][:_LONGEST])))
    clean = _ISO + _ISO_ZONE if form == "a time zone" else _ISO
    parts, shown = [], order
    for start, block in column.numbered_blocks():
        if form != "no date" and re.fullmatch(f"(?:{clean}\n)*+", f"{block}\n"):
            cells = block.split("\n")
        else:
            if not order:
                shown = _date_order(column)
                order = shown or "day-first"
            cells = _expanded(block).split("\n")
            spellings = {cell: _iso(cell, order, form) for cell in set(cells)}
            cells = [spellings[cell] for cell in cells]
        stamps = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce", cache=False)
        if not (valid := _in_range(stamps)).all():
            index = int(valid.argmin())
            unlike = f"is unlike the first timestamp, which has {form}"
            raise column.fault(start + index, unlike if cells[index] == _UNLIKE else _UNKNOWN)
        parts.append(stamps.tz_localize(None).to_numpy("datetime64[ns]").view(np.int64))
    return Timestamps(np.concatenate(parts), form, shown)


def read_formatted(column: Column, pattern: str) -> Timestamps:
    """By a pattern of `strptime`."""
    import pandas as pd

    if re.fullmatch("(%[YymdHMS])+", pattern):  # 10101 may have lost its first 0
        digits = len(pattern) + 2 * pattern.count("Y")
        if (index := column.find(rf"(?!\d{{{digits}}}$)")) is not None:
            raise column.fault(index, f"must have {digits} digits, for the date_format {pattern!r}")
    parts = []
    for start, block in column.numbered_blocks():
        try:
            if "%" not in pattern:
                raise ValueError("it has no % in it")
            stamps = pd.to_datetime(block.split("\n"), format=pattern, utc=True, errors="coerce")
        except (ValueError, re.error) as error:
            raise ValueError(f"date_format {pattern!r} cannot be used: {error}") from None
        words = np.isin(block.split("\n"), ["now", "today"])  # which pandas takes for any pattern
        if not (valid := _in_range(stamps) & ~words).all():
            raise column.fault(
                start + int(valid.argmin()), f"does not fit the date_format {pattern!r}"
            )
        parts.append(stamps.tz_localize(None).to_numpy("datetime64[ns]").view(np.int64))
    form: Form = "a time zone" if "%z" in pattern.lower() else "no time zone"
    return Timestamps(np.concatenate(parts), form if re.search("%[djcxDF]", pattern) else "no date")


def _in_range(stamps: Any) -> NDArray[np.bool_]:
    return np.asarray((stamps.year >= _YEARS[0]) & (stamps.year < _YEARS[1]))


def _expanded(text: str) -> str:
    return _COMPACT.sub(r"\1-\2-\3T\4:\5:\6", text)


def _form(stamp: re.Match[str] | None) -> Form:
    if stamp and not stamp["date"]:
        return "no date"
    return "a time zone" if stamp and (stamp["utc"] or stamp["offset"]) else "no time zone"


def _date_order(column: Column) -> DateOrder | None:
    """The order that some date proves, as 16/11 does. Dates with points have the day first."""
    high, rest = r"(?:1[3-9]|[23]\d)", r"[-/.] ?\d{2,4}\b"
    if column.find(rf"\[?(?:{high}[-/]|\d\d?\. ?)\d\d?{rest}") is not None:
        return "day-first"
    if column.find(rf"\[?\d\d?[-/]{high}{rest}") is not None:
        return "month-first"
    if (index := column.find(rf"\[?(?!0?(\d\d?)[-/]0?\1[-/])\d\d?[-/]\d\d?{rest}")) is not None:
        raise column.fault(
            index, "could have the day or the month first; add dates = 'day-first' or 'month-first'"
        )
    return None


def _iso(cell: str, order: DateOrder, form: Form) -> str:
    """The cell in ISO 8601; empty if it is no timestamp."""
    stamp = _STAMP.fullmatch(cell) if len(cell) <= _LONGEST else None
    date = stamp and (_iso_date(stamp["date"], order) if stamp["date"] else "1970-01-01")
    # Without a date, 17:03 may be hours and minutes, or minutes and seconds.
    if not stamp or not date or not (stamp["date"] or stamp["second"]):
        return ""
    if _form(stamp) != form:
        return _UNLIKE
    hour = int(stamp["hour"] or 0)
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] in "Pp")
    seconds = f"{stamp['second'] or '00'}.{(stamp['fraction'] or '0')[:9]}"
    zone = f"{stamp['offset']}:{stamp['offset_minute'] or '00'}" if stamp["offset"] else "Z"
    return f"{date}T{hour:02}:{stamp['minute'] or '00'}:{seconds}{zone}"


@lru_cache
def _iso_date(text: str, order: DateOrder) -> str:
    text = re.sub(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", "", text.lower())
    if found := re.fullmatch(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)日?", text):
        year, month, day = found.groups()
    elif (found := _NUMERIC_DATE.fullmatch(text)) and (found[2] != "-" or len(found[4]) == 4):
        day, _, month, year = found.groups()
        day, month = (day, month) if order == "day-first" else (month, day)
    elif found := re.fullmatch(r"(\d\d?)\.?[-/ ]([a-z]{3})[a-z]*\.?,?[-/ ](\d{4}|\d\d)", text):
        day, month, year = found.groups()
    elif found := re.fullmatch(r"([a-z]{3})[a-z]*\.? +(\d\d?),? (\d{4})", text):
        month, day, year = found.groups()
    else:
        return ""
    if month in _MONTHS:
        month = str(_MONTHS.index(month) + 1)
    century = "" if len(year) == 4 else "20" if year < "69" else "19"
    return f"{century}{year}-{month:0>2}-{day:0>2}"
