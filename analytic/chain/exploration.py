"""The states that the moves reach, and the rates between them."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from operator import add, mul
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.description import Array
from ..toolbox.floats import Numbers
from .arrivals import Event
from .limits import Budget
from .moves import Moves
from .state import Counts, State
from .translation import Row, Translation

LONGEST_LINE = (
    1_000_000_007  # far beyond any limit; a prime, so that codes spread over a hash table
)


class Graph(NamedTuple):
    """A chain whose state number i·m + j is the station's `states[i]` in arrival phase j of m.

    `rates` has no diagonal; in slots it holds probabilities. `notes[s, k]` is how often the event
    `keys[k]` happens per unit of time in state s. The numbers of customers in that key are short
    by the `excess[i]` of each class.
    """

    states: list[State]
    phases: int
    rates: sparse.csr_array
    keys: list[Hashable]
    notes: sparse.csr_array
    excess: Numbers


class _Table:
    """The entries of all templates, a row for each event, and by class their slopes."""

    def __init__(self) -> None:
        self._ends, self._values = array("q", [0]), array("d")
        self._slopes: dict[int, dict[int, float]] = defaultdict(dict)

    def add_row(self, values: list[float], slopes: dict[int, list[float]]) -> None:
        for rank, changes in slopes.items():
            self._slopes[rank] |= {i: x for i, x in enumerate(changes, len(self._values)) if x}
        self._values.extend(values)
        self._ends.append(len(self._values))

    def gather(self, rows: Numbers, excess: Numbers) -> tuple[Array, Numbers, Numbers]:
        """For `rows` by state and event: the values, their places here, and where each row ends."""
        first = np.array(self._ends)[rows]
        lengths = np.array(self._ends)[rows + 1] - first
        ends = np.append(0, lengths.cumsum())
        places = np.arange(ends[-1]) + np.repeat(first.ravel() - ends[:-1], lengths.ravel())
        values = np.array(self._values)[places]
        for rank, changes in self._slopes.items():
            if changes:
                slopes = np.zeros(len(self._values))
                slopes[list(changes)] = list(changes.values())
                values += slopes[places] * np.repeat(excess[:, rank], lengths.sum(axis=1))
        return values, places, ends


class _Template(NamedTuple):
    """The moves that states share if they differ only in their excess: targets, and their codes."""

    number: int
    targets: list[tuple[int, State]]
    work: int


class _Search:
    """Numbers the states, and keeps for each its template, its excess and its targets' numbers.

    A state is looked up by a code, in which its lines are digits. Longer lines only add to it.
    """

    def __init__(self, translation: Translation, classes: int, *, shifts: bool) -> None:
        self._translation, self._shifts = translation, shifts
        self._digits: list[int] = [LONGEST_LINE**rank for rank in range(classes + 1)]
        self._shapes: dict[Hashable, int] = {}
        self._made = 0
        self.weights, self.frequencies, self.keys = _Table(), _Table(), array("q")
        self.templates, self.excesses, self.targets = array("q"), array("q"), array("q")

    def run(self, states: list[State], budget: Budget, phases: int) -> None:
        """Append to `states` all that they reach."""
        codes = [self._code(state) for state in states]
        index = {code: number for number, code in enumerate(codes)}
        known: dict[Hashable, _Template] = {}
        for state, code in zip(states, codes, strict=True):
            excess = self._translation.excess(state) if self._shifts else ()
            if shift := sum(map(mul, excess, self._digits)):
                key = code - shift, *map(bool, excess)
                template = known.get(key) or known.setdefault(key, self._template(state, excess))
            else:
                template = self._template(state, excess)
            for short_code, target in template.targets:
                if (number := index.setdefault(short_code + shift, len(states))) == len(states):
                    waiting = tuple(map(add, target.waiting, excess)) if shift else target.waiting
                    states.append(target.with_jobs(waiting, target.serving))
                    codes.append(short_code + shift)
                self.targets.append(number)
            self.templates.append(template.number)
            self.excesses.extend(excess)
            budget.spend(moves=template.work)
            budget.require_states(len(states) * phases)

    def _code(self, state: State) -> int:
        shape = self._shapes.setdefault(state[1:], len(self._shapes))
        return shape * self._digits[-1] + sum(map(mul, state.waiting, self._digits))

    def _template(self, state: State, excess: Counts) -> _Template:
        rows, slopes = self._translation.template(state, excess)
        for event, row in enumerate(rows):
            changes = [(rank, each[event]) for rank, each in slopes.items()]
            self.weights.add_row(row.weights, {rank: c.weights for rank, c in changes})
            self.frequencies.add_row(row.frequencies, {rank: c.frequencies for rank, c in changes})
            self.keys.extend(row.columns)
        targets = [(self._code(target), target) for row in rows for target in row.targets]
        jobs = sum(map(len, state.serving)) // 8  # long rows of jobs cost time and memory too
        self._made += 1
        return _Template(self._made - 1, targets, len(targets) + jobs)


def explore(
    moves: Moves,
    arrivals: tuple[list[Event], sparse.csr_array],
    starts: Iterable[State],
    budget: Budget,
    reduce: Callable[[State], State] | None = None,
) -> Graph:
    """Breadth-first search from `starts`, which get the first numbers.

    The rates are I ⊗ D0 + Σ A_e ⊗ D_e, where A_e holds the station's moves at event e, so the
    search never sees the arrival phase. `reduce` maps a state to the one that stands for it; a
    state without classes is absorbing.
    """
    events, silent = arrivals
    phases = silent.shape[0]
    states = list(dict.fromkeys(starts))
    keys: dict[Hashable, int] = {}

    def rows_of(state: State) -> list[Row]:
        rows = []
        for event in events:
            moves.notes.clear()
            outcomes = moves.after(state, event.batches) if state.waiting else []
            notes = [] if reduce else moves.notes
            rows.append(
                Row(
                    [weight for weight, _ in outcomes],
                    [reduce(target) if reduce else target for _, target in outcomes],
                    [weight for _, weight in notes],
                    [keys.setdefault(key, len(keys)) for key, _ in notes],
                )
            )
        return rows

    translation = Translation(moves.scenario, moves.caps, events, rows_of)
    search = _Search(translation, len(moves.ranks), shifts=reduce is None)
    search.run(states, budget, phases)
    excess = np.array(search.excesses).reshape(len(states), -1)
    rows = np.add.outer(len(events) * np.array(search.templates), np.arange(len(events)))
    weights, _, ends = search.weights.gather(rows, excess)
    moved = sparse.csr_array((weights, np.array(search.targets), ends), (rows.size, len(states)))
    frequencies, places, ends = search.frequencies.gather(rows, excess)
    columns = np.array(search.keys)[places]
    notes = sparse.csr_array((frequencies, columns, ends), (rows.size, len(keys)))

    rates = sparse.kron(sparse.eye_array(len(states)), silent, format="csr")
    noted = sparse.csr_array((len(states) * phases, len(keys)))
    for number, event in enumerate(events):
        own = np.arange(number, rows.size, len(events))
        budget.spend(moves=(at_event := moved[own]).nnz * event.matrix.nnz // 200)
        rates = rates + sparse.kron(at_event, event.matrix, format="csr")
        frequency = sparse.csr_array(event.matrix.sum(axis=1)[:, None])
        noted = noted + sparse.kron(notes[own], frequency, format="csr")
    rates = sparse.csr_array(rates - sparse.diags_array(rates.diagonal()))
    rates.eliminate_zeros()
    return Graph(states, phases, rates, list(keys), sparse.csr_array(noted), excess)
