"""Where the services make the law of a time rough, which an inversion should know beforehand."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..model.description import Array
from ..model.distributions import (
    Deterministic,
    Discrete,
    Distribution,
    Empirical,
    Pareto,
    Triangular,
    Uniform,
    parts_of,
    size_range,
)
from .toolbox.inversion import SAME_TIME

NEARLY_CONSTANT = 0.1  # a squared coefficient of variation
MAX_SUMMANDS, MAX_SUMS = 256, 2**16


class Roughness:
    """Of the waits, completions and sojourns that these services add up to."""

    def __init__(self, services: Iterable[Distribution]) -> None:
        self._services = list(services)
        self._parts = [part for service in self._services for part in parts_of(service)]
        self.breakpoints = _distinct(np.concatenate([*map(_breakpoints, self._parts)]))

    @property
    def smooth(self) -> bool:
        return not self.breakpoints.size

    @cached_property
    def kinks(self) -> Array:
        """The sums of breakpoints, those of fewer summands first, since their kinks are sharper."""
        found = [self.breakpoints]
        while found[-1].size and len(found) < MAX_SUMMANDS:
            if sum(map(len, found)) + len(found[-1]) * len(found[0]) > MAX_SUMS:
                break
            found.append(_distinct(np.add.outer(found[-1], found[0]).ravel()))
        sums = np.concatenate(found)
        order = np.argsort(sums)
        starts = _first_of_equals(sums[order])
        return np.asarray(sums[np.sort(np.minimum.reduceat(order, starts))])

    @cached_property
    def periods(self) -> list[float]:
        """Of the ripples that the multiples of a nearly constant time, or rounded data, leave."""
        periods = {
            law.moment(1)
            for law in self._services + self._parts
            if law.moment(2) < (1 + NEARLY_CONSTANT) * law.moment(1) ** 2
        }
        for part in self._parts:
            if (
                isinstance(part, Empirical | Discrete)
                and (values := _distinct(_breakpoints(part))).size
            ):
                periods.add(float(np.diff(values, prepend=0.0).min()))
        return sorted(periods)


def support(law: Distribution) -> tuple[float, float]:
    """The least and the greatest value."""
    least = greatest = 0.0
    for part in parts_of(law):
        points = _breakpoints(part)
        least += float(points.min()) if points.size else 0.0
        bounded = size_range(part)[1] < np.inf
        greatest += float(points.max()) if bounded else np.inf
    return least, greatest


def time_support(time: str, service: Distribution, interrupted: bool) -> tuple[float, float]:
    """The ends of a wait, completion or sojourn of a job with this `service`."""
    if time == "wait":
        return 0.0, np.inf
    least, greatest = support(service)
    return least, greatest if time == "completion" and not interrupted else np.inf


def _breakpoints(law: Distribution) -> Array:
    """Where the distribution function, the density or its slope jumps."""
    match law:
        case Deterministic():
            return np.array([law.value])
        case Uniform():
            return np.array([law.low, law.high])
        case Triangular():
            return np.array([law.low, law.mode, law.high])
        case Pareto():
            return np.array([law.minimum, law.maximum] if law.maximum else [law.minimum])
        case Discrete():
            return np.array(law.values)[np.array(law.probs) > 0]
        case Empirical():
            return law.data
    return np.zeros(0)


def _distinct(times: Array) -> Array:
    """The positive ones in rising order, without those that differ only by rounding."""
    times = np.sort(times[times > 0])
    return times[_first_of_equals(times)]


def _first_of_equals(rising: Array) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(rising, prepend=0.0) > SAME_TIME * rising)
