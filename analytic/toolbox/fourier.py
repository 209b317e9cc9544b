"""f(1) from the Laplace transform of f, by Fourier series, each with an estimate of its error.

Both sums are the trapezoid rule for the Bromwich integral on a line Re s = damping (Abate and
Whitt). They take f to lie between 0 and 1, so that aliasing is bounded.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from ...model.description import Array
from .floats import MACHINE_EPSILON, ComplexArray, Numbers

Transform = Callable[[ComplexArray], ComplexArray]

EULER_DAMPING, EULER_TERMS, EULER_AVERAGED = 11.5, 36, 14
EULER_RIPPLES = 8  # Euler summation is blind to more ripples than this between 0 and 1
DAMPING, PERIOD = 7.0, 4
ALIASING = math.exp(-DAMPING * PERIOD)
FLOOR = ALIASING + 8 * math.exp(DAMPING) * MACHINE_EPSILON
# The terms that a sum leaves out add up to 2.3 times its last band on a jump, and less on a kink.
SAFETY = 8
FIT_SAFETY = 4  # on top of that, since a fitted kink can hide most of the band of a small jump
# In units of 1/n for n terms: where the last band is sampled, and how far a kink disturbs it.
OFFSETS, KINK_REACH = np.linspace(-32, 32, 9), 128
KINK_ORDERS, MAX_KINKS = np.arange(1, 4), 4
# Off the line of the sum, along which Re s is rounded in the same way at every point.
NOISE_OFFSETS = np.linspace(0, 0.007 + 0.007j, 8, dtype=np.complex128)
NOISE_ORDER = 5


def euler_sum(transform: Transform) -> tuple[float, float]:
    """For a smooth f: binomial averages of the partial sums of an alternating series."""
    k = np.arange(EULER_TERMS)
    values = transform(np.add(EULER_DAMPING, np.append(1j * np.pi * k, NOISE_OFFSETS)))
    series = (-1.0) ** k * values[k].real
    sums = math.exp(EULER_DAMPING) * (np.cumsum(series) - series[0] / 2)
    weights = [math.comb(EULER_AVERAGED, j) / 2**EULER_AVERAGED for j in range(EULER_AVERAGED + 1)]
    last = np.convolve(sums, weights, "valid")[-6:]
    truncation, steps = np.ptp(last), np.diff(last)
    if np.all(steps * steps[-1] > 0):  # as on a kink, where terms like 1/k² leave k times the last
        truncation = max(truncation, EULER_TERMS * abs(steps[-1]))
    aliasing = math.exp(-2 * EULER_DAMPING) * abs(last[-1])
    rounding = math.exp(EULER_DAMPING) * (MACHINE_EPSILON + _noise(values[EULER_TERMS:]))
    return float(last[-1]), float(truncation + aliasing + rounding)


def filtered_sum(
    transform: Transform,
    lengths: range,
    target: Callable[[float], float],
    kinks: Array,
    periods: Sequence[float],
) -> tuple[float, float]:
    """For any f: a series under an erfc window, doubled until its error is below `target(value)`.

    The number of terms stays within `lengths`. The derivatives of f may jump at `kinks`, the likely
    ones first, and f may have ripples with the given `periods`. A kink that is not listed costs
    terms, but it shows in the error. If none is listed, one is looked for at 1.
    """
    floor = FLOOR + math.exp(DAMPING) * _noise(transform(np.add(DAMPING, NOISE_OFFSETS)))
    terms, length = np.zeros(0, complex), lengths.start
    best, kinks = (math.nan, math.inf), kinks if kinks.size else np.ones(1)
    while length < lengths.stop:
        terms = np.append(terms, _terms(transform, np.arange(len(terms), length)))
        series = _windowed_series(length)
        value, error = series.estimate(terms)
        for kink in kinks[np.abs(kinks - 1) < KINK_REACH / length][:MAX_KINKS]:
            if error > floor and (fitted := series.estimate_near(kink, terms))[1] < error:
                value, error = fitted
        enough = max(target(value) - floor, floor)
        if error <= enough or 2 * length >= lengths.stop:
            error += sum(_ripple(transform, period, length) for period in periods)
            best = value, error + floor
            if error <= enough:
                break
        length *= 2
    return best


class _WindowedSeries:
    """The sum of n terms, whose error is judged by its last band: what it adds to n/2 terms.

    The band is summed as a complex number, at several times around 1. Its real part alone can
    vanish by chance, and near a kink it can agree from one n to the next on a wrong value.
    """

    def __init__(self, length: int) -> None:
        k = np.arange(length)
        self._points = _point(k)
        self._window = _window(length)
        band = self._window - np.pad(_window(length // 2), (0, length - length // 2))
        self._band = band * np.exp(1j * np.outer(OFFSETS / length, self._points.imag))

    def estimate(self, terms: ComplexArray) -> tuple[float, float]:
        value = (terms @ self._window - terms[0] / 2).real
        return float(value), SAFETY * float(np.abs(self._band @ terms).max())

    def estimate_near(self, kink: float, terms: ComplexArray) -> tuple[float, float]:
        """With Σ a_j (t - kink)₊ʲ/j! taken out of f before the sum, and put back after it.

        The a_j are fitted to the band around the kink by least squares. Any a_j give the same f,
        so a poor fit shows in the error like any other roughness.
        """
        shift = np.exp((1 - kink) * self._points)
        at_kink, least_squares = self._kink_model
        jumps = least_squares @ _stacked(self._band @ (terms / shift))
        value, error = self.estimate(terms - shift * (jumps @ at_kink))
        coefficients = jumps / np.cumprod(KINK_ORDERS)
        value += float(coefficients @ max(0.0, 1 - kink) ** KINK_ORDERS)
        aliasing = ALIASING * np.abs(coefficients) @ (1 + PERIOD) ** KINK_ORDERS
        return float(value), float(FIT_SAFETY * error + aliasing)

    @cached_property
    def _kink_model(self) -> tuple[ComplexArray, Array]:
        """The terms of each t₊ʲ/j! at t = 0, and the matrix that fits their bands to another."""
        at_kink = 2 / PERIOD / self._points ** (KINK_ORDERS[:, None] + 1)
        bands = _stacked(self._band @ at_kink.T)
        sizes = np.abs(bands).max(axis=0)
        return at_kink, np.linalg.pinv(bands / sizes) / sizes[:, None]


_windowed_series = lru_cache(maxsize=10)(_WindowedSeries)  # a quantile asks for many tails


def _point(k: Numbers) -> ComplexArray:
    return np.asarray(DAMPING + 2j * np.pi / PERIOD * k)


def _terms(transform: Transform, k: Numbers) -> ComplexArray:
    turns = np.array([1, 1j, -1, -1j])[k % PERIOD]
    return np.asarray(2 / PERIOD * math.exp(DAMPING) * turns * transform(_point(k)))


def _window(length: int) -> Array:
    """From 1 down to 0, to within 1e-14 at both ends."""
    return np.array([math.erfc(11 * (j / length - 0.5)) / 2 for j in range(length)])


def _stacked(values: ComplexArray) -> Array:
    return np.concatenate([values.real, values.imag])


def _ripple(transform: Transform, period: float, length: int) -> float:
    """A bound on a ripple too fine for the last band, from the terms around its own frequency."""
    centre = round(PERIOD / max(period, MACHINE_EPSILON))
    if centre <= length // 2:
        return 0.0
    k = np.arange(-(length // 2), length // 2)
    bell = np.exp(-((10 * k / length) ** 2))
    return SAFETY * float(abs(_terms(transform, centre + k) @ bell))


def _noise(values: ComplexArray) -> float:
    """A bound on the rounding in close values, from differences so high that nothing else is left.

    The idea is that of Moré and Wild. A slow time scale or a load near 1 makes a transform cancel
    near s = 0, in the first terms, where the last band does not look.
    """
    growth = math.sqrt(math.comb(2 * NOISE_ORDER, NOISE_ORDER))
    return SAFETY * float(np.abs(np.diff(values, NOISE_ORDER)).max() / growth)
