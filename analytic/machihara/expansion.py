"""Taylor coefficients without differencing.

A series Σ M_k u^k acts like the block matrix Σ L^k ⊗ M_k, where L has ones above its diagonal. A
function of that matrix holds the function's own series in its first block row.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...model.description import Array
from ..toolbox.fixed_point import fixed_points
from ..toolbox.floats import Numbers
from ..toolbox.transforms import matrix_transform
from .completion import Completion

Noise = Callable[[Array], Array]

SLOW = 0.1  # a root is slow if it lies within this share of the radius of convergence


class Expansion:
    """The series of G(W) and K(W) in u, for W = `origin` + u·`slope`; -`origin` is a generator.

    Terms are computed as they are asked for, so none past the last finite moment is touched.
    `errors` holds the relative change of each term of K when it is computed in another unit.
    """

    def __init__(self, completion: Completion, origin: Array, slope: Array) -> None:
        self.completion = completion
        quiet, self._arrive = completion.generators(origin)
        self._quiet = [quiet, -np.kron(np.eye(completion.high.phases), slope)]
        self._busy = [completion.busy_period(quiet[None], self._arrive, stochastic=True)[0]]
        self._finish: list[Array] = []
        self.errors: list[float] = []

    def busy(self, order: int) -> Array:
        """G_0 to G_order."""
        while len(self._busy) <= order:
            self._busy.append(self._next_busy())
        return np.array(self._busy[: order + 1])

    def finish(self, order: int) -> Array:
        """K_0 to K_order."""
        while (k := len(self._finish)) <= order:
            unit = self._unit(self._finish, self.completion.typical_time)
            term, again = (self._finish_term(k, share * unit) for share in (1, 0.9))
            self._finish.append(term)
            self.errors.append(np.abs(term - again).max() / (np.abs(term).max() or 1))
        return np.array(self._finish[: order + 1])

    def _finish_term(self, k: int, unit: float) -> Array:
        quiet = as_matrix(self._quiet, k + 1, unit)
        jump = as_matrix(self._arrive @ self.busy(k), k + 1, unit)
        return last_term(self.completion.finish(quiet[None], jump[None], k + 1)[0], k + 1) / unit**k

    def _next_busy(self) -> Array:
        """G_k solves a linear equation, given the terms before it."""
        high, k, size = self.completion.high, len(self._busy), len(self._arrive)
        unit = self._unit(self._busy, high.service.moment(1) / (1 - high.load))
        known = as_matrix(self._quiet, k + 1, unit)
        known += as_matrix(self._arrive @ np.array(self._busy), k + 1, unit)

        def step(term: Array, _: object) -> Array:
            exponent = known.copy()
            exponent[:size, -size:] += self._arrive @ term[0]
            return last_term(matrix_transform(high.service, exponent), k + 1)[None]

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


def last_term(matrix: Array, terms: int) -> Array:
    size = len(matrix) // terms
    return matrix[:size, -size:]


def product(left: Array, right: Array) -> Array:
    """Of a series of row vectors and a series of matrices or columns, as long as the first."""
    return np.array([sum(left[j] @ right[k - j] for j in range(k + 1)) for k in range(len(left))])


def quotient(right: Array, matrix: Array, removable: Callable[[complex], bool] | None) -> Array:
    """The series v, one term shorter, with v·M = R, where the rows of M_0 add up to 0.

    At a root of det M that is no pole of v, one mix of the columns vanishes on both sides, and the
    root can be divided out of it. That is needed for the root 0. Any other root w magnifies
    rounding by 1/w with each order, and a slow phase puts one near 0. Such roots go too if
    `removable` says that they are no poles; the last terms of v are then rough.
    """
    both = np.concatenate([matrix, right[:, None]], axis=1).astype(complex)
    both[:-1, :, 0] = both[1:].sum(axis=2)
    both = both[:-1]
    for _ in range(matrix.shape[1] - 1):
        if not (removable and (found := _slow_root(both, removable))):
            break
        root, mix = found
        column, divided = both @ mix, np.zeros(both.shape[:2], complex)
        for k in reversed(range(len(both) - 1)):
            divided[k] = column[k + 1] + root * divided[k + 1]
        both[:, :, np.abs(mix).argmax()] = divided
    rest, terms = both[:, -1].copy(), []
    for k in range(len(both)):
        terms.append(np.linalg.solve(both[0, :-1].T, rest[k]))
        rest[k:] -= terms[-1] @ both[: len(both) - k, :-1]
    return np.array(terms).real


def _slow_root(
    both: Numbers, removable: Callable[[complex], bool]
) -> tuple[complex, Numbers] | None:
    """A removable root at which the series of M and R converge fast, and M's null vector there."""
    sizes = np.array([np.abs(side).max(axis=(1, 2)) for side in np.split(both, [-1], axis=1)])
    growth = (sizes[:, -1] / (sizes[:, -3] + 1e-300)).max() ** 0.5
    slopes = -np.linalg.solve(both[0, :-1], both[1:, :-1])
    reciprocals = np.linalg.eigvals(slopes[0])
    slow = [r for r in reciprocals if abs(r) > growth / SLOW and removable(1 / r)]
    if not slow:
        return None
    reciprocal = max(slow, key=abs)
    for _ in range(30):  # each pass gains a factor of about SLOW
        powers = reciprocal ** -np.arange(len(slopes))
        values, vectors = np.linalg.eig(np.tensordot(powers, slopes, 1))
        nearest = np.abs(values - reciprocal).argmin()
        reciprocal = values[nearest]
    return 1 / reciprocal, vectors[:, nearest]


def exact(terms: Array) -> Array:
    """The perturbation that changes nothing."""
    return terms
