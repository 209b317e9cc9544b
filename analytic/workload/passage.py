"""The time to clear work while some classes keep coming, with the phase at its end.

With C the moves that bring none of those classes, G(W) solves G = C - W + Σ D_j·E exp(G·S_j). For
W = sI, exp(G·x) is the LST of the time to clear x units of work. For W = (1 - z)·D_k it generates
the arrivals of class k in that time. Q = G(0) is a generator (Takine and Hasegawa, 1994).
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ...model.description import Array
from ...model.distributions import Distribution
from ..machihara.expansion import as_matrix, last_term
from ..machihara.idle import Inputs, idle_generator
from ..solver import SolverError
from ..toolbox.fixed_point import fixed_points
from ..toolbox.floats import Numbers
from ..toolbox.quadrature import centred
from ..toolbox.transforms import lst, matrix_transform
from .phases import balanced

Noise = Callable[[Numbers], Numbers]

MAX_CONDITION = 100  # of Q's eigenvectors, if it is to be diagonalised
MAX_UNDIAGONALISED = 512  # the order of the matrix at which a transform is taken otherwise
APART = 0.1  # a difference quotient keeps its digits over this many reciprocal mean times


class Passage:
    """For the moves `quiet` and the classes `inputs`. `noisy` perturbs what rounding would.

    The search for Q is spared if the same passage with other noise is given as `plain`.
    """

    def __init__(
        self, quiet: Array, inputs: Inputs, noisy: Noise, plain: Self | None = None
    ) -> None:
        self.quiet, self.noisy, self._plain = quiet, noisy, plain
        self.inputs = [(arrivals, service) for arrivals, service in inputs if arrivals.any()]
        self.size = len(quiet)

    @cached_property
    def generator(self) -> Array:
        """Q, after a step of Newton's method, through which the noise in its equation acts."""
        if not self.inputs or self.size == 1:
            return balanced(self.quiet)
        rough = self._plain.generator if self._plain else idle_generator(self.quiet, self.inputs)
        rough = balanced(rough)
        served = self._served(self.noisy(rough))
        # A transform's error is absolute, so the small rates of slow phases lose digits.
        sizes = served.sum(axis=1, keepdims=True) * (served != 0)
        residual = balanced(self.quiet + served - rough + (self.noisy(sizes) - sizes))
        better = rough + np.linalg.solve(self._slope(rough), residual.ravel()).reshape(rough.shape)
        return balanced(better.clip(0))

    def at(self, w: Numbers) -> Numbers:
        """G for a stack of W, each of which makes exp((C - W)t) shrink."""
        if not self.inputs:
            return np.asarray(self.quiet - w)
        rates = np.sum([arrivals for arrivals, _ in self.inputs], axis=(0, 2))[:, None]
        free = self.quiet - w

        def step(returns: Numbers, places: Numbers) -> Numbers:
            served = self._served(free[places] + rates * returns)
            return np.asarray(served / np.where(rates > 0, rates, 1))

        returns = fixed_points(step, np.zeros_like(free), "the busy period")
        return self.noisy(free + rates * self.noisy(returns))

    def series(self, slope: Array, order: int, time: float) -> list[Array]:
        """G₀ to G_order for W = u·`slope`. Each solves a linear equation, given those before it."""
        terms = [self.generator]
        for k in range(1, order + 1):
            known = -slope if k == 1 else np.zeros_like(slope)
            if k > 1:
                unit = unit_of(terms, time)
                served = self._served(self.noisy(as_matrix(terms, k + 1, unit)))
                known = known + self.noisy(last_term(served, k + 1)) / unit**k
            term = np.linalg.solve(self._final_slope, known.ravel())
            terms.append(np.asarray(term.reshape(slope.shape), float))
        return terms

    @cached_property
    def _final_slope(self) -> Array:
        return self._slope(self.generator)

    def _slope(self, q: Array) -> Array:
        """The derivative of Q - Σ D_j·E exp(Q·S_j), with matrices as vectors by rows."""
        slope = np.eye(self.size**2)
        for arrivals, service in self.inputs:
            blocks = self.noisy(ladder(service, q, self.noisy(q[None]), near=True)[0].real)
            slope -= np.einsum("ik,akbj->ibja", arrivals, blocks).reshape(slope.shape)
        return slope

    def _served(self, g: Numbers) -> Numbers:
        """Σ D_j·E exp(G·S_j), for a stack of G or for the block matrix of a series."""
        block_rows = -1, self.size, g.shape[-1]
        parts = [d @ matrix_transform(law, g).reshape(block_rows) for d, law in self.inputs]
        return np.asarray(sum(parts)).reshape(g.shape) if parts else np.zeros_like(g)


