"""The change of measure: how far to tilt each class's arrivals and services."""

from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq, minimize_scalar

from ...model.distributions import Deterministic
from .processes import ArrivalProcess, Service, Walk, drawn_whole
from .scope import OutOfScopeError, Target
from .tilted_laws import Cells, Gamma, Tiltable

LEAST_LOG = -600  # of a probability that floats can work with
BISECTIONS = 40


class Tilt(NamedTuple):
    """The walks, a bound on the weights, and the tilted rate of all arrivals.

    The walks are each class's arrivals, each class's service, and last the stay that is too long.
    """

    walks: list[Walk]
    log_bound: float
    arrival_rate: float


class Tilting:
    """Exponential tilting (Siegmund, 1976; for several servers Sadowsky, 1991).

    Services are tilted by θ, and the arrivals of class j by s_j = log M_j(θ), with the growth rate
    A_j(s_j). While all c servers are busy, and for θ up to the root γ of Σ A_j = cθ, the
    likelihood ratio is at most a constant times exp(-θ · the work present).

    A customer who stays for a time x so has a weight of at most exp(-(cθ - H)x), where H is the
    sum of A_j over the classes that overtake it. For numbers, the counted classes are tilted by
    the s with Σ A_j(s) = cθ - H, and n waiting customers weigh at most exp(-sn). The θ that
    minimises this Chernoff bound is taken. It is below γ where the higher classes alone, or one
    long job, are the likeliest cause.
    """

    def __init__(self, target: Target) -> None:
        self._target = target
        self._arrivals = [ArrivalProcess(customers.arrivals) for customers in target.classes]
        self._services = [Service(c.service, target.servers) for c in target.classes]
        self._stay: Tiltable = Cells(Deterministic(value=min(target.level, 1e50)))
        if target.by_sojourn:
            self._stay = Gamma(target.metric.argument + 1, target.watched_rate)

    def best(self) -> Tilt:
        target = self._target
        below = self._services[target.feeding :]
        most = min([self._root(), *(0.999 * service.decay_rate for service in below)])
        inner = minimize_scalar(
            lambda share: self._log_bound(share * most), bounds=(0, 1), options={"xatol": 1e-3}
        )
        theta = min(most, inner.x * most, key=self._log_bound)
        if (log_bound := self._log_bound(theta)) < LEAST_LOG:
            raise OutOfScopeError(target.metric, "the probability is 0, or below about 1e-250")
        tilts = self._arrival_tilts(theta)
        pairs, step = list(zip(self._arrivals, tilts, strict=True)), 1e-4
        rate = sum(a.growth(s) - a.growth(s - step) for a, s in pairs[: target.feeding]) / step
        walks = [arrivals.walk(s) for arrivals, s in pairs]
        walks += [service.walk(theta) for service in self._services]
        return Tilt([*walks, drawn_whole(self._stay, -self._decay(theta))], log_bound, rate)

    def _decay(self, theta: float) -> float:
        return self._target.servers * theta - self._growth(theta, self._target.ahead)

    def _growth(self, theta: float, classes: int) -> float:
        """Σ A_j(log M_j(θ)) over the first classes."""
        pairs = zip(self._arrivals[:classes], self._services, strict=False)
        return sum(arrivals.growth(service.log_mgf(theta)) for arrivals, service in pairs)

    def _root(self) -> float:
        target = self._target

        def is_below(theta: float) -> bool:
            return self._growth(theta, target.feeding) < target.servers * theta

        rate = sum(customers.rate for customers in target.classes[: target.feeding])
        if (root := _last_where(is_below, rate / target.servers)) is None:
            raise OutOfScopeError(target.metric, "no long queue can build up")
        return root

    def _arrival_tilts(self, theta: float) -> list[float]:
        target = self._target
        tilts = [service.log_mgf(theta) for service in self._services[: target.feeding]]
        if not target.is_time:
            counted = self._arrivals[target.ahead : target.feeding]
            spare = self._decay(theta)

            def excess(s: float) -> float:
                return min(sum(arrivals.growth(s) for arrivals in counted) - spare, spare)

            if excess(s := tilts[-1]) < 0:
                top = s + 1
                while excess(top) < 0:
                    top *= 2
                s = brentq(excess, s, top) * (1 - 1e-9)  # the root may be where the growth ends
            tilts[target.ahead :] = [s] * len(counted)
        return tilts + [0.0] * (len(target.classes) - target.feeding)

    def _log_bound(self, theta: float) -> float:
        """Of the weight of an event, from the worst start, apart from the arrivals' phases."""
        target, tilts = self._target, self._arrival_tilts(theta)
        least, most = zip(*(s.log_mgf_of_rest(theta) for s in self._services), strict=True)
        start = max(service.log_mgf(theta) for service in self._services)
        if target.servers > 1:
            start += (target.servers - 1) * max(most)
        if len(target.classes) > 1:  # a general gap that is under way at the start is not tilted
            pairs = zip(self._arrivals, tilts, strict=True)
            start += sum(s for arrivals, s in pairs if not arrivals.is_markovian)
        if target.is_time:
            own_job = min(tilts[k] for k in target.watched) if target.event == "wait" else 0
            climb = own_job - self._stay.log_mgf(-self._decay(theta))
        else:
            newcomer = target.event != "number"
            climb = tilts[target.ahead] * (target.level + newcomer - target.servers)
        return float(start - target.servers * min(least) - climb)


def _last_where(holds: Callable[[float], bool], scale: float) -> float | None:
    """The end of the interval from 0 on which something `holds`; None if it is out of sight."""
    low, high = 0.0, scale
    while holds(high):
        low, high = high, 2 * high
        if high > 1e30 * scale:
            return None
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
