"""Parametric distributions that have no phases."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError, model_validator

from ..description import Array, Listed, NonNegative, Number, Positive
from ..matrices import Probabilities
from .base import Distribution, GammaShaped, exp_or_inf

LEAST_CV, MOST_CV = 1e-3, 100
Variation = Annotated[Positive, Field(ge=LEAST_CV, le=MOST_CV)]


class Deterministic(Distribution):
    """A constant duration.

    Parameters
    ----------
    value
        The duration, 0 or more.
    """

    kind: Literal["deterministic"] = "deterministic"
    value: NonNegative

    @property
    def index_at_zero(self) -> float:
        return math.inf if self.value else 0.0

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

    @property
    def index_at_zero(self) -> float:
        return math.inf if self.low else 1.0

    def moment(self, order: int) -> float:
        shares = sum((self.low / self.high) ** k for k in range(order + 1))
        return _power(self.high, order) * (shares / (order + 1))

    def mgf(self, t: float) -> float:
        spread = abs(t) * (self.high - self.low)
        peak = exp_or_inf(max(t * self.low, t * self.high))
        return peak * (-math.expm1(-spread) / spread) if spread else peak


class Triangular(Distribution):
    """A density that rises in a straight line from `low` to `mode`, and falls to `high`.

    Parameters
    ----------
    low, mode, high
        In this order; `mode` may equal one of the others.
    """

    kind: Literal["triangular"] = "triangular"
    low: NonNegative
    mode: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.low <= self.mode <= self.high and self.low < self.high):
            raise ValueError("needs low ≤ mode ≤ high, with low below high")
        return self

    @property
    def index_at_zero(self) -> float:
        return math.inf if self.low else 2.0 if self.mode else 1.0

    def moment(self, order: int) -> float:
        low, mode = self.low / self.high, self.mode / self.high
        terms = sum(low**i * mode**j for i in range(order + 1) for j in range(order + 1 - i))
        return _power(self.high, order) * terms / math.comb(order + 2, 2)

    def mgf(self, t: float) -> float:
        return _mgf_by_quadrature(self, t, self.inverse_tail)

    def inverse_tail(self, levels: Array) -> Array:
        """The x for which P(X > x) = exp(-level)."""
        width, below = self.high - self.low, -np.expm1(-levels)
        rising = self.low + np.sqrt(below * width * (self.mode - self.low))
        falling = self.high - np.sqrt(np.exp(-levels) * width * (self.high - self.mode))
        return np.where(below * width < self.mode - self.low, rising, falling)


class Discrete(Distribution):
    """A finite number of values.

    Parameters
    ----------
    values, probs
        The values, and the probability of each.
    """

    kind: Literal["discrete"] = "discrete"
    values: Listed[NonNegative]
    probs: Probabilities

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.probs) != len(self.values):
            raise ValueError(f"there are {len(self.values)} values but {len(self.probs)} probs")
        return self

    @property
    def _atoms(self) -> list[tuple[float, float]]:
        return [(value, p) for value, p in zip(self.values, self.probs, strict=True) if p]

    @property
    def index_at_zero(self) -> float:
        return math.inf if all(value for value, _ in self._atoms) else 0.0

    @property
    def whole_slots(self) -> bool:
        return all(value >= 1 and value.is_integer() for value, _ in self._atoms)

    def moment(self, order: int) -> float:
        return sum(p * _power(value, order) for value, p in self._atoms)

    def mgf(self, t: float) -> float:
        return sum(p * exp_or_inf(t * value) for value, p in self._atoms)


class TwoSpellings(Distribution):
    """A law that is kept as its `mean` and `cv`, and may be given by its `usual_keys` instead."""

    usual_keys: ClassVar[tuple[str, str]] = ("shape", "scale")

    @staticmethod
    def mean_and_cv(first: float, second: float, /) -> tuple[float, float]:
        raise NotImplementedError

    @model_validator(mode="wrap")
    @classmethod
    def _respell(cls, data: Any, check: Callable[[Any], Self]) -> Self:
        if not isinstance(data, Mapping) or data.keys().isdisjoint(cls.usual_keys):
            return check(data)
        first, second = cls.usual_keys
        if not data.keys() >= {first, second} or data.keys() & {"mean", "cv"}:
            raise ValueError(f"give either 'mean' and 'cv', or {first!r} and {second!r}")
        try:
            numbers = TypeAdapter(list[Number]).validate_python([data[first], data[second]])
            mean, cv = cls.mean_and_cv(*numbers)
        except (ValidationError, ArithmeticError, ValueError):
            mean = cv = math.nan
        if not (0 < mean < math.inf and LEAST_CV <= cv <= MOST_CV):
            raise ValueError(
                f"{first} = {data[first]!r:.20} and {second} = {data[second]!r:.20} must be numbers"
                f" that give a positive mean, and a cv from {LEAST_CV:g} to {MOST_CV:g}"
            )
        rest = {key: value for key, value in data.items() if key not in cls.usual_keys}
        return check(rest | {"mean": mean, "cv": cv})


class Gamma(TwoSpellings, GammaShaped):
    """The gamma distribution, of shape 1 / cv² and scale mean · cv².

    Parameters
    ----------
    mean, cv
        The mean, and the coefficient of variation (0.001 to 100).
    shape, scale
        In place of those.
    """

    kind: Literal["gamma"] = "gamma"
    mean: Positive
    cv: Variation

    @staticmethod
    def mean_and_cv(shape: float, scale: float, /) -> tuple[float, float]:
        return shape * scale, 1 / math.sqrt(shape)

    @property
    def scale(self) -> float:
        return self.mean / self.shape

    @property
    def shape(self) -> float:
        return self.cv**-2

    @property
    def decay_rate(self) -> float:
        return self.shape / self.mean


class Lognormal(TwoSpellings):
    """log X is normal, with sigma² = log(1 + cv²) and mu = log(mean) - sigma² / 2.

    Parameters
    ----------
    mean, cv
        The mean of X, and its coefficient of variation (0.001 to 100).
    mu, sigma
        In place of those.
    """

    kind: Literal["lognormal"] = "lognormal"
    mean: Positive
    cv: Variation
    usual_keys = ("mu", "sigma")

    @staticmethod
    def mean_and_cv(mu: float, sigma: float, /) -> tuple[float, float]:
        return math.exp(mu + sigma**2 / 2), math.copysign(math.sqrt(math.expm1(sigma**2)), sigma)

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


class Weibull(TwoSpellings):
    """P(X > x) = exp(-(x / scale)^shape), with the shape and scale that fit two moments.

    Parameters
    ----------
    mean, cv
        The mean, and the coefficient of variation (0.001 to 100).
    shape, scale
        In place of those.
    """

    kind: Literal["weibull"] = "weibull"
    mean: Positive
    cv: Variation

    @staticmethod
    def mean_and_cv(shape: float, scale: float, /) -> tuple[float, float]:
        first, second = math.gamma(1 + 1 / shape), math.gamma(1 + 2 / shape)
        return scale * first, math.copysign(math.sqrt(second / first**2 - 1), shape)

    @property
    def index_at_zero(self) -> float:
        return self.shape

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
    """P(X > x) = (minimum / x)^shape, or that law conditioned to lie below `maximum`.

    Parameters
    ----------
    shape
        The tail index: without a `maximum`, moments of this order and above are infinite.
    minimum, maximum
        The least value, and optionally the largest.
    """

    kind: Literal["pareto"] = "pareto"
    shape: Positive
    minimum: Positive
    maximum: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.maximum and self.maximum <= self.minimum:
            raise ValueError(f"minimum ({self.minimum:g}) must be below maximum ({self.maximum:g})")
        return self

    @property
    def tail_index(self) -> float:
        return math.inf if self.maximum else self.shape

    @property
    def decay_rate(self) -> float:
        return math.inf if self.maximum else 0.0

    def moment(self, order: int) -> float:
        if not self.maximum:
            finite = order < self.shape
            return (
                self.shape / (self.shape - order) * _power(self.minimum, order)
                if finite
                else math.inf
            )
        span, excess = math.log(self.maximum / self.minimum), order - self.shape
        integral = -math.expm1(-abs(excess) * span) / abs(excess) if excess else span
        peak = exp_or_inf(order * math.log(self.minimum) + max(excess, 0) * span)
        return peak * self.shape * integral / -math.expm1(-self.shape * span)

    def mgf(self, t: float) -> float:
        return _mgf_by_quadrature(self, t, self.inverse_tail)

    def inverse_tail(self, levels: Array) -> Array:
        """The x for which P(X > x) = exp(-level)."""
        if not self.maximum:
            return self.minimum * np.exp(levels / self.shape)
        cut_off = (self.minimum / self.maximum) ** self.shape
        tail = cut_off + (1 - cut_off) * np.exp(-levels)
        return np.asarray(self.minimum * tail ** (-1 / self.shape))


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
