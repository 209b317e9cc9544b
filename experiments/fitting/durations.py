"""A phase-type law for observed times: a mixture of Erlang branches, by moments or by EM."""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import gammaincc, gammaln, logsumexp

from ...model.description import Array

Method = Literal["auto", "moments", "em"]

BINS = 200
MOST_BRANCHES = 6
ITERATIONS, SETTLED = 300, 1e-7  # the gain in log-likelihood per value at which EM stops
WORTHWHILE = 5e-4  # the gain per value that a parameter must bring, however long the log
SECOND_MOMENT = 0.02  # the relative error allowed in it, which a mean wait inherits


class Branches(NamedTuple):
    """With the probability `probs[i]`, a time has `shapes[i]` phases of the rate `rates[i]`."""

    probs: Array
    shapes: Array
    rates: Array

    @property
    def has_one_rate(self) -> bool:
        return bool((self.rates == self.rates[0]).all())

    @property
    def phases(self) -> int:
        return int(self.shapes.max() if self.has_one_rate else self.shapes.sum())

    @property
    def parameters(self) -> int:
        return 2 * len(self.probs) - 1 + int((self.shapes > 1).sum())

    def moment(self, order: int) -> float:
        return float(
            self.probs @ np.prod([(self.shapes + k) / self.rates for k in range(order)], axis=0)
        )

    def tail(self, x: Array) -> Array:
        return np.asarray(gammaincc(self.shapes, np.outer(x, self.rates)) @ self.probs)

    def log_densities(self, x: Array, log_x: Array) -> Array:
        """By value and branch, without the branch's probability."""
        constants = self.shapes * np.log(self.rates) - gammaln(self.shapes)
        return np.asarray(
            constants + log_x[..., None] * (self.shapes - 1) - x[..., None] * self.rates
        )

    def sub_generator(self) -> Array:
        chains = (
            rate * (np.eye(int(k), k=1) - np.eye(int(k)))
            for k, rate in zip(self.shapes, self.rates, strict=True)
        )
        return np.asarray(block_diag(*chains))

    def table(self) -> dict[str, Any]:
        """As the simplest kind that a scenario has for it."""
        if len(self.probs) == 1:
            kind = (
                {"kind": "erlang", "phases": self.phases}
                if self.phases > 1
                else {"kind": "exponential"}
            )
            return {**kind, "mean": short(self.moment(1))}
        probs, rounded = shares(self.probs), self._replace(rates=short(self.rates))
        if self.has_one_rate:
            by_count = np.bincount(self.shapes.astype(int) - 1, probs)
            chain = Branches(np.ones(1), self.shapes.max(keepdims=True), rounded.rates[:1])
            return {
                "kind": "ph",
                "alpha": by_count[::-1].tolist(),
                "matrix": (chain.sub_generator() + 0.0).tolist(),
            }
        if (self.shapes == 1).all():
            return {
                "kind": "hyperexponential",
                "probs": probs.tolist(),
                "rates": rounded.rates.tolist(),
            }
        alpha = np.zeros(self.phases)
        alpha[(self.shapes.cumsum() - self.shapes).astype(int)] = probs
        return {
            "kind": "ph",
            "alpha": alpha.tolist(),
            "matrix": (rounded.sub_generator() + 0.0).tolist(),
        }


def short(values: Any, digits: int = 6) -> Any:
    """With so many significant digits."""
    rounded = np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)
    return rounded if np.ndim(values) else float(rounded)


def shares(probs: Array) -> Array:
    """Short, and still adding up to 1."""
    rounded: Array = short(probs / probs.sum())
    rounded[probs.argmax()] = short(rounded[probs.argmax()] + 1 - rounded.sum(), 14)
    return rounded


def penalty(parameters: int, count: int) -> float:
    """On the log-likelihood: Schwarz's criterion, or more where that would pay for trifles."""
    return parameters * max(math.log(count) / 2, WORTHWHILE * count)


def positive(values: Array) -> Array:
    """No phase-type density has an atom at 0."""
    return values.clip(values[values > 0].min() / 2)


