"""Innovations (martingale differences): how far each customer's draws lie from their means.

All are in units of work, so that they can be added up over classes: a gap that is longer than
expected by x spares the server x times the class's load.
"""

import math

import numpy as np

from ...model.arrivals import MAP, MMPP, Bernoulli, Finite, Marked, Renewal
from ...model.description import Array
from ...model.matrices import stationary
from ...model.station import CustomerClass
from .variates import Events

# PHASE is the innovation in the phase that the next arrival leaves behind. RELATIVE_VALUE is the
# work which that phase promises beyond the average, over all time to come. START_PHASE is the phase
# in which the gap begins, counted from 1; within a batch there is no gap, and it is 0.
SERVICE, GAP, PHASE, SERVICE_SQUARE, GAP_SQUARE, RELATIVE_VALUE, START_PHASE = range(7)
INNOVATIONS = 7


class Innovations:
    """What is known of one class's services, and of its arrival events given the phase before."""

    def __init__(self, customers: CustomerClass) -> None:
        arrivals, service = customers.arrivals, customers.service
        self.load, self.service_mean = _finite(customers.load), _finite(service.moment(1))
        self.service_variance = _finite(service.moment(2) - self.service_mean**2)
        self.sizes = np.array([customers.batch.moment(1) if customers.batch else 1.0])
        self.variances: Array | None = None  # of what a gap and its phase bring, where known
        if isinstance(arrivals, MAP | MMPP | Marked):
            self._solve_phases(customers)
            return
        mean = 1 / arrivals.mean_rate
        if isinstance(arrivals, Finite):  # its gaps are drawn with mean 1, and scaled by the engine
            mean, self.load = 1.0, self.service_mean
        if isinstance(arrivals, Renewal):
            variance = _finite(arrivals.interarrival.moment(2) - mean**2)
        else:
            variance = mean * (mean - 1) if isinstance(arrivals, Bernoulli) else mean**2
        self.means, self.variances = np.array([mean]), np.array([variance])

    def _solve_phases(self, customers: CustomerClass) -> None:
        matrices = customers.arrivals.transitions()
        assert matrices is not None
        d0, batches = matrices
        visits = np.linalg.inv(-d0)
        moves, self.means = visits @ batches.sum(axis=0), visits.sum(axis=1)
        self.sizes = self.sizes * (visits @ (np.arange(1, len(batches) + 1) @ batches.sum(axis=2)))
        identity = np.eye(len(d0))
        shares = stationary(moves - identity)
        # The time by which all later gaps exceed the average, from the Poisson equation.
        excess = self.means - self.sizes / customers.rate
        self.delay = np.linalg.solve(identity - moves + shares, excess - shares @ excess)
        self.next_delay = moves @ self.delay
        if customers.arrivals.markovian() and not customers.batch:
            square = 2 * visits @ (self.means + self.next_delay) + moves @ self.delay**2
            self.variances = square - (self.means + self.next_delay) ** 2

    def of_services(self, service: Array, rows: Array) -> None:
        np.subtract(service, self.service_mean, out=rows[SERVICE])
        np.square(rows[SERVICE], out=rows[SERVICE_SQUARE])
        rows[SERVICE_SQUARE] -= self.service_variance

    def of_events(self, events: Events, rows: Array) -> None:
        """Fill the rows of the gaps and phases. A batch's size counts with its phase."""
        gaps, phases, sizes = events
        before = 0 if phases is None else phases[:-1]
        rows[START_PHASE] = before + 1
        np.subtract(self.means.take(before), gaps, out=rows[GAP])
        rows[GAP] *= self.load
        if phases is None:
            rows[PHASE] = rows[RELATIVE_VALUE] = 0
            np.square(rows[GAP], out=rows[GAP_SQUARE])
        else:
            rows[RELATIVE_VALUE] = (self.delay * -self.load).take(phases[1:])
            rows[PHASE] = rows[RELATIVE_VALUE] + (self.next_delay * self.load).take(before)
            rows[GAP_SQUARE] = (rows[GAP] + rows[PHASE]) ** 2
        if self.variances is None:
            rows[GAP_SQUARE] = 0
        else:
            rows[GAP_SQUARE] -= (self.variances * self.load**2).take(before)
        if sizes is not None:
            rows[PHASE] += (sizes - self.sizes.take(before)) * self.service_mean


def _finite(mean: float) -> float:
    """What has an infinite mean is never used as a control, but it must not poison the sums."""
    return mean if math.isfinite(mean) else 0.0
