"""The random input of one replication: a stream per class and purpose, the same in both engines."""

import math
from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property

import numpy as np

from ...model import distributions as laws
from ...model.arrivals import Finite, Marked, TraceArrivals
from ...model.description import Array
from ...model.disciplines import StageDiscretionary
from ...model.matrices import as_rows
from ...model.scenario import Scenario
from ...model.station import CustomerClass
from . import variates
from .arrivals import Gaps, event_sampler
from .innovations import INNOVATIONS, Innovations
from .variates import UNUSED, Sampler, Source

# The rows of a block of customers. FOLLOWING is the arrival time of the class's next customer; for
# finite sources it is the hazard that must build up until then. BALKING is a uniform draw, and LOT
# an exponential one that sets the customer's place in a random order.
FOLLOWING, PATIENCE, BALKING, LOT, FIRST_INNOVATION = range(5)
FIRST_SEGMENT = FIRST_INNOVATION + INNOVATIONS

SIZE_BITS = 26
UNIFORM, EXPONENTIAL = laws.Uniform(low=0, high=1), laws.Exponential(mean=1)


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
    BATCH = 9
    BALKING = 10
    LOT = 11
    RETRIAL = 12
    SETUP = 13
    FAILURE = 14
    REPAIR = 15


SERVER_PURPOSES = (
    Purpose.VACATION,
    Purpose.SWITCHOVER,
    Purpose.SETUP,
    Purpose.FAILURE,
    Purpose.REPAIR,
)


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
        # Sizes are compared in this unit, so that those which differ by rounding alone are equal.
        shortest = min(1e30, *(customers.service.moment(1) for customers in scenario.classes))
        self.size_unit = 2.0 ** (math.frexp(shortest)[1] - SIZE_BITS)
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
        draws = {}
        for (purpose, rank), law in side_laws(self.scenario).items():
            if purpose in SERVER_PURPOSES:
                draws[purpose, rank] = _as_row(variates.sampler(law, self.source(purpose)))
            else:
                draws[purpose, rank] = self.service_sampler(law, self.source(purpose, rank))
        return draws


def side_laws(scenario: Scenario) -> dict[tuple[Purpose, int], laws.Distribution]:
    """What is drawn when the need arises, by purpose and rank. The server's have rank 0."""
    server, breakdown = scenario.server, scenario.server.breakdown
    needed: dict[tuple[Purpose, int], laws.Distribution | None] = {
        (Purpose.VACATION, 0): server.vacation,
        (Purpose.SWITCHOVER, 0): server.switchover,
        (Purpose.SETUP, 0): server.setup,
    }
    if breakdown:
        needed[Purpose.FAILURE, 0] = laws.Exponential(rate=breakdown.rate)
        needed[Purpose.REPAIR, 0] = breakdown.repair
    for rank, customers in enumerate(scenario.classes):
        needed[Purpose.VACATION_SERVICE, rank] = customers.vacation_service
        if customers.retrial:
            needed[Purpose.RETRIAL, rank] = laws.Exponential(rate=customers.retrial.rate)
        if scenario.interrupted in ("repeat-different", "stationary-phase"):
            needed[Purpose.REDRAW, rank] = _restart(scenario, customers.service)
            if service := customers.vacation_service:
                needed[Purpose.VACATION_REDRAW, rank] = _restart(scenario, service)
    return {key: law for key, law in needed.items() if law}


def _restart(scenario: Scenario, service: laws.Distribution) -> laws.Distribution:
    """The law of a fresh draw after an interruption."""
    discipline = scenario.discipline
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
    """The customers of one class. Each gets all its draws, whether or not it is let in.

    `length` is their number, if a trace fixes it.
    """

    def __init__(self, streams: Streams, rank: int) -> None:
        scenario = streams.scenario
        customers, arrivals = scenario.classes[rank], scenario.classes[rank].arrivals
        self.length, self._carry = customers.trace_length, np.zeros(2)
        self._service = streams.service_sampler(
            customers.service, streams.source(Purpose.SERVICE, rank)
        )
        extras = {
            PATIENCE: (Purpose.PATIENCE, customers.patience),
            BALKING: (Purpose.BALKING, customers.balking and UNIFORM),
            LOT: (Purpose.LOT, scenario.orders[rank] == "random" and EXPONENTIAL),
        }
        self._extras = {
            row: variates.sampler(law, streams.source(purpose, rank))
            for row, (purpose, law) in extras.items()
            if law
        }
        batch = None
        if customers.batch:
            batch = variates.sampler(customers.batch, streams.source(Purpose.BATCH, rank))
        self._times: Sampler | None = None
        self._innovations: Innovations | None = None
        self.first_arrival, self.load = math.inf, 0.0
        self.by_hazard = isinstance(arrivals, Finite)
        if isinstance(arrivals, TraceArrivals):
            times = scenario.trace_times(rank)
            times = times.repeat(batch(len(times)).astype(int)) if batch else times
            self._times, self.length = variates.replay(times, math.inf), len(times)
            self.first_arrival = float(self._times(1)[0])
        elif customers.rate:
            if streams.innovations:
                self._innovations = Innovations(customers)
                self.load = 0.0 if self.by_hazard else self._innovations.load
            shared = Purpose.BATCH if isinstance(arrivals, Marked) else Purpose.ARRIVAL
            sources = streams.source(Purpose.ARRIVAL, rank), streams.source(shared)
            events = event_sampler(scenario, rank, *sources)
            self._gaps = Gaps(events, batch, _mean_batch(customers), self._innovations)
            self._carry[0] = first = float(self._gaps.take(1, np.empty((INNOVATIONS, 1)))[0])
            self.first_arrival = first / arrivals.mean_rate if self.by_hazard else first
        self._left = math.inf if self.length is None else self.length

    def fill_draws(self, block: Array) -> Array:
        """All but the arrival times of the next customers. Gives the segments of their services."""
        count = block.shape[1]
        segments = self._service(count)
        block[FIRST_SEGMENT : FIRST_SEGMENT + len(segments)] = segments
        block[FIRST_SEGMENT + len(segments) :] = UNUSED
        for row, draw in self._extras.items():
            block[row] = draw(count)
        return segments

    def fill(self, block: Array) -> None:
        """Write the next customers into the columns of `block`; rows not in use are left alone."""
        count, segments = block.shape[1], self.fill_draws(block)
        if self._times:
            block[FOLLOWING] = self._times(count)
            return
        rows = block[FIRST_INNOVATION:FIRST_SEGMENT]
        gaps = self._gaps.take(count, rows)
        if self.by_hazard:
            block[FOLLOWING] = gaps
        else:
            variates.running_sum(gaps, self._carry, block[FOLLOWING])
        if self._left <= count:
            block[FOLLOWING, int(self._left) - 1 :] = math.inf
        self._left -= count
        if self._innovations:
            whole = segments[0] if len(segments) == 1 else segments.clip(0).sum(axis=0)
            self._innovations.of_services(whole, rows)

    def turn_back(self, shift: float) -> None:
        """Follow an engine that has set its clock back by `shift`."""
        variates.running_sum(np.array([-shift]), self._carry, np.empty(1))


def _mean_batch(customers: CustomerClass) -> float:
    """About the mean size of the class's batches; 0 if it has none."""
    if customers.batch:
        return customers.batch.moment(1)
    return (
        (1 + len(batches)) / 2 if (batches := getattr(customers.arrivals, "batches", None)) else 0
    )
