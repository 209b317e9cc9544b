"""Distributions of service, interarrival, vacation, patience and switchover times."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from .description import Array, Count, Description, NonNegative, Positive
from .matrices import (
    MAX_PHASES,
    ROUNDING,
    Matrix,
    Probabilities,
    Rows,
    as_rows,
    balanced,
    reachable,
    require_rates,
)
from .samples import Samples

MAX_STAGES = 100
Variation = Annotated[Positive, Field(ge=1e-3, le=100)]


class Distribution(Description):
    """The law of a non-negative duration X."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[X^order], which may be infinite."""

    @abstractmethod
    def mgf(self, t: float) -> float:
        """E[exp(tX)] for real t, which may be infinite."""

    def phase_type(self) -> tuple[Array, Array] | None:
        """The initial vector and sub-generator, if X is of phase type."""
        return None

    @property
    def tail_index(self) -> float:
        """Moments below this order are finite, the others infinite."""
        return math.inf

    @property
    def decay_rate(self) -> float:
        """The η for which P(X > x) falls like exp(-ηx): 0 if slower, infinite if faster."""
        return math.inf

    @property
    def whole_slots(self) -> bool:
        """Whether X takes only the values 1, 2, …"""
        return False


class _Markovian(Distribution):
    """A distribution whose every property follows from its phase-type form."""

    @abstractmethod
    def phase_type(self) -> tuple[Array, Array]: ...

    def moment(self, order: int) -> float:
        vector, matrix = self.phase_type()
        for k in range(1, order + 1):
            vector = k * np.linalg.solve(-matrix.T, vector)
        return float(vector.sum())

    def mgf(self, t: float) -> float:
        if t >= self.decay_rate:
            return math.inf
        alpha, matrix = self._visited()
        return float(alpha @ np.linalg.solve(matrix + t * np.eye(len(alpha)), matrix.sum(axis=1)))

    @property
    def decay_rate(self) -> float:
        return float(-np.linalg.eigvals(self._visited()[1]).real.max())

    def _visited(self) -> tuple[Array, Array]:
        alpha, matrix = self.phase_type()
        visited = alpha @ reachable(matrix) > 0
        return alpha[visited], matrix[np.ix_(visited, visited)]


def _countdown(phases: int, rate: float) -> Array:
    """The sub-generator of exponential phases in series."""
    return rate * (np.eye(phases, k=1) - np.eye(phases))


class Exponential(_Markovian):
    """Given by its `rate` or by its `mean`."""

    kind: Literal["exponential"] = "exponential"
    rate: Positive | None = None
    mean: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.rate is None) == (self.mean is None):
            raise ValueError("give either 'rate' or 'mean'" + (", not both" if self.rate else ""))
        return self

    def phase_type(self) -> tuple[Array, Array]:
        return np.ones(1), _countdown(1, self.rate or 1 / (self.mean or math.nan))


class Erlang(_Markovian):
    """The sum of `phases` equal exponential phases, served as one piece."""

    kind: Literal["erlang"] = "erlang"
    phases: Annotated[Count, Field(le=MAX_PHASES)]
    mean: Positive

    def phase_type(self) -> tuple[Array, Array]:
        return np.eye(self.phases)[0], _countdown(self.phases, self.phases / self.mean)


class Hyperexponential(_Markovian):
    """Exponential with rate `rates[i]`, with probability `probs[i]`."""

    kind: Literal["hyperexponential"] = "hyperexponential"
    probs: Probabilities
    rates: tuple[Positive, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.probs) != len(self.rates):
            raise ValueError(f"there are {len(self.probs)} probs but {len(self.rates)} rates")
        return self

    def phase_type(self) -> tuple[Array, Array]:
        return np.array(self.probs), -np.diag(self.rates)


