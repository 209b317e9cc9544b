"""What a run's batches say about each metric."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from ...model.description import Array
from .batch_means import BatchStatistics, Regression
from .quantiles import COUNT, GROUP_BITS, LEAST, MOST, Pooled

FEW_BATCHES = 30  # with an event in fewer, the normal approximation is not used
LEAST_HALF_WIDTH = 1e-7  # the least relative half-width; some estimates are exact but for rounding
# Cubic controls are fitted on the few batches with the longest queues. The jackknife then falls
# short of the true standard error, by up to 7% in heavy traffic, and is itself more uncertain.
CUBIC_MARGIN = 1.15
OVERSHOOT = 2.0  # a control grows with the square of a long queue, and a share with its length
# What a learned control leaves lies mostly in long queues, which a run may not have met, and can
# have either sign. Its skewness is taken as this over the root of the autocorrelation times.
LEARNED_SKEW = 10.0
TOO_FEW = "too few customers of the class have left"

Interval = tuple[float, float]


@dataclass(frozen=True)
class IntervalEstimate:
    """An estimate, and the `interval` around it for any error probability.

    `failed_diagnostic` says why the interval is not yet to be trusted; a longer run may pass it,
    but none of fewer than `least_length` customers. The interval of a `rare` event shrinks with the
    run's length, not with its root. `pseudo_values`, by replication and batch, average to the
    estimate, and serve to pair runs on the same seed. They know nothing of `bias`, by which the
    interval has been widened. The estimate rests on the `share_used` of the run, and will rest on
    all that is added to it.
    """

    estimate: float | None
    interval: Callable[[float], Interval] | None = None
    failed_diagnostic: str | None = None
    note: str | None = None
    rare: bool = False
    pseudo_values: Array | None = None
    least_length: float = 0.0
    bias: float = 0.0
    share_used: float = 1.0

    @property
    def trusted(self) -> bool:
        return self.interval is not None and self.failed_diagnostic is None

    @property
    def width(self) -> float:
        """Of the 95% interval; infinite without one."""
        low, high = self.interval(0.05) if self.interval else (0.0, math.inf)
        return high - low

    def awaits_longer_run(self, budget: float) -> bool:
        """Whether a diagnostic has failed that a run within the `budget` may pass."""
        return self.failed_diagnostic is not None and self.least_length <= budget

    def widened(self, bias: float, *, downwards: bool) -> "IntervalEstimate":
        if not (interval := self.interval):
            return self

        def wider(alpha: float) -> Interval:
            low, high = interval(alpha)
            return low - bias if downwards else low, high + bias

        return replace(self, interval=wider, bias=bias)

    def mapped(self, function: Callable[[float], float]) -> "IntervalEstimate":
        """With a monotone `function` applied to the estimate and the interval."""
        if self.estimate is None or not (interval := self.interval):
            return self

        def image(alpha: float) -> Interval:
            low, high = sorted(float(function(end)) for end in interval(alpha))
            return low, high

        return replace(self, estimate=float(function(self.estimate)), interval=image)

    def growth(self, narrowing: float) -> float:
        """The factor by which the run must grow to narrow the interval by this factor."""
        factor = min(narrowing, 1e12) ** (1 if self.rare else 2)
        return 1 - self.share_used + self.share_used * factor


def value_of(gathered: Array) -> Array:
    """top / bottom - (centre / bottom)², from these three along the last axis."""
    top, bottom, centre = gathered[..., 0], gathered[..., 1], gathered[..., 2]
    with np.errstate(all="ignore"):
        return np.asarray(top / bottom - (centre / bottom) ** 2)


class Estimator:
    """Turns sums, by replication and batch, into interval estimates.

    `autocorrelation_time` is the share of the run for which the queue remembers its state: a rare
    event may come in a clump of that length. Some controls may be `learned`.
    """

    def __init__(
        self, controls: Array, autocorrelation_time: float, *, cubic: bool, learned: bool = False
    ) -> None:
        self._learned = learned
        self._shape, self._autocorrelation_time = controls.shape[:2], autocorrelation_time
        flat = controls.reshape(math.prod(self._shape), -1)
        self._plain = Regression(flat[:, :0])
        margin = CUBIC_MARGIN if cubic else 1.0
        self._controlled = Regression(flat, margin) if 0 < flat.shape[1] <= len(flat) / 2 else None

    def ratio(
        self, gathered: Array, unit: float, tail_index: float, *, share: bool, counted: bool
    ) -> IntervalEstimate:
        """For a metric of size `unit`: at most 1 if a `share`, per customer if `counted`.

        Most runs never meet the largest terms of a power tail, so their batches look less skewed
        than they are. A skew is then presumed, which grows as the `tail_index` falls from 4 to 2.

        The estimate is the jackknifed `value_of` the mean sums, a ratio estimator as in the
        regenerative method, with Student's interval.
        """
        sums = gathered.reshape(-1, 3)
        top, bottom = sums[:, 0], sums[:, 1]
        observed = np.count_nonzero(bottom)
        if not top.max() < 1e150:
            return IntervalEstimate(
                None, note="too large for floating point; use a larger unit of time"
            )
        if observed < 3:
            return IntervalEstimate(
                float(value_of(sums.sum(axis=0))) if observed else None, failed_diagnostic=TOO_FEW
            )
        if observed < 2 * FEW_BATCHES:
            return replace(self._regular(sums, unit), failed_diagnostic=TOO_FEW)
        clump = unit * max(self._autocorrelation_time * bottom.sum(), counted)
        if np.count_nonzero(top) < FEW_BATCHES and not sums[:, 2].any():
            return _rare(top, bottom.sum(), clump, "")
        rest = np.where(bottom - top > 1e-9 * bottom, bottom - top, 0)
        if share and np.count_nonzero(rest) < FEW_BATCHES:
            return _rare(rest, bottom.sum(), clump, "its opposite was ").mapped(lambda p: 1 - p)
        return self._regular(sums, unit, max(4 - tail_index, 0) / 3, share=share)

    def quantile(
        self,
        p: float,
        coarse: Array,
        pooled: Pooled,
        widen: Callable[[IntervalEstimate], IntervalEstimate],
    ) -> IntervalEstimate:
        """Invert the interval for the tail probability at the quantile (Woodruff).

        If [a, b] is an interval for the distribution function at the estimated quantile, [F⁻¹(a),
        F⁻¹(b)] is one for the quantile, with F the pooled histogram (Woodruff, 1952).

        That tail is interpolated between the coarse edges around the quantile. Its gap to the
        pooled histogram is the effect of the controls and of the warm-up, and is carried over.
        `widen` allows for the bias of that tail.
        """
        served = coarse.sum(axis=-1)
        if np.count_nonzero(served) < 3:
            return IntervalEstimate(None, failed_diagnostic=TOO_FEW)
        shares = pooled.contents[:, COUNT] / pooled.contents[:, COUNT].sum()
        groups = pooled.bins >> GROUP_BITS
        group = groups[pooled.locate(p)[0]]
        part = (1 - p - shares[groups > group].sum()) / shares[groups == group].sum()
        beyond = coarse[..., group + 1 :].sum(axis=-1) + part * coarse[..., group]
        sums = np.stack([beyond, served, 0 * served], axis=-1).reshape(-1, 3)
        level = widen(self._regular(sums, 0.0, share=True)).mapped(lambda tail: p + tail - (1 - p))
        levels = level.interval
        assert level.estimate is not None
        assert levels is not None

        def interval(alpha: float) -> Interval:
            low, high = levels(alpha)
            least = pooled.contents[pooled.locate(low)[0], LEAST] if low > 0 else 0.0
            return least, pooled.contents[pooled.locate(high)[0], MOST] if high < 1 else math.inf

        place, through = pooled.locate(min(max(level.estimate, 0), 1))
        least, most = pooled.contents[place, [LEAST, MOST]]
        sparse = min(p, 1 - p) * served.sum() < 10 * FEW_BATCHES
        failed_diagnostic = level.failed_diagnostic or (
            "too few customers lie beyond the quantile" if sparse else None
        )
        estimate = float(least + through * (most - least))
        return IntervalEstimate(
            estimate, interval, failed_diagnostic, level.note, least_length=level.least_length
        )

    def _regular(
        self, sums: Array, unit: float, hidden_skew: float = 0.0, *, share: bool = False
    ) -> IntervalEstimate:
        presumed = [hidden_skew]
        values = self._plain.jackknife(sums, value_of).reshape(self._shape)
        batches = BatchStatistics.of(values)
        if self._controlled and np.count_nonzero(sums[:, 1]) > len(sums) / 2:
            adjusted = self._controlled.jackknife(sums, value_of).reshape(self._shape)
            # Controls that explain little cost more than they save.
            if np.isfinite(adjusted).all() and adjusted.std() < 0.9 * values.std():
                if share:
                    # A share is bounded and its controls are not. They overshoot in the longest
                    # queues, so a run without one hides a skew that mirrors the plain estimator's.
                    explained = 1 - adjusted.var() / values.var()
                    presumed.append(-OVERSHOOT * explained * batches.working_skew)
                if self._learned:
                    skew = LEARNED_SKEW * math.sqrt(self._autocorrelation_time)
                    presumed += skew, -skew
                values, batches = adjusted, BatchStatistics.of(adjusted, self._controlled.controls)
        least = LEAST_HALF_WIDTH * max(abs(batches.mean), unit / 100)

        def interval(alpha: float) -> Interval:
            down, up = batches.half_width(alpha, *presumed)
            return batches.mean - max(down, least), batches.mean + max(up, least)

        # What is left of an all but exact estimate is a few edge effects, skewed and harmless.
        failed_diagnostic = batches.failed_diagnostic if batches.error > 100 * least else None
        return IntervalEstimate(batches.mean, interval, failed_diagnostic, pseudo_values=values)


def _rare(amounts: Array, total: float, clump: float, subject: str) -> IntervalEstimate:
    """Poisson limits for the number of clumps, times the least and the most that one weighs.

    For k clumps the limits are χ²(α/2; 2k)/2 and χ²(1 - α/2; 2k + 2)/2 (Garwood, 1936).
    """
    seen = amounts[amounts > 0]

    def interval(alpha: float) -> Interval:
        low = gammaincinv(len(seen), alpha / 2) * seen.min() if len(seen) else 0.0
        high = gammaincinv(len(seen) + 1, 1 - alpha / 2) * seen.max(initial=clump)
        return low / total, high / total

    note = f"seen in only {len(seen)} batches" if len(seen) else "never seen in the run"
    return IntervalEstimate(float(seen.sum() / total), interval, note=subject + note, rare=True)
