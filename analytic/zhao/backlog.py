"""The time to clear the low jobs that an arriving one finds: Σ y_q X(s) Ĝ(s)^(q-1) over q ≥ 1.

y_q is level q as a low arrival sees it. X(s) is the transform of the time to the first step down,
by the MAP phase at its end, and Ĝ(s) = EX(s) is that of each further step.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.description import Array
from ..solver import SolverError
from ..toolbox.floats import Numbers
from .algebra import Algebra, Points
from .stationary import Stationary

LEVEL_ERROR = 1e-12  # the probability that the sum at complex points may misplace
MAX_STORED = 50_000_000
_DEGREE, _LONGEST_RUN = 32, 512


class _Run(NamedTuple):
    """Consecutive y_q, as `weights` @ `rows`."""

    weights: Array
    rows: Array


class Backlog:
    def __init__(self, law: Stationary) -> None:
        self._law, low = law, law.model.low
        # Weighs a phase by its low arrivals and forgets the low MAP phase, which no longer matters.
        self._weights: Array = low.d1.sum(axis=1) / low.rate

    def seen(self, level: Array) -> Array:
        """y_q from x_q."""
        return level.reshape(-1, len(self._weights)) @ self._weights

    def transform(self, algebra: Algebra, first: Numbers, further: Numbers) -> Numbers:
        """The sum, from `first` = X(s) and `further` = Ĝ(s)."""
        return (self._at_points if isinstance(algebra, Points) else self._as_series)(first, further)

    def _as_series(self, first: Array, further: Array) -> Array:
        """With y_q = x_q P, the sum is x₀B₀Z, where -UZ - A₀ZĜ = PX: one solve for each power."""
        law, terms = self._law, list[Array]()
        equation = law.sylvester(further[0])
        for k, known in enumerate(first):
            lower = sum(law.up @ terms[i] @ further[k - i] for i in range(k))
            terms.append(equation.solve(np.kron(known, self._weights[:, None]) + lower))
        return np.asarray(law.inflow[None] @ np.array(terms))

    def _at_points(self, first: Numbers, further: Numbers) -> Numbers:
        """Level by level, since a solve would need new factors at every point."""
        runs, decay = self._levels
        points, order, phases = first.shape
        columns = np.ascontiguousarray(first.transpose(1, 0, 2)).reshape(order, -1).view(float)
        terms = np.vstack([run.weights @ (run.rows @ columns) for run in runs]).view(complex)
        terms = terms.reshape(-1, points, phases).transpose(1, 0, 2)
        terms[:, -1:] = terms[:, -1:] @ np.linalg.inv(np.eye(phases) - decay * further)
        while terms.shape[1] > 1:  # Horner's rule, in pairs
            paired = terms[:, ::2].copy()
            paired[:, : terms.shape[1] // 2] += terms[:, 1::2] @ further
            terms, further = paired, further @ further
        return terms

    @cached_property
    def _levels(self) -> tuple[list[_Run], float]:
        """The y_q until the rest is negligible or geometric, and the ratio of that rest."""
        law, runs = self._law, list[_Run]()
        level, count = law.one, 0
        while True:
            rows = np.empty((min(max(count, _DEGREE), _LONGEST_RUN), len(self.seen(level))))
            for row in rows:
                last, level = level, law.following(level)
                row[:] = self.seen(last)
            runs.append(_compressed(rows))
            count += len(rows)
            rest = level @ law.mass_from
            decay = rest / (rest + last.sum()) if rest else 0.0
            misfit = np.abs(level - decay * last).sum() / (1 - decay) ** 2
            if min(rest, misfit) * self._weights.max() < LEVEL_ERROR:
                return runs, decay
            law.require_reach(count)
            if sum(run.rows.size for run in runs) > MAX_STORED:
                raise SolverError(f"the low queue takes over {MAX_STORED:.0e} numbers to hold")


def _compressed(rows: Array) -> _Run:
    """Far from level 0 the y_q change so slowly that polynomials in q hold them, in less memory."""
    grid = np.linspace(-1, 1, len(rows))
    basis = np.linalg.qr(np.polynomial.chebyshev.chebvander(grid, _DEGREE - 1)).Q
    coefficients = basis.T @ rows
    if np.abs(rows - basis @ coefficients).sum() < LEVEL_ERROR / 100:
        return _Run(basis, coefficients)
    return _Run(np.eye(len(rows)), rows)
