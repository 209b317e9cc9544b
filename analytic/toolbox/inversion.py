"""From transforms back to probabilities: tails, and the coefficients of a pgf."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...model.description import Array
from ..solver import SolverError
from .floats import ACCEPTED_ERROR, MACHINE_EPSILON, ComplexArray
from .fourier import DAMPING, EULER_RIPPLES, Transform as Transform, euler_sum, filtered_sum

Tail = Callable[[float], tuple[float, float]]

TARGET_ERROR = 1e-9  # more terms are taken until a probability is this good,
TARGET_SHARE = 1e-3  # and this good relative to its size, if rounding allows
SAME_TIME = 1e-12  # relative: a time that equals x but for rounding is not above x
MAX_COEFFICIENTS = 2**17
FAR = 1e-3  # a probability whose Chernoff bound is below this is computed relative to that bound
MAX_EXPONENT = 600  # of a tilt; exp() of more would leave no room for other factors


class Atoms(NamedTuple):
    """The values that a time takes with positive probability.

    Parameters
    ----------
    positions, masses
        The values and their probabilities, as 1-D arrays of one length.
    """

    positions: Array
    masses: Array

    @classmethod
    def at(cls, position: float, mass: float = 1.0) -> "Atoms":
        """A single atom."""
        return cls(np.array([float(position)]), np.array([float(mass)]))

    def above(self, x: float) -> float:
        """The mass above x. An atom that equals x but for rounding is not above it."""
        return float(self.masses[self.positions > x * (1 + SAME_TIME)].sum())

    def heaviest(self, count: int) -> "Atoms":
        """At most `count` of the atoms, after those at one position have been joined."""
        order = np.argsort(self.positions)
        positions = self.positions[order]
        starts = np.flatnonzero(np.diff(positions, prepend=-1.0) > SAME_TIME * positions)
        masses = np.add.reduceat(self.masses[order], starts)
        kept = np.argsort(-masses)[: min(count, np.count_nonzero(masses > MACHINE_EPSILON))]
        return Atoms(positions[starts][kept], masses[kept])

    def transform(self, s: ComplexArray) -> ComplexArray:
        """Σ mass·exp(-s·position), for a 1-D array of s."""
        pieces = np.array_split(s, 1 + s.size * self.masses.size // 2**20)  # bounds the memory
        return np.concatenate([np.exp(-np.outer(p, self.positions)) @ self.masses for p in pieces])


NO_ATOMS = Atoms(np.zeros(0), np.zeros(0))


def tail_from_transform(
    transform: Transform,
    x: float,
    atoms: Atoms = NO_ATOMS,
    *,
    smooth: bool = True,
    min_terms: int = 200,
    max_terms: int = 6400,
    target: float = TARGET_ERROR,
    kinks: ArrayLike = (),
    periods: Sequence[float] = (),
    decay_rate: float = 0.0,
) -> tuple[float, float]:
    """P(X > x) and an estimate of its error, from the LST E[exp(-sX)].

    The tail has the Laplace transform (1 - LST(s))/s, whose Bromwich integral is summed by the
    trapezoid rule (Abate and Whitt, 1992). A smooth law takes 44 points, by Euler summation. If
    that misses the `target`, a longer Fourier series is summed under a filter.

    Parameters
    ----------
    transform
        Maps a 1-D array of s, with Re s > -`decay_rate`, to the values of the LST.
    x
        The time, 0 or more.
    atoms
        Those of X. They are taken out before the inversion and put back after it.
    smooth
        Whether to try Euler summation first.
    min_terms, max_terms
        The least and the greatest length of the filtered series.
    target
        The absolute error to aim at.
    kinks
        Times at which the density or its derivatives may jump. Those near x are treated like the
        atoms. A kink or an atom that is not listed enlarges the error.
    periods
        Those of any fine ripples in the law, which the series would otherwise overlook.
    decay_rate
        With it a far tail keeps its digits: exp(θt)·P(X > t) is inverted in its place, with the θ
        of the best Chernoff bound.

    Returns
    -------
    value, error : float
        The probability, and an estimate of its absolute error.

    Raises
    ------
    SolverError
        If the error stays above 1e-6.
    """
    if x == 0:
        return max(0.0, 1 - float(atoms.masses[atoms.positions == 0].sum())), 4 * MACHINE_EPSILON
    # The line of the sum must pass well to the left of s = 0, where the quotient below is 0/0.
    tilt, mgf = _chernoff(lambda t: transform(-t / x), decay_rate * x, least=DAMPING + 3)
    unit = mgf * math.exp(-tilt)
    if tilt:  # the tilt would blow up the rounding in the masses of far atoms, which do no harm
        atoms = Atoms(*(column[atoms.positions <= 2 * x] for column in atoms))
    continuous_mass, known = 1 - atoms.masses.sum(), atoms.above(x)

    def tail_transform(s: ComplexArray) -> ComplexArray:
        """Of the part of the law that has no atoms, tilted, with x as the unit of time."""
        s = s - tilt
        return np.asarray((continuous_mass - transform(s / x) + atoms.transform(s / x)) / (s * mgf))

    def goal(value: float) -> float:
        return min(target, TARGET_SHARE * abs(value + known / unit))

    value, error = math.nan, math.inf
    if smooth and not tilt and all(x < EULER_RIPPLES * period for period in periods):
        value, error = euler_sum(tail_transform)
    if not error <= goal(value):
        lengths = range(min_terms, max_terms + 1)
        scaled = np.asarray(kinks) / x, [period / x for period in periods]
        value, error = filtered_sum(tail_transform, lengths, goal, *scaled)
    value = value * unit + known
    error = max(error * unit, -value, value - 1)
    if not error <= ACCEPTED_ERROR:
        raise SolverError(f"the inversion at {x:g} did not settle: its error is about {error:.0e}")
    return min(max(value, 0.0), 1.0), error


def _chernoff(mgf: Transform, limit: float, least: float) -> tuple[float, float]:
    """A t between `least` and `limit` that makes mgf(t)·exp(-t) small, and mgf(t); or 0 and 1."""
    limit = min(limit, MAX_EXPONENT)
    tilts = np.append(limit - 2.0 ** np.arange(4), limit * np.arange(1, 16) / 16)
    tilts = tilts[tilts >= least]
    if not tilts.size:
        return 0.0, 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        values = mgf(tilts.astype(complex)).real
    bounds = np.where(values > 0, values * np.exp(-tilts), np.inf)
    best = bounds.argmin()
    return (float(tilts[best]), float(values[best])) if bounds[best] < FAR else (0.0, 1.0)


def coefficients_from_pgf(pgf: Transform, count: int) -> tuple[Array, float]:
    """P(N = n) for n < `count`, and a bound on the error of each, from E[z^N].

    Cauchy's integral by the trapezoid rule, as one FFT (Abate and Whitt, 1992): p_n ≈ Σ_k P(rω^k)
    ω^(-kn) / (m rⁿ), with ω = exp(2πi/m). Since r^m = 1e-14, the aliased mass is damped by that
    factor, however heavy the tail.

    Parameters
    ----------
    pgf
        Maps a 1-D array of z, with `|z|` < 1, to its values.
    count
        The number of probabilities, at most 2¹⁷.

    Returns
    -------
    probabilities : ndarray
        Of shape (count,).
    error : float
        The absolute error of each.

    Raises
    ------
    SolverError
        If `count` is too large, or the coefficients are no probabilities.
    """
    if count > MAX_COEFFICIENTS:
        raise SolverError(f"probabilities are computed for numbers below {MAX_COEFFICIENTS} only")
    folded, points = 1e-14, max(64, 1 << (8 * count - 1).bit_length())
    radius = folded ** (1 / points)
    values = pgf(radius * np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points))
    coefficients = np.fft.irfft(values)[:count] / radius ** np.arange(count)
    error = folded + 8 * MACHINE_EPSILON / radius**count
    error = float(np.max([error, -coefficients.min(), coefficients.sum() - 1]))
    if not error <= ACCEPTED_ERROR:
        raise SolverError(f"the generating function gave probabilities that are off by {error:.0e}")
    return coefficients.clip(0, 1), error


def far_coefficient(series: Transform, n: int, radius: float) -> tuple[float, float] | None:
    """The coefficient of zⁿ, with an error relative to its Chernoff bound; None if that is large.

    The `series` has no negative coefficient and converges for |z| < `radius`. For an r below that,
    series(rz)/series(r) is a pgf whose bulk lies near n.
    """
    # The circle shrinks zⁿ by up to exp(-4), and must still pass well clear of z = 1.
    tilt, total = _chernoff(lambda t: series(np.exp(t / n)), n * math.log(radius), least=7)
    if not tilt:
        return None
    tilted, error = coefficients_from_pgf(lambda z: series(math.exp(tilt / n) * z) / total, n + 1)
    unit = total * math.exp(-tilt)
    return float(tilted[n] * unit), error * unit
