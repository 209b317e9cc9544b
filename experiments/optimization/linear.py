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
        terms = (*self.terms, *((-weight, ci) for weight, ci in other.terms))
        return Linear(self.estimate - other.estimate, terms, self.slack + other.slack)

    def interval_estimate(self) -> IntervalEstimate:
        return weighted_sum(self.terms, self.estimate, self.slack)


def linearise(formula: Formula, values: Values, found: Mapping[str, IntervalEstimate]) -> Linear:
    """The delta method: f(x) ≈ f(x̂) + Σ s_i (x_i - x̂_i), around the estimates x̂ in `values`.

    Each slope s_i is the secant across the interval of what has been `found`. Unlike a tangent, it
    sees a kink or a step that lies within that interval.
    """
    centre, terms, slack = formula(values), [], 0.0
    for name in dict.fromkeys(formula.metrics({k: v for k, v in values.items() if k not in found})):
        ci = found[name]
        low, high = ci.interval(SECANT_RISK) if ci.interval else (0, math.inf)
        if low == high:
            terms.append((0.0, ci))  # for its failed diagnostic, if it has one
            continue
        if high == math.inf:
            terms.append((1.0, replace(ci, interval=None)))
            continue
        try:
            below, above = (
                formula(Values(values | {name: end}, values.scenario)) for end in (low, high)
            )
        except UndefinedError as error:
            diagnostic = f"within the interval, {error}"
            terms.append((1.0, IntervalEstimate(ci.estimate, failed_diagnostic=diagnostic)))
            continue
        slope = (above - below) / (high - low)
        terms.append((slope, ci))
        slack += abs(below + slope * (values[name] - low) - centre)
    return Linear(centre, tuple(terms), slack)
