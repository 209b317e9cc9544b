"""Statistics of batch sums: regression on the controls, the jackknife, and diagnostics."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...model.description import Array

MOST_DEPENDENCE = 0.2  # lag-1 correlation of neighbouring batches
MOST_SKEW = 0.25  # skewness of the estimator
LEAST_VARIANCE = 0.25  # of that of independent batches, however negative their correlation
HALL_FACTOR = 1.5  # Hall's cubic correction for that skewness, over its first-order term


class Regression:
    """Control variates by least squares (Lavenberg and Welch, 1981).

    For batch sums y_i and controls c_i of mean zero, the fit of y_i = μ + β·c_i gives the adjusted
    mean μ = ȳ - β·c̄. That intercept is Σ w_i y_i, with weights that depend on the controls alone.

    Parameters
    ----------
    controls
        Of shape (batches, controls). Those that are constant or collinear are left out.
    margin
        A factor for the standard error.
    """

    def __init__(self, controls: Array, margin: float = 1.0) -> None:
        count, self._margin = len(controls), margin
        means = controls.mean(axis=0)
        centred = controls - means
        sizes = np.sqrt((centred**2).sum(axis=0))
        # Left out: columns that are mostly 0, and those that are constant or so far from 0 that
        # the run cannot yet have seen their rare draws.
        usable = (np.count_nonzero(controls, axis=0) > count / 4) & (
            np.abs(means) * count < 6 * sizes
        )
        centred, means = centred[:, usable] / sizes[usable], means[usable] / sizes[usable]
        variances, directions = np.linalg.eigh(centred.T @ centred)
        whitening = directions[:, variances > 1e-8] / np.sqrt(variances[variances > 1e-8])
        self._basis = centred @ whitening
        self._weights = 1 / count - self._basis @ (means @ whitening)
        self._leverages = 1 / count + (self._basis**2).sum(axis=1)
        self.controls = self._basis.shape[1]

    def jackknife(self, sums: Array, function: Callable[[Array], Array]) -> Array:
        """A pseudo-value per batch for a `function` of the adjusted column means of `sums`.

        The pseudo-values are n·f(μ) - (n - 1)·f(μ₍ᵢ₎) (Quenouille, 1956; Tukey, 1958). The
        intercept without batch i needs no new fit: μ₍ᵢ₎ = μ - w_i e_i / (1 - h_i), for its residual
        e_i and its leverage h_i.

        Leaving a batch out counts the error of the fitted slopes twice, which overstates the
        variance by n/(n - controls). The pseudo-values are drawn together to undo that.
        """
        centred = sums - sums.mean(axis=0)
        residuals = centred - self._basis @ (self._basis.T @ centred)
        intercepts = self._weights @ sums
        influence = self._weights / np.maximum(1 - self._leverages, 1e-9)
        without_each = function(intercepts - influence[:, None] * residuals)
        with np.errstate(invalid="ignore"):
            values = len(sums) * function(intercepts) - (len(sums) - 1) * without_each
            excess = 1 - self._margin * math.sqrt(1 - self.controls / len(sums))
            return np.asarray(values - excess * (values - values.mean()))


@dataclass(frozen=True)
class BatchStatistics:
    """What pseudo-values, by replication and batch, say about the error of their mean."""

    mean: float
    error: float
    skew: float
    dependence: float
    freedom: int
    joint_skew: float = 0.0  # with the terms that neighbouring batches add to the third cumulant

    @classmethod
    def of(cls, values: Array, controls: int = 0) -> "BatchStatistics":
        """From `values` of shape (replications, batches), adjusted by so many `controls`.

        With d_i the n deviations from the mean, scaled to Σ d_i² = 1, the lag-1 autocorrelation is
        r = Σ d_i d_(i+1) within replications, and the skewness of the mean is Σ d_i³. The standard
        error is that of batch means, s/√n, times √(1 + 2r), with r first moved 1/√n towards 0. A
        negative r is common with controls: a draw is booked in one batch and acts in the next.
        """
        deviations, count = values - values.mean(), values.size
        size = math.sqrt((deviations**2).sum())
        if not size:
            return cls(float(values.mean()), 0.0, 0.0, 0.0, count - 1)
        deviations /= size
        dependence = float((deviations[:, 1:] * deviations[:, :-1]).sum())
        beyond_chance = math.copysign(max(abs(dependence) - count**-0.5, 0), dependence)
        error = size * math.sqrt(max(1 + 2 * beyond_chance, LEAST_VARIANCE) / (count * (count - 1)))
        skew = float((deviations**3).sum())
        earlier, later = deviations[:, :-1], deviations[:, 1:]
        pairs = (earlier * later * (earlier + later)).sum()
        triples = (earlier[:, :-1] * later[:, :-1] * later[:, 1:]).sum()
        joint = float(skew + 3 * pairs + 6 * triples) / (1 + 2 * max(dependence, 0)) ** 1.5
        return cls(float(values.mean()), error, skew, dependence, count - 1 - controls, joint)

    @property
    def working_skew(self) -> float:
        """What stands for the skewness in the first Cornish-Fisher term."""
        return HALL_FACTOR * max(self.skew, self.joint_skew, key=abs)

    def half_width(self, alpha: float, *hidden_skews: float) -> tuple[float, float]:
        """How far an interval of level 1 - alpha goes down and up.

        A skewed estimator is most often short on its long side, and that side is lengthened by the
        first Cornish-Fisher term and half as much again. The other side is not shortened. Either is
        lengthened at least as for the `hidden_skews`.

        For a skewness γ the long side is (t + γ(2t² + 1)/6) standard errors, with Student's
        quantile t (Johnson, 1978; Hall, 1992).
        """
        t = -float(stdtrit(self.freedom, alpha / 2))
        every = 0.0, self.working_skew, *hidden_skews
        skews = -min(every), max(every)
        down, up = ((t + skew * (2 * t**2 + 1) / 6) * self.error for skew in skews)
        return down, up

    @property
    def failed_diagnostic(self) -> str | None:
        if self.dependence > MOST_DEPENDENCE:
            return f"the batches are correlated ({self.dependence:.2f})"
        return f"the estimate is skewed ({self.skew:.2f})" if abs(self.skew) > MOST_SKEW else None


def warm_up(series: Array) -> int:
    """How many batches to drop: one, and twice as many as the `series` takes to rise to its level.

    A rule that minimises the variance of the rest, such as White's MSER, would also drop the long
    queues that happen to come early, and so bias the estimate and shrink its interval.

    The level is reached at the first batch that is no more than two standard deviations below the
    mean of the later half. At most half of the batches are dropped.
    """
    later = series[len(series) // 2 :]
    rising = int(np.argmax(series >= later.mean() - 2 * later.std()))
    return max(1, min(1 + 2 * rising, len(series) // 2))
