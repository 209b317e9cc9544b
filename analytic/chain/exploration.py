"""The states that the moves reach, and the rates between them."""

from array import array
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..toolbox.floats import Numbers
from .arrivals import Event
from .limits import Budget
from .moves import Moves
from .state import State
from .translation import Row, Translation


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


class _Entries:
    """A sparse matrix under construction, at 16 bytes an entry."""

    def __init__(self) -> None:
        self.ends, self.columns, self.values = array("q", [0]), array("q"), array("d")

    def end_row(self, values: list[float]) -> None:
        self.values.extend(values)
        self.ends.append(len(self.values))

    def matrix(self, width: int) -> sparse.csr_array:
        parts = np.array(self.values), np.array(self.columns), np.array(self.ends)
        return sparse.csr_array(parts, shape=(len(self.ends) - 1, width))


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
    index = {state: number for number, state in enumerate(states)}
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
    tables, excesses = [(_Entries(), _Entries()) for _ in events], array("q")
    for state in states:
        work = sum(map(len, state.serving)) // 8  # long rows of jobs cost time and memory too
        excesses.extend(excess := () if reduce else translation.excess(state))
        rows = translation.rows(state, excess) if excess else rows_of(state)
        for row, (targets, notes) in zip(rows, tables, strict=True):
            for target in row.targets:
                if (number := index.setdefault(target, len(states))) == len(states):
                    states.append(target)
                targets.columns.append(number)
            notes.columns.extend(row.columns)
            targets.end_row(row.weights)
            notes.end_row(row.frequencies)
            work += len(row.weights)
        budget.spend(moves=work)
        budget.require_states(len(states) * phases)
    rates = sparse.kron(sparse.eye_array(len(states)), silent, format="csr")
    noted = sparse.csr_array((len(states) * phases, len(keys)))
    for event, (targets, notes) in zip(events, tables, strict=True):
        budget.spend(moves=len(targets.values) * event.matrix.nnz // 200)
        rates = rates + sparse.kron(targets.matrix(len(states)), event.matrix, format="csr")
        frequency = sparse.csr_array(event.matrix.sum(axis=1)[:, None])
        noted = noted + sparse.kron(notes.matrix(len(keys)), frequency, format="csr")
    rates = sparse.csr_array(rates - sparse.diags_array(rates.diagonal()))
    rates.eliminate_zeros()
    by_class = np.array(excesses).reshape(len(states), -1)
    return Graph(states, phases, rates, list(keys), sparse.csr_array(noted), by_class)
