"""Poisson classes with phase-type service under a priority rule, as a chain of explicit states."""

import numpy as np

from queuecheck.model.distributions import Phases, stages_of

from .chains import Chain


class PriorityChain:
    """A state is (numbers, the phase of each class's first job if begun, the class in service).

    Arrivals that would bring the total above `limit` are turned away.
    """

    def __init__(self, scenario, limit):
        self.kind, self.limit = scenario.discipline.kind, limit
        self.rates = [customers.arrivals.rate for customers in scenario.classes]
        self.forms = [customers.service.phase_type() for customers in scenario.classes]
        self.pieces = [_piece_by_phase(customers.service) for customers in scenario.classes]
        count = len(self.rates)
        self.law = Chain(self.moves, ((0,) * count, (None,) * count, None)).stationary()

    def moves(self, state, open_classes=None):
        numbers, phases, served = state
        for rank, rate in enumerate(self.rates[:open_classes]):
            if sum(numbers) < self.limit:
                yield from ((rate * p, target) for p, target in self.arrive(state, rank))
        if served is None:
            return
        phase, matrix = phases[served], self.forms[served][1]
        for other in np.flatnonzero(matrix[phase] > 0).tolist():
            moved, pieces = _with(phases, served, other), self.pieces[served]
            if self.kind == "phase-level" and pieces[other] != pieces[phase]:
                yield from self.assign(numbers, moved, matrix[phase, other])
            else:
                yield matrix[phase, other], (numbers, moved, served)
        left = _with(numbers, served, numbers[served] - 1)
        yield from self.assign(left, _with(phases, served, None), max(0, -matrix[phase].sum()))

    def arrive(self, state, rank):
        numbers, phases, served = state
        numbers = _with(numbers, rank, numbers[rank] + 1)
        if served is None or self.kind == "preemptive":
            return list(self.assign(numbers, phases, 1.0))
        return [(1.0, (numbers, phases, served))]

    def assign(self, numbers, phases, rate):
        rank = next((rank for rank, number in enumerate(numbers) if number), None)
        if rank is None or phases[rank] is not None:
            yield rate, (numbers, phases, rank)
            return
        for phase, p in enumerate(self.forms[rank][0]):
            if p:
                yield rate * p, (numbers, _with(phases, rank, phase), rank)

    def tagged(self, rank, time):
        """The chain of an arrival's wait or sojourn, and its start. Only higher classes matter."""

        def over(state):
            numbers, phases, _ = state
            if time == "wait":
                return numbers[rank] == 1 and phases[rank] is not None
            return numbers[rank] == 0

        def moves(state):
            for rate, target in self.moves(state, rank):
                yield rate, None if over(target) else target

        start = {}
        for state, probability in self.law.items():
            for p, target in self.arrive(state, rank):
                if not over(target):
                    start[target] = start.get(target, 0) + p * probability
        return Chain(moves, *start), start


def _with(values, index, value):
    return (*values[:index], value, *values[index + 1 :])


def _piece_by_phase(service):
    if isinstance(service, Phases):
        return range(len(service.probs))
    return [k for k, stage in enumerate(stages_of(service)) for _ in stage.phase_type()[0]]
