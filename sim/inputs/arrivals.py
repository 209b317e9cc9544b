"""The arrival events of one class, and the customers that they bring."""

from collections.abc import Callable

import numpy as np

from ...model import distributions as laws
from ...model.arrivals import MAP, MMPP, Bernoulli, Finite, Marked, Poisson, Renewal
from ...model.description import Array
from ...model.matrices import stationary
from ...model.scenario import Scenario
from . import variates
from .innovations import INNOVATIONS, RELATIVE_VALUE, Innovations
from .variates import Events, Sampler, Source

EventSampler = Callable[[int], Events]


def event_sampler(scenario: Scenario, rank: int, own: Source, shared: Source) -> EventSampler:
    """Classes that share a process each follow all of it, on the `shared` generator."""
    arrivals, slotted = scenario.classes[rank].arrivals, scenario.time == "slotted"
    match arrivals:
        case MAP() | MMPP() | Marked():
            walk = _walk(
                scenario, rank, (shared if isinstance(arrivals, Marked) else own)(), slotted
            )
            if getattr(arrivals, "batches", None):
                return walk.take
            return lambda n: walk.take(n)._replace(sizes=None)
        case Poisson():
            gaps = variates.sampler(laws.Exponential(rate=arrivals.rate), own)
        case Finite():
            gaps = variates.sampler(laws.Exponential(mean=1), own)
        case Renewal():
            gaps = variates.sampler(arrivals.interarrival, own)
        case Bernoulli():
            gaps = _slot_gaps(scenario, rank, shared())
        case _:
            raise TypeError(f"no sampler for {arrivals!r}")
    return lambda n: Events(gaps(n))


def _walk(scenario: Scenario, rank: int, rng: np.random.Generator, slotted: bool) -> variates.Walk:
    own = scenario.classes[rank].arrivals
    matrices = own.transitions()
    assert matrices is not None
    d0, batches = matrices
    marks = [(matrix, size) for size, matrix in enumerate(batches, 1)]
    if isinstance(own, Marked) and scenario.marked:
        d0 = np.array(scenario.marked.d0) - slotted * np.eye(len(d0))
        by_name = sorted(scenario.classes, key=lambda c: c.name)  # the same at any ranks
        marks = [
            (matrix, size if c is scenario.classes[rank] else 0)
            for c in by_name
            if isinstance(c.arrivals, Marked)
            for size, matrix in enumerate(c.arrivals.by_size, 1)
        ]
    start = stationary(sum((matrix for matrix, _ in marks), start=d0))
    return variates.Walk(d0, marks, start, rng, slotted=slotted)


def _slot_gaps(scenario: Scenario, rank: int, rng: np.random.Generator) -> Sampler:
    shares = [c.arrivals.p if isinstance(c.arrivals, Bernoulli) else 0 for c in scenario.classes]
    limits = np.cumsum([0.0, *shares])

    def gaps(n: int, /) -> Array:
        drawn = np.empty(n)
        variates.slot_gaps(rng, limits[-1], limits[rank], limits[rank + 1], drawn)
        return drawn

    return gaps


class Gaps:
    """The gap before each customer. Within a batch it is 0, and brings no innovation."""

    def __init__(
        self,
        events: EventSampler,
        batch: Sampler | None,
        mean_size: float,
        innovations: Innovations | None,
    ) -> None:
        self._events, self._batch, self._innovations = events, batch, innovations
        self._mean_size = mean_size  # 0 without batches
        self._stock = np.empty((1 + INNOVATIONS if innovations else 1, 0))  # the gaps come first

    def take(self, count: int, rows: Array) -> Array:
        """The next gaps. Their innovations, if wanted, go into `rows`."""
        if not self._mean_size:
            events = self._events(count)
            if self._innovations:
                self._innovations.of_events(events, rows)
            return events.gaps
        while (missing := count - self._stock.shape[1]) > 0:
            self._restock(1 + int(1.1 * missing / self._mean_size))
        taken, self._stock = np.hsplit(self._stock, [count])
        if self._innovations:
            rows[:] = taken[1:]
        return np.asarray(taken[0])

    def _restock(self, count: int) -> None:
        events = self._events(count)
        if self._batch:
            events = events._replace(sizes=self._batch(len(events.gaps)))
        assert events.sizes is not None
        firsts = np.zeros((len(self._stock), len(events.gaps)))
        firsts[0] = events.gaps
        if self._innovations:
            self._innovations.of_events(events, firsts[1:])
        sizes = events.sizes.astype(int)
        customers = np.zeros((len(firsts), sizes.sum()))
        customers[:, sizes.cumsum() - sizes] = firsts
        if self._innovations:  # the relative value holds until the next event
            customers[1 + RELATIVE_VALUE] = firsts[1 + RELATIVE_VALUE].repeat(sizes)
        self._stock = np.hstack([self._stock, customers])
