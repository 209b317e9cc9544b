"""The stationary law of one chain, and sums over it. Each sum is a value with its error."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...model.description import Array
from ...model.scenario import Scenario
from .arrivals import Event
from .exploration import explore
from .levels import Levels, matrix_geometric
from .limits import Budget
from .linear import stationary_law
from .moves import Moves
from .state import State

Ranks = Sequence[int]
Sighting = tuple[int, int, float]  # a column of the graph's notes, a count seen then, how often


class Steady:
    """The chain with at most `caps[rank]` customers of each class, but any number of `levels`."""

    def __init__(
        self,
        scenario: Scenario,
        arrivals: tuple[list[Event], sparse.csr_array],
        caps: list[int],
        levels: Levels | None,
        budget: Budget,
    ) -> None:
        self.scenario, self.arrivals, self.caps, self.budget = scenario, arrivals, caps, budget
        self.moves = Moves(scenario, caps)
        self.graph = explore(self.moves, arrivals, self.moves.empty(), budget)
        self.tail = None
        if levels:
            self.law, self.tail = matrix_geometric(self.graph, levels, budget)
        else:
            self.law = stationary_law(self.graph.rates, budget)
        total = self.law.sum(axis=1) + (self.tail.rows.sum(axis=(1, 2)) if self.tail else 0)
        for weights in [self.law, self.tail.rows] if self.tail else [self.law]:
            weights /= total[0]
            weights[1] += weights[0] * total[1] / total[0]
        self.folded = self.law.copy()  # with all higher levels added to the last
        if self.tail:
            self.folded[:, self.tail.states] += self.tail.rows.sum(axis=1)

    def by_state(self, feature: Callable[[State], Any]) -> Array:
        return np.repeat([feature(state) for state in self.graph.states], self.graph.phases, axis=0)

    @cached_property
    def numbers(self) -> Array:
        return self.by_state(lambda state: state.numbers)

    @cached_property
    def waiting(self) -> Array:
        return self.by_state(lambda state: state.waiting)

    @cached_property
    def in_service(self) -> Array:
        return self.by_state(lambda state: [*map(len, state.serving)])

    def mean(self, values: Array) -> Array:
        """Of a function of the state that is the same in all repeating levels."""
        return np.asarray(self.folded @ values)

    def count_law(self, counts: Array, ranks: Ranks, where: Array | None = None) -> Array:
        """P(N = n and `where`) by n, for N the sum over `ranks` of a state's `counts`."""
        total = counts[:, ranks].sum(axis=1)
        weights = np.ones(len(total)) if where is None else where.astype(float)
        return self._histogram(sparse.csr_array((weights, (np.arange(len(total)), total))), ranks)

    def rate(self, kind: str, ranks: Ranks) -> Array:
        """How often a "departure", a "preemption" or a "prompt" start happens to these classes."""
        chosen = [key[1] in ranks for _, key in self._keys(kind)]
        columns = np.array([column for column, _ in self._keys(kind)], dtype=int)[chosen]
        return self.mean(self.graph.notes[:, columns].sum(axis=1))

    def left_behind(self, ranks: Ranks) -> Array:
        """The rate of the departures that leave n customers of these classes, by n."""
        sightings = [
            (column, sum(numbers[r] for r in ranks), 1.0)
            for column, (_, rank, numbers) in self._keys("departure")
            if rank in ranks
        ]
        return self._sighted(sightings, ranks)

    def found(self, ranks: Ranks, kind: str | None = None) -> Array:
        """The rate of the arrivals, all or with one `kind` of fate, that find n customers, by n."""
        sightings = [
            (column, sum(fate.numbers[r] for r in ranks), fate.customers)
            for column, fate in self._fates
            if fate.rank in ranks and kind in (None, fate.kind)
        ]
        return self._sighted(sightings, ranks)

    def arrival_rate(self, ranks: Ranks, kind: str | None = None) -> Array:
        return np.asarray(self.found(ranks, kind).sum(axis=1))

    @cached_property
    def _fates(self) -> list[tuple[int, Any]]:
        return [
            (column, fate)
            for column, (_, numbers, batches) in self._keys("arrival")
            for fate in self.moves.admit(numbers, batches)[1]
        ]

    def _keys(self, kind: Hashable) -> list[tuple[int, Any]]:
        keys: Iterable[Any] = self.graph.keys
        return [(column, key) for column, key in enumerate(keys) if key[0] == kind]

    def _sighted(self, sightings: list[Sighting], ranks: Ranks) -> Array:
        if not sightings:
            return np.zeros((2, 1))
        columns, counts, weights = zip(*sightings, strict=True)
        shape = len(self.graph.keys), max(counts) + 1
        by_count = sparse.csr_array((weights, (columns, counts)), shape=shape)
        seen = (self.graph.notes @ by_count).tocoo()
        excess = self.graph.excess[:, ranks].sum(axis=1)[seen.row // self.graph.phases]
        shape = seen.shape[0], shape[1] + excess.max(initial=0)
        shifted = sparse.csr_array((seen.data, (seen.row, seen.col + excess)), shape=shape)
        return self._histogram(shifted, ranks)

    def _histogram(self, weights: sparse.csr_array, ranks: Ranks) -> Array:
        """The mean of `weights[state, n]` by n, where n grows with the level if `ranks` has it."""
        if not self.tail or self.tail.levels.rank not in ranks:
            return np.asarray(self.folded @ weights)
        width, rows = self.tail.levels.width, self.tail.rows
        last = sparse.csc_array(weights[self.tail.states])
        histogram = np.pad(self.law @ weights, ((0, 0), (0, width * rows.shape[1])))
        for n in np.flatnonzero(np.diff(last.indptr)):
            entries = slice(last.indptr[n], last.indptr[n + 1])
            shifted = n + width * np.arange(1, rows.shape[1] + 1)
            histogram[:, shifted] += rows[:, :, last.indices[entries]] @ last.data[entries]
        return np.asarray(histogram)
