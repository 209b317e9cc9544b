"""All arrival processes together, as events of one phase process."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrivals import Bernoulli, Finite, Marked, Renewal
from ...model.description import Array
from ...model.scenario import Scenario
from .limits import Budget
from .phases import exit_rates, phase_form, whole_number_law

Batch = tuple[int, tuple[float, ...]]  # a class's rank, and the chances of 1, 2, … customers
Process = tuple[Array, list[tuple[Batch, Array]]]  # D0, less I in slots; and the other matrices


class Event(NamedTuple):
    """The `batches` that come together, highest class first, and the `matrix` of phase moves."""

    batches: tuple[Batch, ...]
    matrix: sparse.csr_array


def arrival_events(scenario: Scenario, budget: Budget) -> tuple[list[Event], sparse.csr_array]:
    """The events, of which the first brings nobody; and the moves that leave the station as it is.

    Independent processes are joined by Kronecker sums, or in slots by Kronecker products. In
    continuous time the first event stands for the station's own moves, so its matrix is I.
    """
    events = [Event((), sparse.csr_array(np.ones((1, 1))))]
    silent = sparse.csr_array((1, 1))
    for d0, marks in _processes(scenario):
        size, same = silent.shape[0] * len(d0), np.eye(len(d0))
        budget.require_states(size)
        if scenario.time == "slotted":
            budget.spend(moves=10 * len(events) * len(marks))
            options = [((), d0 + same), *(((batch,), matrix) for batch, matrix in marks)]
            events = [
                Event(tuple(sorted(event.batches + more)), _kron(event.matrix, matrix))
                for event in events
                for more, matrix in options
            ]
            silent = sparse.csr_array((size, size))
        else:
            before = events[0].matrix
            events = [Event(event.batches, _kron(event.matrix, same)) for event in events]
            events += [Event((batch,), _kron(before, matrix)) for batch, matrix in marks]
            silent = _kron(silent, same) + _kron(before, d0 - np.diag(d0.diagonal()))
    return events, silent


def _kron(left: sparse.csr_array, right: Array) -> sparse.csr_array:
    return sparse.csr_array(sparse.kron(left, sparse.csr_array(right.clip(0)), format="csr"))


def _processes(scenario: Scenario) -> list[Process]:
    processes: list[Process] = []
    marked: list[tuple[Batch, Array]] = []
    bernoulli: list[tuple[Batch, Array]] = []
    for rank, customers in enumerate(scenario.classes):
        arrivals = customers.arrivals
        if isinstance(arrivals, Bernoulli | Finite):
            rate = arrivals.p if isinstance(arrivals, Bernoulli) else arrivals.rate
            d0, by_size = np.array([[-rate]]), np.array([[[rate]]])
        elif isinstance(arrivals, Renewal):
            alpha, d0 = phase_form(arrivals.interarrival)
            by_size = np.outer(exit_rates(d0), alpha)[None]
        else:
            matrices = arrivals.transitions()
            assert matrices is not None
            d0, by_size = matrices
        sizes = tuple(whole_number_law(customers.batch).tolist()) if customers.batch else (1.0,)
        marks = [((rank, (0.0,) * n + sizes), m) for n, m in enumerate(by_size) if m.any()]
        if isinstance(arrivals, Marked):
            marked += marks
        elif isinstance(arrivals, Bernoulli):
            bernoulli += marks
        elif customers.rate:
            processes.append((d0, marks))
    if bernoulli:
        processes.append((-np.sum([matrix for _, matrix in bernoulli], axis=0), bernoulli))
    if scenario.marked:
        d0 = np.array(scenario.marked.d0)
        processes.append((d0 - (scenario.time == "slotted") * np.eye(len(d0)), marked))
    return processes
