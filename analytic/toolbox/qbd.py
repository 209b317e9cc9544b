"""Quasi-birth-and-death chains, in continuous time or in slots.

A state is a level n ≥ 0 and a phase. The generator, or the transition matrix, is

    boundary.local  boundary.up
    boundary.down   local        up
                    down         local  up
                                 ...    ...  ...
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...model.description import Array
from ...model.errors import InputError, NoSteadyStateError
from ...model.matrices import ROUNDING, stationary
from ..solver import SolverError
from .floats import ACCEPTED_ERROR, MACHINE_EPSILON

MAX_DOUBLINGS = 60


class Boundary(NamedTuple):
    """The blocks of a QBD at level 0, which may have m₀ phases where the other levels have m.

    Parameters
    ----------
    down, local, up
        The moves from level 1 to 0, within level 0, and from 0 to 1, of the shapes (m, m₀), (m₀,
        m₀) and (m₀, m).
    """

    down: ArrayLike
    local: ArrayLike
    up: ArrayLike


@dataclass(frozen=True)
class QBDSolution:
    """The matrix-geometric stationary distribution x_n = x₁R^(n-1), n ≥ 1 (Neuts, 1981).

    Attributes
    ----------
    zero, one
        x₀ and x₁, the probabilities of the levels 0 and 1 by phase.
    R
        The rate matrix, of shape (m, m).
    error
        An estimate of the relative error of means, and the absolute error of probabilities.
    """

    zero: Array
    one: Array
    R: Array
    error: float

    def level(self, n: int) -> Array:
        """P(level = n), by phase."""
        if n < 0:
            raise InputError(f"the level must be at least 0, not {n}")
        if n == 0:
            return self.zero
        row, power, steps = self.one, self.R, n - 1
        while steps > len(row):  # a squaring costs as much as that many steps
            row, power, steps = row @ power if steps % 2 else row, power @ power, steps // 2
        for _ in range(steps):
            row = row @ power
        return row

    def above(self, n: int) -> Array:
        """P(level > n), by phase."""
        return self._summed(self.level(n) @ self.R if n else self.one)

    def moment(self, order: int) -> Array:
        """The sum of n^order P(level = n) over n ≥ 1, by phase; add it up for the raw moment."""
        moments = [self.above(0)]
        for k in range(1, order + 1):
            lower = sum(math.comb(k, j) * moments[j] for j in range(k))
            moments.append(self._summed(self.one + lower @ self.R))
        return moments[order]

    def _summed(self, row: Array) -> Array:
        return np.asarray(np.linalg.solve(np.eye(len(row)) - self.R.T, row).clip(0))


def qbd_drift(
    down: ArrayLike, local: ArrayLike, up: ArrayLike, *, discrete: bool = False
) -> tuple[float, float]:
    """The mean rates of steps down and up, far from level 0. A steady state needs more down.

    They are π·down·e and π·up·e, with π(down + local + up) = 0 (Neuts's mean drift condition).

    Parameters
    ----------
    down, local, up, discrete
        As for `solve_qbd`.

    Returns
    -------
    falling, rising : float
        The two rates.

    Raises
    ------
    InputError
        If the blocks do not form a chain.
    SolverError
        If the phases fall into groups that never meet.
    """
    down, local, up = _generator_blocks(down, local, up, discrete)
    phases = _stationary(down + local + up)
    return float(phases @ down.sum(axis=1)), float(phases @ up.sum(axis=1))


def qbd_matrices(
    down: ArrayLike, local: ArrayLike, up: ArrayLike, *, discrete: bool = False
) -> tuple[Array, Array]:
    """The matrices G and R of a stable chain, by logarithmic reduction (Latouche and Ramaswami).

    For a generator they are the least non-negative solutions of down + local·G + up·G² = 0 and up +
    R·local + R²·down = 0.

    Parameters
    ----------
    down, local, up, discrete
        As for `solve_qbd`, which also raises the same errors.

    Returns
    -------
    G : ndarray
        G[i, j] is the probability of first reaching the level below in phase j, from phase i.
    R : ndarray
        It carries the stationary probabilities of a level to the next.
    """
    down, local, up = _generator_blocks(down, local, up, discrete)
    falling, rising = qbd_drift(down, local, up)
    if rising >= falling * (1 - ROUNDING):
        raise NoSteadyStateError(
            f"the chain has no steady state: its level rises at the rate {rising:.4g}"
            f" and falls at the rate {falling:.4g}"
        )
    fall, rise = np.hsplit(np.linalg.solve(-local, np.hstack([down, up])), 2)
    passage, climbed = fall, rise
    for _ in range(MAX_DOUBLINGS):
        if climbed.sum(axis=1).max() < MACHINE_EPSILON:
            passage = passage.clip(0) / passage.sum(axis=1, keepdims=True)
            return passage, np.linalg.solve(-(local + up @ passage).T, up.T).T.clip(0)
        twice = np.hstack([fall @ fall, rise @ rise])
        returns = -(fall @ rise + rise @ fall)
        # The diagonal comes from the row sums, where 1 - (nearly 1) would lose digits.
        np.fill_diagonal(returns, 0.0)
        np.fill_diagonal(returns, twice.sum(axis=1) - returns.sum(axis=1))
        fall, rise = np.hsplit(np.linalg.solve(returns, twice), 2)
        passage, climbed = passage + climbed @ fall, climbed @ rise
    raise SolverError(f"logarithmic reduction did not converge in {MAX_DOUBLINGS} steps")


def solve_qbd(
    down: ArrayLike,
    local: ArrayLike,
    up: ArrayLike,
    boundary: Boundary | None = None,
    *,
    discrete: bool = False,
) -> QBDSolution:
    """The stationary distribution of a QBD, by the matrix-geometric method (Neuts, 1981).

    x_(n+1) = x_n R from n = 1 on, and x₀ is stationary for the chain censored to level 0. The error
    is the residual of G's equation times the mean number of moves that it takes to get one level
    down.

    Parameters
    ----------
    down, local, up
        The m×m blocks of the moves to the level below, within a level, and to the level above.
    boundary
        Without it, level 0 is like the others but a step down stays there.
    discrete
        Whether the blocks hold probabilities, and not rates.

    Returns
    -------
    QBDSolution
        The probabilities by level and phase.

    Raises
    ------
    InputError
        If the blocks do not form a chain.
    NoSteadyStateError
        If it drifts upwards.
    SolverError
        If the method does not converge, or leaves an error above 1e-6.
    """
    down, local, up = _generator_blocks(down, local, up, discrete)
    if boundary is None:
        to_zero, at_zero, from_zero = down, local + down, up
    else:
        to_zero, at_zero, from_zero = map(_matrix, boundary)
        size, phases = len(at_zero), len(local)
        shapes = [(phases, size), (size, size), (size, phases)]
        if [to_zero.shape, at_zero.shape, from_zero.shape] != shapes:
            raise InputError(f"the boundary's down, local and up must have the shapes {shapes}")
        at_zero = at_zero - discrete * np.eye(size)
        _require_rows("level 0", at_zero, [from_zero], discrete)
        _require_rows("level 1", local, [to_zero, up], discrete)
    passage, rate = qbd_matrices(down, local, up)
    censored = local + up @ passage
    to_one = np.linalg.solve(-censored.T, from_zero.T).T.clip(0)
    zero = _stationary(at_zero + to_one @ to_zero)
    upper = np.linalg.solve(np.eye(len(rate)) - rate.T, zero @ to_one)
    total = 1 + upper.sum()

    leaving = -np.diag(local)
    residual = (np.abs(down + censored @ passage).sum(axis=1) / leaving).max()
    moves = np.abs(np.linalg.solve(-censored - up, leaving)).max()
    error = float((residual + 8 * MACHINE_EPSILON) * moves)
    if not error <= ACCEPTED_ERROR:
        raise SolverError(f"the chain is too close to instability: its error is about {error:.0e}")
    return QBDSolution(zero / total, zero @ to_one / total, rate, error)


def _matrix(block: ArrayLike) -> Array:
    try:
        matrix = np.atleast_2d(np.asarray(block, dtype=float))
    except (TypeError, ValueError):
        raise InputError("a block must be a dense matrix of numbers") from None
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise InputError("a block must be a matrix of finite numbers")
    return matrix


def _generator_blocks(
    down: ArrayLike, local: ArrayLike, up: ArrayLike, discrete: bool
) -> tuple[Array, Array, Array]:
    """Checked blocks of a generator. P - I has the same G, R and stationary law as P."""
    down, local, up = _matrix(down), _matrix(local), _matrix(up)
    if not down.shape == local.shape == up.shape == (len(local), len(local)):
        raise InputError("the blocks down, local and up must be square and of one size")
    local = local - discrete * np.eye(len(local))
    _require_rows("the repeating levels", local, [down, up], discrete)
    return down, local, up


def _require_rows(place: str, local: Array, others: list[Array], discrete: bool) -> None:
    moves = np.hstack([local - np.diag(np.diag(local)), *others])
    if (negative := (moves < 0).any(axis=1)).any():
        row = negative.argmax()
        raise InputError(f"row {row + 1} of {place} has a negative entry off the diagonal")
    gaps = moves.sum(axis=1) + np.diag(local)
    total = 1 if discrete else 0
    if (off := np.abs(gaps) > ROUNDING * (moves.sum(axis=1) + total)).any():
        row = off.argmax()
        raise InputError(
            f"row {row + 1} of {place} adds up to {gaps[row] + total:.15g}, not {total}"
        )


def _stationary(generator: Array) -> Array:
    try:
        return stationary(generator)
    except np.linalg.LinAlgError:
        raise SolverError("the phases fall into groups that never meet") from None
