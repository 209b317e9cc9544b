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
    """The moves from level 1 down to 0, within level 0, and from 0 up to 1.

    Level 0 may have other phases than the rest.
    """

    down: ArrayLike
    local: ArrayLike
    up: ArrayLike


@dataclass(frozen=True)
class QBDSolution:
    """The stationary law: level 0 has the probabilities `zero`, level n ≥ 1 has `one` @ R^(n-1).

    `error` estimates the relative error of means, and the absolute error of probabilities.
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
    """The mean rates of steps down and up, far from level 0. A steady state needs more down."""
    down, local, up = _generator_blocks(down, local, up, discrete)
    phases = _stationary(down + local + up)
    return float(phases @ down.sum(axis=1)), float(phases @ up.sum(axis=1))


def qbd_matrices(
    down: ArrayLike, local: ArrayLike, up: ArrayLike, *, discrete: bool = False
) -> tuple[Array, Array]:
    """The matrices G and R of a stable chain, by logarithmic reduction (Latouche and Ramaswami).

    G[i, j] is the probability of first reaching the level below in phase j, from phase i. R carries
    the stationary probabilities of a level to the next. Raises as `solve_qbd` does.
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
    """The stationary law of a QBD, whose blocks hold rates, or probabilities if `discrete`.

    Without a `boundary`, level 0 is like the others but a step down stays there. The error is the
    residual of G's equation times the mean number of moves that it takes to get one level down.

    Raises InputError if the blocks do not form a chain, NoSteadyStateError if it drifts upwards,
    and SolverError if the method does not converge or leaves an error above ACCEPTED_ERROR.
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
    for row, _ in np.argwhere(moves < 0):
        raise InputError(f"row {row + 1} of {place} has a negative entry off the diagonal")
    gaps = moves.sum(axis=1) + np.diag(local)
    for row in np.flatnonzero(np.abs(gaps) > ROUNDING * (moves.sum(axis=1) + discrete)):
        raise InputError(
            f"row {row + 1} of {place} adds up to {gaps[row] + discrete:.15g}, not {discrete:d}"
        )


def _stationary(generator: Array) -> Array:
    try:
        return stationary(generator)
    except np.linalg.LinAlgError:
        raise SolverError("the phases fall into groups that never meet") from None