class PH(_Markovian):
    """The time to absorption from the initial vector `alpha`, with sub-generator `matrix`."""

    kind: Literal["ph"] = "ph"
    alpha: Probabilities
    matrix: Matrix

    @field_validator("matrix")
    @classmethod
    def _sub_generator(cls, rows: Rows) -> Rows:
        matrix = np.array(rows)
        require_rates(matrix, "it")
        matrix = balanced(matrix, matrix.sum(axis=1).clip(0), "the sub-generator")
        exits = -matrix.sum(axis=1) > ROUNDING * np.abs(np.diag(matrix))
        if not exits.any():
            raise ValueError(
                "all rows add up to 0: give the sub-generator, without the final state"
            )
        for phase in np.flatnonzero(reachable(matrix) @ exits == 0):
            raise ValueError(f"phase {phase + 1} never ends: give the sub-generator only")
        return as_rows(matrix)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.alpha) != len(self.matrix):
            raise ValueError(
                f"alpha has {len(self.alpha)} phases but matrix has {len(self.matrix)}"
            )
        return self

    def phase_type(self) -> tuple[Array, Array]:
        return np.array(self.alpha), np.array(self.matrix)


class Phases(_Markovian):
    """1, 2, … exponential phases of one `rate`, with probabilities `probs`."""

    kind: Literal["phases"] = "phases"
    probs: Annotated[Probabilities, Field(max_length=MAX_STAGES)]
    rate: Positive

    def phase_type(self) -> tuple[Array, Array]:
        return np.array(self.probs[::-1]), _countdown(len(self.probs), self.rate)


class Deterministic(Distribution):
    """Always `value`."""

    kind: Literal["deterministic"] = "deterministic"
    value: NonNegative

    def moment(self, order: int) -> float:
        return self.value**order

    def mgf(self, t: float) -> float:
        return _exp(t * self.value)

    @property
    def whole_slots(self) -> bool:
        return self.value >= 1 and self.value.is_integer()


class Uniform(Distribution):
    """Uniform between `low` and `high`."""

    kind: Literal["uniform"] = "uniform"
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        return self

    def moment(self, order: int) -> float:
        return sum(self.low**k * self.high ** (order - k) for k in range(order + 1)) / (order + 1)

    def mgf(self, t: float) -> float:
        spread = abs(t) * (self.high - self.low)
        peak = _exp(max(t * self.low, t * self.high))
        return peak * -math.expm1(-spread) / spread if t else 1.0


class Gamma(Distribution):
    """Given by its `mean` and its coefficient of variation `cv`."""

    kind: Literal["gamma"] = "gamma"
    mean: Positive
    cv: Variation

    @property
    def shape(self) -> float:
        return self.cv**-2

    @property
    def decay_rate(self) -> float:
        return self.shape / self.mean

    def moment(self, order: int) -> float:
        return math.prod((self.shape + k) / self.decay_rate for k in range(order))

    def mgf(self, t: float) -> float:
        if t >= self.decay_rate:
            return math.inf
        return _exp(-self.shape * math.log1p(-t / self.decay_rate))


class Lognormal(Distribution):
    """Given by its `mean` and its coefficient of variation `cv`; log X is normal(mu, sigma)."""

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
        return _exp(order * self.mu + (order * self.sigma) ** 2 / 2)

    def mgf(self, t: float) -> float:
        from scipy.special import ndtri_exp

        return _mgf_by_quadrature(self, t, lambda e: np.exp(self.mu - self.sigma * ndtri_exp(-e)))


class Weibull(Distribution):
    """Given by its `mean` and its coefficient of variation `cv`."""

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
        return _exp(order * math.log(self.scale) + math.lgamma(1 + order / self.shape))

    def mgf(self, t: float) -> float:
        return _mgf_by_quadrature(self, t, lambda e: self.scale * e ** (1 / self.shape))


class Pareto(Distribution):
    """P(X > x) = (minimum / x)^shape."""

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
        return self.shape * self.minimum**order / (self.shape - order)

    def mgf(self, t: float) -> float:
        return _mgf_by_quadrature(self, t, lambda e: self.minimum * np.exp(e / self.shape))


