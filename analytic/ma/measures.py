"""Each metric as an average over the stationary law of a chain."""

from collections.abc import Callable
from dataclasses import dataclass

from ...model.metrics import Metric
from ..solver import SolverError
from .chain import Chain
from .rule import Mode, Phase, Rates

Weight = Callable[[Phase], float]


def _always(_: Phase) -> float:
    return 1.0


@dataclass(frozen=True)
class Measures:
    """The metrics of the system, and those of the low class if `low`, else of the high one."""

    chain: Chain
    low: bool

    @property
    def rates(self) -> Rates:
        return self.chain.rule.low if self.low else self.chain.rule.high

    def value(self, metric: Metric) -> float:
        """Mean times come from Little's law, for the system, the line and the started jobs."""
        rule, serving = self.chain.rule, Mode.LOW if self.low else Mode.HIGH
        started = serving | Mode.INTERRUPTED if self.low else serving
        match metric.quantity:
            case "number":
                return self._count(metric, _always, 0)
            case "number_at_departure":
                throughput = self.throughput()
                return self._count(metric, lambda phase: self._completion(phase) / throughput, 1)
            case "sojourn":
                return self.moment(1) / self.throughput()
            case "completion":
                return self._share(started) / self.throughput()
            case "wait":
                return max(0.0, self.moment(1) - self._share(started)) / self.throughput()
            case "preemptions":
                return self._above(0, self._preemption) / self.throughput()
            case "utilization":
                return self._share(serving)
            case "throughput":
                return self.throughput()
            case "loss":
                return self._loss()
            case "joint":
                high, low = [0, *map(int, metric.arguments)][-2:]
                return self._at(low, lambda phase: phase.high == high)
            case "empty":
                return self._at(0, lambda phase: phase.high == 0)
            case "vacation":
                return self._mean(lambda phase: phase.vacation)
            case "p1":
                return self._mean(lambda phase: phase.high == rule.upper)
            case "p2":
                return self._above(0, lambda phase: phase.high == rule.lower)
        raise SolverError(f"it has no formula for {metric.name}")

    def throughput(self) -> float:
        return self._mean(self._completion)

    def moment(self, order: int, weight: Weight = _always) -> float:
        """E[number^order × weight]."""
        if self.low:
            return float(self.chain.law.moment(order) @ self.chain.values(weight, 1))
        return self._mean(lambda phase: phase.high**order * weight(phase))

    def pmf(self, n: int, weight: Weight = _always) -> float:
        if self.low:
            return self._at(n, weight)
        return self._mean(lambda phase: (phase.high == n) * weight(phase))

    def _count(self, metric: Metric, weight: Weight, leaving: int) -> float:
        """A statistic of the number less those `leaving`, with the phases weighted."""
        if metric.order:
            mean = self.moment(1, weight)
            return mean - leaving if metric.order == 1 else self.moment(2, weight) - mean**2
        n = int(metric.argument) + leaving
        if metric.statistic == "pmf":
            return self.pmf(n, weight)
        if self.low:
            return self._above(n, weight)
        return self._mean(lambda phase: (phase.high > n) * weight(phase))

    def _loss(self) -> float:
        """In slots, a departure at the same boundary makes room."""
        slotted = self.chain.rule.slotted
        return self.pmf(int(self.rates.capacity), lambda p: 1 - slotted * self._completion(p))

    def _completion(self, phase: Phase) -> float:
        return self.chain.rule.completions(phase)[self.low]

    def _preemption(self, phase: Phase) -> float:
        moves = self.chain.rule.moves(1, phase, self.chain.cap)
        return sum(rate for rate, _, _, preempted in moves if preempted)

    def _share(self, modes: Mode) -> float:
        return self._mean(lambda phase: bool(phase.mode & modes))

    def _mean(self, weight: Weight) -> float:
        return self._at(0, weight) + self._above(0, weight)

    def _at(self, level: int, weight: Weight) -> float:
        return float(self.chain.law.level(level) @ self.chain.values(weight, level))

    def _above(self, level: int, weight: Weight) -> float:
        return float(self.chain.law.above(level) @ self.chain.values(weight, 1))
