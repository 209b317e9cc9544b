"""Numbers that carry their error through a formula."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..laws import ROUNDING_ERROR
from ..solver import SolverError, Value
from ..toolbox.floats import MACHINE_EPSILON

UNDERFLOW = 1e-300  # the absolute error of a probability that may have been rounded to 0


@dataclass(frozen=True)
class Inexact:
    """`value ± error`, with the arithmetic of intervals. A plain number counts as exact."""

    value: float
    error: float = 0.0

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the methods below

    @classmethod
    def near(cls, value: float, accuracy: float = ROUNDING_ERROR) -> Inexact:
        """With the relative error `accuracy`."""
        return cls(float(value), float(abs(value) * accuracy))

    @classmethod
    def probability(cls, value: float, accuracy: float) -> Inexact:
        """exp(-ηx), where η has the relative error `accuracy`."""
        magnified = accuracy * (1 - math.log(value)) if value > 0 else 0.0
        return cls(float(value), float(value * magnified + UNDERFLOW))

    @classmethod
    def of(cls, found: Value) -> Inexact:
        assert found.value is not None
        return cls(found.value, found.error or 0.0)

    def __add__(self, other: Inexact | float) -> Inexact:
        other = _inexact(other)
        return _rounded(self.value + other.value, self.error + other.error)

    def __mul__(self, other: Inexact | float) -> Inexact:
        other = _inexact(other)
        error = self.error * (abs(other.value) + other.error) + other.error * abs(self.value)
        return _rounded(self.value * other.value, error)

    def __truediv__(self, other: Inexact | float) -> Inexact:
        other = _inexact(other)
        if not abs(other.value) > 2 * other.error:
            raise SolverError("it is a ratio whose divisor is 0, or is lost in its error")
        ratio = self.value / other.value
        least = abs(other.value) - other.error
        return _rounded(ratio, (self.error + abs(ratio) * other.error) / least)

    def __sub__(self, other: Inexact | float) -> Inexact:
        return self + other * -1

    def __rsub__(self, other: float) -> Inexact:
        return Inexact(other) - self

    __radd__ = __add__
    __rmul__ = __mul__


ZERO, ONE = Inexact(0.0), Inexact(1.0)


def from_moments(statistic: str, order: int, moment: Callable[[int], Inexact]) -> Inexact:
    """A mean, a moment or a variance."""
    if statistic == "variance":
        mean = moment(1)
        return moment(2) - mean * mean
    return moment(order)


def _inexact(number: Inexact | float) -> Inexact:
    return number if isinstance(number, Inexact) else Inexact(float(number))


def _rounded(value: float, error: float) -> Inexact:
    return Inexact(value, error + abs(value) * MACHINE_EPSILON)
