"""The random input of one replication: a stream per class and purpose, the same in both engines."""

import math
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import cached_property

import numpy as np

from ...model import distributions as laws
from ...model.arrivals import MAP, MMPP, Bernoulli, Poisson, Renewal, TraceArrivals
from ...model.description import Array
from ...model.disciplines import StageDiscretionary
from ...model.matrices import as_rows, stationary
from ...model.scenario import Scenario
from . import variates
from .innovations import INNOVATIONS, Innovations
from .variates import UNUSED, Sampler, Source

# The rows of a block of customers. FOLLOWING is the arrival time of the class's next customer.
FOLLOWING, PATIENCE, FIRST_INNOVATION = range(3)
FIRST_SEGMENT = FIRST_INNOVATION + INNOVATIONS


class Purpose(IntEnum):
    REDRAW = 0
    VACATION_REDRAW = 1
    VACATION_SERVICE = 2
    VACATION = 3
    SWITCHOVER = 4
    ARRIVAL = 5
    SERVICE = 6
    PATIENCE = 7
    POLICY = 8


class Streams:
    """All the draws of replication number `replication`.

    `identities` numbers the classes' streams, by default with their ranks. Scenarios that give a
    class the same number give it the same customers.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        replication: int = 0,
        *,
        innovations: bool = False,
        identities: Sequence[int] | None = None,
    ) -> None:
        self.scenario, self.innovations = scenario, innovations
        self._seed, self._replication = seed, replication
        self._identities = identities or range(len(scenario.classes))
        services = [law for c in scenario.classes for law in (c.service, c.vacation_service) if law]
        self.width = max(map(self.segments, services))
        self.customers = [CustomerStream(self, rank) for rank in range(len(scenario.classes))]
        self.draws = self._side_streams()

    @cached_property
    def uniforms(self) -> np.random.Generator:
        """The stream of the user's rule."""
        return self.source(Purpose.POLICY)()

    def segments(self, service: laws.Distribution) -> int:
        """The most segments of a job. Stages stay apart only where a rule may look at them."""
        if isinstance(service, laws.Phases):
            return len(service.probs)
        kind = self.scenario.discipline.kind
        if kind in ("stage-discretionary", "phase-level") or self.scenario.policy:
            return len(laws.stages_of(service))
        return 1

    def source(self, purpose: Purpose, rank: int | None = None) -> Source:
        identity = 0 if rank is None else 1 + self._identities[rank]
        return variates.source(self._seed, self._replication, purpose, identity)

    def service_sampler(self, service: laws.Distribution, generators: Source) -> Sampler:
        """Draws with a row per segment."""
        if isinstance(service, laws.Stages | laws.Phases) and self.segments(service) > 1:
            return variates.segment_sampler(service, generators)
        whole = variates.sampler(service, generators)
        return lambda n: whole(n)[None]

    def _side_streams(self) -> dict[tuple[Purpose, int], Sampler]:
        """What is drawn when the need arises, by purpose and rank. The server's have rank 0."""
        scenario, draws = self.scenario, {}
        for purpose, law in (
            (Purpose.VACATION, scenario.server.vacation),
            (Purpose.SWITCHOVER, scenario.server.switchover),
        ):
            if law:
                whole = variates.sampler(law, self.source(purpose))
                draws[purpose, 0] = _as_row(whole)
        for rank, customers in enumerate(scenario.classes):
            needed: dict[Purpose, laws.Distribution | None] = {}
            needed[Purpose.VACATION_SERVICE] = customers.vacation_service
            if scenario.interrupted in ("repeat-different", "stationary-phase"):
                needed[Purpose.REDRAW] = self._restart(customers.service)
                if customers.vacation_service:
                    needed[Purpose.VACATION_REDRAW] = self._restart(customers.vacation_service)
            for purpose, service in needed.items():
                if service:
                    draws[purpose, rank] = self.service_sampler(service, self.source(purpose, rank))
        return draws

    def _restart(self, service: laws.Distribution) -> laws.Distribution:
        """The law of a fresh draw after an interruption."""
        discipline = self.scenario.discipline
        if (
            not isinstance(discipline, StageDiscretionary)
            or discipline.interrupted != "stationary-phase"
        ):
            return service
        if isinstance(service, laws.Stages):
            return service.replace(stages=tuple(map(_from_stationary_phase, service.stages)))
        return _from_stationary_phase(service)


