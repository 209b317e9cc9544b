"""The band around a value, and the verdict on it by an interval or by an exact value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Self

from ..analytic import Value
from ..model import Claim, Scenario
from ..model.metrics import Metric, natural_size
from ..sim.options import fraction
from ..sim.statistics.intervals import IntervalEstimate

Verdict = Literal["agree", "inconclusive", "disagree"]
SEVERITY: tuple[Verdict, ...] = ("agree", "inconclusive", "disagree")
DEFAULT_FLOOR = 1e-4
NEARLY_ZERO = 1e-9  # of a metric's natural size
ROUNDED_ZERO = 1e-12  # what floating point leaves of an exact 0, in the same unit
STRICT_LIMITS = 3.290527 / 1.959964  # the 99.9% limits of a normal error, over the 95% ones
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

    The band of a bound has a further `reach`, down and up. That of a noisy value has a zone of
    `doubt` beyond each end, where the truth neither agrees nor disagrees with it.
    """

    metric: Metric
    value: float
    half_width: float
    floored: bool = False
    agrees_within: float | None = None
    reach: tuple[float, float] = (0.0, 0.0)
    doubt: float = 0.0
    remark: str | None = None

    def beyond(self, low: float, high: float) -> float:
        """How far the interval goes past what is claimed; below 0 if it is well within a bound."""
        return max(self.value - self.reach[0] - low, high - self.value - self.reach[1])

    @property
    def ends(self) -> tuple[float, float]:
        down, up = self.reach
        return self.value - self.half_width - down, self.value + self.half_width + up


def as_stated(claim: float | Claim, band_around: Callable[[float], Band]) -> Band:
    """The band of a claim in any form, from those of plain numbers."""
    band = band_around(float(claim))
    if not isinstance(claim, Claim):
        return band
    if claim.value is None:
        bottom = -math.inf if claim.at_least is None else band_around(claim.at_least).ends[0]
        up = math.inf if claim.at_most is None else 0.0
        remark = "a bound holds if it is kept to within the tolerance"
        return replace(band, reach=(band.ends[0] - bottom, up), remark=remark)
    noise = claim.plus_minus or 0.0
    own, strict = (claim.rounding * (1 + NEARLY_ZERO) + k * noise for k in (1, STRICT_LIMITS))
    if band.agrees_within is not None:
        band = replace(band, agrees_within=max(band.agrees_within, own))
    remarks = []
    if own > band.half_width:
        band = Band(band.metric, band.value, own)
        remarks.append(f"the band is widened to the claim's own precision, ±{own:.3g}")
    if strict > band.half_width:
        remarks.append(f"it disagrees only beyond its 99.9% limits, ±{strict:.3g}")
    doubt = max(strict - band.half_width, 0.0)
    return replace(band, doubt=doubt, remark="; ".join(remarks) or None)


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

    def for_claim(self, claim: float | Claim, metric: Metric, scenario: Scenario) -> Band:
        """The band of a value that the simulation alone must judge."""

        def band_around(value: float) -> Band:
            band = self._band(value, metric, scenario, self.absolute)
            if self.floor is None and band.floored and abs(value) < band.half_width:
                return replace(band, agrees_within=self.relative * abs(value))
            return band

        return as_stated(claim, band_around)

    def strict(self, claim: float | Claim, metric: Metric, scenario: Scenario) -> Band:
        """A band with no floor but the user's own."""
        floor = self.floor or 0.0
        return as_stated(
            claim, partial(self._band, metric=metric, scenario=scenario, absolute=floor)
        )

    def _band(self, value: float, metric: Metric, scenario: Scenario, absolute: float) -> Band:
        size = natural_size(scenario, metric)
        has_floor = metric.time_power == 0 or abs(value) < NEARLY_ZERO * size
        floor, relative = absolute * size if has_floor else 0.0, self.relative * abs(value)
        return Band(metric, value, max(floor, relative), floor > relative)


def verdict_by_exact(band: Band, exact: Value, scenario: Scenario) -> Verdict | None:
    """The verdict on v ± h, given the exact x ± e; None if the solver's error leaves it open.

    Agree if |v - x| + e ≤ h, and disagree if |v - x| - e > h and beyond any zone of doubt.
    """
    if exact.value is None:
        return None
    gap, error = band.beyond(exact.value, exact.value), exact.error or 0.0
    rounding = ROUNDED_ZERO * natural_size(scenario, band.metric)
    if band.value == 0 and abs(exact.value) <= error <= rounding:
        return "agree"
    if exact.value == error == 0 and gap <= rounding:
        return "agree"
    if gap + error <= band.half_width:
        return "agree"
    if gap - error > band.half_width + band.doubt:
        return "disagree"
    in_doubt = band.half_width + error < gap < band.half_width + band.doubt - error
    return "inconclusive" if in_doubt else None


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
    bottom, top = band.ends
    low, high = ci.interval(alpha)
    lowest, highest = ci.interval(strict_alpha)
    if not ci.failed_diagnostic:
        if bottom <= low and high <= top:
            hidden = band.agrees_within is not None and band.beyond(low, high) > band.agrees_within
            return OUT_OF_REACH if hidden else Decision("agree")
        if highest < bottom - band.doubt or top + band.doubt < lowest:
            return Decision("disagree")

    def growth(half_width: float, room: float) -> float:
        if room > 0:
            return ci.growth(half_width / room)
        return ci.growth(math.inf if half_width else 0)

    if bottom <= estimate <= top:
        as_it_stands = max(
            growth(estimate - low, estimate - bottom), growth(high - estimate, top - estimate)
        )
    elif (outside := max(bottom - estimate, estimate - top)) < band.doubt:
        needed = growth((high - low) / 2, min(outside, band.doubt - outside))
        return Decision("inconclusive", needed, math.inf, needed) if needed > 1 else OUT_OF_REACH
    else:
        nearest = highest - estimate if estimate < bottom else estimate - lowest
        as_it_stands = growth(nearest, outside - band.doubt)
    at_best = growth((high - low) / 2, band.half_width)
    # While the interval holds the value, the gap to it is probably noise, which shrinks too.
    next_look = (
        min(as_it_stands, NOISE_MARGIN * at_best) if low <= band.value <= high else as_it_stands
    )
    likely = NOISE_MARGIN * at_best if lowest <= band.value <= highest else as_it_stands
    least = 1.0 if ci.failed_diagnostic else min(as_it_stands, at_best)
    return Decision("inconclusive", next_look, likely, least)
