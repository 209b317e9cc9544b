"""Transforms of services, and of the work that Poisson streams of them bring.

Each takes an array of complex s, for probabilities, or a power series in s, for moments.
"""

import math
from collections.abc import Iterable
from functools import cache, cached_property

import numpy as np

from ...model.distributions import Distribution
from ..solver import SolverError
from ..toolbox.floats import ComplexArray
from ..toolbox.series import Argument, Series
from ..toolbox.transforms import lst

TAYLOR_ORDER = 8
TAYLOR_RANGE = 0.05  # beyond this |s|·mean, 1 - LST keeps enough digits
ROOT_TOLERANCE = 1e-13
MAX_ITERATIONS = 200


class Duration:
    """A time X with a known distribution."""

    def __init__(self, law: Distribution) -> None:
        self.law = law
        self.moment = cache(law.moment)

    def transform(self, s: Argument) -> Argument:
        """E[exp(-sX)]."""
        if isinstance(s, Series):
            return Series.from_moments(self.moment, s.order)(s)
        return lst(self.law, s)

    def tail_transform(self, s: Argument) -> Argument:
        """The Laplace transform of P(X > x), (1 - LST(s))/s, without the cancellation near 0."""
        if isinstance(s, Series):
            return self.tail_series(s.order)(s)
        values, near = np.empty_like(s), np.abs(s) * self.moment(1) < TAYLOR_RANGE
        if near.any():
            taylor, radius = self._taylor
            near &= np.abs(s) <= radius
            values[near] = np.polyval(taylor.coefficients[::-1], s[near])
        if not near.all():
            values[~near] = (1 - lst(self.law, s[~near])) / s[~near]
        return values

    def tail_series(self, order: int) -> Series:
        """`tail_transform` about 0."""
        return Series(-Series.from_moments(self.moment, order + 1).coefficients[1:])

    @cached_property
    def _taylor(self) -> tuple[Series, float]:
        """The series, and the |s| up to which its remainder is lost in rounding if Re s ≥ 0."""
        order = math.ceil(min(self.law.tail_index, TAYLOR_ORDER + 2)) - 2
        series = self.tail_series(order)
        first, last = np.abs(series.coefficients[[0, -1]])
        return series, (1e-16 * first / last) ** (1 / order) if order and last else 0.0


class Work:
    """Durations that arrive in independent Poisson streams, given as (rate, law)."""

    def __init__(self, streams: Iterable[tuple[float, Distribution]]) -> None:
        self.streams = [(rate, Duration(law)) for rate, law in streams if rate and law.moment(1)]
        self.load = math.fsum(rate * job.moment(1) for rate, job in self.streams)

    def residual(self, s: Argument) -> Argument:
        """Σ λ(1 - LST(s))/s: the load times the LST of what is left of the job in service."""
        return sum((rate * job.tail_transform(s) for rate, job in self.streams), 0 * s)

    def stretch(self, s: Argument) -> Argument:
        """The root σ of σ = s + Σ λ(1 - LST(σ)) with Re σ ≥ Re s.

        In the place of s in an LST, σ lengthens the time by the busy periods of this work that
        start during it.
        """
        if not self.streams:
            return s
        if not isinstance(s, Series):
            return self._roots(s)
        # The factor s gains an order, so the k-th moment of σ needs only those of the jobs up to k.
        known = sum(rate * job.tail_series(s.order - 1).coefficients for rate, job in self.streams)
        residual, root = Series(np.append(known, 0.0)), 0 * s
        for _ in range(s.order):
            root = s / (1 - residual(root))
        return root

    def _roots(self, s: ComplexArray) -> ComplexArray:
        """By secants. A step that leaves the half-plane gives way to the plain contraction."""
        total_rate = sum(rate for rate, _ in self.streams)
        roots, unsettled = np.empty_like(s), np.arange(len(s))
        last = s + total_rate
        last_gap = last * (1 - self.residual(last)) - s
        root = last - last_gap
        for _ in range(MAX_ITERATIONS):
            gap = root * (1 - self.residual(root)) - s
            with np.errstate(divide="ignore", invalid="ignore"):
                slope = (gap - last_gap) / (root - last)
                step = np.where(np.abs(slope - 1) < 1, gap / slope, gap)  # else it is only noise
            roots[unsettled] = root - np.where((root - step).real >= s.real, step, gap)
            going = np.abs(gap) > ROOT_TOLERANCE * (np.abs(root) + total_rate / 10)
            if not going.any():
                return roots
            unsettled, s, last, last_gap = unsettled[going], s[going], root[going], gap[going]
            root = roots[unsettled]
        raise SolverError(f"the busy-period equation did not converge in {MAX_ITERATIONS} steps")
