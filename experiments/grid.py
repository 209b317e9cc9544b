"""Grids: from a table of keys and values to settings, and from a setting to a scenario."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..model import InputError
from ..model.description import Count, Description, Magnitude, Positive, checking
from ..model.matrices import ROUNDING
from ..model.user_code.functions import name_of
from .settings import Setting

MAX_CELLS = 100_000
MAX_KEYS = 100
STEP_SLACK = 1e-9  # steps; rounding must not cost a range its last value


class _Range(Description):
    """Numbers between two ends: a `step` apart, or so many `points`, or else drawn at random."""

    start: Magnitude = Field(alias="from")
    stop: Magnitude = Field(alias="to")
    step: Positive | None = None
    points: Count | None = None
    log: bool = False
    whole: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start >= self.stop:
            raise ValueError(f"'from' ({self.start:g}) must be below 'to' ({self.stop:g})")
        if self.step and (self.points or self.log):
            raise ValueError("give either 'step', or 'points' with or without 'log'")
        if self.log and self.start <= 0:
            raise ValueError("with 'log', 'from' must be above 0")
        if self.whole and (self.start % 1 or self.stop % 1):
            raise ValueError("with 'whole', 'from' and 'to' must be whole numbers")
        if self.size > MAX_CELLS:
            raise ValueError(f"has {self.size:,} values; the limit is {MAX_CELLS:,}")
        return self

    @property
    def size(self) -> int:
        """The number of values; 0 if they are drawn."""
        if self.step:
            return int((self.stop - self.start) / self.step + STEP_SLACK) + 1
        return self.points or 0

    def values(self) -> list[float]:
        if self.step:
            numbers = self.start + self.step * np.arange(self.size)
        else:
            numbers = (np.geomspace if self.log else np.linspace)(self.start, self.stop, self.size)
        if not self.log:
            numbers[np.abs(numbers) < ROUNDING * (self.stop - self.start)] = 0  # -0.3 + 3 × 0.1
        return [_tidy(round(number) if self.whole else number, 12) for number in numbers.tolist()]

    def at(self, share: float) -> float:
        """The value this share of the way along. Each whole number has an equal share."""
        start, stop = self.start, self.stop + 1 if self.whole else self.stop
        number = start * (stop / start) ** share if self.log else start + (stop - start) * share
        digits = 6 + int(math.log10(max(abs(start), abs(stop)) / (stop - start)))
        return math.floor(number) if self.whole else _tidy(number, digits)


def _tidy(number: float, digits: int) -> float:
    """0.3 for 0.1 + 0.2, and 2 for 2.0: the number as it would be typed."""
    rounded = float(f"{number:.{digits}g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e15 else rounded


def expand(grid: Mapping[str, Any], *, samples: int | None = None, seed: int = 0) -> list[Setting]:
    """Every combination of the grid's values, with the last key running fastest.

    A key has a list, one value, or a range: `from` and `to`, with `step` or `points`. Ranges with
    neither are drawn together, as `samples` points of a scrambled Halton sequence, so that more
    samples add to those of the same seed.
    """
    if not isinstance(grid, Mapping):
        raise InputError(f"grid: must be a table of keys, not {grid!r:.40}")
    axes: dict[str, list[Any] | _Range] = {}
    for key, given in _flattened(grid):
        if key in axes:
            raise InputError(f"grid: the key {key!r} is given twice; keep one")
        if len(axes) == MAX_KEYS:
            raise InputError(f"grid: has more keys than the limit of {MAX_KEYS}")
        axes[key] = _axis(key, given)
    drawn = {key: axis for key, axis in axes.items() if isinstance(axis, _Range)}
    listed = {key: axis for key, axis in axes.items() if isinstance(axis, list)}
    if drawn and not samples:
        raise InputError(
            f"grid: {next(iter(drawn))}: give 'step' or 'points', or 'samples' for a random design"
        )
    if samples and not drawn:
        raise InputError(
            "samples: the grid has no range to draw from, such as { from = 1, to = 2 }"
        )
    if (size := math.prod(map(len, listed.values())) * (samples or 1)) > MAX_CELLS:
        raise InputError(f"grid: has {size:,} cells; the limit is {MAX_CELLS:,}")
    points = _design(drawn, samples, seed) if samples else [{}]
    return [
        dict.fromkeys(axes) | dict(zip(listed, values, strict=True)) | point
        for values in itertools.product(*listed.values())
        for point in points
    ]


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads `discipline.kind = […]`, without quotes, as nested tables."""
    for key, given in table.items():
        if isinstance(given, Mapping) and given and given.keys().isdisjoint({"from", "to", "step"}):
            yield from _flattened(given, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", given


def _axis(key: str, given: Any) -> list[Any] | _Range:
    if isinstance(given, Mapping):
        with checking(given, f"grid: {key}"):
            span = _Range.model_validate(given)
        if not span.size:
            return span
        given = span.values()
    if isinstance(given, range) and given[MAX_CELLS:]:
        raise InputError(f"grid: {key}: has more values than the limit of {MAX_CELLS:,}")
    given = given.tolist() if hasattr(given, "tolist") else given
    if not (values := list(given) if isinstance(given, list | tuple | range) else [given]):
        raise InputError(f"grid: {key}: has no values")
    return _distinct([value.item() if isinstance(value, np.generic) else value for value in values])


def _design(ranges: dict[str, _Range], samples: int, seed: int) -> list[Setting]:
    from scipy.stats import qmc

    keys = sorted(ranges)  # so that the points do not depend on the order of the lines
    shares = qmc.Halton(len(keys), rng=np.random.default_rng(seed)).random(samples).tolist()
    return _distinct(
        [{key: ranges[key].at(u) for key, u in zip(keys, row, strict=True)} for row in shares]
    )


def _distinct(values: list[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def label(value: Any) -> Any:
    """A value as it stands in a table: numbers and text as they are, the rest on one line."""
    if isinstance(value, Description):
        value = value.to_dict()
    if isinstance(value, Mapping) and "kind" in value:
        details = ", ".join(f"{key}={label(each)}" for key, each in value.items() if key != "kind")
        return f"{value['kind']} ({details})" if details else value["kind"]
    if isinstance(value, Mapping | list | tuple):
        return json.dumps(value, ensure_ascii=False, default=lambda other: str(label(other)))
    return name_of(value) if callable(value) else value


def describe(setting: Setting) -> str:
    """A setting on one line, as in "load = 0.8, discipline = fcfs"."""
    return ", ".join(f"{key} = {label(value)}" for key, value in setting.items() if value != "")
