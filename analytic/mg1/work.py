"""Transforms of services, and of the work that Poisson streams of them bring.

Each takes an array of complex s, for probabilities, or a power series in s, for moments.
"""

import math
from collections.abc import Iterable
from functools import cache, cached_property

import numpy as np

from ...model.distributions import PH, Distribution, Hyperexponential, Stages
from ..decay import UNLIMITED, abscissa, last_true
from ..solver import SolverError
from ..toolbox.floats import ComplexArray
from ..toolbox.series import Argument, Series
from ..toolbox.transforms import lst, phase_type_tail

TAYLOR_ORDER = 8
TAYLOR_RANGE = 0.05  # beyond this |s|·mean, 1 - LST keeps enough digits
ROOT_TOLERANCE = 1e-13
MAX_ITERATIONS = 200


class Duration:
    """A time X with a known distribution."""

    def __init__(self, law: Distribution) -> None:
        self.law = law
        self.moment = cache(law.moment)
        self._stages = [*map(Duration, law.stages)] if isinstance(law, Stages) else []

    def transform(self, s: Argument) -> Argument:
        """E[exp(-sX)]."""
        if isinstance(s, Series):
            return Series.from_moments(self.moment, s.order)(s)
        return lst(self.law, s)

    def tail_transform(self, s: Argument) -> Argument:
        """The Laplace transform of P(X > x), (1 - LST(s))/s, without the cancellation near 0."""
        if isinstance(s, Series):
            return self.tail_series(s.order)(s)
        # These two may mix time scales, which leaves the Taylor series too small a range.
        if isinstance(self.law, Hyperexponential | PH):
            return phase_type_tail(self.law, s)
        if self._stages:
            *earlier, last = self._stages
            values = last.tail_transform(s)
            for stage in earlier:
                own = stage.tail_transform(s)
                values = own + (1 - s * own) * values
            return values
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

    def cumulant(self, u: float) -> float:
        """Σ λ(E exp(uX) - 1), the cumulant function of the work that arrives in a unit of time."""
        with np.errstate(all="ignore"):
            return u * float(self.residual(np.array([-u], complex))[0].real) if u else 0.0

    @cached_property
    def abscissa(self) -> float:
        """How far to the left of s = 0 the transforms of all the jobs hold."""
        return min((abscissa(job.law) for _, job in self.streams), default=UNLIMITED)

    @cached_property
    def branch_point(self) -> float:
        """The u at which the cumulant's slope is 1. `busy_root` has no root to the left of -u."""
        if not self.streams:
            return UNLIMITED
        step = 1e-6  # relative; the slope is taken ahead of u, so that u errs on the safe side
        return last_true(
            lambda u: 0 <= self.cumulant(u * (1 + step)) - self.cumulant(u) < u * step,
            self.abscissa / (1 + 2 * step),
        )

    def busy_root(self, s: Argument) -> Argument:
        """The root σ of σ = s + Σ λ(1 - LST(σ)) that has the greatest real part.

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
        # The map contracts to the right of the branch point.
        leftmost = -self.branch_point if (s.real < 0).any() else 0.0
        roots, unsettled = np.empty_like(s), np.arange(len(s))
        last = s + total_rate
        last_gap = last * (1 - self.residual(last)) - s
        root = last - last_gap
        for _ in range(MAX_ITERATIONS):
            gap = root * (1 - self.residual(root)) - s
            with np.errstate(divide="ignore", invalid="ignore"):
                slope = (gap - last_gap) / (root - last)
                step = np.where(np.abs(slope - 1) < 1, gap / slope, gap)  # else it is only noise
            inside = (root - step).real >= np.where(s.real < 0, leftmost, s.real)
            roots[unsettled] = root - np.where(inside, step, gap)
            going = np.abs(gap) > ROOT_TOLERANCE * (np.abs(root) + total_rate / 10)
            if not going.any():
                return roots
            unsettled, s, last, last_gap = unsettled[going], s[going], root[going], gap[going]
            root = roots[unsettled]
        raise SolverError(f"the busy-period equation did not converge in {MAX_ITERATIONS} steps")
