"""Durations: plain numbers, or times on a clock such as 00:03:25 and 1-02:00:00."""

import math
import re
from typing import Literal

import numpy as np

from ..description import Array
from .columns import Column, DecimalMark, read_numbers

Unit = Literal["ms", "s", "min", "h"]
SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
DECIMAL_ADVICE = "add decimal = ',' or decimal = '.'"

_NUMBER = r"[0-9]{1,15}(?:[.,][0-9]{1,18})?"
_CLOCK = re.compile(
    r"(?:(?P<days>[0-9]{1,6})(?:-|\.(?=\d+:\d+:)| ?d(?:ays?)?,? ?))?"
    r"(?P<first>[0-9]{1,9}):(?:(?P<middle>[0-5]?[0-9]):)?(?P<last>[0-5][0-9](?:[.,][0-9]{1,18})?)"
)
_UNITS = {"d": 86400.0, "h": 3600.0, "min": 60.0, "ms": 1e-3, "m": 60.0, "s": 1.0}
_UNITS |= {"us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_TERM = re.compile(rf"({_NUMBER}) ?({'|'.join(_UNITS)}) ?")


def read_durations(
    column: Column, decimal: DecimalMark | None, unit: Unit | None, clock_unit: Unit = "s"
) -> Array:
    """In the `clock_unit`, as are plain numbers without a `unit`. They may be negative."""
    if column.find(r".*\d(:\d| ?[dhmsDHMSµun])") is None:
        numbers = read_numbers(column, decimal, DECIMAL_ADVICE)
        return _converted(numbers, SECONDS[unit or clock_unit], SECONDS[clock_unit])
    if unit not in ("min", "h") and (index := column.find(r"-?\d+:\d\d([.,]\d*)?$")) is not None:
        raise column.fault(
            index,
            "may be minutes and seconds, or hours and minutes; add service_unit = 'min' or 'h'",
        )
    parts = []
    for start, block in column.numbered_blocks():
        cells = block.split("\n")
        known = {cell: seconds_in(cell, unit) for cell in set(cells)}
        parts.append(np.array([known[cell] for cell in cells]))
        if (unknown := np.isnan(parts[-1])).any():
            cause = "is not a duration like 00:03:25, 1-02:00:00 or 3m25s"
            raise column.fault(start + int(unknown.argmax()), cause)
    return _converted(np.concatenate(parts), 1.0, SECONDS[clock_unit])


def seconds_in(text: str, unit: Unit | None) -> float:
    """NaN if it is no duration. Two parts are hours and minutes only after days, or by `unit`."""
    sign, text = (-1, text[1:]) if text[:1] in ("-", "−") else (1, text)
    if clock := _CLOCK.fullmatch(text):
        days, first, middle, last = (float((x or "0").replace(",", ".")) for x in clock.groups())
        if sign < 0 and days:
            return -1.0  # as in "-1 day, 23:59:55"; how far below 0 does not matter
        if clock["middle"]:
            return sign * (86400 * days + 3600 * first + 60 * middle + last)
        minute = 60 if clock["days"] or unit == "h" else 1
        return sign * (86400 * days + minute * (60 * first + last))
    iso = re.fullmatch(r"P(\d{1,6}D)?(?:T(.+))?", text)
    terms = "".join(iso.groups("")).lower() if iso else text
    if text == "0":
        return 0.0
    if len(text) > 80 or not terms or _TERM.sub("", terms) or re.search(r",\d{3}\D", terms):
        return math.nan
    return sign * sum(float(x.replace(",", ".")) * _UNITS[u] for x, u in _TERM.findall(terms))


def _converted(values: Array, given: float, wanted: float) -> Array:
    """By a whole factor or divisor, so that 100 ms is 0.1 s to the last digit."""
    with np.errstate(over="ignore"):
        return values * round(given / wanted) if given >= wanted else values / round(wanted / given)
