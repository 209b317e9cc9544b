"""From transforms back to probabilities: tails, quantiles and the coefficients of a pgf."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...model.description import Array
from ..solver import SolverError
from .floats import ACCEPTED_ERROR, MACHINE_EPSILON, ComplexArray

Transform = Callable[[ComplexArray], ComplexArray]
Tail = Callable[[float], tuple[float, float]]

TARGET_ERROR = 1e-9  # more terms are taken until a probability is this good
SAME_TIME = 1e-12  # relative: a time that equals x but for rounding is not above x
MAX_COEFFICIENTS = 2**17


class Atoms(NamedTuple):
    """The values that a time takes with positive probability, and those probabilities."""

    positions: Array
    masses: Array

    @classmethod
    def at(cls, position: float, mass: float = 1.0) -> "Atoms":
        return cls(np.array([float(position)]), np.array([float(mass)]))

    def above(self, x: float) -> float:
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
) -> tuple[float, float]:
    """P(X > x) and an estimate of its error, from the LST E[exp(-sX)].

    `transform` maps a 1-D array of s, with Re s > 0, to the values of the LST. A smooth law takes
    36 of them (Euler summation; Abate and Whitt). If its error is above `target`, or `smooth` is
    False, from `min_terms` to `max_terms` go into a filtered Fourier series, which copes with
    kinks. To see detail of width d, that series needs about 16x/d terms.

    A Fourier series gives the middle of a jump, so `atoms` must hold any atom on or near x. They
    are taken out before the inversion and put back after it. Raises SolverError if the error stays
    above ACCEPTED_ERROR.
    """
    if x == 0:
        return max(0.0, 1 - float(atoms.masses[atoms.positions == 0].sum())), 4 * MACHINE_EPSILON
    spread_mass = 1 - atoms.masses.sum()

    def tail_transform(s: ComplexArray) -> ComplexArray:
        """Of the part of the law that has no atoms, with x as the unit of time."""
        return np.asarray((spread_mass - transform(s / x) + atoms.transform(s / x)) / s)

    value, error = _euler_sum(tail_transform) if smooth else (math.nan, math.inf)
    if not error <= target:
        value, error = math.nan, math.inf
        for estimate in _filtered_sums(tail_transform, min_terms // 2, max_terms):
            if estimate[1] < error:
                value, error = estimate
            if error <= target:
                break
    value += atoms.above(x)
    error = max(error, -value, value - 1)
    if not error <= ACCEPTED_ERROR:
        raise SolverError(f"the inversion at {x:g} did not settle: its error is about {error:.0e}")
    return min(max(value, 0.0), 1.0), error


def _euler_sum(transform: Transform) -> tuple[float, float]:
    """f(1) from the transform of f, as binomial averages of the sums of an alternating series."""
    damping, terms, averaged = 11.5, 36, 14
    k = np.arange(terms)
    series = (-1.0) ** k * transform(damping + 1j * np.pi * k).real
    sums = math.exp(damping) * (np.cumsum(series) - series[0] / 2)
    weights = [math.comb(averaged, j) / 2**averaged for j in range(averaged + 1)]
    last = np.convolve(sums, weights, "valid")[-6:]
    aliasing, rounding = math.exp(-2 * damping) * abs(last[-1]), math.exp(damping) * MACHINE_EPSILON
    return float(last[-1]), float(np.ptp(last) + aliasing + rounding)


def _filtered_sums(transform: Transform, length: int, limit: int) -> Iterator[tuple[float, float]]:
    """Estimates of f(1), with errors, from ever longer Fourier series under an erfc window.

    Away from a kink the error falls faster than any power of the length n. Exactly on a kink it is
    a series in 1/n, which Richardson's extrapolation removes.
    """
    damping = 7.0
    floor = math.exp(-4 * damping) + 8 * math.exp(damping) * MACHINE_EPSILON
    series, previous = np.zeros(0), list[float]()
    while length <= limit:
        k = np.arange(len(series), length)
        turns = np.array([1, 1j, -1, -1j])[k % 4]
        series = np.append(series, (turns * transform(damping + 0.5j * np.pi * k)).real)
        window = [math.erfc(11 * (j / length - 0.5)) / 2 for j in range(length)]
        row = [math.exp(damping) / 2 * float(series @ window - series[0] / 2)]
        for power, coarser in enumerate(previous[:3], 1):
            row.append(row[-1] + (row[-1] - coarser) / (2**power - 1))
        for finer, coarser in zip(row, previous, strict=False):
            yield finer, abs(finer - coarser) + floor
        previous, length = row, 2 * length


def quantile_from_tail(
    tail: Tail, p: float, scale: float, atoms: Atoms = NO_ATOMS
) -> tuple[float, float]:
    """The least x with P(X ≤ x) ≥ p, and an estimate of its error.

    `tail(x)` gives P(X > x) and its error, at 0 too. The search starts from `scale`, such as the
    mean. `atoms` are the jumps of the law: a quantile that falls in one is exact.
    """
    from scipy.optimize import brentq

    known: dict[float, tuple[float, float]] = {}

    def excess(x: float) -> float:
        if x not in known:
            known[x] = tail(x)
        return known[x][0] - (1 - p)

    if excess(0.0) <= known[0.0][1]:
        return 0.0, 0.0
    low, high = 0.0, scale
    while excess(high) > known[high][1]:
        low, high = high, 2 * high
        if high > 1e30 * scale:
            raise SolverError(f"the quantile {p:g} lies too far out in the tail")
    inside = (atoms.positions > low) & (atoms.positions <= high * (1 + SAME_TIME))
    jumps = sorted(zip(atoms.positions[inside].tolist(), atoms.masses[inside], strict=True))
    while jumps:
        middle = len(jumps) // 2
        x, mass = jumps[middle]
        if excess(x) > known[x][1]:
            low, jumps = x, jumps[middle + 1 :]
        elif excess(x) + mass > known[x][1]:
            return x, x * MACHINE_EPSILON
        else:
            high, jumps = x, jumps[:middle]

    def resolved(x: float) -> float:
        """The excess, or 0 where it is lost in the error and a further search would be in vain."""
        return excess(x) if abs(excess(x)) > known[x][1] / 10 else 0.0

    x = high if excess(high) >= 0 else float(brentq(resolved, low, high, xtol=1e-300, rtol=1e-13))
    step = x / 1024
    density = min(excess(x - step) - excess(x), excess(x) - excess(x + step)) / step
    doubt = abs(excess(x)) + known[x][1]
    if not doubt < density * step:
        raise SolverError(f"the tail is too flat near {x:.4g} to place the quantile {p:.15g}")
    return x, doubt / density


def coefficients_from_pgf(pgf: Transform, count: int) -> tuple[Array, float]:
    """P(N = n) for n < `count`, and a bound on the error of each, from E[z^N].

    `pgf` maps a 1-D array of z, with |z| < 1, to its values. The circle is so small that the mass
    which the FFT folds back is damped by 1e-14, however heavy the tail.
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
