"""Truncated power series. A transform evaluated on one gives its moments, with no differencing."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...model.description import Array

Argument: TypeAlias = Any  # of a formula that serves numbers, arrays and series alike

MAX_DIRECT = 4096  # longer products go through the FFT, whose error is absolute, not relative


def padded_length(shape: tuple[int, ...]) -> int:
    """The length of the convolution that multiplies two series of this shape."""
    return math.prod([*shape[:1], *(2 * side - 1 for side in shape[1:])])


def product(left: Array, right: Array) -> Array:
    """The coefficients of the product of two series of one shape, with an axis per variable."""
    if left.size == 1:
        return left * right
    if padded_length(left.shape) > MAX_DIRECT:
        for axis, side in enumerate(left.shape):  # leave out a variable that neither depends on
            if side > 1 and not any(x.swapaxes(0, axis)[1:].any() for x in (left, right)):
                result, face = np.zeros(left.shape), (*[slice(None)] * axis, slice(1))
                result[face] = product(left[face], right[face])
                return result
    box = tuple(map(slice, left.shape))
    # Room on every axis but the first keeps the variables apart in one flat convolution.
    padded = np.zeros((2, len(left), *(2 * side - 1 for side in left.shape[1:])))
    padded[0][box], padded[1][box] = left, right
    first, second = padded.reshape(2, -1)
    if len(first) <= MAX_DIRECT:
        flat = np.convolve(first, second)
    else:
        points = 1 << (2 * len(first) - 1).bit_length()
        flat = np.fft.irfft(np.fft.rfft(first, points) * np.fft.rfft(second, points))
    return flat[: len(first)].reshape(padded.shape[1:])[box]


def reciprocal(series: Array) -> Array:
    """The coefficients of 1/series, from 1/(1 - h) = (1 + h)(1 + h²)(1 + h⁴)…"""
    constant = float(series.flat[0])
    if not constant:
        raise ZeroDivisionError("the divisor has no constant term")
    result, power = np.zeros(series.shape), np.array(series / -constant)
    result.flat[0], power.flat[0] = 1 / constant, 0.0
    for _ in range((sum(series.shape) - series.ndim).bit_length()):
        result, power = result + product(result, power), product(power, power)
    return result


class Series:
    """c₀ + c₁u + … + cₙuⁿ, with the arithmetic of numbers. A result is as long as the shorter.

    Parameters
    ----------
    coefficients
        c₀ to cₙ. A series in several variables has an axis for each.
    """

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the methods below

    def __init__(self, coefficients: ArrayLike) -> None:
        self.coefficients: Array = np.array(coefficients, dtype=float)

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
        """The highest degree of a term."""
        return sum(self.coefficients.shape) - self.coefficients.ndim

    def moment(self, order: int) -> float:
        """E[X^order] = (-1)^order · order! · c_order, for the time X whose LST this is."""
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

    def _aligned(self, other: Series) -> tuple[Array, Array]:
        box = tuple(map(slice, map(min, self.coefficients.shape, other.coefficients.shape)))
        return self.coefficients[box], other.coefficients[box]

    def __add__(self, other: Series | float) -> Series:
        if isinstance(other, Series):
            return Series(np.add(*self._aligned(other)))
        result = Series(self.coefficients)
        result.coefficients.flat[0] += other
        return result

    def __mul__(self, other: Series | float) -> Series:
        if isinstance(other, Series):
            return Series(product(*self._aligned(other)))
        return Series(self.coefficients * other)

    def __truediv__(self, other: Series | float) -> Series:
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> Series:
        return Series(other * reciprocal(self.coefficients))

    def __neg__(self) -> Series:
        return Series(-self.coefficients)

    def __sub__(self, other: Series | float) -> Series:
        return self + -other

    def __rsub__(self, other: float) -> Series:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__
