"""Two ways to evaluate one formula for a transform: at complex points, and as a power series.

A value is an array of matrices, one for each point or for each power of -s.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...model.description import Array
from ..toolbox.floats import ComplexArray, Numbers
from .linear import Sparse, factorize, kron


@dataclass(frozen=True)
class Points:
    s: ComplexArray

    def constant(self, value: float) -> Numbers:
        return np.full((len(self.s), 1, 1), value)

    def product(self, left: Numbers, right: Numbers) -> Numbers:
        return np.asarray(left @ right)

    def resolvent(self, matrix: Sparse, columns: Numbers) -> Numbers:
        """(sI - matrix)⁻¹ columns, which may be a stack with columns for each point."""
        count, order, width = shape = len(self.s), *columns.shape[-2:]
        shifts = sparse.diags_array(np.repeat(self.s, order))
        factors = factorize(shifts - kron(sparse.eye_array(count), matrix))
        solved = factors.solve(np.broadcast_to(columns, shape).reshape(-1, width))
        return np.asarray(solved).reshape(shape)


@dataclass(frozen=True)
class Powers:
    order: int

    def constant(self, value: float) -> Numbers:
        return value * np.eye(self.order + 1, 1)[:, :, None]

    def product(self, left: Numbers, right: Numbers) -> Numbers:
        terms = range(self.order + 1)
        return np.array([(left[: k + 1] @ right[k::-1]).sum(axis=0) for k in terms])

    def resolvent(self, matrix: Sparse, columns: Array) -> Numbers:
        """(sI - matrix)⁻¹ columns."""
        factors = factorize(-matrix)
        return np.array([columns := factors.solve(columns) for _ in range(self.order + 1)])


Algebra = Points | Powers
