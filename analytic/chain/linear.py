"""Sparse linear systems of Markov chains. A vector comes as two rows: its values, their errors."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from ...model.description import Array
from ..solver import SolverError
from ..toolbox.floats import MACHINE_EPSILON, Numbers
from .limits import Budget

MAX_ITERATIONS = 5_000
PIVOT_TRIES = 3
SWEEPS = 200


class Transient:
    """The equations xA = b, for A = diag(`outflow`) − `rates` on states that are left for good.

    A is an M-matrix, so A⁻¹ ≥ 0, and the residual r of any x bounds its error by |r|A⁻¹. A narrow
    band, as levels give, is factorised without pivoting. A wide one is solved by BiCGSTAB with a
    symmetric Gauss–Seidel preconditioner (Stewart, Numerical Solution of Markov Chains, 1994).
    """

    def __init__(self, rates: sparse.csr_array, outflow: Array, budget: Budget) -> None:
        self.matrix = sparse.csc_array((sparse.diags_array(outflow) - rates).T)
        self.outflow, self.budget = outflow, budget
        self.direct = len(outflow) <= 5 * budget.band or _band(rates) <= budget.band
        options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        try:
            if self.direct:
                self.factors = [splu(self.matrix, "MMD_AT_PLUS_A", **options)]
            else:
                halves = sparse.tril(self.matrix, 0, "csc"), sparse.triu(self.matrix, 0, "csc")
                self.factors = [splu(half, "NATURAL", **options) for half in halves]
        except (RuntimeError, MemoryError) as error:
            raise SolverError(f"the chain's equations cannot be factorised: {error}") from None

    def solve(self, right: Array) -> Array:
        x = self._solve(right[0])
        if not self.direct:
            x += self._solve(right[0] - self.matrix @ x)
        residual = np.abs(right[0] - self.matrix @ x)
        rounding = 4 * MACHINE_EPSILON * (abs(self.matrix) @ np.abs(x))
        return np.array([x, 2 * np.abs(self._solve(residual + rounding + right[1]))])

    def _solve(self, right: Array) -> Array:
        if self.direct or not right.any():
            return np.asarray(self.factors[0].solve(right))

        def sweep(vector: Array) -> Array:
            self.budget.spend(products=6 * self.matrix.nnz)
            lower, upper = self.factors
            return np.asarray(upper.solve(self.outflow * lower.solve(vector)))

        size = np.abs(right).max()
        sweeps = LinearOperator(self.matrix.shape, sweep, dtype=float)
        scaled = right / size
        x, failed = bicgstab(
            self.matrix, scaled, sweep(scaled), rtol=1e-9, maxiter=MAX_ITERATIONS, M=sweeps
        )
        if failed or not np.abs(scaled - self.matrix @ x).sum() < 1e-4 * np.abs(scaled).sum():
            raise SolverError("the iteration on the chain's equations did not converge")
        return np.asarray(x * size)


def _band(rates: sparse.csr_array) -> int:
    order = reverse_cuthill_mckee(sparse.csr_array(rates + rates.T), symmetric_mode=True)
    place, entries = np.argsort(order), rates.tocoo()
    return int(np.abs(place[entries.row] - place[entries.col]).max(initial=0))


def stationary_law(rates: sparse.csr_array, budget: Budget) -> Array:
    """The π with πQ = 0, up to a factor: one likely state gets the weight 1."""
    closed = _closed_class(rates)
    law = np.zeros((2, rates.shape[0]))
    rates = rates[closed][:, closed]
    outflow = rates.sum(axis=1)
    if len(closed) == 1:
        law[0, closed] = 1.0
        return law
    jumps, flow = sparse.csr_array(rates.T.multiply(1 / outflow)), np.ones(len(closed))
    for _ in range(SWEEPS):
        flow = (flow + jumps @ flow) / 2
    for _ in range(PIVOT_TRIES):
        pivot = int(flow.argmax())
        others = np.delete(np.arange(len(closed)), pivot)
        inflow = rates[[pivot]].toarray()[0, others]
        system = Transient(rates[others][:, others], outflow[others], budget)
        with np.errstate(all="ignore"):
            weights = np.insert(system.solve(np.array([inflow, 0 * inflow])), pivot, [1, 0], axis=1)
            flow = np.nan_to_num(np.abs(weights[0]) * outflow)
        # The error bound grows with the time between visits to the pivot.
        if np.isfinite(weights).all() and flow.max() <= 100 * flow[pivot]:
            law[:, closed] = weights.clip(0)
            return law
    raise SolverError("the chain's equations are too ill-conditioned")


def _closed_class(rates: sparse.csr_array) -> Numbers:
    count, labels = connected_components(rates, connection="strong")
    entries = rates.tocoo()
    leaving = labels[entries.row] != labels[entries.col]
    closed = np.setdiff1d(np.arange(count), labels[entries.row[leaving]])
    if len(closed) > 1:
        raise SolverError("the long run of the chain depends on where it starts")
    return np.flatnonzero(labels == closed[0])


def ratio(top: Array, bottom: Array) -> Array:
    """A quotient with its error."""
    if not bottom[0] > 2 * bottom[1]:
        raise SolverError("it is an average over customers who never come, or too rarely")
    value = top[0] / bottom[0]
    return np.array([value, (top[1] + np.abs(value) * bottom[1]) / (bottom[0] - bottom[1])])


def difference(first: Array, second: Array) -> Array:
    """A difference that cannot be negative, with its error."""
    rounding = 4 * MACHINE_EPSILON * first[0]
    return np.array([max(0.0, first[0] - second[0]), first[1] + second[1] + rounding])
