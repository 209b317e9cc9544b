"""Innovations in the departures of exponential jobs, for queues with many servers.

There a service time acts long after it is drawn, so the state at its draw says little of its
effect. But an exponential job that no rule has looked at still needs its mean, whatever the numbers
have been. So Z, the work less the means of the jobs present, has mean zero given the numbers so far
and the arrivals, and so has its change from one arrival to the next. That change tells whether more
or fewer jobs have ended than the work done suggests. No function of the work may multiply it.
"""

import numpy as np

from ...model.features import CLASSICAL_RULES, GENERAL_TIMES, SINGLE_ARRIVALS
from ...model.scenario import Scenario
from ..inputs.innovations import GAP, SERVICE
from . import log
from .basis import Reading, Variable
from .log import INNOVATION, class_row

# Where no rule looks at a job's size, and no repair counts as its work.
BLIND_TO_SIZES = GENERAL_TIMES | SINGLE_ARRIVALS | CLASSICAL_RULES | {"finite", "count", "infinite"}
BLIND_TO_SIZES |= {"capacity", "shared_capacity", "patience", "balking"}
LONGEST_GAP = 20  # in mean gaps; finite sources may have no next arrival in sight


def is_memoryless(scenario: Scenario) -> bool:
    exponential = all(customers.service.kind == "exponential" for customers in scenario.classes)
    return exponential and scenario.features <= BLIND_TO_SIZES


class Departures:
    """A `Family`: the change in Z and its square, alone and times the gap between the arrivals.

    The square is centred by its quadratic variation: the squared means of the jobs that have left.
    """

    blocks, share = 1, 1.0

    def __init__(self, scenario: Scenario) -> None:
        classes = scenario.classes
        self.variables = [Variable({rank: 1}, unbounded=True) for rank in range(len(classes))]
        self._services = [customers.service.moment(1) for customers in classes]
        self._rates = [customers.rate for customers in classes]
        # Just after the last arrival so far: the numbers, the time to the next arrival, and Z.
        self._last = np.empty((len(classes) + 2, 0))

    def read(self, chunk: log.Chunk) -> Reading:
        entries = chunk.arrivals[:, : chunk.boundaries[-1, log.ARRIVALS]]
        carried = self._last.shape[1]
        after = np.empty((len(self._last), carried + entries.shape[1]))
        after[:, :carried] = self._last
        *numbers, ahead, excess = after[:, carried:]
        found = entries[log.ALL_WORK].copy()
        ahead[:] = np.inf
        for rank, (service, rate) in enumerate(zip(self._services, self._rates, strict=True)):
            own, present = entries[log.RANK] == rank, entries[class_row(log.NUMBER_OF, rank)]
            found -= service * present
            np.add(present, own, out=numbers[rank])
            if rate:  # The gap is right for a renewal process; any guess leaves the mean zero.
                gap = (1 - entries[INNOVATION + GAP] / service).clip(0) / rate
                times = entries[class_row(log.NEXT_ARRIVAL_OF, rank)] + gap * own
                np.minimum(ahead, times, out=ahead)
        np.add(found, entries[INNOVATION + SERVICE], out=excess)
        self._last = after[:, -1:].copy()

        unit, later = max(self._services), slice(1 - carried, None)
        change = (found[later] - after[-1, :-1]) / unit
        square = change**2
        for rank, service in enumerate(self._services):
            gone = after[rank, :-1] - entries[class_row(log.NUMBER_OF, rank), later]
            square -= (service / unit) ** 2 * gone
        time = (sum(self._rates) * after[-2, :-1]).clip(max=LONGEST_GAP)
        block = np.array([change, change * time, square, square * time], np.float32)
        ends = (chunk.boundaries[:, log.ARRIVALS] - (1 - carried)).clip(0)
        return Reading(after, np.arange(block.shape[1]), block, ends)
