"""Fixed points of matrix maps, many at a time, with Anderson's acceleration."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..solver import SolverError
from .floats import Numbers

Step = Callable[[Numbers, NDArray[np.intp]], Numbers]

MAX_STEPS = 2000
MEMORY = 5
SETTLED = 5e-16
NOISY = 1e-11  # below this, a residual that has stopped falling is rounding noise
MAX_STALLS = 4


def fixed_points(step: Step, start: Numbers, what: str, *, substochastic: bool = True) -> Numbers:
    """The stack X with X = step(X), from `start`; `what` names it if it does not converge.

    `step(X, places)` gets the matrices that have not settled yet, and their places in the stack.
    If `substochastic`, no iterate has a row whose moduli add up to more than 1. That keeps the
    extrapolation away from the other solutions that a first-passage equation has.
    """
    count, size = len(start), start[0].size
    result, current, places = np.array(start), start, np.arange(count)
    best, stalled = np.full(count, np.inf), np.zeros(count, int)
    # Along the last axis of these, an image is followed by its residual.
    last = np.zeros((count, 2 * size), start.dtype)
    changes = np.zeros((count, min(MEMORY, size), 2 * size), start.dtype)
    for number in range(MAX_STEPS):
        image = step(current, places)
        latest = np.concatenate([image, image - current], axis=1).reshape(len(places), -1)
        gap = np.abs(latest[:, size:]).max(axis=1)
        if not substochastic:
            gap /= np.abs(latest[:, :size]).max(axis=1).clip(1)
        better = gap < best
        result[places[better]] = image[better]
        best, stalled = np.minimum(best, gap), (stalled + 1) * ~better
        done = (best <= SETTLED) | (best < NOISY) & (stalled >= MAX_STALLS)
        if done.all():
            return result
        if number:
            change = latest - last
            length = np.abs(change[:, size:]).max(axis=1, keepdims=True)
            changes[:, number % changes.shape[1]] = change / np.maximum(length, 1e-100)
        if done.any():
            places, best, stalled = places[~done], best[~done], stalled[~done]
            latest, changes = latest[~done], changes[~done]
        current, last = _extrapolate(latest, changes).reshape(-1, *start.shape[1:]), latest
        if substochastic:
            current /= np.maximum(np.abs(current).sum(axis=-1, keepdims=True), 1)
    raise SolverError(f"the iteration for {what} did not converge in {MAX_STEPS} steps")


def _extrapolate(latest: Numbers, changes: Numbers) -> Numbers:
    """The latest image, less the mix of past changes that best cancels its residual.

    x = g - ΔG·γ, where γ minimises ‖f - ΔF·γ‖ for the images g and residuals f (Anderson, 1965).
    """
    size = latest.shape[1] // 2
    residuals = changes[:, :, size:].conj()
    gram = residuals @ changes[:, :, size:].mT + 1e-12 * np.eye(changes.shape[1])
    mix = np.linalg.solve(gram, residuals @ latest[:, size:, None])
    return np.asarray(latest[:, :size] - (mix.mT @ changes[:, :, :size])[:, 0])
