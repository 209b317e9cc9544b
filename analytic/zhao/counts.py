"""The numbers in the system, and the shares of time, from the stationary law."""

import numpy as np

from ...model.description import Array
from ...model.metrics import Metric
from .stationary import Stationary


def count_statistic(law: Stationary, metric: Metric) -> float:
    """A statistic of `number` or `number_at_departure`.

    A class's number moves in single steps, so departures leave behind what arrivals find.
    """
    weights = np.ones(len(law.idle))
    if metric.quantity == "number_at_departure":
        arrivals = law.low_arrivals if metric.rank else law.high_arrivals
        weights = arrivals.sum(axis=1) / (law.model.low if metric.rank else law.model.high).rate
    count = (_LowCount if metric.rank else _HighCount)(law, weights)
    if metric.order:
        mean, square = count.moments()
        return mean if metric.statistic == "mean" else square - mean**2
    return (count.pmf if metric.statistic == "pmf" else count.tail)(int(metric.argument))


def joint_pmf(law: Stationary, high: int, low: int) -> float:
    by_state = _LowCount(law, np.ones(len(law.idle))).by_state(low)
    return float(by_state[law.station.high_count == high].sum())


def low_utilization(law: Stationary) -> float:
    serving = law.station.is_exposed + law.station.is_protected
    return float(_by_state(law, law.zero + law.upper, np.ones(len(law.idle))) @ serving)


def low_preemptions(law: Stationary) -> float:
    arrivals = _by_state(law, law.upper, law.high_arrivals.sum(axis=1))
    return float(arrivals @ law.station.is_exposed / law.model.low.rate)


def _by_state(law: Stationary, level: Array, weights: Array) -> Array:
    """`level` by state of the station, with its MAP phases weighted, and 0 for the idle state."""
    return np.append(level.reshape(law.station.size - 1, -1) @ weights, 0.0)


class _HighCount:
    def __init__(self, law: Stationary, weights: Array) -> None:
        states = _by_state(law, law.zero + law.upper, weights)
        states[-1] = law.idle @ weights
        self._pmf = np.bincount(law.station.high_count, states)

    def moments(self) -> tuple[float, float]:
        numbers = np.arange(len(self._pmf))
        return float(numbers @ self._pmf), float(numbers**2 @ self._pmf)

    def pmf(self, n: int) -> float:
        return float(self._pmf[n : n + 1].sum())

    def tail(self, n: int) -> float:
        return float(self._pmf[n + 1 :].sum())


class _LowCount:
    """The low number is the level, plus one while a protected stage is served."""

    def __init__(self, law: Stationary, weights: Array) -> None:
        self._law, self._weights, self._protected = law, weights, law.station.is_protected

    def moments(self) -> tuple[float, float]:
        law = self._law
        first = law.summed(law.upper)  # Σ q x_q
        square = self._weighted(2 * law.summed(first) - first).sum()
        levels = self._weighted(first)
        extra = self._weighted(law.zero + law.upper) @ self._protected
        return float(levels.sum() + extra), float(square + 2 * levels @ self._protected + extra)

    def by_state(self, n: int) -> Array:
        below = self._level(n - 1) * self._protected if n else 0.0
        return np.asarray(below + self._level(n) * (1 - self._protected))

    def pmf(self, n: int) -> float:
        return float(self.by_state(n).sum())

    def tail(self, n: int) -> float:
        serving = self._level(n) @ self._protected
        return float(serving + self._weighted(self._law.summed(self._law.level(n + 1))).sum())

    def _weighted(self, level: Array) -> Array:
        return _by_state(self._law, level, self._weights)

    def _level(self, q: int) -> Array:
        law = self._law
        if q:
            return self._weighted(law.level(q))
        return np.asarray(self._weighted(law.zero) + law.station.idle * (law.idle @ self._weights))
