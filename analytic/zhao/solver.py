"""The solver: stability, the choice of the cap, and the error of each value."""

from functools import cache, partial

import numpy as np

from ...model.matrices import ROUNDING, stationary
from ...model.metrics import TIMES, Metric
from ...model.scenario import Scenario
from ...model.stability import overload
from ..laws import TimeLaw, with_error
from ..roughness import Roughness
from ..solver import Solver, SolverError, Value
from ..toolbox.floats import ACCEPTED_ERROR
from ..toolbox.inversion import Atoms, tail_from_transform
from . import counts
from .backlog import LEVEL_ERROR
from .cap import valid_cap
from .chain import Blocks, StationStates, require_size
from .linear import factorize
from .parameters import Parameters, is_printed, misfit
from .stationary import Stationary
from .times import HighTimes, LowTimes, Times

# The probabilities above the caps that are tried. A value comes from the second, or from a later
# one if it needs the far tail, as a high moment does. The one before it shows what the cap costs.
EPSILONS = (1e-9, 1e-12, 1e-16, 1e-22, 1e-30, 1e-40)
TARGET_ERROR = 1e-8


class Zhao(Solver):
    """Two classes with MAP arrivals and PH service, of which the first stages can be preempted.

    With the high number capped, the low number is the level of a QBD with x_(q+1) = x_q R (Zhao,
    Lian, Guo and Wang). `Stationary` has the equations for G and R.
    """

    name = "zhao"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._model = Parameters.of(scenario)
        self._cap, self.law = cache(self._find_cap), cache(self._solve)
        self.times = cache(self._find_times)
        self._require_steady_state()
        require_size(self._model, self._cap(1))

    @classmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        return misfit(scenario)

    def evaluate(self, metric: Metric) -> Value | None:
        customers, quantity = self.scenario.classes[metric.rank or 0], metric.quantity
        per_customer = quantity in (*TIMES, "number_at_departure", "preemptions")
        if per_customer and not customers.arrivals.mean_rate:
            return None
        match metric.rank, quantity, metric.statistic:
            case (_, "loss" | "abandonment" | "vacation", _) | (0, "preemptions", _):
                return with_error(0.0)
            case _, "throughput", _:
                return with_error(customers.arrivals.mean_rate)
            case 0, "utilization", _:
                return with_error(customers.load)
            case _, "wait" | "completion" | "sojourn", "tail" | "quantile":
                return self._distribution(metric)
        return Value(*self._converged(metric)[:2])

    def _converged(self, metric: Metric) -> tuple[float, float, int]:
        """The value, its error and the step of its cap, which leaves a tenth of the last error."""
        value = self._value(metric, 0)
        for step in range(1, len(EPSILONS)):
            coarse, value = value, self._value(metric, step)
            size = abs(value) if metric.statistic != "variance" else self._square(metric, value)
            capped = abs(value - coarse) / 10
            error = capped + self.law(step).rounding * max(metric.order, 1) * size
            if metric.is_probability:
                return min(max(value, 0.0), 1.0), error + 10 * EPSILONS[step], step
            if capped <= TARGET_ERROR * size or not self._can_refine(step):
                break
        if not error <= ACCEPTED_ERROR * size:
            raise SolverError(f"{metric.name} would have a relative error of {error / size:.0e}")
        return value, error, step

    def _square(self, variance: Metric, value: float) -> float:
        """The second moment, whose rounding a variance inherits."""
        return value + self._value(_mean(variance), 1) ** 2

    def _can_refine(self, step: int) -> bool:
        try:
            require_size(self._model, self._cap(min(step + 1, len(EPSILONS) - 1)))
        except SolverError:
            return False
        return True

    def _value(self, metric: Metric, step: int) -> float:
        law = self.law(step)
        if metric.quantity in TIMES:
            moment = partial(self.times(metric.rank, step).moment, metric.quantity)
            return moment(metric.order) - (moment(1) ** 2 if metric.statistic == "variance" else 0)
        match metric.quantity:
            case "joint":
                return counts.joint_pmf(law, *map(int, metric.arguments))
            case "utilization":
                return counts.low_utilization(law)
            case "preemptions":
                return counts.low_preemptions(law)
            case "empty":
                return float(law.idle.sum())
            case "number" | "number_at_departure":
                return counts.count_statistic(law, metric)
        raise SolverError(f"it has no formula for {metric.name}")

    def _distribution(self, metric: Metric) -> Value:
        """Tails come from the mean's cap, which moves them about as much as it, relatively."""
        mean, error, step = self._converged(_mean(metric))
        times, time = self.times(metric.rank, step), metric.quantity
        bias = 2 * error / (mean or 1.0) + 10 * EPSILONS[1] + LEVEL_ERROR
        atoms = Atoms.at(0.0, times.no_wait if time == "wait" else 0.0)
        periods = Roughness(customers.service for customers in self.scenario.classes).periods

        def tail(x: float) -> tuple[float, float]:
            transform = partial(times.transform, time)
            value, error = tail_from_transform(transform, x, atoms, periods=periods)
            return value, error + bias * value**0.5 + 10 * EPSILONS[1] + LEVEL_ERROR

        return TimeLaw(partial(times.moment, time), tail, atoms, scale=mean).evaluate(metric)

    def _find_cap(self, step: int) -> int:
        return max(valid_cap(self._model, EPSILONS[step]), self._cap(step - 1) + 1 if step else 1)

    def _solve(self, step: int) -> Stationary:
        return Stationary(self._model, self._cap(step), self.law(step - 1) if step else None)

    def _find_times(self, rank: int, step: int) -> Times:
        return (LowTimes if rank else HighTimes)(self.law(step))

    def _require_steady_state(self) -> None:
        high, low = self.scenario.classes
        load, cause = low.load, ""
        if self.scenario.interrupted != "resume" and self._model.exposed.size and load:
            load = self._model.low.rate * (1 - high.load) * self._saturated_spacing()
            cause = " in the printed chain" if is_printed(self.scenario) else " with repeated work"
        if high.load + load >= 1 - ROUNDING:
            together = f"{high.load + load:.4g} together with the classes above it"
            raise overload(low, f"its load{cause} is {load:.4g}, {together}")

    def _saturated_spacing(self) -> float:
        """The mean time between low departures while the low queue never empties."""
        high = self._model.high
        blocks = Blocks.of(StationStates(self._model, self._cap(1)), high.d0, high.d1)
        times = factorize(-blocks.local).solve(blocks.landing.T, trans="T").T
        return float(stationary(times @ blocks.down - np.eye(len(times))) @ times.sum(axis=1))


def _mean(metric: Metric) -> Metric:
    return Metric(metric.name, metric.rank, metric.quantity, "mean")
