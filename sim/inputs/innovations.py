"""Innovations (martingale differences): how far each customer's draws lie from their means.

All are in units of work, so that they can be added up over classes: a gap that is longer than
expected by x spares the server x times the class's load.
"""

import math

import numpy as np

from ...model.arrivals import MAP, MMPP, Bernoulli, Renewal
from ...model.description import Array
from ...model.matrices import stationary
from ...model.station import CustomerClass
from .variates import Phases

# PHASE is the innovation in the phase that the next arrival leaves behind. The last row is that
# phase's relative value: the work that it promises beyond the average, over all time to come.
SERVICE, GAP, PHASE, SERVICE_SQUARE, GAP_SQUARE, RELATIVE_VALUE = range(6)
INNOVATIONS = 6


class Innovations:
    """What is known of one class's services, and of its gaps given the phase at their start."""

    def __init__(self, customers: CustomerClass) -> None:
        arrivals, service = customers.arrivals, customers.service
        self.load, self.service_mean = _finite(customers.load), _finite(service.moment(1))
        self.service_variance = _finite(service.moment(2) - self.service_mean**2)
        if isinstance(arrivals, MAP | MMPP):
            d0, d1 = arrivals.markovian()
            visits = np.linalg.inv(-d0)
            moves, self.means = visits @ d1, visits.sum(axis=1)
            identity = np.eye(len(d0))
            shares = stationary(moves - identity)
            # The time by which all later gaps exceed the average, from the Poisson equation.
            self.delay = np.linalg.solve(
                identity - moves + shares, self.means - shares @ self.means
            )
            self.next_delay = moves @ self.delay
            square = 2 * visits @ (self.means + self.next_delay) + moves @ self.delay**2
            self.variances = square - (self.means + self.next_delay) ** 2
            return
        mean = 1 / arrivals.mean_rate
        if isinstance(arrivals, Renewal):
            variance = _finite(arrivals.interarrival.moment(2) - mean**2)
        else:
            variance = mean * (mean - 1) if isinstance(arrivals, Bernoulli) else mean**2
        self.means, self.variances = np.array([mean]), np.array([variance])

    def write(self, segments: Array, gaps: Array, phases: Phases | None, rows: Array) -> None:
        """Fill a block's rows of innovations, from its services and the gaps that follow them."""
        service = segments[0] if len(segments) == 1 else segments.clip(0).sum(axis=0)
        np.subtract(service, self.service_mean, out=rows[SERVICE])
        np.square(rows[SERVICE], out=rows[SERVICE_SQUARE])
        rows[SERVICE_SQUARE] -= self.service_variance
        if phases is None:
            np.subtract(self.means[0], gaps, out=rows[GAP])
            rows[GAP] *= self.load
            rows[PHASE] = rows[RELATIVE_VALUE] = 0
            np.square(rows[GAP], out=rows[GAP_SQUARE])
            rows[GAP_SQUARE] -= self.variances[0] * self.load**2
            return
        before = phases[:-1]
        rows[GAP] = (self.means.take(before) - gaps) * self.load
        rows[RELATIVE_VALUE] = (self.delay * -self.load).take(phases[1:])
        rows[PHASE] = rows[RELATIVE_VALUE] + (self.next_delay * self.load).take(before)
        rows[GAP_SQUARE] = (rows[GAP] + rows[PHASE]) ** 2 - (self.variances * self.load**2).take(
            before
        )


def _finite(mean: float) -> float:
    """What has an infinite mean is never used as a control, but it must not poison the sums."""
    return mean if math.isfinite(mean) else 0.0
