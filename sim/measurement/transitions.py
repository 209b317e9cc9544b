"""Innovations in the events that have no memory: their counts, less their rates times the time.

Poisson arrivals come at their rate whatever the state, and exponential services and vacations end
at theirs. So over each stretch between two instants, the count less the rate times the duration has
mean zero given the state. In slotted time the same holds for Bernoulli and geometric inputs.

A service has no memory only while its size is unknown. No function of the work may multiply these.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...model import features
from ...model.description import Array
from ...model.distributions import Distribution, Exponential, Geometric, Phases, Stages
from ...model.scenario import Scenario
from ..jit import kernel
from . import log
from .basis import BLOCK, Reading, Singles, Variable
from .draws import NO_ROW
from .log import class_row, count_row

# Where no rule looks at a job's size, and a job on a working vacation has that vacation's rate.
BLIND_TO_SIZES = features.GENERAL_TIMES | features.MORE_TIMES | features.SLOTTED_TIME
BLIND_TO_SIZES |= features.SINGLE_ARRIVALS | features.BATCHES | {"marked", "finite"}
BLIND_TO_SIZES |= features.PRIORITY_RULES | features.DYNAMIC_RULES | features.OWN_RULE
BLIND_TO_SIZES |= {"order", "lcfs", "random", "lcfs-preemptive", "ps", "weights", "fb"}
BLIND_TO_SIZES |= {"interrupted", "repeat-different", "stationary-phase"}
BLIND_TO_SIZES |= features.ADMISSION | {"capacity", "patience", "count", "infinite"}
BLIND_TO_SIZES |= features.VACATIONS | features.BREAKDOWNS
BLIND_TO_SIZES |= {"vacation_policy", "single", "setup", "switchover"}
NUMBER_COST = 0.8  # of a degree: the numbers are the most telling variables


class Clock(NamedTuple):
    """The events in a `count_row` have this `rate`, times the states' `active_row` if there is one.

    On vacation they have the `vacation_rate` in its place. With a `partner_row`, only those count
    that share their slot with one of its events.
    """

    count_row: int
    rate: float
    vacation_rate: float
    active_row: int = NO_ROW
    partner_row: int = NO_ROW

    def during(self, arrivals: Self) -> Self:
        rate, vacation_rate = self.rate * arrivals.rate, self.vacation_rate * arrivals.rate
        return self._replace(rate=rate, vacation_rate=vacation_rate, partner_row=arrivals.count_row)


class Transitions:
    """A `Family`, for the classes with these `ranks`. It may have no blocks."""

    share, counts = 1.0, True

    def __init__(self, scenario: Scenario, ranks: list[int]) -> None:
        innovations = _innovations(scenario, ranks)
        self.blocks = math.ceil(len(innovations) / BLOCK)
        self._clocks = np.array(
            [(row, *clock) for row, clocks in enumerate(innovations) for clock in clocks], float
        )
        several = scenario.server.number > 1 or scenario.shares_servers
        self.variables = [
            Variable({log.ON_VACATION: 1}, 0.5, 1),
            Variable({log.SWITCHING: 1}, 1, 1),
        ]
        for k in ranks:
            number, serving = ({class_row(row, k): 1.0} for row in (log.NUMBER, log.IN_SERVICE))
            self.variables.append(Variable(number, NUMBER_COST, unbounded=True))
            self.variables.append(Variable(serving, 1, 4 if several else 1, unbounded=several))
            if isinstance(scenario.classes[k].service, Phases | Stages):
                self.variables.append(Variable({class_row(log.SEGMENTS, k): 1}, unbounded=True))

    def read(self, chunk: log.Chunk) -> Reading:
        assert chunk.counts is not None
        ends = chunk.boundaries[:, log.STATES].copy()
        innovations = np.zeros((BLOCK * self.blocks, ends[-1]), np.float32)
        _compensate(chunk.states, chunk.counts, self._clocks, innovations)
        return Reading(chunk.states, np.arange(ends[-1]), innovations, ends)


def _innovations(scenario: Scenario, ranks: list[int]) -> list[list[Clock]]:
    """The clocks that each adds up. An arrival in the slot in which a service ends is one more."""
    classes, slotted = scenario.classes, scenario.time == "slotted"

    def rate_of(law: Distribution | None) -> float:
        """0 if the law has a memory."""
        memoryless = Geometric if slotted else Exponential
        return 1 / law.moment(1) if isinstance(law, memoryless) else 0.0

    arrivals = [
        Clock(count_row(log.ARRIVED, k), classes[k].rate, classes[k].rate)
        for k in ranks
        if classes[k].arrivals.kind == ("bernoulli" if slotted else "poisson")
    ]
    services = []
    for k in ranks if is_blind_to_sizes(scenario) else []:
        service = classes[k].service
        rates = rate_of(service), rate_of(classes[k].vacation_service or service)
        if all(rates):
            services.append(
                Clock(count_row(log.COMPLETED, k), *rates, class_row(log.IN_SERVICE, k))
            )
    found = [[clock] for clock in arrivals + services]
    if rate := rate_of(scenario.server.vacation):
        found.append([Clock(log.VACATIONS, 0.0, rate)])
    if slotted and services:
        found += [[clock.during(each) for clock in services] for each in arrivals]
    return found


@kernel()
def _compensate(states: Array, counts: Array, clocks: Array, innovations: Singles) -> None:
    durations, on_vacation = states[log.DURATION], states[log.ON_VACATION]
    for row, counted, rate, vacation_rate, active_row, partner_row in clocks:
        out, events = innovations[int(row)], counts[int(counted)]
        active, partner = states[int(active_row)], counts[int(partner_row)]
        for i in range(len(out)):
            count = events[i + 1] - events[i]
            expected = (rate + (vacation_rate - rate) * on_vacation[i]) * durations[i]
            if active_row != NO_ROW:
                expected *= active[i]
            if partner_row != NO_ROW:
                count *= partner[i + 1] - partner[i]
            out[i] += count - expected


def is_blind_to_sizes(scenario: Scenario) -> bool:
    """A policy function is shown no sizes, but a subclass of `Station` may read them."""
    return scenario.features <= BLIND_TO_SIZES and not isinstance(scenario.policy, type)