def unit_of(terms: Sequence[Array], time: float) -> float:
    """The largest unit of u in which no later term of a series of rates exceeds 1/`time`."""
    sizes = [float(np.abs(term).sum(axis=1).max()) * time for term in terms]
    return min((size ** (-1 / k) for k, size in enumerate(sizes) if k and size), default=1.0)


def ladder(law: Distribution, q: Array, g: Numbers, *, near: bool) -> Numbers:
    """E ∫ exp(G·x)[a, b]·exp(Q·(S - x))[i, j] dx over 0 < x < S, at [a, i, b, j], for a stack of G.

    It is the divided difference of f(M) = E exp(M·S) between G and each eigenvalue of Q. If those
    may be `near`, it is a corner of f([[G, I], [0, Q]]), in which nothing cancels (Van Loan, 1978).
    """
    count, n, m = len(g), g.shape[-1], len(q)
    if not law.moment(1):
        return np.zeros((count, n, m, n, m))
    if not (spectrum := eigensystem(q)):
        if 2 * n * m > MAX_UNDIAGONALISED:
            raise SolverError(
                "the arrival phases are too many for their nearly defective generator"
            )
        corners = _corner(law, np.kron(g, np.eye(m)), np.kron(np.eye(n), q))
        return corners.reshape(count, n, m, n, m)
    roots, vectors = spectrum
    projections = np.einsum("ir,rj->rij", vectors, np.linalg.inv(vectors))
    differences = divided_differences(law, roots, g, near=near)
    return np.tensordot(differences, projections, (1, 0)).transpose(0, 1, 3, 2, 4)


def eigensystem(q: Array) -> tuple[Numbers, Numbers] | None:
    """The eigenvalues and right eigenvectors of a generator, unless it is nearly defective."""
    roots, vectors = np.linalg.eig(q)
    roots[np.abs(roots).argmin()] = 0
    return (roots, vectors) if np.linalg.cond(vectors) < MAX_CONDITION else None


def divided_differences(law: Distribution, roots: Numbers, g: Numbers, *, near: bool) -> Numbers:
    """(f(G) - f(r)·I)·(G - r·I)⁻¹ for f(M) = E exp(M·S), by G in the stack and r in `roots`."""
    count, n, m = len(g), g.shape[-1], len(roots)
    if not (mean := law.moment(1)):
        return np.zeros((count, m, n, n))
    points = np.broadcast_to(roots[:, None, None] * np.eye(n), (count, m, n, n))
    others = np.broadcast_to(g[:, None], points.shape)
    differences = np.empty(points.shape, complex)
    apart = np.zeros((count, m), bool)
    if not near:
        gaps = others - points
        centres, _, norms = centred(g)  # which bound the least singular value from below
        apart = (np.abs(centres[:, None] - roots) - norms[:, None]) * mean > APART
        apart[~apart] = np.linalg.svd(gaps[~apart], compute_uv=False)[:, -1] * mean > APART
        rises = matrix_transform(law, g)[:, None] - lst(law, -roots)[:, None, None] * np.eye(n)
        differences[apart] = np.linalg.solve(gaps[apart], rises[apart])
    if not apart.all():
        differences[~apart] = _corner(law, others[~apart], points[~apart])
    return differences


def _corner(law: Distribution, first: Numbers, second: Numbers) -> Numbers:
    size, mean = first.shape[-1], law.moment(1)
    blocks = np.zeros((len(first), 2 * size, 2 * size), np.result_type(first, second))
    blocks[:, :size, :size], blocks[:, size:, size:] = first, second
    blocks[:, :size, size:] = np.eye(size) / mean
    return np.asarray(matrix_transform(law, blocks)[:, :size, size:] * mean)
