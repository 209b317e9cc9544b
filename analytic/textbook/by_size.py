"""Mean times in M/G/1 under the orders that look at a job's size or age: SJF, PSJF, SRPT and FB."""

import math

import numpy as np

from ...model import Preemptive, Scenario
from ...model.description import Array
from ...model.features import ORDERS
from ...model.metrics import Metric
from .formula import POISSON_QUEUE, Formula, accuracy_at
from .inexact import ZERO, Inexact
from .priorities import Places, Streams
from .sizes import Size, integral, mixed, size_of

SIZE_ORDERS = ("sjf", "psjf", "srpt", "fb")


class BySize(Formula):
    """Each size x is a priority class of its own (Harchol-Balter, Performance Modeling, 30 to 33).

    Let a and b be the load of the higher classes, plus that of the sizes below x, or up to x. Then
    the mean wait is R/((1 - a)(1 - b)), where R = Σ λ E[S²]/2 over the work that can be in the way.

    ==== ================================== ===================== ===================
    rule R counts                           from start to end     source
    ==== ================================== ===================== ===================
    sjf  every job that is not interrupted  x                     Phipps
    psjf the sizes up to x                  x/(1 - a)             Phipps
    srpt each size, cut off at x            ∫ dt/(1 - a(t)) to x  Schrage and Miller
    ==== ================================== ===================== ===================

    Under fb the whole sojourn is (R/(1 - b) + x)/(1 - b), with all sizes cut off at x (Schrage).
    """

    features = POISSON_QUEUE | ORDERS - {"weights"}

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        return not set(scenario.orders).isdisjoint(SIZE_ORDERS)

    def evaluate(self, metric: Metric) -> Inexact | None:
        rank = metric.rank
        if rank is None or self.scenario.orders[rank] not in SIZE_ORDERS:
            return None
        if metric.quantity not in ("wait", "sojourn", "slowdown", "completion", "total_wait"):
            return None
        places = Places.of(self.scenario, rank)
        sizes = [(rate, size) for rate, law in places.line if (size := size_of(law))]
        if len(sizes) < len(places.line) or not (own := size_of(self.services[rank])):
            return None
        preemptive = isinstance(self.scenario.discipline, Preemptive)
        times = _Times(self.scenario.orders[rank], places, mixed(sizes), own, preemptive)
        found = times.evaluate(metric)
        return found and found * Inexact.near(1, 4 * accuracy_at(places.load))


class _Times:
    """Of the jobs of size `own`, in a line that brings `line` jobs per unit of time."""

    def __init__(self, order: str, places: Places, line: Size, own: Size, preemptive: bool) -> None:
        self.order, self.places, self.line = order, places, line
        self.own = Size(own.density, own.tail, own.below, line.cuts, own.atoms)
        self.higher = [_total(places.higher, k) for k in range(3)]
        self.slowing = 1 / (1 - self.higher[1]) if preemptive else 1.0

    def evaluate(self, metric: Metric) -> Inexact | None:
        own = self.own
        match metric.quantity, metric.statistic:
            case "wait", _ if self.order == "fb" and not self.places.higher:
                return ZERO
            case "total_wait", _ if self.order == "fb":
                return None if self.places.higher else ZERO
            case "wait", "mean":
                return own.expect(self.wait)
            case "wait", "moment" if self.order == "sjf" and metric.order == 2:
                return own.expect(self.squared_wait)
            case "completion", "mean":
                return self._completion(0, math.inf)
            case "sojourn", "mean":
                return own.expect(self.wait) + self._completion(0, math.inf)
            case "sojourn", "by_size":
                low, high = metric.arguments
                total = own.expect(self.wait, low, high) + self._completion(low, high)
                return total / own.expect(np.ones_like, low, high)
            case "slowdown", "mean":
                return self._slowdown()
        return None

    def up_to(self, k: int, x: Array) -> Array:
        """Σ λ E[S^k] over the higher classes and the sizes up to x."""
        return np.asarray(self.higher[k] + self.line.below(k, x))

    def under(self, k: int, x: Array) -> Array:
        return self.up_to(k, np.nextafter(x, 0))

    def cut_off(self, k: int, x: Array) -> Array:
        return self.up_to(k, x) + x**k * self.line.tail(x)

    def wait(self, x: Array) -> Array:
        if self.order == "fb":
            return np.full_like(x, self.higher[2] / 2 / (1 - self.higher[1]) ** 2)
        if self.order == "sjf":
            squares = np.full_like(x, _total(self.places.in_the_way, 2))
        else:
            squares = {"psjf": self.up_to, "srpt": self.cut_off}[self.order](2, x)
        return squares / 2 / ((1 - self.under(1, x)) * (1 - self.up_to(1, x)))

    def squared_wait(self, x: Array) -> Array:
        """The second moment under non-preemptive priority (Kesten and Runnenburg)."""
        a, b = 1 - self.under(1, x), 1 - self.up_to(1, x)
        squares, cubes = (_total(self.places.in_the_way, k) for k in (2, 3))
        inner = self.up_to(2, x) / b + self.under(2, x) / a
        return (cubes / 3 + squares / 2 * inner) / (a**2 * b)

    def residence(self, x: Array) -> Array:
        """From the first start to the end, under any order but srpt."""
        if self.order == "fb":
            spare = 1 - self.cut_off(1, x)
            return (self.cut_off(2, x) / 2 / spare + x) / spare - self.wait(x)
        return x * self.slowing if self.order == "sjf" else x / (1 - self.under(1, x))

    def _completion(self, low: float, high: float) -> Inexact:
        """E[residence; low < S ≤ high]. For srpt the two integrals change places."""
        own = self.own
        if self.order != "srpt":
            return own.expect(self.residence, low, high)
        if own.atoms.masses.size:
            return own.expect(self._srpt_residence, low, high)
        with np.errstate(all="ignore"):
            at_low, beyond = own.tail(np.array([low, min(high, 1e300)]))
        found = integral(
            lambda t: (own.tail(np.maximum(t, low)) - beyond) / (1 - self.under(1, t)),
            np.append(own.cuts, low),
            0,
            high,
        )
        cancelled = Inexact.near(at_low) / (Inexact.near(at_low) - beyond)
        return found * Inexact.near(1, cancelled.error)

    def _srpt_residence(self, x: Array) -> Array:
        """∫ dt/(1 - a(t)) up to each x: a sum over Gauss's rule between the x in rising order."""
        edges = np.unique(np.concatenate([[0.0], self.line.cuts, x.ravel()]))
        edges = edges[edges <= x.max(initial=0)]
        sums = []
        for count in (16, 24):
            nodes, weights = np.polynomial.legendre.leggauss(count)
            halves = np.diff(edges) / 2
            points = edges[:-1, None] + np.outer(halves, 1 + nodes)
            sums.append(
                np.append(0.0, np.cumsum(halves * (1 / (1 - self.under(1, points)) @ weights)))
            )
        settled = np.abs(sums[1] - sums[0]) <= 1e-12 * sums[1]
        return np.where(settled, sums[1], np.nan)[np.searchsorted(edges, x)]

    def _slowdown(self) -> Inexact:
        residence = self._srpt_residence if self.order == "srpt" else self.residence
        return self.own.expect(lambda x: (self.wait(x) + residence(x)) / x)


def _total(streams: Streams, order: int) -> float:
    return sum(rate * law.moment(order) for rate, law in streams)
