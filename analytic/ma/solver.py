"""The solver: stability, the choice of the cap, and the error of each value."""

import math
from functools import cache, cached_property

from ...model.matrices import ROUNDING
from ...model.metrics import TIMES, Metric
from ...model.scenario import Scenario
from ...model.stability import overload, require_steady_state
from ..laws import with_error
from ..solver import Solver, SolverError, Value
from ..toolbox.floats import ACCEPTED_ERROR
from ..toolbox.quantiles import quantile_from_tail
from .chain import Chain
from .measures import Measures
from .rule import Rule, misfit
from .tagged import Tagged

EPSILON = 1e-12  # the probability of the high class's cap, unless that is its capacity
_PER_CUSTOMER = (*TIMES, "number_at_departure", "preemptions")


class Ma(Solver):
    """One or two memoryless classes, with capacities and working vacations, in slots or not.

    Preemptive priority is the rule with N = 1 and n = 0; non-preemptive priority has no N.

    The low number is the level of a QBD with x_(n+1) = x_n R, and the high number, the vacation and
    the server's mode are its phase (Ma, Zheng, Xu and Wang).
    """

    name = "ma"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._rule = rule = Rule.of(scenario)
        if not rule.printed:
            require_steady_state(scenario)
        load = rule.high.arrival / rule.high.service[0]
        if rule.high.capacity == math.inf and load >= 1 - ROUNDING:
            raise overload(scenario.classes[0], f"its load is {load:.4g}")
        needed = math.log(EPSILON) / math.log(load) if 0 < load < 1 else math.inf
        # The rule's high queue may never come near N; the printed chain's always passes n.
        needed += rule.upper + 1 if rule.printed else min(rule.upper + 1, 8)
        self._room = rule.high.capacity if load else 0
        self._first = Chain(rule, math.ceil(min(needed, self._room)))
        self._tagged = cache(self._tag)
        if rule.low.arrival and rule.low.capacity == math.inf:
            self._require_low_drift()

    @classmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        return misfit(scenario)

    def evaluate(self, metric: Metric) -> Value | None:
        low, quantity = metric.rank == len(self.scenario.classes) - 1, metric.quantity
        rates = self._rule.low if low else self._rule.high
        if self._rule.printed and quantity in ("wait", "completion", "preemptions"):
            return Value(None, note="undefined in the printed chain, where no job holds the server")
        beyond_mean = quantity in TIMES and metric.statistic != "mean"
        if beyond_mean and self._rule.printed:
            return Value(None, note="undefined in the printed chain, which has no order of service")
        if quantity in _PER_CUSTOMER and not rates.arrival:
            return None
        lossless = rates.capacity == math.inf or not rates.arrival
        if quantity == "throughput" and lossless:
            return with_error(rates.arrival)
        if (
            quantity == "abandonment"
            or (quantity == "loss" and lossless)
            or (quantity == "preemptions" and not low)
        ):
            return with_error(0.0)
        measures = Measures(self._chain, low)
        return self._of_time(metric, measures) if beyond_mean else self._measure(metric, measures)

    def _law_error(self, metric: Metric, measures: Measures) -> tuple[float, float]:
        """The relative error that the stationary law leaves in the metric, and its unit."""
        error, unit = self._chain.law.error, 1.0
        if metric.quantity in _PER_CUSTOMER or metric.quantity == "throughput":
            throughput = measures.throughput()
            if measures.rates.capacity < math.inf:  # then it may be lost in the law's rounding
                error *= max(measures.rates.service) / throughput if throughput else math.inf
            unit = max(measures.rates.service) ** -metric.time_power
        if not error <= ACCEPTED_ERROR:
            raise SolverError(f"{metric.name} would have a relative error of {error:.0e}")
        return error, unit

    def _of_time(self, metric: Metric, measures: Measures) -> Value:
        """From a tagged customer's chain, with a tenth of what coarser cuts would change."""
        error, unit = self._law_error(metric, measures)
        fine, coarse = (tagged.time(metric.quantity) for tagged in self._tagged(measures.low))

        def tail(x: float) -> tuple[float, float]:
            value, rounding = fine.tail(x)
            cut = abs(value - coarse.tail(x)[0]) / 10 + 10 * EPSILON
            return value, rounding + cut + 2 * error

        def moment(order: int) -> tuple[float, float]:
            value, rounding = fine.moment(order)
            cut = abs(value - coarse.moment(order)[0]) / 10
            scale = value + unit ** (order / metric.order)
            total = rounding + cut + order * (error + 10 * EPSILON) * scale
            if not total <= ACCEPTED_ERROR * scale < math.inf:
                raise SolverError(f"{metric.name} would have an error of {total:.0e}")
            return value, total

        if metric.statistic == "variance":
            (mean, mean_error), (square, square_error) = moment(1), moment(2)
            return Value(max(0.0, square - mean**2), square_error + 2 * mean * mean_error)
        if metric.order:
            return Value(*moment(metric.order))
        if metric.statistic == "tail":
            return Value(*tail(metric.argument))
        p = metric.argument
        return Value(*quantile_from_tail(tail, p, fine.moment(1)[0] or unit, fine.atoms(p)))

    def _tag(self, low: bool) -> tuple[Tagged, Tagged]:
        coarse = self._coarse or self._chain
        return Tagged(self._chain, low, EPSILON / 1000), Tagged(coarse, low, EPSILON)

    def _measure(self, metric: Metric, measures: Measures) -> Value:
        """The error is that of the law, and a tenth of what a smaller cap would change."""
        error, unit = self._law_error(metric, measures)
        value = measures.value(metric)
        size = measures.moment(2) if metric.statistic == "variance" else 0.0
        error *= abs(value) + size + unit
        if metric.is_probability and metric.quantity not in _PER_CUSTOMER:
            error = self._chain.error_of(value)
        if coarse := self._coarse:
            error += abs(value - Measures(coarse, measures.low).value(metric)) / 10
            error += 10 * EPSILON * unit
        return Value(min(max(value, 0.0), 1.0 if metric.is_probability else math.inf), error)

    @cached_property
    def _chain(self) -> Chain:
        """The cap rises, as the decay of the high number suggests, until it is all but unused."""
        chain = self._first
        while chain.cap < self._room:
            further, nearer, edge = chain.high_pmf[-3:]
            if edge <= EPSILON:
                break
            decay = math.log(further / nearer) if 0 < nearer < further else 0.0
            wanted = math.log(4 * edge / EPSILON) / decay if decay else math.inf
            chain = Chain(self._rule, math.ceil(min(chain.cap + wanted, 3 * chain.cap, self._room)))
        return chain

    @cached_property
    def _coarse(self) -> Chain | None:
        """With a cap that is reached a thousand times as often, unless the cap is the capacity."""
        chain = self._chain
        if chain.cap == self._room:
            return None
        tail = chain.high_pmf[::-1].cumsum()
        return Chain(self._rule, max(1, chain.cap - int((tail < 1000 * EPSILON).sum())))

    def _require_low_drift(self) -> None:
        served, arriving = self._first.drift()
        if arriving >= served * (1 - ROUNDING):
            chain = " in the printed chain" if self._rule.printed else ""
            load = arriving / served if served else math.inf
            cause = f"its load on the time left to it{chain} is {load:.4g}"
            raise overload(self.scenario.classes[-1], cause)
