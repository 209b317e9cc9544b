"""Which scenarios the method covers, and each metric with its error."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ...model import Scenario
from ...model.arrivals import Marked
from ...model.metrics import Metric
from ...model.stability import require_steady_state
from ..laws import ALWAYS_ZERO, ROUNDING_ERROR, CountLaw, with_error
from ..solver import Solver, SolverError, Value
from ..toolbox.floats import ACCEPTED_ERROR, Numbers
from .jobs import job_of
from .passage import Noise
from .queue import Queue
from .times import Time

NOISE = 4e-15  # relative; some twenty roundings
STRETCHES = (0.7, 1.3, 1.9)  # of the unit of a series, one for each twin
SAFETY = 10
MAX_NUMBER, MAX_ENTRIES = 4096, 2**23  # of customers, and of them times phases⁴


class Workload(Solver):
    """Marked or independent MAP classes with general service, under rules that lose no work.

    The method is that of Takine and Hasegawa; its equations stand in `passage.py` and `queue.py`.
    Each value is also computed by twins, whose intermediate results are perturbed by more than
    rounding does. Its error is a multiple of their largest deviation.
    """

    name = "workload"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        require_steady_state(scenario)
        jobs = [job for rank in range(len(scenario.classes)) if (job := job_of(scenario, rank))]
        self._noise = NOISE + max(job.error for job in jobs)
        self._queue = Queue(scenario, jobs, lambda terms: terms, 1.0)
        self._twins = [
            Queue(scenario, jobs, _perturbation(self._noise, seed), stretch)
            for seed, stretch in enumerate(STRETCHES)
        ]
        self._time = cache(partial(Time, self._queue, self._twins))

    @classmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        arrivals = [customers.arrivals for customers in scenario.classes]
        if not all(isinstance(a, Marked) or a.markovian() for a in arrivals):
            return "needs Markovian arrivals"
        if not all(job_of(scenario, rank) for rank in range(len(arrivals))):
            return (
                "cuts only phase-type, deterministic, uniform or empirical service at a threshold"
            )
        return None

    def evaluate(self, metric: Metric) -> Value | None:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                return self._evaluate(metric)
        except (ArithmeticError, np.linalg.LinAlgError):
            raise SolverError("the value is beyond the range of floating-point numbers") from None

    def _evaluate(self, metric: Metric) -> Value | None:
        quantity, rank = metric.quantity, metric.rank or 0
        customers = self.scenario.classes[rank]
        match quantity:
            case "empty":
                return Value(1 - self.scenario.load, ROUNDING_ERROR)
            case "loss" | "abandonment" | "vacation":
                return Value(0.0, 0.0)
            case "utilization":
                return with_error(customers.load)
            case "throughput":
                return with_error(customers.rate)
            case "number" | "number_at_departure" if not customers.rate:
                return ALWAYS_ZERO.evaluate(metric)
            case "wait" | "completion" | "sojourn" if not customers.rate:
                return None
            case "wait" | "completion" | "sojourn" if not metric.order:
                return self._time(rank, quantity).evaluate(metric, self._accuracy(metric))
            case "wait" | "completion" | "sojourn" | "number" | "number_at_departure":
                return self._with_spread(metric, self._moment if metric.order else self._chance)
        return None

    def _accuracy(self, metric: Metric) -> float:
        """The least relative error, which the rounding of the loads leaves."""
        rank = metric.rank or 0
        felt = self._queue.overtaking if metric.quantity == "completion" else self._queue.ahead
        load = sum(customers.load for customers in self.scenario.classes[: felt(rank)])
        return (ROUNDING_ERROR + self._noise) / (1 - load)

    def _with_spread(self, metric: Metric, compute: Callable[[Queue, Metric], Value]) -> Value:
        plain = compute(self._queue, metric)
        value = plain.value or 0.0
        spread = max(abs((compute(twin, metric).value or 0.0) - value) for twin in self._twins)
        error = (plain.error or 0.0) + SAFETY * spread
        size = abs(value) if metric.order else 1.0
        if metric.statistic == "variance":  # it may be 0
            size += self._raw_moment(self._queue, metric, 1) ** 2
        if not error <= ACCEPTED_ERROR * size:
            raise SolverError(f"rounding leaves this value uncertain by {error:.0e}")
        return Value(value, error)

    def _moment(self, queue: Queue, metric: Metric) -> Value:
        raw = self._raw_moment(queue, metric, metric.order)
        error = abs(raw) * self._accuracy(metric) * metric.order
        if metric.statistic == "variance":
            return Value(max(0.0, raw - self._raw_moment(queue, metric, 1) ** 2), 2 * error)
        return Value(raw, error)

    def _raw_moment(self, queue: Queue, metric: Metric, order: int) -> float:
        """The series of a number, in u = 1 - z, gives its factorial moments."""
        series = queue.series(metric.rank or 0, metric.quantity, metric.order)
        moment = float((-1) ** order * math.factorial(order) * series[order])
        return moment - float(series[1]) if order == 2 and not metric.time_power else moment

    def _chance(self, queue: Queue, metric: Metric) -> Value:
        if metric.argument >= (limit := min(MAX_NUMBER, MAX_ENTRIES // queue.size**4)):
            raise SolverError(f"probabilities go up to {limit - 1} customers only")

        def pgf(z: Numbers) -> Numbers:
            return queue.transform(metric.rank or 0, metric.quantity, 1 - z)

        moment = partial(self._raw_moment, queue, metric)
        return CountLaw.from_pgf(moment, pgf, self._accuracy(metric)).evaluate(metric)


def _perturbation(size: float, seed: int) -> Noise:
    """By a relative `size`. It depends on the terms alone, not on what was asked for before."""

    def noisy(terms: Numbers) -> Numbers:
        key = np.array([np.abs(terms).sum()], float).view(np.uint32).tolist()
        rng = np.random.default_rng([seed, *key])
        return terms * (1 + size * (rng.standard_normal() + rng.standard_normal(terms.shape)))

    return noisy
