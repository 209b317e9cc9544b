"""Taylor coefficients without differencing, and what rounding does to them.

A series Σ M_k u^k acts like the block matrix Σ L^k ⊗ M_k, where L has ones above its diagonal. A
function of that matrix holds the function's own series in its first block row.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...model.description import Array
from ..toolbox.fixed_point import fixed_points
from ..toolbox.transforms import matrix_transform
from .completion import Completion

Blur = Callable[[Array], Array]

TRIALS = 4
SAFETY = 5


class Expansion:
    """The series of G(W) and K(W) in u, for W = `origin` + u·`slope`; -`origin` is a generator.

    Terms are computed as they are asked for, so none past the last finite moment is touched.
    `error` is the largest relative change that a term has shown when it was computed again.
    """

    def __init__(self, completion: Completion, origin: Array, slope: Array) -> None:
        self.completion = completion
        quiet, self._arrive = completion.generators(origin)
        self._quiet = [quiet, -np.kron(np.eye(completion.high.phases), slope)]
        self._busy = [completion.busy_period(quiet[None], self._arrive, stochastic=True)[0]]
        self._finish: list[Array] = []
        self.error = 0.0

    def busy(self, order: int) -> Array:
        """G_0 to G_order."""
        while len(self._busy) <= order:
            self._busy.append(self._next_busy())
        return np.array(self._busy[: order + 1])

    def finish(self, order: int) -> Array:
        """K_0 to K_order."""
        while (k := len(self._finish)) <= order:
            unit = self._unit(self._finish, self.completion.typical_time)
            quiet = as_matrix(self._quiet, k + 1, unit)
            jump = as_matrix(self._arrive @ self.busy(k), k + 1, unit)
            whole = self.completion.finish(quiet[None], jump[None], k + 1)[0]
            terms = as_series(whole, k + 1, unit)
            if k:
                change = np.abs(terms[-2] - self._finish[-1]).max()
                self.error = max(self.error, change / (np.abs(terms[-2]).max() or 1))
            self._finish.append(terms[-1])
        return np.array(self._finish[: order + 1])

    def _next_busy(self) -> Array:
        """G_k solves a linear equation, given the terms before it."""
        high, k, size = self.completion.high, len(self._busy), len(self._arrive)
        unit = self._unit(self._busy, high.service.moment(1) / (1 - high.load))
        known = as_matrix(self._quiet, k + 1, unit)
        known += as_matrix(self._arrive @ np.array(self._busy), k + 1, unit)

        def step(term: Array, _: object) -> Array:
            exponent = known.copy()
            exponent[:size, -size:] += self._arrive @ term[0]
            return matrix_transform(high.service, exponent)[None, :size, -size:]

        start = np.zeros((1, size, size))
        term = fixed_points(step, start, "the busy period's moments", substochastic=False)[0]
        return np.asarray(term / unit**k)

    def _unit(self, terms: list[Array], time: float) -> float:
        """The unit of u that makes the last of `terms`, or else a typical `time`, of size 1."""
        if len(terms) > 1 and terms[-1].any():
            return float(np.abs(terms[-1]).sum(axis=1).max() ** (-1 / (len(terms) - 1)))
        return float(1 / (time * np.abs(self._quiet[1]).max() or 1))


def as_matrix(series: Sequence[Array] | Array, terms: int, unit: float = 1.0) -> Array:
    """The block matrix of the first `terms` of a series, with u measured in `unit`."""
    blocks = [np.kron(np.eye(terms, k=k), term * unit**k) for k, term in enumerate(series[:terms])]
    return np.asarray(np.sum(blocks, axis=0))


def as_series(matrix: Array, terms: int, unit: float = 1.0) -> Array:
    row = np.split(matrix[: len(matrix) // terms], terms, axis=1)
    return np.array([term / unit**k for k, term in enumerate(row)])


def product(left: Array, right: Array) -> Array:
    """Of a series of row vectors and a series of matrices or columns, as long as the first."""
    return np.array([sum(left[j] @ right[k - j] for j in range(k + 1)) for k in range(len(left))])


def quotient(right: Array, matrix: Array) -> Array:
    """The series v, one term shorter, with v·M = R, where the rows of M_0 add up to 0.

    The terms of order k fix v_k up to a multiple of M_0's null vector, and those of order k + 1,
    summed over the columns, fix the multiple. That equation replaces the first, redundant, column.
    """
    system = matrix[0].copy()
    system[:, 0] = matrix[1].sum(axis=1)
    rest, terms = right.copy(), []
    for k in range(len(right) - 1):
        terms.append(np.linalg.solve(system.T, np.append(rest[k + 1].sum(), rest[k, 1:])))
        rest[k + 1 :] -= terms[-1] @ matrix[1 : len(right) - k]
    return np.array(terms)


def exact(terms: Array) -> Array:
    """The blur that changes nothing."""
    return terms


def spread(compute: Callable[[Blur], float], noise: float) -> float:
    """How far the value of `compute` moves when its inputs are blurred by relative `noise`.

    `quotient` can magnify errors a lot, as when a phase changes far more slowly than the queue.
    """
    rng = np.random.default_rng(0)

    def blur(terms: Array) -> Array:
        return terms * (1 + noise * rng.standard_normal(terms.shape))

    value = compute(exact)
    return SAFETY * max(abs(compute(blur) - value) for _ in range(TRIALS))
