"""Truncated power series. A transform evaluated on one gives its moments, with no differencing."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from ...model.description import Array


class Series:
    """c₀ + c₁u + … + cₙuⁿ, with the arithmetic of numbers. A result is as long as the shorter."""

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the methods below

    def __init__(self, coefficients: Iterable[float]) -> None:
        self.coefficients: Array = np.array(list(coefficients), dtype=float)

    @classmethod
    def variable(cls, order: int, at: float = 0.0) -> Series:
        """`at` + u, carried up to u^order."""
        return cls([at, 1.0, *[0.0] * order][: order + 1])

    @classmethod
    def from_moments(cls, moment: Callable[[int], float], order: int) -> Series:
        """The LST of a time whose k-th raw moment is `moment(k)`, about s = 0."""
        return cls([1.0, *((-1) ** k * moment(k) / math.factorial(k) for k in range(1, order + 1))])

    @property
    def order(self) -> int:
        return len(self.coefficients) - 1

    def moment(self, order: int) -> float:
        """The raw moment of the time whose LST this is."""
        return float((-1) ** order * math.factorial(order) * self.coefficients[order])

    def __call__(self, inner: Series) -> Series:
        """The series with `inner`, which has no constant term, in the place of u."""
        if inner.coefficients[0]:
            raise ValueError("only a series without a constant term can be substituted")
        result = self * 0.0
        for coefficient in self.coefficients[::-1]:
            result = result * inner + coefficient
        return result

    def __repr__(self) -> str:
        return f"Series({self.coefficients.tolist()})"

    def _aligned(self, other: Series | float) -> tuple[Array, Array]:
        if not isinstance(other, Series):
            other = Series([other, *[0.0] * self.order])
        length = min(self.order, other.order) + 1
        return self.coefficients[:length], other.coefficients[:length]

    def __add__(self, other: Series | float) -> Series:
        return Series(np.add(*self._aligned(other)))

    def __mul__(self, other: Series | float) -> Series:
        left, right = self._aligned(other)
        return Series(np.convolve(left, right)[: len(left)])

    def __truediv__(self, other: Series | float) -> Series:
        left, right = self._aligned(other)
        if not right[0]:
            raise ZeroDivisionError("the divisor has no constant term")
        quotient = np.zeros(len(left))
        for k in range(len(left)):
            quotient[k] = (left[k] - quotient[:k] @ right[k:0:-1]) / right[0]
        return Series(quotient)

    def __neg__(self) -> Series:
        return Series(-self.coefficients)

    def __sub__(self, other: Series | float) -> Series:
        return self + -other

    def __rsub__(self, other: float) -> Series:
        return -self + other

    def __rtruediv__(self, other: float) -> Series:
        return (self * 0.0 + other) / self

    __radd__ = __add__
    __rmul__ = __mul__
