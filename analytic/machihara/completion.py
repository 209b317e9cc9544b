"""The busy period of the high class and the completion time of the low one.

Both are matrix laws, by the phase of the high arrivals at the start and at the end. For a square
matrix W their transforms are G(W) = ∫ dG(t) ⊗ exp(-Wt) and K(W) = ∫ dK(t) ⊗ exp(-Wt). With (C, D)
the high arrivals, H[M] = E exp(M·service), S = C⊗I - I⊗W, J = (D⊗I)·G and P = (-S)⁻¹·J:

    G = H_high[S + J]
    K = H_low[S + J]                                  under resume
    K = (I - P + E·P)⁻¹·E with E = H_low[S]           under repeat-different
    K = the mean of that with E = exp(S·service)      under repeat-identical
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from ...model.description import Array
from ...model.distributions import Deterministic, Distribution
from ...model.matrices import reachable, stationary
from ...model.station import CustomerClass
from ..solver import SolverError
from ..toolbox.fixed_point import fixed_points
from ..toolbox.floats import Numbers
from ..toolbox.quadrature import CHUNK
from ..toolbox.transforms import matrix_transform
from .rules import MAX_EXPONENT, cutoff, exponentials, gauss_rule


@dataclass(frozen=True)
class MapClass:
    """A class as a MAP without transient phases, and its service."""

    d0: Array
    d1: Array
    service: Distribution

    @classmethod
    def of(cls, customers: CustomerClass) -> Self:
        matrices = customers.arrivals.markovian()
        assert matrices is not None
        recurrent = reachable(np.add(*matrices)).all(axis=0)
        d0, d1 = (matrix[np.ix_(recurrent, recurrent)] for matrix in matrices)
        if not d1.any():
            d0 = d1 = np.zeros((1, 1))
        return cls(d0, d1, customers.service)

    @property
    def phases(self) -> int:
        return len(self.d0)

    @cached_property
    def rate(self) -> float:
        return float(stationary(self.d0 + self.d1) @ self.d1.sum(axis=1))

    @property
    def mixing_rate(self) -> float:
        """How fast the phase forgets where it was."""
        rates = np.sort(np.abs(np.linalg.eigvals(self.d0 + self.d1)))
        return float(rates[1:].min(initial=math.inf))

    @property
    def load(self) -> float:
        return self.rate * self.service.moment(1) if self.rate else 0.0


NOBODY = MapClass(np.zeros((1, 1)), np.zeros((1, 1)), Deterministic(value=0))


class Completion:
    """The transforms for jobs that need `service` and that `high` interrupts."""

    def __init__(self, high: MapClass, service: Distribution, mode: str) -> None:
        self.high = high if high.rate else NOBODY
        self.service = service
        self.mode = mode if high.rate else "resume"

    @cached_property
    def typical_time(self) -> float:
        """A rough size of the completion time, which is finite even if the service has no mean."""
        attempt = self.service.moment(1)
        if self.mode == "repeat-different":
            attempt = min(attempt, 1 / self.high.rate)
        return attempt / (1 - self.high.load)

    def transforms(self, w: Numbers) -> tuple[Numbers, Numbers]:
        """G(W) and K(W) for a stack of W, each with exp(-Wt) strictly substochastic in modulus."""
        pairs = []
        for piece in np.array_split(w, 1 + 16 * w.size * self.high.d0.size // CHUNK):
            quiet, arrive = self.generators(piece)
            busy = self.busy_period(quiet, arrive)
            pairs.append((busy, self.finish(quiet, arrive @ busy)))
        busy, completion = map(np.concatenate, zip(*pairs, strict=True))
        return busy, completion

    def generators(self, w: Numbers) -> tuple[Numbers, Array]:
        """S and D⊗I."""
        identity = np.eye(w.shape[-1])
        quiet = np.kron(self.high.d0, identity) - np.kron(np.eye(self.high.phases), w)
        return quiet, np.asarray(np.kron(self.high.d1, identity), float)

    def busy_period(self, quiet: Numbers, arrive: Array, *, stochastic: bool = False) -> Numbers:
        """G for a stack of S. Iterates that are kept `stochastic` converge at any load."""

        def step(busy: Numbers, places: Numbers) -> Numbers:
            busy = matrix_transform(self.high.service, quiet[places] + arrive @ busy)
            return busy / busy.sum(axis=-1, keepdims=True) if stochastic else busy

        start = np.full_like(quiet, stochastic / len(arrive))
        return fixed_points(step, start, "the busy period")

    def finish(self, quiet: Numbers, jump: Numbers, terms: int = 0) -> Numbers:
        """K for stacks of S and J, which may hold so many `terms` of a series about a generator."""
        if self.mode == "resume":
            return matrix_transform(self.service, quiet + jump)
        if self.mode == "repeat-different":
            return _attempts(partial(matrix_transform, self.service), quiet, jump, terms)
        pieces = np.array_split(np.arange(len(quiet)), 1 + len(quiet) // 64)
        return np.concatenate([self._identical(quiet[p], jump[p], terms) for p in pieces])

    def _identical(self, quiet: Numbers, jump: Numbers, terms: int) -> Numbers:
        """The k-th term of a series grows like exp(kθx) with the length x of the job."""
        growth = max(terms - 1, 0) * float(-np.linalg.eigvals(self.high.d0).real.max())
        end = cutoff(self.service, growth)
        if growth * end > MAX_EXPONENT or math.isinf(end):
            raise SolverError("the longest jobs are repeated too often to be computed")
        diagonal = np.diagonal(quiet, axis1=1, axis2=2)
        norms = np.abs(quiet).sum(axis=2)
        damping = (np.abs(diagonal) - diagonal.real - norms).min()
        if not terms and damping > 0:
            end = min(end, _rounded_up(40 / damping))
        pace = norms.max() + 2 * self.high.d1.sum(axis=1).max() + growth
        nodes, weights = gauss_rule(self.service, 8 / _rounded_up(pace), end)
        total = np.zeros_like(jump)
        size = max(1, CHUNK // (8 * quiet.size))
        for first in range(0, len(nodes), size):
            exp = partial(exponentials, times=nodes[first : first + size])
            attempts = _attempts(exp, quiet, jump, terms)
            total += np.tensordot(weights[first : first + size], attempts, 1)
        return total


def _attempts(
    exp: Callable[[Numbers], Numbers], quiet: Numbers, jump: Numbers, terms: int
) -> Numbers:
    """(I - F)⁻¹·E, where E = `exp`(S) is an undisturbed attempt and F = (I - E)·P a failed one.

    A series needs more care. The poles of P, which cancel in F, would swamp its terms, so F comes
    from a corner of exp([[S, J], [0, 0]]). And the diagonal blocks of I - F have the row sums of E,
    which for a long job are lost in rounding: they take the place of each block's first column.
    """
    size = quiet.shape[-1]
    if not terms:
        undisturbed, interrupted = exp(quiet), np.linalg.solve(-quiet, jump)
        system = np.eye(size) - interrupted + undisturbed @ interrupted
        return undisturbed / system if size == 1 else np.linalg.solve(system, undisturbed)
    both = exp(np.block([[quiet, jump], [0 * quiet, 0 * jump]]))[..., :size, :]
    undisturbed, system = both[..., :size], np.eye(size) - both[..., size:]
    block = size // terms
    basis = np.eye(size)
    for first in range(0, size, block):
        inside = slice(first, first + block)
        basis[inside, first] = 1
        system[..., first] = system[..., inside].sum(axis=-1)
        system[..., inside, first] = undisturbed[..., inside, inside].sum(axis=-1)
        system[..., first + block :, inside] = 0
    return np.asarray(basis @ np.linalg.solve(system, undisturbed))


def _rounded_up(x: float) -> float:
    """To a power of √2, so that nearby arguments share one rule."""
    return float(2 ** (math.ceil(2 * math.log2(x)) / 2))
