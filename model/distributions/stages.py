"""Distributions that follow one another."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..description import Array, ByKind, Listed
from ..matrices import MAX_PHASES
from .base import MAX_STAGES, Distribution
from .general import (
    Deterministic,
    Discrete,
    Gamma,
    Geometric,
    Lognormal,
    Pareto,
    Triangular,
    Uniform,
    Weibull,
)
from .markovian import PH, Erlang, Exponential, Hyperexponential, Phases
from .observed import Empirical, Trace

MAX_NESTING = 10
MAX_STAGED_PHASES = 4 * MAX_PHASES


class Stages(Distribution):
    """The sum of independent stages, which are served one after another.

    Parameters
    ----------
    stages
        Their distributions, in order.
    """

    kind: Literal["stages"] = "stages"
    stages: Annotated[Listed["AnyDistribution"], Field(min_length=1, max_length=MAX_STAGES)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if _depth(self) > MAX_NESTING:
            raise ValueError(f"stages are nested more than {MAX_NESTING} deep")
        parts, phases = parts_of(self), 0
        if len(parts) > MAX_STAGES:
            raise ValueError(f"has {len(parts)} stages in all; the limit is {MAX_STAGES}")
        for form in filter(None, (part.phase_type() for part in parts)):
            if (phases := phases + len(form[0])) > MAX_STAGED_PHASES:
                raise ValueError(f"has more phases in all than the limit of {MAX_STAGED_PHASES}")
        return self

    @property
    def tail_index(self) -> float:
        return min(stage.tail_index for stage in self.stages)

    @property
    def decay_rate(self) -> float:
        return min(stage.decay_rate for stage in self.stages)

    @property
    def whole_slots(self) -> bool:
        return all(stage.whole_slots for stage in self.stages)

    @property
    def index_at_zero(self) -> float:
        return sum(stage.index_at_zero for stage in self.stages)

    def moment(self, order: int) -> float:
        if order >= self.tail_index:
            return math.inf
        orders = range(order + 1)
        total = [1.0] + [0.0] * order  # the moments of the stages so far
        for part in parts_of(self):
            own = [part.moment(k) for k in orders]
            if own[order] == math.inf:
                return math.inf
            total = [
                sum(math.comb(n, k) * own[k] * total[n - k] for k in orders[: n + 1] if own[k])
                for n in orders
            ]
        return total[order]

    def mgf(self, t: float) -> float:
        return math.prod(stage.mgf(t) for stage in self.stages)

    def phase_type(self) -> tuple[Array, Array] | None:
        forms = [form for stage in self.stages if (form := stage.phase_type())]
        if len(forms) < len(self.stages):
            return None
        size = sum(len(entry) for entry, _ in forms)
        matrix, start, exits = np.zeros((size, size)), 0, np.zeros(0)
        for entry, block in forms:
            own = slice(start, start + len(entry))
            matrix[start - len(exits) : start, own] = np.outer(exits, entry)
            matrix[own, own] = block
            start, exits = own.stop, (-block.sum(axis=1)).clip(0)
        return np.pad(forms[0][0], (0, size - len(forms[0][0]))), matrix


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
    | Phases
    | Discrete
    | Triangular,
    Field(discriminator="kind"),
    ByKind,
]


def stages_of(service: Distribution) -> tuple[Distribution, ...]:
    """The stages of a service; one that is not `stages` is a single stage."""
    return tuple(service.stages) if isinstance(service, Stages) else (service,)


def parts_of(distribution: Distribution) -> list[Distribution]:
    """The distributions other than `stages` that this one is made of, at any depth."""
    if isinstance(distribution, Stages):
        return [part for stage in distribution.stages for part in parts_of(stage)]
    return [distribution]


def _depth(law: Distribution) -> int:
    return 1 + max(map(_depth, law.stages)) if isinstance(law, Stages) else 0


def size_range(law: Distribution) -> tuple[float, float]:
    """Bounds on the values that a law takes."""
    match law:
        case Stages():
            lows, highs = zip(*map(size_range, law.stages), strict=True)
            return sum(lows), sum(highs)
        case Deterministic():
            return law.value, law.value
        case Uniform() | Triangular():
            return law.low, law.high
        case Pareto():
            return law.minimum, law.maximum or math.inf
        case Discrete():
            return min(law.values), max(law.values)
        case Empirical() | Trace():
            return float(law.data.min()), float(law.data.max())
    return 0.0, math.inf
