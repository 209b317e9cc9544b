"""Checks of probability vectors and rate matrices, which people type from rounded tables."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from .description import Array, Listed, Magnitude, NonNegative, Number, caution

MAX_PHASES = 1000
ROUNDING = 1e-12  # a relative gap that floating point explains
TYPING = 2e-3  # a relative gap that rounded digits explain

Rows = Sequence[Sequence[float]]


def _square(rows: Rows) -> Rows:
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows):
            raise ValueError(
                f"must be square, but row {number} of {len(rows)} has {len(row)} entries"
            )
    return rows


def _sums_to_one(probs: tuple[float, ...]) -> tuple[float, ...]:
    total = sum(probs)
    if abs(total - 1) > TYPING:
        raise ValueError(f"must add up to 1, not {total:.6g}")
    if abs(total - 1) <= ROUNDING:
        return probs
    caution(f"probabilities add up to {total:.12g}; rescaled to 1")
    return tuple(p / total for p in probs)


_Sized = Field(min_length=1, max_length=MAX_PHASES)
Rates = Annotated[Listed[NonNegative], _Sized]
Probabilities = Annotated[
    Listed[Annotated[Number, Field(ge=0)]], _Sized, AfterValidator(_sums_to_one)
]
Matrix = Annotated[Listed[Listed[Magnitude]], _Sized, AfterValidator(_square)]


def as_rows(matrix: Array) -> Rows:
    return tuple(map(tuple, matrix.tolist()))


def require_non_negative(matrix: Array, name: str) -> None:
    if (matrix < 0).any():
        row, column = np.argwhere(matrix < 0)[0]
        raise ValueError(f"{name} has a negative rate in row {row + 1}, column {column + 1}")


def require_rates(matrix: Array, name: str) -> None:
    """Refuse a negative entry off the diagonal."""
    require_non_negative(matrix - np.diag(np.diag(matrix)), name)


def balanced(matrix: Array, gaps: Array, name: str) -> Array:
    """`matrix` with the `gaps` in its row sums taken off the diagonal, if rounding made them."""
    sizes = np.abs(np.diag(matrix))
    # Slow rows of a table with four decimals are off by more than their own size suggests.
    allowed = np.minimum(np.maximum(TYPING * sizes, TYPING * sizes.max() / 4), sizes / 20)
    if (too_far := np.abs(gaps) > allowed).any():
        row = too_far.argmax()
        raise ValueError(f"row {row + 1} of {name} adds up to {gaps[row]:.4g}, not 0")
    off = np.abs(gaps) > ROUNDING * sizes
    if off.any():
        row = np.abs(gaps).argmax()
        caution(f"row {row + 1} of {name} adds up to {gaps[row]:.2g}; repaired on the diagonal")
    return matrix - np.diag(gaps * off)


def reachable(matrix: Array) -> Array:
    """1 at [i, j] if the positive entries of `matrix` lead from i to j, in zero steps or more."""
    paths = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    for via in range(len(matrix)):  # Warshall
        paths[paths[:, via]] |= paths[via]
    return paths.astype(float)


def slowest_decay(matrix: Array) -> float:
    """Minus the rightmost eigenvalue of a sub-generator.

    It is a simple eigenvalue of one group of communicating phases, and so is found to full
    precision there even if the whole matrix is defective.
    """
    paths = reachable(matrix)
    leaders = (paths * paths.T).argmax(axis=1)
    groups = (np.flatnonzero(leaders == leader) for leader in np.unique(leaders))
    return max(0.0, -max(float(np.linalg.eigvals(matrix[np.ix_(g, g)]).real.max()) for g in groups))


def stationary(generator: Array) -> Array:
    """The π with πQ = 0 and sum 1, for a generator Q with one closed class of states.

    By the elimination of Grassmann, Taksar and Heyman. The states are censored from the last one
    down, and each pivot is the sum of the rates that are left in its row. The diagonal is never
    read and nothing is subtracted, so every entry keeps its digits however weak a coupling is.

    Raises LinAlgError if there are several closed classes.
    """
    rates = np.array(generator, dtype=float).clip(0)
    outflow, first = np.zeros(len(rates)), 0
    for k in reversed(range(1, len(rates))):
        # Row and column k take the detours through the censored states only now, which is quicker.
        rates[k, :k] += rates[k, k + 1 :] @ rates[k + 1 :, :k]
        rates[:k, k] += rates[:k, k + 1 :] @ rates[k + 1 :, k]
        outflow[k] = rates[k, :k].sum()
        if not outflow[k]:  # the states before k are transient
            if not reachable(generator)[:, k].all():
                raise np.linalg.LinAlgError("the generator has several closed classes")
            first = k
            break
        rates[k, :k] /= outflow[k]
    vector = np.zeros(len(rates))
    vector[first] = 1.0
    for k in range(first + 1, len(rates)):
        inflow = vector[:k] @ rates[:k, k]
        vector[:k] *= outflow[k] / (inflow + outflow[k])  # the sum stays 1, so nothing overflows
        vector[k] = inflow / (inflow + outflow[k])
    return np.asarray(vector / vector.sum())
