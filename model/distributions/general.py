"""Parametric distributions that have no phases."""

import math
from collections.abc import Callable
from functools import cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..description import Array, NonNegative, Positive
from .base import Distribution, GammaShaped, exp_or_inf

Variation = Annotated[Positive, Field(ge=1e-3, le=100)]


class Deterministic(Distribution):
    """A constant duration.

    Parameters
    ----------
    value
        The duration, 0 or more.
    """

    kind: Literal["deterministic"] = "deterministic"
    value: NonNegative

    def moment(self, order: int) -> float:
        return _power(self.value, order)

    def mgf(self, t: float) -> float:
        return exp_or_inf(t * self.value)

    @property
    def whole_slots(self) -> bool:
        return self.value >= 1 and self.value.is_integer()


class Uniform(Distribution):
    """The uniform distribution on an interval.

    Parameters
    ----------
    low, high
        Its ends, with 0 ≤ low < high.
    """

    kind: Literal["uniform"] = "uniform"
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        return self

    def moment(self, order: int) -> float:
        shares = sum((self.low / self.high) ** k for k in range(order + 1))
        return _power(self.high, order) * (shares / (order + 1))

    def mgf(self, t: float) -> float:
        spread = abs(t) * (self.high - self.low)
        peak = exp_or_inf(max(t * self.low, t * self.high))
        return peak * (-math.expm1(-spread) / spread) if spread else peak


class Gamma(GammaShaped):
    """The gamma distribution, of shape 1 / cv² and scale mean · cv².

    Parameters
    ----------
    mean, cv
        The mean, and the coefficient of variation (0.001 to 100).
    """

    kind: Literal["gamma"] = "gamma"
    mean: Positive
    cv: Variation

    @property
    def shape(self) -> float:
        return self.cv**-2

    @property
    def decay_rate(self) -> float:
        return self.shape / self.mean


class Lognormal(Distribution):
    """log X is normal, with sigma² = log(1 + cv²) and mu = log(mean) - sigma² / 2.

    Parameters
    ----------
    mean, cv
        The mean of X, and its coefficient of variation (0.001 to 100).
    """

    kind: Literal["lognormal"] = "lognormal"
    mean: Positive
    cv: Variation

    @property
    def sigma(self) -> float:
        return math.sqrt(math.log1p(self.cv**2))

    @property
    def mu(self) -> float:
        return math.log(self.mean) - self.sigma**2 / 2

    @property
    def decay_rate(self) -> float:
        return 0.0

    def moment(self, order: int) -> float:
        return exp_or_inf(order * self.mu + (order * self.sigma) ** 2 / 2)

    def mgf(self, t: float) -> float:
        from scipy.special import ndtri_exp

        return _mgf_by_quadrature(self, t, lambda e: np.exp(self.mu - self.sigma * ndtri_exp(-e)))


class Weibull(Distribution):
    """P(X > x) = exp(-(x / scale)^shape), with the shape and scale that fit two moments.

    Parameters
    ----------
    mean, cv
        The mean, and the coefficient of variation (0.001 to 100).
    """

    kind: Literal["weibull"] = "weibull"
    mean: Positive
    cv: Variation

    @property
    def shape(self) -> float:
        return _weibull_shape(self.cv)

    @property
    def scale(self) -> float:
        return self.mean / math.gamma(1 + 1 / self.shape)

    @property
    def decay_rate(self) -> float:
        return 1 / self.mean if self.cv == 1 else 0.0 if self.cv > 1 else math.inf

    def moment(self, order: int) -> float:
        return exp_or_inf(order * math.log(self.scale) + math.lgamma(1 + order / self.shape))

    def mgf(self, t: float) -> float:
        return _mgf_by_quadrature(self, t, lambda e: self.scale * e ** (1 / self.shape))


class Pareto(Distribution):
    """P(X > x) = (minimum / x)^shape.

    Parameters
    ----------
    shape
        The tail index: moments of this order and above are infinite.
    minimum
        The least value.
    """

    kind: Literal["pareto"] = "pareto"
    shape: Positive
    minimum: Positive

    @property
    def tail_index(self) -> float:
        return self.shape

    @property
    def decay_rate(self) -> float:
        return 0.0

    def moment(self, order: int) -> float:
        if order >= self.shape:
            return math.inf
        return self.shape / (self.shape - order) * _power(self.minimum, order)

    def mgf(self, t: float) -> float:
        return _mgf_by_quadrature(self, t, lambda e: self.minimum * np.exp(e / self.shape))


class Geometric(Distribution):
    """The number of slots up to the first success: P(X = k) = p (1 - p)^(k - 1), k ≥ 1.

    Parameters
    ----------
    p
        The probability of success in a slot.
    """

    kind: Literal["geometric"] = "geometric"
    p: Annotated[Positive, Field(le=1)]

    @property
    def decay_rate(self) -> float:
        return -math.log1p(-self.p) if self.p < 1 else math.inf

    @property
    def whole_slots(self) -> bool:
        return True

    def moment(self, order: int) -> float:
        if self.p == 1:
            return 1.0
        moments = [1.0]  # X = 1 + (X again, after a failure)
        for n in range(1, order + 1):
            lower = sum(math.comb(n, k) * moments[k] for k in range(n))
            moments.append(1 + (1 - self.p) / self.p * lower)
        return moments[order]

    def mgf(self, t: float) -> float:
        if self.p == 1:
            return exp_or_inf(t)
        gap = math.expm1(min(-t, 709)) + self.p
        return self.p / gap if gap > 0 else math.inf


def _power(x: float, order: int) -> float:
    return math.prod([x] * order, start=1.0)  # unlike **, this overflows to infinity


@cache
def _weibull_shape(cv: float) -> float:
    from scipy.optimize import brentq

    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(cv**2)

    return 1.0 if cv == 1 else float(brentq(excess, 0.05, 1e4, xtol=1e-15, rtol=1e-15))


def _mgf_by_quadrature(law: Distribution, t: float, value: Callable[[Array], Array]) -> float:
    """E[exp(tX)] for X = value(E), E standard exponential, by the trapezoid rule in log E."""
    if t > 0 and t >= law.decay_rate:
        return math.inf
    logs, step = np.linspace(-40, 12, 5201, retstep=True)
    draws = np.exp(logs)
    with np.errstate(over="ignore"):
        return float(np.exp(t * value(draws) - draws + logs).sum() * step) if t else 1.0
