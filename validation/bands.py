"""The band around a value, and the verdict on it by an interval or by an exact value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from ..analytic import Value
from ..model.metrics import Metric
from ..model.scenario import Scenario
from ..sim.engines import fraction
from ..sim.evidence import Evidence
from ..sim.expectations import natural_size

Verdict = Literal["agree", "inconclusive", "disagree"]
SEVERITY: tuple[Verdict, ...] = ("agree", "inconclusive", "disagree")
DEFAULT_FLOOR = 1e-4
NEARLY_ZERO = 1e-9  # of a metric's natural size
ROUNDED_ZERO = 1e-12  # what floating point leaves of an exact 0, in the same unit


def worst(verdicts: Sequence[Verdict]) -> Verdict:
    return max(verdicts, key=SEVERITY.index)


@dataclass(frozen=True)
class Band:
    """A value to check, and how far the truth may lie from it.

    It is `floored` if the absolute tolerance sets that `reach`. If the floor hides the value
    altogether, and is not the user's own, only a gap of at most `agrees_within` can agree.
    """

    metric: Metric
    value: float
    reach: float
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
        if self.floor is None and band.floored and abs(value) < band.reach:
            return Band(metric, value, band.reach, True, self.relative * abs(value))
        return band

    def strict(self, value: float, metric: Metric, scenario: Scenario) -> Band:
        """A band with no floor but the user's own."""
        return self._band(value, metric, scenario, self.floor or 0.0)

    def _band(self, value: float, metric: Metric, scenario: Scenario, absolute: float) -> Band:
        size = natural_size(scenario, metric)
        has_floor = metric.time_power == 0 or abs(value) < NEARLY_ZERO * size
        floor, relative = absolute * size if has_floor else 0.0, self.relative * abs(value)
        return Band(metric, value, max(floor, relative), floor > relative)


def rule_by_exact(band: Band, exact: Value, scenario: Scenario) -> Verdict | None:
    """The verdict on a value, given the exact one; None if the solver's error leaves it open."""
    if exact.value is None:
        return None
    gap, error = abs(band.value - exact.value), exact.error or 0.0
    rounding = ROUNDED_ZERO * natural_size(scenario, band.metric)
    if band.value == 0 and abs(exact.value) <= error <= rounding:
        return "agree"
    if exact.value == error == 0 and gap <= rounding:
        return "agree"
    if gap + error <= band.reach:
        return "agree"
    return "disagree" if gap - error > band.reach else None


@dataclass(frozen=True)
class Ruling:
    """A verdict on one band.

    If it is inconclusive, there are three factors for the run's length. At `growth` the next look
    may settle it, at `likely_growth` one probably would, and below `least_growth` no agreement is
    possible and no disagreement in sight.
    """

    verdict: Verdict
    growth: float = 1.0
    likely_growth: float = 1.0
    least_growth: float = 1.0


OUT_OF_REACH = Ruling("inconclusive", math.inf, math.inf, math.inf)


def rule(band: Band, evidence: Evidence, alpha: float, strict_alpha: float) -> Ruling:
    """Agree if the interval is inside the band; disagree if the stricter one is outside it."""
    estimate = evidence.estimate
    if evidence.interval is None or estimate is None:
        return Ruling("inconclusive", 4.0, 4.0, 4.0) if evidence.doubt else OUT_OF_REACH
    bottom, top = band.value - band.reach, band.value + band.reach
    low, high = evidence.interval(alpha)
    lowest, highest = evidence.interval(strict_alpha)
    if not evidence.doubt:
        if bottom <= low and high <= top:
            gap = max(band.value - low, high - band.value)
            hidden = band.agrees_within is not None and gap > band.agrees_within
            return OUT_OF_REACH if hidden else Ruling("agree")
        if highest < bottom or top < lowest:
            return Ruling("disagree")

    def growth(reach: float, room: float) -> float:
        return evidence.growth(reach / room if room > 0 else math.inf if reach else 0)

    if bottom <= estimate <= top:
        as_it_stands = max(
            growth(estimate - low, estimate - bottom), growth(high - estimate, top - estimate)
        )
    elif estimate < bottom:
        as_it_stands = growth(highest - estimate, bottom - estimate)
    else:
        as_it_stands = growth(estimate - lowest, estimate - top)
    at_best = growth((high - low) / 2, band.reach)
    # While the interval holds the value, the gap to it is probably noise, which shrinks too.
    next_look = min(as_it_stands, 2 * at_best) if low <= band.value <= high else as_it_stands
    likely = 2 * at_best if lowest <= band.value <= highest else as_it_stands
    least = 1.0 if evidence.doubt else min(as_it_stands, at_best)
    return Ruling("inconclusive", next_look, likely, least)