def fit_durations(values: Array, method: Method, most_phases: int) -> Branches:
    """Of the fits that keep the second moment, the best by `penalty`. All keep the mean."""
    by_moments = _by_moments(values, most_phases)
    if method == "moments":
        return by_moments
    sample, second = _Binned(positive(values)), float(np.mean(values**2))
    allowed = max(SECOND_MOMENT, float(np.std(values**2)) / second / math.sqrt(len(values)))

    def cost(fit: Branches) -> tuple[float, float]:
        miss = max(abs(fit.moment(2) / second - 1), allowed)
        return miss, penalty(fit.parameters, len(values)) - sample.log_likelihood(fit)

    fits = [by_moments] if method == "auto" else []
    for count in range(1, min(MOST_BRANCHES, most_phases) + 1):
        fits += (more := list(sample.fits(count, most_phases)))
        best = min(fits, key=cost)
        if count > 1 and cost(best)[0] == allowed and not any(best is fit for fit in more):
            break
    return best._replace(rates=best.rates * best.moment(1) / values.mean())


def _by_moments(values: Array, most_phases: int) -> Branches:
    """Two moments by Erlang laws of k - 1 and k phases (Tijms), or three by two exponentials."""
    mean = float(values.mean())
    second, third = (float(np.mean((values / mean) ** k)) / math.factorial(k) for k in (2, 3))
    variation = 2 * second - 1  # the squared coefficient
    if variation <= 1 / most_phases or most_phases == 1 or abs(variation - 1) < 1e-3:
        phases = most_phases if variation < 0.999 else 1
        return Branches(np.ones(1), np.array([float(phases)]), np.array([phases / mean]))
    if variation < 1:
        k = math.ceil(1 / variation)
        fewer = (k * variation - math.sqrt(max(0, k * (1 + variation) - k**2 * variation))) / (
            1 + variation
        )
        fewer = min(max(fewer, 1e-9), 1 - 1e-9)
        return Branches(
            np.array([fewer, 1 - fewer]), np.array([k - 1.0, k]), np.full(2, (k - fewer) / mean)
        )
    # The branches' means are the two points with these moments. The third may be too low for any.
    third = max(third, 1.05 * second**2)
    total = (third - second) / (second - 1)
    means = np.sort(np.roots([1, -total, total - second]).real)
    slow = (1 - means[0]) / (means[1] - means[0])
    return Branches(np.array([1 - slow, slow]), np.ones(2), 1 / (means * mean))


class _Binned:
    """Values in narrow bins of their logarithm, with each bin's count, mean and mean logarithm."""

    def __init__(self, values: Array) -> None:
        logs = np.log(values)
        bins = ((logs - logs.min()) * (BINS / (np.ptp(logs) or 1))).astype(int)
        counts = np.bincount(bins)
        self.counts = counts[counts > 0].astype(float)
        self.x, self.log_x = (
            np.bincount(bins, each)[counts > 0] / self.counts for each in (values, logs)
        )

    def log_likelihood(self, fit: Branches) -> float:
        joint = fit.log_densities(self.x, self.log_x) + np.log(fit.probs)
        return float(self.counts @ logsumexp(joint, axis=1))

    def fits(self, count: int, most_phases: int) -> Iterator[Branches]:
        """From equal shares of the values, and of the work; with Erlang branches, and without."""
        for weights in (self.counts, self.counts * self.x)[:count]:
            groups = (count * (weights.cumsum() - weights / 2) / weights.sum()).astype(int)
            for most_shape in {1, most_phases // count}:
                yield self._em(np.eye(count)[groups] + 1e-6, most_shape)

    def _em(self, memberships: Array, most_shape: int) -> Branches:
        """As Thümmler, Buchholz and Telek (2006), with each shape that of the gamma fit."""
        last = -math.inf
        for _ in range(ITERATIONS):
            weights = self.counts[:, None] * memberships
            weights = weights[:, weights.sum(axis=0) > 0.5]
            totals = weights.sum(axis=0)
            means = self.x @ weights / totals
            spread = (np.log(means) - self.log_x @ weights / totals).clip(1e-9)
            shapes = (3 - spread + np.sqrt((spread - 3) ** 2 + 24 * spread)) / (12 * spread)
            shapes = shapes.round().clip(1, most_shape)
            fit = Branches(totals / totals.sum(), shapes, shapes / means)
            joint = fit.log_densities(self.x, self.log_x) + np.log(fit.probs)
            peaks = joint.max(axis=1, keepdims=True)
            sums = (memberships := np.exp(joint - peaks)).sum(axis=1, keepdims=True)
            memberships /= sums
            likelihood = float(self.counts @ (peaks + np.log(sums))[:, 0]) / self.counts.sum()
            if abs(likelihood - last) < SETTLED:
                break
            last = likelihood
        return fit