class Geometric(Distribution):
    """The number of slots up to the first success, each of probability `p`."""

    kind: Literal["geometric"] = "geometric"
    p: Annotated[Positive, Field(le=1)]

    @property
    def decay_rate(self) -> float:
        return -math.log1p(-self.p) if self.p < 1 else math.inf

    @property
    def whole_slots(self) -> bool:
        return True

    def moment(self, order: int) -> float:
        moments = [1.0]  # X = 1 + (X again, after a failure)
        for n in range(1, order + 1):
            lower = sum(math.comb(n, k) * moments[k] for k in range(n))
            moments.append(1 + (1 - self.p) / self.p * lower)
        return moments[order]

    def mgf(self, t: float) -> float:
        return self.p / (_exp(-t) - 1 + self.p) if t < self.decay_rate else math.inf


class _Observed(Distribution):
    values: Samples
    scale: Positive = 1.0

    @field_validator("values")
    @classmethod
    def _not_empty(cls, values: Samples) -> Samples:
        if not values.array.size:
            raise ValueError("must not be empty")
        return values

    @property
    def data(self) -> Array:
        """The values, multiplied by `scale`."""
        return self.values.array * self.scale

    @property
    def whole_slots(self) -> bool:
        return bool(np.all((self.data >= 1) & (self.data % 1 == 0)))

    def moment(self, order: int) -> float:
        return float(np.mean(self.data**order))

    def mgf(self, t: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.mean(np.exp(t * self.data)))


class Empirical(_Observed):
    """Independent draws from `values`, each equally likely."""

    kind: Literal["empirical"] = "empirical"


class Trace(_Observed):
    """The n-th customer of the class gets the n-th of `values`."""

    kind: Literal["trace"] = "trace"


class Stages(Distribution):
    """Independent `stages` that are served one after another."""

    kind: Literal["stages"] = "stages"
    stages: Annotated[tuple["AnyDistribution", ...], Field(min_length=1, max_length=MAX_STAGES)]

    @property
    def tail_index(self) -> float:
        return min(stage.tail_index for stage in self.stages)

    @property
    def decay_rate(self) -> float:
        return min(stage.decay_rate for stage in self.stages)

    @property
    def whole_slots(self) -> bool:
        return all(stage.whole_slots for stage in self.stages)

    def moment(self, order: int) -> float:
        if order >= self.tail_index:
            return math.inf
        factorials = np.cumprod([1.0, *range(1, order + 1)])
        series = np.ones(1)
        for stage in self.stages:
            series = np.convolve(series, [stage.moment(k) for k in range(order + 1)] / factorials)
        return float(series[order] * factorials[order])

    def mgf(self, t: float) -> float:
        return math.prod(stage.mgf(t) for stage in self.stages)

    def phase_type(self) -> tuple[Array, Array] | None:
        forms = [form for stage in self.stages if (form := stage.phase_type())]
        if len(forms) < len(self.stages):
            return None
        alpha, matrix = forms[0]
        for entry, block in forms[1:]:
            handover = np.outer(-matrix.sum(axis=1), entry)
            matrix = np.block([[matrix, handover], [np.zeros(handover.T.shape), block]])
        return np.pad(alpha, (0, len(matrix) - len(alpha))), matrix


AnyDistribution = Annotated[
    Exponential
    | Erlang
    | Hyperexponential
    | PH
    | Deterministic
    | Uniform
    | Gamma
    | Lognormal
    | Weibull
    | Pareto
    | Empirical
    | Trace
    | Geometric
    | Stages
    | Phases,
    Field(discriminator="kind"),
]


def stages_of(service: Distribution) -> tuple[Distribution, ...]:
    """The stages of a service; one that is not `stages` is a single stage."""
    return service.stages if isinstance(service, Stages) else (service,)


def parts_of(distribution: Distribution) -> list[Distribution]:
    """The distributions other than `stages` that this one is made of, at any depth."""
    if isinstance(distribution, Stages):
        return [part for stage in distribution.stages for part in parts_of(stage)]
    return [distribution]


def _exp(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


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
