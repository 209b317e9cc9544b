"""Ridge regression on many controls, with its penalty chosen on batches that are held out."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from ...model.description import Array

PENALTIES = 1e-4, 2e-3, 4e-2  # for controls whose sums of squares are 1
LEAST_PENALTY = 1e-5  # against the rounding of single precision


class Products(NamedTuple):
    """X'X, X'Y and the diagonal of Y'Y, for controls X and targets Y with a row per batch."""

    controls: Array
    mixed: Array
    targets: Array

    @classmethod
    def of(cls, controls: NDArray[np.float32], targets: Array) -> Self:
        """X'X is most of the cost of learning, and is taken in single precision."""
        sizes = np.abs(targets).max(axis=0, initial=np.finfo(float).tiny)
        mixed = controls.T @ (targets / sizes).astype(np.float32) * sizes
        return cls((controls.T @ controls).astype(float), mixed, np.square(targets).sum(axis=0))

    def plus(self, other: "Products") -> "Products":
        return Products(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))

    def solve(self, penalties: Array) -> Array:
        """The slopes of the first controls, one for each penalty; those of the others are 0."""
        count = len(penalties)
        sizes = np.sqrt(self.controls.diagonal()[:count])
        sizes[sizes == 0] = 1
        matrix = self.controls[:count, :count] / np.outer(sizes, sizes)
        matrix[np.diag_indices(count)] += penalties
        factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        slopes = np.zeros_like(self.mixed)
        slopes[:count] = cho_solve(factor, self.mixed[:count] / sizes[:, None]) / sizes[:, None]
        return slopes

    def residual_squares(self, slopes: Array) -> Array:
        return np.asarray(
            self.targets + (slopes * (self.controls @ slopes - 2 * self.mixed)).sum(axis=0)
        )


class Fit(NamedTuple):
    """A column of `slopes` for each target, and the factor by which they cut its variance."""

    slopes: Array
    gains: Array


def fit(training: Products, held_out: Products, plain: int) -> Fit:
    """Minimise |y - Xβ|² + λ|β|² (Hoerl and Kennard, 1970), with a λ for each target.

    The first `plain` controls are not penalised, and the gains are those over them alone.
    """
    least = np.full(plain, LEAST_PENALTY)
    others = len(training.controls) - plain
    choices = [least, *(np.append(least, np.full(others, penalty)) for penalty in PENALTIES)]
    losses = np.array([held_out.residual_squares(training.solve(each)) for each in choices])
    best, both = losses.argmin(axis=0), training.plus(held_out)
    slopes = np.zeros_like(both.mixed)
    for choice in np.unique(best):
        slopes[:, best == choice] = both.solve(choices[choice])[:, best == choice]
    return Fit(slopes, losses[0] / losses.min(axis=0).clip(np.finfo(float).tiny))
