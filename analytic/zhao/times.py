"""The wait, completion and sojourn times of the two classes, through their transforms."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ...model.description import Array
from ..toolbox.floats import ComplexArray, Numbers
from .algebra import Algebra, Points, Powers
from .backlog import Backlog
from .chain import Blocks
from .linear import Sparse
from .parameters import PhaseType
from .resolvent import Resolvent
from .stationary import Stationary

_BATCH = 100_000  # unknowns in one sparse solve, over all its points


class Times(ABC):
    """The times of one class. A `time` is "wait", "completion" or "sojourn"."""

    no_wait: float  # the probability of finding the server available
    factorised: int  # the order of the systems behind a transform at one point

    def moment(self, time: str, order: int) -> float:
        return math.factorial(order) * float(self._lst(time, Powers(order))[order, 0, 0])

    def transform(self, time: str, s: ComplexArray) -> ComplexArray:
        unknowns = len(s) * max(self.factorised, 2000)
        batches = np.array_split(s, min(len(s), 1 + unknowns // _BATCH))
        return np.concatenate([self._lst(time, Points(batch))[:, 0, 0] for batch in batches])

    @abstractmethod
    def _lst(self, time: str, algebra: Algebra) -> Numbers: ...


class HighTimes(Times):
    """A high job waits for the high jobs and the protected stage that it finds, and no more.

    Its wait is of phase type, with the initial vector `found` and the sub-generator `moves`.
    """

    def __init__(self, law: Stationary) -> None:
        station, self._service = law.station, law.model.service
        weights = law.high_arrivals.sum(axis=1) / law.model.high.rate
        seen = np.append(law.zero + law.upper, law.idle).reshape(station.size, -1) @ weights
        blocking = (station.high_count > 0) | (station.is_protected > 0)
        self.no_wait = float(seen[~blocking].sum())
        # What an interrupted job will need does not matter to a high one.
        seen[station.by_memory[0]] = seen[station.by_memory].sum(axis=0)
        blocking[station.by_memory[1:]] = False
        self.found = seen[blocking]
        self.moves = station.moves[blocking][:, blocking]
        self.exits = (station.free + station.moves @ ~blocking)[blocking]
        self.factorised = len(self.found)

    def _lst(self, time: str, algebra: Algebra) -> Numbers:
        service = _phase_type(algebra, self._service)
        if time == "completion":
            return service
        delayed = _absorbed(algebra, self.found, self.moves, self.exits)
        wait = algebra.constant(self.no_wait) + delayed
        return wait if time == "wait" else algebra.product(wait, service)


class LowTimes(Times):
    """A low job moves down the levels of the `tagged` chain, which has no low arrivals.

    `head` is where it enters that chain if it finds level 0; `started`, where its service begins.
    """

    def __init__(self, law: Stationary) -> None:
        self._law, self.backlog = law, Backlog(law)
        station, high = law.station, law.model.high
        self.tagged = tagged = Blocks.of(station, high.d0, high.d1)
        self.order = order = len(tagged.down)
        self._first = Resolvent(station, tagged.local, tagged.down)
        exits = np.repeat(station.free[:-1], len(tagged.landing))[:, None]
        self._free = Resolvent(station, tagged.unstarted[:order, :order], exits)
        self.factorised = self._first.factorised
        idle, self._behind_others = self.backlog.seen(law.idle), self.backlog.seen(law.zero)
        self.no_wait = float(idle.sum())
        at_once = np.kron(station.start[:-1], idle)
        self.head = self._behind_others + at_once

        def by_high_phase(level: Array) -> Array:
            return np.asarray(level.reshape(station.size - 1, len(idle), -1).sum(axis=2))

        starts = (station.handover[:-1, :-1].T @ by_high_phase(law.upper)).ravel()
        if not station.protect.any():
            starts += by_high_phase(law.following(law.upper)).ravel() @ tagged.down @ tagged.landing
        self._started = at_once + starts / law.model.low.rate

    def _lst(self, time: str, algebra: Algebra) -> Numbers:
        model, tagged = self._law.model, self.tagged
        protected = _phase_type(algebra, model.protected)
        if time == "completion" and not model.exposed.size:
            return protected
        first = self._first(algebra)
        through = first.sum(axis=2, keepdims=True)
        if time == "completion":
            return algebra.product(self._started[None] @ through, protected)
        backlog = self.backlog.transform(algebra, first, tagged.landing @ first)
        if time == "wait":
            return self._wait(algebra, backlog)
        own = self.head[None] @ through + algebra.product(backlog, tagged.landing @ through)
        if not model.exposed.size:
            own = own + algebra.constant(self.no_wait)
        return algebra.product(own, protected)

    def _wait(self, algebra: Algebra, backlog: Numbers) -> Numbers:
        """After the backlog, the server must still become free of the last job and of high ones."""
        free = self._free(algebra)
        if self._law.station.protect.any():
            backlog = algebra.product(backlog, self.tagged.landing @ free)
        alone = algebra.constant(self.no_wait) + self._behind_others[None] @ free
        return np.asarray(alone + backlog.sum(axis=2, keepdims=True))


def _absorbed(algebra: Algebra, start: Array, moves: Sparse, exits: Array) -> Numbers:
    return start[None] @ algebra.resolvent(moves, exits[:, None])


def _phase_type(algebra: Algebra, time: PhaseType) -> Numbers:
    if not time.size:
        return algebra.constant(1.0)
    return _absorbed(algebra, time.start, time.matrix, time.exits)
