"""The error that a formula inherits from its metrics, by the delta method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...sim.statistics.intervals import IntervalEstimate
from ..pairing import Term, weighted_sum
from .formulas import Formula, UndefinedError, Values

SECANT_RISK = 0.001  # slopes are taken across the interval with this error probability


@dataclass(frozen=True)
class Linear:
    """A formula's `estimate`, its slope in each metric, and the `slack` that curvature adds."""

    estimate: float
    terms: tuple[Term, ...] = ()
    slack: float = 0.0

    def __sub__(self, other: "Linear") -> "Linear":
        terms = (*self.terms, *((-weight, estimated) for weight, estimated in other.terms))
        return Linear(self.estimate - other.estimate, terms, self.slack + other.slack)

    def interval_estimate(self) -> IntervalEstimate:
        return weighted_sum(self.terms, self.estimate, self.slack)


def linearise(formula: Formula, values: Values, found: Mapping[str, IntervalEstimate]) -> Linear:
    """Around `values`, which hold the estimates of what has been `found`.

    A secant, unlike a tangent, sees a kink or a step that lies within a metric's interval.
    """
    centre, terms, slack = formula(values), [], 0.0
    for name in dict.fromkeys(formula.metrics({k: v for k, v in values.items() if k not in found})):
        estimated = found[name]
        low, high = estimated.interval(SECANT_RISK) if estimated.interval else (0, math.inf)
        if low == high:
            terms.append((0.0, estimated))  # for its doubt, if it has one
            continue
        if high == math.inf:
            terms.append((1.0, replace(estimated, interval=None)))
            continue
        try:
            below, above = (
                formula(Values(values | {name: end}, values.scenario)) for end in (low, high)
            )
        except UndefinedError as error:
            terms.append(
                (
                    1.0,
                    IntervalEstimate(
                        estimated.estimate, failed_diagnostic=f"within the interval, {error}"
                    ),
                )
            )
            continue
        slope = (above - below) / (high - low)
        terms.append((slope, estimated))
        slack += abs(below + slope * (values[name] - low) - centre)
    return Linear(centre, tuple(terms), slack)
