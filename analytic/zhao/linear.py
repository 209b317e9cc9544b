"""Linear algebra for blocks of order 10⁴, which are sparse but for a part of low rank."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ...model.description import Array
from ..toolbox.floats import Numbers

Sparse: TypeAlias = Any


def kron(left: Sparse, right: Sparse) -> Sparse:
    return sparse.kron(sparse.coo_array(left), sparse.coo_array(right), format="csr")


def factorize(matrix: Sparse) -> Any:
    """LU factors without pivoting: the diagonal dominates, and the states' order keeps them sparse.

    Nothing is then subtracted off the diagonal, so tiny probabilities keep their digits.
    """
    options = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0.0, "relax": 1, "panel_size": 1}
    return splu(sparse.csc_array(matrix), **options)


class Inverse:
    """The inverse of `matrix` - `left` @ `right`, by Woodbury's formula."""

    def __init__(self, matrix: Sparse, left: Array, right: Numbers) -> None:
        self._factors, self._right = factorize(matrix), right
        solved = self._factors.solve(left)
        self._left = solved @ np.linalg.inv(np.eye(len(right)) - right @ solved)

    def times(self, columns: Numbers) -> Numbers:
        solved = self._factors.solve(columns)
        return np.asarray(solved + self._left @ (self._right @ solved))

    def after(self, rows: Numbers) -> Array:
        """`rows` times the inverse."""
        corrected = rows + (rows @ self._left) @ self._right
        return np.asarray(self._factors.solve(corrected.T, trans="T").T)


class Sylvester:
    """Solves M Z - `up` Z `small` = C, where `shifted(z)` is the inverse of M - z `up`.

    In the Schur basis of `small`, each column of Z follows from those before it.
    """

    def __init__(self, shifted: Callable[[complex], Inverse], up: Sparse, small: Array) -> None:
        self._up = up
        triangle, basis = linalg.schur(small)
        real = not np.tril(triangle, -1).any()
        self._triangle, self._basis = (triangle, basis) if real else linalg.rsf2csf(triangle, basis)
        self._inverses = [shifted(z) for z in np.diag(self._triangle)]

    def solve(self, known: Array) -> Array:
        columns = known @ self._basis
        for j, inverse in enumerate(self._inverses):
            earlier = self._up @ (columns[:, :j] @ self._triangle[:j, j])
            columns[:, j] = inverse.times(columns[:, j] + earlier)
        return np.asarray((columns @ self._basis.conj().T).real)
