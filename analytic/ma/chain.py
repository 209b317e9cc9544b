"""The chain with the high class capped: a QBD, or finite if the low class has a capacity."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...model.description import Array
from ..solver import SolverError
from ..toolbox.floats import MACHINE_EPSILON
from ..toolbox.qbd import Boundary, QBDSolution, qbd_drift, solve_qbd
from .rule import Phase, Rule

MAX_PHASES = 1_200  # of a QBD, whose blocks are dense
MAX_FINITE_PHASES, MAX_STATES = 30_000, 150_000
_UNDERFLOW = 1e-280  # smaller probabilities have no relative accuracy
_SHIFT = 1e-12


@dataclass(frozen=True)
class _Table:
    """The law of a finite chain, read like a `QBDSolution`: level 0, and a row for each above.

    `errors` are those of the probabilities, in the order of the levels.
    """

    zero: Array
    rows: Array
    errors: Array

    @property
    def error(self) -> float:
        return float(self.errors.sum())

    def level(self, n: int) -> Array:
        return np.asarray(self.rows[n - 1 : n].sum(axis=0)) if n else self.zero

    def above(self, n: int) -> Array:
        return np.asarray(self.rows[n:].sum(axis=0))

    def moment(self, order: int) -> Array:
        return np.arange(1.0, len(self.rows) + 1) ** order @ self.rows


class Chain:
    """`phases[0]` are those that level 0 can have, `phases[1]` those of the levels above it."""

    def __init__(self, rule: Rule, cap: int) -> None:
        self.rule, self.cap = rule, cap
        self._top = rule.low.capacity if rule.low.arrival else 0
        limit, room = MAX_PHASES, f"{cap:,} high jobs is past the limit of {MAX_PHASES:,} phases"
        if self._top < math.inf:
            limit = min(MAX_STATES // (int(self._top) + 1), MAX_FINITE_PHASES)
            room = (
                f"{cap:,} high and {self._top:,} low jobs is past the limit of {MAX_STATES:,}"
                f" states, {MAX_FINITE_PHASES:,} to a level"
            )
        # Level 2 stands for all those that cannot reach level 0 in one move.
        self._moves: dict[tuple[int, int], list[tuple[float, int, int]]] = defaultdict(list)
        index: list[dict[Phase, int]] = [{rule.empty: 0}, {}]
        pending = [(0, rule.empty)]
        for level, phase in pending:
            for rate, target, reached, _ in rule.moves(level, phase, cap):
                places = index[target > 0]
                if reached not in places:
                    places[reached] = len(places)
                    pending += [(1, reached), (2, reached)] if target else [(0, reached)]
                self._moves[level, target].append((rate, index[level > 0][phase], places[reached]))
            if max(cap, *map(len, index)) > limit:
                raise SolverError(f"room for {room}")
        self.phases = [list(places) for places in index]

    def drift(self) -> tuple[float, float]:
        """The rates of low departures and arrivals while the low queue never empties."""
        return qbd_drift(*(block.toarray() for block in self._row(2)))

    @cached_property
    def law(self) -> QBDSolution | _Table:
        if self._top < math.inf:
            return self._solve_finite()
        boundary = Boundary(*(block.toarray() for block in (self._row(1)[0], *self._row(0))))
        down, local, up = (block.toarray() for block in self._row(2))
        return solve_qbd(down, local, up, boundary)

    def error_of(self, probability: float) -> float:
        """Of a sum of states with this value. In a finite chain a small one keeps its digits."""
        law = self.law
        if not isinstance(law, _Table):
            return law.error * (1 + probability)
        states = np.append(law.zero, law.rows)
        felt = states > max(MACHINE_EPSILON * probability, _UNDERFLOW)
        relative = (law.errors[felt] / states[felt]).max()
        return min(law.error, float(relative * probability + law.errors[~felt].sum() + _UNDERFLOW))

    @cached_property
    def high_pmf(self) -> Array:
        """P(high number = h), for h up to the cap."""
        numbers = [phase.high for phases in self.phases for phase in phases]
        shares = np.append(self.law.level(0), self.law.above(0))
        return np.asarray(np.bincount(numbers, shares, minlength=self.cap + 1), dtype=float)

    def values(self, function: Callable[[Phase], float], level: int) -> Array:
        return np.array([function(phase) for phase in self.phases[level > 0]], dtype=float)

    def _row(self, level: int) -> list[Any]:
        """The sparse blocks of the generator, or of P - I, that leave `level`."""
        from scipy import sparse

        blocks = {}
        for target in range(max(level - 1, 0), level + 2):
            rates, rows, columns = np.reshape(self._moves[level, target], (-1, 3)).T
            rates = rates * ((target != level) | (rows != columns))
            shape = len(self.phases[level > 0]), len(self.phases[target > 0])
            places = rows.astype(int), columns.astype(int)
            blocks[target] = sparse.csr_array((rates, places), shape)
        leaving = sum(block.sum(axis=1) for block in blocks.values())
        blocks[level] = blocks[level] - sparse.diags_array(leaving)
        return list(blocks.values())

    def _solve_finite(self) -> _Table:
        """By inverse iteration, which needs no state that is known to be likely.

        The first step misses by the shift times the chain's mixing time, and that time is also
        what multiplies the rounding errors. The same holds state by state, since the factors of an
        M-matrix are applied without a subtraction.
        """
        from scipy import sparse
        from scipy.sparse.linalg import splu

        generator, top = self._row(0)[0], int(self._top)
        if top:
            down, local, up = self._row(2)
            first, last = np.eye(1, top), np.eye(1, top, top - 1)
            # At the top a low arrival is lost, and the phase moves as it would have anyway.
            rising = sparse.eye_array(top, k=1) + sparse.diags_array(last[0])
            upper = sparse.kron(sparse.eye_array(top, k=-1), down) + sparse.kron(rising, up)
            upper += sparse.kron(sparse.eye_array(top), local)
            leaving, entering = sparse.kron(first, self._row(0)[1]), self._row(1)[0]
            generator = sparse.block_array(
                [[generator, leaving], [sparse.kron(first.T, entering), upper]]
            )
        size = generator.shape[0]
        shifted = _SHIFT * sparse.eye_array(size) - generator.T / (abs(generator).max() or 1.0)
        factors = splu(sparse.csc_array(shifted), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        likeliest = factors.solve(np.eye(1, size)[0]).argmax()
        laws = [np.eye(1, size, likeliest)[0]]  # any other start would swamp a rarer state
        for _ in range(3):
            laws.append((law := factors.solve(laws[-1])) / law.sum())
        first, second = (np.abs(earlier - laws[-1]) for earlier in laws[1:3])
        errors = second + 16 * MACHINE_EPSILON * (np.abs(laws[-1]) + first / _SHIFT)
        zero, rest = np.split(laws[-1].clip(0), [len(self.phases[0])])
        return _Table(zero, rest.reshape(top, len(self.phases[1])), errors)
