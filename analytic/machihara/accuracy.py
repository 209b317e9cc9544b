"""Error estimates for the moments, by perturbing what they are computed from."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...model.description import Array
from ...model.metrics import Metric
from ..solver import SolverError, Value
from ..toolbox.floats import ACCEPTED_ERROR
from .expansion import Expansion, Noise, exact
from .queue import LowQueue

TRIALS = 4
SAFETY = 5
TARGET_ERROR = 1e-9  # relative
SPARE_TERMS = 8


def estimate(queue: LowQueue, compute: Callable[[Noise], float]) -> Value:
    """The value of `compute`, and its error."""
    return Value(*_accepted(*_with_sensitivity(queue, compute, queue.noise)))


@dataclass(frozen=True)
class Moments:
    """`compute(order, spare, noisy)` is a raw moment, from `series` with so many terms to spare."""

    queue: LowQueue
    series: Expansion
    compute: Callable[[int, int, Noise], float]

    def __call__(self, order: int) -> float:
        return self._raw(order)[0]

    def evaluate(self, metric: Metric) -> Value:
        value, error = self._raw(metric.order)
        if metric.statistic == "variance":
            mean, mean_error = self._raw(1)
            value, error = max(0.0, value - mean**2), error + 2 * mean * mean_error
        return Value(value, error)

    def _raw(self, order: int) -> tuple[float, float]:
        """Spare terms cost time, so they are called on only if the plain result is poor."""
        value, error = self._with_spare(order, 0)
        spare = int(min(SPARE_TERMS, np.ceil(self.queue.tail_index - 0.5) - order - 2))
        if error > (TARGET_ERROR + 2 * self.queue.accuracy) * abs(value) and spare > 2:
            with suppress(SolverError):
                better, deviation = self._with_spare(order, spare)
                deviation += abs(better - self.compute(order, spare - 1, exact))
                if deviation < error:
                    value, error = better, deviation
        return _accepted(value, error)

    def _with_spare(self, order: int, spare: int) -> tuple[float, float]:
        self.compute(order, spare, exact)  # extends the series, whose errors are known only then
        noise = self.queue.noise + max(self.series.errors[: order + 2], default=0)
        return _with_sensitivity(self.queue, lambda noisy: self.compute(order, spare, noisy), noise)


def _with_sensitivity(
    queue: LowQueue, compute: Callable[[Noise], float], noise: float
) -> tuple[float, float]:
    rng = np.random.default_rng(0)

    def noisy(terms: Array) -> Array:
        return terms * (1 + noise * rng.standard_normal(terms.shape))

    value = float(compute(exact))
    deviation = max(abs(compute(noisy) - value) for _ in range(TRIALS))
    return value, float(SAFETY * deviation + abs(value) * queue.accuracy)


def _accepted(value: float, error: float) -> tuple[float, float]:
    if not error <= ACCEPTED_ERROR * abs(value):
        raise SolverError(f"rounding leaves this value uncertain by {error:.0e}")
    return value, error
