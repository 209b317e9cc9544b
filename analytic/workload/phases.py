"""One phase process for the arrivals of all classes."""

import math

import numpy as np

from ...model import Scenario
from ...model.arrivals import Marked
from ...model.description import Array
from ...model.matrices import reachable
from ..solver import SolverError

MAX_PHASES = 16


def joint_phases(scenario: Scenario) -> tuple[Array, list[Array]]:
    """D₀ and each class's D_j, without transient phases.

    Independent processes are joined by Kronecker sums.
    """
    processes = []
    marked = {}
    for rank, customers in enumerate(scenario.classes):
        if isinstance(customers.arrivals, Marked):
            marked[rank] = customers.arrivals.by_size[0]
        elif customers.rate:
            matrices = customers.arrivals.markovian()
            assert matrices is not None
            processes.append(_recurrent(matrices[0], {rank: matrices[1]}))
    if scenario.marked:
        processes.append(_recurrent(np.array(scenario.marked.d0), marked))
    sizes = [len(d0) for d0, _ in processes]
    if (size := math.prod(sizes)) > MAX_PHASES:
        raise SolverError(f"the arrivals have {size} joint phases; the limit is {MAX_PHASES}")

    def widened(place: int, matrix: Array) -> Array:
        before, after = math.prod(sizes[:place]), math.prod(sizes[place + 1 :])
        return np.asarray(np.kron(np.kron(np.eye(before), matrix), np.eye(after)))

    quiet = np.zeros((size, size))
    arrivals = [np.zeros((size, size)) for _ in scenario.classes]
    for place, (d0, own) in enumerate(processes):
        quiet += widened(place, d0)
        for rank, matrix in own.items():
            arrivals[rank] = widened(place, matrix)
    return quiet, arrivals


def balanced(matrix: Array) -> Array:
    """With the diagonal that makes each row add up to 0."""
    rates = matrix - np.diag(matrix.diagonal())
    return np.asarray(rates - np.diag(rates.sum(axis=1)))


def _recurrent(d0: Array, arrivals: dict[int, Array]) -> tuple[Array, dict[int, Array]]:
    kept = reachable(sum(arrivals.values(), d0)).all(axis=0)
    inside = np.ix_(kept, kept)
    return d0[inside], {rank: matrix[inside] for rank, matrix in arrivals.items()}
