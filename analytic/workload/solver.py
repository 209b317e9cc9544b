"""Which scenarios the method covers, and each metric with its error."""

import math
from functools import cache, partial

import numpy as np

from ...model import Scenario
from ...model.arrivals import Marked
from ...model.description import Array
from ...model.metrics import Metric
from ...model.stability import require_steady_state
from ..laws import ALWAYS_ZERO, ROUNDING_ERROR, CountLaw, with_error
from ..solver import Solver, SolverError, TooSlowError, Value
from ..toolbox.floats import ACCEPTED_ERROR, Numbers, within_range
from ..toolbox.inversion import coefficients_from_pgf
from ..toolbox.series import Series
from .jobs import job_of
from .passage import Noise
from .queue import Queue, spread
from .times import Time

NOISE = 4e-15  # relative; some twenty roundings
STRETCHES = (0.7, 1.3, 1.9)  # of the unit of a series, one for each twin
SAFETY = 10
MAGNIFICATION = 60  # of an error in a pgf, by the radius of the circle on which it is inverted
MAX_NUMBER, MAX_ENTRIES = 4096, 2**23  # of customers, and of them times phases⁴
KINKED = {"deterministic", "uniform", "triangular", "discrete", "empirical"}  # need many terms
SLOW = {"lognormal", "weibull", "pareto", "gamma"}  # for each term, with several phases


class Workload(Solver):
    """Marked or independent MAP classes with general service, under rules that lose no work.

    The method is that of Takine and Hasegawa; its equations stand in `passage.py` and `queue.py`.
    Each value is also computed by twins, which perturb the argument and the result of each
    transform by more than rounding does. Its error is a multiple of their largest deviation.
    """

    name = "workload"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        require_steady_state(scenario)
        jobs = [job for rank in range(len(scenario.classes)) if (job := job_of(scenario, rank))]
        self._noise = NOISE + max(job.error for job in jobs)
        self._queue = Queue(scenario, jobs)
        self._twins = [
            Queue(scenario, jobs, self._queue, _perturbation(self._noise, seed), stretch)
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
        with within_range():
            return self._evaluate(metric)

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
                features = self.scenario.features
                if self.brief and self._queue.size > 1 and features & KINKED and features & SLOW:
                    raise TooSlowError("this tail may be slow; `queuecheck solve` goes on")
                return self._time(rank, quantity).evaluate(metric, self._accuracy(metric))
            case "wait" | "completion" | "sojourn" | "number" | "number_at_departure":
                return self._moment(metric) if metric.order else self._chance(metric)
        return None

    def _accuracy(self, metric: Metric) -> float:
        """The least relative error, which the rounding of the loads leaves."""
        rank = metric.rank or 0
        felt = self._queue.overtaking if metric.quantity == "completion" else self._queue.ahead
        load = sum(customers.load for customers in self.scenario.classes[: felt(rank)])
        return (ROUNDING_ERROR + self._noise) / (1 - load)

    def _moment(self, metric: Metric) -> Value:
        (value, raw), *others = (_statistic(queue, metric) for queue in (self._queue, *self._twins))
        error = SAFETY * max(abs(other - value) for other, _ in others)
        error += 2 * metric.order * self._accuracy(metric) * abs(raw)
        if not error <= ACCEPTED_ERROR * abs(raw):
            raise SolverError(f"rounding leaves this value uncertain by {error:.0e}")
        return Value(max(0.0, value), error)

    def _chance(self, metric: Metric) -> Value:
        rank, quantity = metric.rank or 0, metric.quantity
        if metric.argument >= (limit := min(MAX_NUMBER, MAX_ENTRIES // self._queue.size**4)):
            raise SolverError(f"probabilities go up to {limit - 1} customers only")

        def probabilities(count: int) -> tuple[Array, float]:
            pmf, error = coefficients_from_pgf(
                lambda z: self._queue.transform(rank, quantity, 1 - z), count
            )
            error += MAGNIFICATION * spread(self._queue, self._twins, rank, quantity, 0.5 / count)
            if not error <= ACCEPTED_ERROR:
                raise SolverError(f"rounding leaves the probabilities uncertain by {error:.0e}")
            return pmf, error

        return CountLaw(lambda _: math.nan, probabilities, self._accuracy(metric)).evaluate(metric)


def _statistic(queue: Queue, metric: Metric) -> tuple[float, float]:
    """A moment or the variance, and the raw moment of that order."""
    series = Series(queue.series(metric.rank or 0, metric.quantity, metric.order))
    mean, raw = series.moment(1), series.moment(metric.order)
    if metric.order == 2 and not metric.time_power:
        raw += mean  # the series of a number, in u = 1 - z, gives its factorial moments
    return raw - mean**2 if metric.statistic == "variance" else raw, raw


def _perturbation(size: float, seed: int) -> Noise:
    """By a relative `size`. It depends on the terms alone, not on what was asked for before."""

    def noisy(terms: Numbers) -> Numbers:
        key = np.array([np.abs(terms).sum()], float).view(np.uint32).tolist()
        rng = np.random.default_rng([seed, *key])
        return terms * (1 + size * (rng.standard_normal() + rng.standard_normal(terms.shape)))

    return noisy
