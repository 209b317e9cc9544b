"""Laws of numbers of customers: as a table with a geometric tail, or as a generating function."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from ...model.description import Array
from ...model.distributions import Geometric
from ...model.metrics import Metric
from ..laws import ROUNDING_ERROR, CountLaw
from ..solver import SolverError
from ..toolbox.floats import Numbers
from ..toolbox.series import Argument, Series
from .inexact import UNDERFLOW, Inexact, from_moments


@dataclass(frozen=True)
class Counts:
    """P(N = n) is `head[n] ± errors[n]`. Past the head, each is `ratio` times the one before."""

    head: Array
    errors: Array
    ratio: float = 0.0
    ratio_error: float = 0.0

    def evaluate(self, metric: Metric) -> Inexact:
        if metric.order:
            return from_moments(metric.statistic, metric.order, self.moment)
        return {"pmf": self.pmf, "tail": self.tail}[metric.statistic](int(metric.argument))

    def moment(self, order: int) -> Inexact:
        def total(head: Array, ratio: float) -> float:
            last, steps = float(len(head) - 1), Geometric(p=1 - ratio)
            beyond = sum(
                math.comb(order, k) * last ** (order - k) * steps.moment(k)
                for k in range(order + 1)
            )
            listed = head @ np.arange(len(head), dtype=float) ** order
            return float(listed + head[-1] * ratio / (1 - ratio) * beyond)

        return self._enclosed(total)

    def pmf(self, n: int) -> Inexact:
        last = min(n, len(self.head) - 1)
        return self._enclosed(lambda head, ratio: head[last] * ratio ** (n - last))

    def tail(self, n: int) -> Inexact:
        steps = max(1, n + 2 - len(self.head))
        return self._enclosed(
            lambda head, ratio: head[n + 1 :].sum() + head[-1] * ratio**steps / (1 - ratio)
        )

    def beyond(self, servers: int) -> Self:
        """The law of max(0, N - servers). A geometric tail must begin after `servers`."""

        def shifted(values: Array) -> Array:
            return np.append(values[: servers + 1].sum(), values[servers + 1 :])

        return replace(self, head=shifted(self.head), errors=shifted(self.errors))

    def weighted(self, weights: Numbers) -> Self:
        """Each probability times its weight. The last weight holds for the tail."""
        return replace(self, head=self.head * weights, errors=self.errors * weights)

    def normalized(self) -> Self:
        total = self.moment(0)
        scale = Inexact(1.0) / total
        errors = self.errors * scale.value + self.head * scale.error
        return replace(self, head=self.head * scale.value, errors=errors)

    def _enclosed(self, total: Callable[[Array, float], float]) -> Inexact:
        """Of a sum that grows with every probability, and is convex in the ratio."""
        if self.ratio + 2 * self.ratio_error >= 1:
            raise SolverError("the load is too close to 1")
        value = float(total(self.head, self.ratio))
        most = float(total(self.head + self.errors, self.ratio + self.ratio_error))
        return Inexact(value, most - value + ROUNDING_ERROR * value + UNDERFLOW)


def from_generating_function(
    pgf: Callable[[Argument], Argument], metric: Metric, accuracy: float, radius: float = 1.0
) -> Inexact:
    """A statistic of N, where `pgf(u)` is E[(1 - u)^N], for arrays and for series.

    The series holds the factorial moments, which Stirling's numbers turn into plain ones.
    """

    def moment(order: int) -> float:
        with np.errstate(over="ignore", invalid="ignore"):  # the law refuses what is not finite
            series = pgf(Series.variable(order))
        return float(sum(_stirling(order, k) * series.moment(k) for k in range(1, order + 1)))

    law = CountLaw.from_pgf(moment, lambda z: pgf(1 - z), accuracy, radius)
    found = Inexact.of(law.evaluate(metric))
    return found if metric.order else found + Inexact(0.0, accuracy * found.value)


@cache
def _stirling(n: int, k: int) -> int:
    """Of the second kind."""
    if not 0 < k < n:
        return int(k == n)
    return k * _stirling(n - 1, k) + _stirling(n - 1, k - 1)
