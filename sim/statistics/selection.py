"""Forward selection among many controls, with its errors taken on batches that are held out."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array

# Ridge penalties (Hoerl and Kennard, 1970), for controls whose sums of squares are 1.
PLAIN_PENALTY, PENALTY = 2e-5, 1e-4
TINY = np.finfo(np.float32).tiny

Indices = NDArray[np.int64]


class Selection:
    """Regresses `targets` on `controls`, with a row per batch, of which the last are `held_out`.

    The first `plain` controls are always in. The others are candidates, in groups of a `size`. The
    squared errors of the targets count with their `weights`, as shares of what the plain controls
    leave. The `controls` are rescaled in place.
    """

    def __init__(
        self,
        controls: NDArray[np.float32],
        targets: Array,
        weights: Array,
        *,
        held_out: int,
        plain: int,
        size: int,
    ) -> None:
        training = controls[:-held_out]
        gram = training.T @ training  # most of the cost, and so in single precision
        self._units = np.sqrt(gram.diagonal())
        self._units[self._units < TINY**0.25] = np.inf
        controls /= self._units
        gram /= self._units
        gram /= self._units[:, None]
        self._controls, self._targets, self._gram = controls, targets, gram
        self._held_out, self._plain, self._size, self._weights = held_out, plain, size, weights
        sizes = np.abs(targets).max(axis=0, initial=np.finfo(float).tiny)
        self._mixed = training.T @ (targets[:-held_out] / sizes).astype(np.float32) * sizes

    def path(self, candidates: Indices, steps: int) -> Iterator[tuple[int, float]]:
        """Add the best of these groups, one by one. Yield each, and the held-out error with it.

        This is a Cholesky factorisation that pivots on the group which most lowers the error.
        """
        plain, size, held_out = self._plain, self._size, self._held_out
        columns, steps = self._columns(candidates), min(steps, len(candidates))
        penalties = self._penalties(len(columns))
        factor = np.empty((plain + size * steps, len(columns)))
        directions = np.empty((len(factor), held_out))
        left = self._gram.diagonal()[columns] + penalties
        mixed, errors = self._mixed[columns], self._targets[-held_out:].copy()

        def add(places: Indices, done: int) -> None:
            earlier = factor[:done, places].T
            rows = self._gram[columns[places]][:, columns] - earlier @ factor[:done]
            values, vectors = np.linalg.eigh(rows[:, places] + np.diag(penalties[places]))
            whitening = (vectors / np.sqrt(values.clip(PLAIN_PENALTY))).T
            fresh = self._controls[-held_out:, columns[places]].T - earlier @ directions[:done]
            new, slopes = slice(done, done + len(places)), whitening @ mixed[places]
            factor[new], directions[new] = whitening @ rows, whitening @ fresh
            mixed[:] -= factor[new].T @ slopes
            errors[:] -= directions[new].T @ slopes
            left[:] = (left - np.square(factor[new]).sum(axis=0)).clip(PLAIN_PENALTY)
            left[places] = np.inf

        add(np.arange(plain), 0)
        before = np.square(errors).sum(axis=0)
        weights = np.where(before > 0, self._weights, 0)
        if not weights.any():
            return
        weights = weights / weights.sum() / np.where(before > 0, before, 1)
        taken = np.zeros(len(candidates), bool)
        for step in range(steps):
            gains = (np.square(mixed) @ weights / left)[plain:].reshape(-1, size)
            # The controls of a group overlap, so it gains less than their sum.
            best = int(np.argmax(np.where(taken, -1, 3 * gains.max(axis=1) + gains.sum(axis=1))))
            taken[best] = True
            add(plain + size * best + np.arange(size), plain + size * step)
            yield int(candidates[best]), float(np.square(errors).sum(axis=0) @ weights)

    def slopes(self, groups: Indices) -> Array:
        """Of the plain controls and then these groups, by target, from all the batches."""
        columns = self._columns(groups)
        held = self._controls[-self._held_out :, columns].astype(float)
        gram = self._gram[np.ix_(columns, columns)] + held.T @ held
        mixed = self._mixed[columns] + held.T @ self._targets[-self._held_out :]
        slopes = np.linalg.solve(gram + np.diag(self._penalties(len(columns))), mixed)
        return np.asarray(slopes / self._units[columns, None])

    def _columns(self, groups: Indices) -> Indices:
        members = self._plain + self._size * groups[:, None] + np.arange(self._size)
        return np.append(np.arange(self._plain), members)

    def _penalties(self, count: int) -> Array:
        return np.where(np.arange(count) < self._plain, PLAIN_PENALTY, PENALTY)
