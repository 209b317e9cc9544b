"""The band around a value, and the verdict on it by an interval or by an exact value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

from ..analytic import Value
from ..model import Scenario
from ..model.metrics import Metric, natural_size
from ..sim.options import fraction
from ..sim.statistics.intervals import IntervalEstimate

Verdict = Literal["agree", "inconclusive", "disagree"]
SEVERITY: tuple[Verdict, ...] = ("agree", "inconclusive", "disagree")
DEFAULT_FLOOR = 1e-4
NEARLY_ZERO = 1e-9  # of a metric's natural size
ROUNDED_ZERO = 1e-12  # what floating point leaves of an exact 0, in the same unit
NOISE_MARGIN = 2  # on the growth that would do if the estimate hit the value


class Judged:
    """A result with a `verdict`. It is true only if that is "agree"."""

    def __bool__(self: Any) -> bool:
        return bool(self.verdict == "agree")


def worst(verdicts: Sequence[Verdict]) -> Verdict:
    return max(verdicts, key=SEVERITY.index)


@dataclass(frozen=True)
class Band:
    """A value to check, and how far the truth may lie from it.

    It is `floored` if the absolute tolerance sets that `half_width`. If the floor hides the value
    altogether, and is not the user's own, only a gap of at most `agrees_within` can agree.
    """

    metric: Metric
    value: float
    half_width: float
    floored: bool = False
    agrees_within: float | None = None


@dataclass(frozen=True)
class Tolerance:
    """The `relative` half-width of a band, and the `floor` that the user has set, if any."""

    relative: float
    floor: float | None

    @classmethod
    def checked(cls, relative: float, floor: float | None) -> Self:
        relative = fraction("tolerance", relative)
        return cls(relative, None if floor is None else fraction("absolute_tolerance", floor))

    @property
    def absolute(self) -> float:
        return self.floor or DEFAULT_FLOOR

    def for_exact(self, value: float, metric: Metric, scenario: Scenario) -> Band:
        """The band in which the simulation must find one of our own values."""
        return self._band(value, metric, scenario, self.absolute)

    def for_claim(self, value: float, metric: Metric, scenario: Scenario) -> Band:
        """The band of a value that the simulation alone must judge."""
        band = self._band(value, metric, scenario, self.absolute)
        if self.floor is None and band.floored and abs(value) < band.half_width:
            return Band(metric, value, band.half_width, True, self.relative * abs(value))
        return band

    def strict(self, value: float, metric: Metric, scenario: Scenario) -> Band:
        """A band with no floor but the user's own."""
        return self._band(value, metric, scenario, self.floor or 0.0)

    def _band(self, value: float, metric: Metric, scenario: Scenario, absolute: float) -> Band:
        size = natural_size(scenario, metric)
        has_floor = metric.time_power == 0 or abs(value) < NEARLY_ZERO * size
        floor, relative = absolute * size if has_floor else 0.0, self.relative * abs(value)
        return Band(metric, value, max(floor, relative), floor > relative)


def verdict_by_exact(band: Band, exact: Value, scenario: Scenario) -> Verdict | None:
    """The verdict on v ± h, given the exact x ± e; None if the solver's error leaves it open.

    Agree if |v - x| + e ≤ h, and disagree if |v - x| - e > h.
    """
    if exact.value is None:
        return None
    gap, error = abs(band.value - exact.value), exact.error or 0.0
    rounding = ROUNDED_ZERO * natural_size(scenario, band.metric)
    if band.value == 0 and abs(exact.value) <= error <= rounding:
        return "agree"
    if exact.value == error == 0 and gap <= rounding:
        return "agree"
    if gap + error <= band.half_width:
        return "agree"
    return "disagree" if gap - error > band.half_width else None


@dataclass(frozen=True)
class Decision:
    """A verdict on one band.

    If it is inconclusive, there are three factors for the run's length. At `growth` the next look
    may settle it, at `likely_growth` one probably would, and below `least_growth` no agreement is
    possible and no disagreement in sight.
    """

    verdict: Verdict
    growth: float = 1.0
    likely_growth: float = 1.0
    least_growth: float = 1.0


OUT_OF_REACH = Decision("inconclusive", math.inf, math.inf, math.inf)
NO_INTERVAL_YET = Decision("inconclusive", growth=4.0, likely_growth=4.0, least_growth=4.0)


def equivalence_test(
    band: Band, ci: IntervalEstimate, alpha: float, strict_alpha: float
) -> Decision:
    """Test whether the truth lies in the band v ± h, by inclusion of intervals.

    Agree if the interval at level 1 - `alpha` is inside the band, which is two one-sided tests at
    `alpha` / 2 (Schuirmann 1987). Disagree if the one at 1 - `strict_alpha` is wholly outside it.
    """
    estimate = ci.estimate
    if ci.interval is None or estimate is None:
        return NO_INTERVAL_YET if ci.failed_diagnostic else OUT_OF_REACH
    bottom, top = band.value - band.half_width, band.value + band.half_width
    low, high = ci.interval(alpha)
    lowest, highest = ci.interval(strict_alpha)
    if not ci.failed_diagnostic:
        if bottom <= low and high <= top:
            gap = max(band.value - low, high - band.value)
            hidden = band.agrees_within is not None and gap > band.agrees_within
            return OUT_OF_REACH if hidden else Decision("agree")
        if highest < bottom or top < lowest:
            return Decision("disagree")

    def growth(half_width: float, room: float) -> float:
        if room > 0:
            return ci.growth(half_width / room)
        return ci.growth(math.inf if half_width else 0)

    if bottom <= estimate <= top:
        as_it_stands = max(
            growth(estimate - low, estimate - bottom), growth(high - estimate, top - estimate)
        )
    elif estimate < bottom:
        as_it_stands = growth(highest - estimate, bottom - estimate)
    else:
        as_it_stands = growth(estimate - lowest, estimate - top)
    at_best = growth((high - low) / 2, band.half_width)
    # While the interval holds the value, the gap to it is probably noise, which shrinks too.
    next_look = (
        min(as_it_stands, NOISE_MARGIN * at_best) if low <= band.value <= high else as_it_stands
    )
    likely = NOISE_MARGIN * at_best if lowest <= band.value <= highest else as_it_stands
    least = 1.0 if ci.failed_diagnostic else min(as_it_stands, at_best)
    return Decision("inconclusive", next_look, likely, least)
