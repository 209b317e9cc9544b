"""The laws of times and counts, and how each statistic of a metric is read from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..model.description import Array
from ..model.metrics import Metric
from .solver import SolverError, Value
from .toolbox.inversion import (
    NO_ATOMS,
    SAME_TIME,
    Atoms,
    Tail,
    Transform,
    coefficients_from_pgf,
    far_coefficient,
)
from .toolbox.quantiles import quantile_from_tail

Moment = Callable[[int], float]
ROUNDING_ERROR = 1e-14


def with_error(value: float, accuracy: float = ROUNDING_ERROR) -> Value:
    """A value whose relative error is `accuracy`."""
    if not math.isfinite(value):
        raise SolverError("the value is beyond the range of floating-point numbers")
    return Value(float(value), float(abs(value) * accuracy))


def _from_moments(metric: Metric, moment: Moment, accuracy: float) -> Value:
    raw = with_error(moment(metric.order), accuracy * metric.order)
    if metric.statistic != "variance":
        return raw
    return Value(max(0.0, float((raw.value or 0.0) - moment(1) ** 2)), 2 * (raw.error or 0.0))


def _inherited_error(probability: float, accuracy: float) -> float:
    """Of a probability exp(-ηx), if η has the relative error `accuracy`."""
    return accuracy * probability * (1 - math.log(probability)) if probability > 0 else 0.0


@dataclass(frozen=True)
class TimeLaw:
    """A wait, completion or sojourn time X.

    `moment(k)` is E[X^k], with the relative error `accuracy`. `tail(x)` is P(X > x) with its error,
    at 0 too. The search for a quantile starts at `scale`, or else at the mean, and knows `atoms`.
    X lies between the two ends of `support`.
    """

    moment: Moment
    tail: Tail
    atoms: Atoms = NO_ATOMS
    accuracy: float = ROUNDING_ERROR
    scale: float | None = None
    support: tuple[float, float] = 0.0, math.inf

    def evaluate(self, metric: Metric) -> Value:
        if metric.order:
            return _from_moments(metric, self.moment, self.accuracy)
        if metric.statistic == "tail":
            return Value(*self._tail(metric.argument))
        scale = self.scale or self.moment(1)
        value, error = quantile_from_tail(self._tail, metric.argument, scale, self.atoms)
        return Value(float(value), float(error))

    def _tail(self, x: float) -> tuple[float, float]:
        least, greatest = self.support
        if x * (1 + SAME_TIME) < least:
            return 1.0, 0.0
        if x >= greatest:
            return 0.0, 0.0
        value, error = self.tail(x)
        return float(value), float(error + _inherited_error(value, self.accuracy))


@dataclass(frozen=True)
class CountLaw:
    """A number N of customers.

    `moment(k)` is E[N^k] for k = 1 and 2, with the relative error `accuracy`. `probabilities(n)`
    gives P(N = 0), …, P(N = n - 1) and their absolute error; it may leave out zeros at the end.
    If E[z^N] is known as `pgf` for |z| below a `radius` above 1, far probabilities keep digits.
    """

    moment: Moment
    probabilities: Callable[[int], tuple[Array, float]]
    accuracy: float = ROUNDING_ERROR
    pgf: Transform | None = None
    radius: float = 1.0

    @classmethod
    def from_pgf(
        cls, moment: Moment, pgf: Transform, accuracy: float = ROUNDING_ERROR, radius: float = 1.0
    ) -> Self:
        """With probabilities by inversion of E[z^N]."""
        return cls(moment, partial(coefficients_from_pgf, pgf), accuracy, pgf, radius)

    def evaluate(self, metric: Metric) -> Value:
        if metric.order:
            return _from_moments(metric, self.moment, self.accuracy)
        n, tail = int(metric.argument), metric.statistic == "tail"
        value, error = self._far(n, tail) or self._near(n, tail)
        value = min(max(value, 0.0), 1.0)
        return Value(value, float(error + _inherited_error(value, self.accuracy)))

    def _near(self, n: int, tail: bool) -> tuple[float, float]:
        pmf, error = self.probabilities(n + 1)
        if not tail:
            return float(pmf[n : n + 1].sum()), error
        below = math.fsum(pmf[: n + 1])
        return 1 - below, error * math.sqrt(min(n + 1, len(pmf))) + self.accuracy * below

    def _far(self, n: int, tail: bool) -> tuple[float, float] | None:
        """The tails are the coefficients of (1 - E[z^N])/(1 - z)."""
        if not (pgf := self.pgf):
            return None
        return far_coefficient((lambda z: (1 - pgf(z)) / (1 - z)) if tail else pgf, n, self.radius)


ALWAYS_ZERO = CountLaw(lambda _: 0.0, lambda _: (np.ones(1), 0.0), accuracy=0.0)