def _as_row(whole: Sampler) -> Sampler:
    return lambda n: whole(n)[None]


def _from_stationary_phase(stage: laws.Distribution) -> laws.Distribution:
    if not (form := stage.phase_type()):
        return stage  # never interrupted, or the scenario would have been refused
    alpha, matrix = form
    visits = np.linalg.solve(-matrix.T, alpha).clip(0)
    visits /= visits.sum()
    if isinstance(stage, laws.Phases):
        return stage.replace(probs=tuple(visits[::-1]))
    return laws.PH(alpha=tuple(visits), matrix=as_rows(matrix))


class CustomerStream:
    """The customers of one class. Each gets all its draws, whether or not it is let in."""

    def __init__(self, streams: Streams, rank: int) -> None:
        scenario = streams.scenario
        customers = scenario.classes[rank]
        self._left = math.inf if customers.trace_length is None else customers.trace_length
        self._carry = np.zeros(2)
        self._service = streams.service_sampler(
            customers.service, streams.source(Purpose.SERVICE, rank)
        )
        self._patience = customers.patience and variates.sampler(
            customers.patience, streams.source(Purpose.PATIENCE, rank)
        )
        self._times: Sampler | None = None
        self._innovations: Innovations | None = None
        self.first_arrival, self.load = math.inf, 0.0
        if isinstance(customers.arrivals, TraceArrivals):
            self._times = variates.replay(scenario.trace_times(rank), math.inf)
            self.first_arrival = float(self._times(1)[0])
        elif customers.arrivals.mean_rate:
            self._gaps = _gap_sampler(streams, rank)
            self._carry[0] = self.first_arrival = float(self._gaps(1)[0][0])
            if streams.innovations:
                self._innovations = Innovations(customers)
                self.load = self._innovations.load

    def fill(self, block: Array) -> None:
        """Write the next customers into the columns of `block`; rows not in use are left alone."""
        count = block.shape[1]
        segments = self._service(count)
        block[FIRST_SEGMENT : FIRST_SEGMENT + len(segments)] = segments
        block[FIRST_SEGMENT + len(segments) :] = UNUSED
        if self._patience:
            block[PATIENCE] = self._patience(count)
        if self._times:
            block[FOLLOWING] = self._times(count)
            return
        gaps, phases = self._gaps(count)
        variates.running_sum(gaps, self._carry, block[FOLLOWING])
        if self._left <= count:
            block[FOLLOWING, int(self._left) - 1 :] = math.inf
        self._left -= count
        if self._innovations:
            self._innovations.write(segments, gaps, phases, block[FIRST_INNOVATION:FIRST_SEGMENT])

    def turn_back(self, shift: float) -> None:
        """Follow an engine that has set its clock back by `shift`."""
        variates.running_sum(np.array([-shift]), self._carry, np.empty(1))


def _gap_sampler(
    streams: Streams, rank: int
) -> Callable[[int], tuple[Array, variates.Phases | None]]:
    """Gaps between arrivals, with the phases around them if the process has any."""
    classes = streams.scenario.classes
    arrivals, generators = classes[rank].arrivals, streams.source(Purpose.ARRIVAL, rank)
    match arrivals:
        case MAP() | MMPP():
            d0, d1 = arrivals.markovian()
            return variates.Walk(d0, d1, stationary(d0 + d1), generators()).take
        case Poisson():
            gaps = variates.sampler(laws.Exponential(rate=arrivals.rate), generators)
        case Renewal():
            gaps = variates.sampler(arrivals.interarrival, generators)
        case _:
            shares = [c.arrivals.p if isinstance(c.arrivals, Bernoulli) else 0 for c in classes]
            marks = np.cumsum([0.0, *shares])
            shared = streams.source(Purpose.ARRIVAL)()

            def gaps(n: int, /) -> Array:
                drawn = np.empty(n)
                variates.slot_gaps(shared, marks[-1], marks[rank], marks[rank + 1], drawn)
                return drawn

    return lambda n: (gaps(n), None)
