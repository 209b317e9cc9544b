"""Fixed points of matrix maps, many at a time, with Anderson's acceleration."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..solver import SolverError
from .quadrature import Numbers

Step = Callable[[Numbers, NDArray[np.intp]], Numbers]

MAX_STEPS = 2000
MEMORY = 6
SETTLED = 5e-16
NOISY = 1e-11  # below this, a residual that has stopped falling is rounding noise
PATIENCE = 4


def fixed_points(step: Step, start: Numbers, what: str, *, substochastic: bool = True) -> Numbers:
    """The stack X with X = step(X), from `start`; `what` names it if it does not converge.

    `step(X, places)` gets the matrices that have not settled yet, and their places in the stack.
    If `substochastic`, no iterate has a row whose moduli add up to more than 1. That keeps the
    extrapolation away from the other solutions that a first-passage equation has.
    """
    result, current = np.array(start), start
    places = np.arange(len(start))
    best, stalled = np.full(len(start), np.inf), np.zeros(len(start), int)
    images: list[Numbers] = []
    residuals: list[Numbers] = []
    for _ in range(MAX_STEPS):
        image = step(current, places)
        images.append(image.reshape(len(places), -1))
        residuals.append((image - current).reshape(len(places), -1))
        gap = np.abs(residuals[-1]).max(axis=1) / np.abs(images[-1]).max(axis=1).clip(1)
        result[places[gap < best]] = image[gap < best]
        best, stalled = np.minimum(best, gap), np.where(gap < best, 0, stalled + 1)
        going = ~((best <= SETTLED) | (best < NOISY) & (stalled >= PATIENCE))
        if not going.any():
            return result
        places, best, stalled = places[going], best[going], stalled[going]
        images = [past[going] for past in images[-MEMORY:]]
        residuals = [past[going] for past in residuals[-MEMORY:]]
        current = _extrapolate(images, residuals).reshape(-1, *start.shape[1:])
        if substochastic:
            current = current / np.abs(current).sum(axis=-1, keepdims=True).clip(1)
    raise SolverError(f"the iteration for {what} did not converge in {MAX_STEPS} steps")


def _extrapolate(images: list[Numbers], residuals: list[Numbers]) -> Numbers:
    """The mix of the last images whose mix of residuals is least."""
    if len(images) == 1:
        return images[0]
    depth = min(len(images), images[0].shape[1] + 1)
    moves, changes = (np.diff(np.stack(past[-depth:], 1), axis=1) for past in (images, residuals))
    sizes = np.linalg.norm(changes, axis=2, keepdims=True) + 1e-150
    changes = changes / sizes
    gram = changes.conj() @ changes.mT + 1e-12 * np.eye(depth - 1)
    mix = np.linalg.solve(gram, changes.conj() @ residuals[-1][:, :, None]) / sizes
    return np.asarray(images[-1] - (mix * moves).sum(axis=1))
