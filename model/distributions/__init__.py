"""Distributions of service, interarrival, vacation, patience and switchover times."""

from .base import MAX_STAGES as MAX_STAGES, Distribution as Distribution
from .general import (
    Deterministic as Deterministic,
    Gamma as Gamma,
    Geometric as Geometric,
    Lognormal as Lognormal,
    Pareto as Pareto,
    Uniform as Uniform,
    Weibull as Weibull,
)
from .markovian import (
    PH as PH,
    Erlang as Erlang,
    Exponential as Exponential,
    Hyperexponential as Hyperexponential,
    Phases as Phases,
)
from .observed import Empirical as Empirical, Trace as Trace
from .stages import (
    AnyDistribution as AnyDistribution,
    Stages as Stages,
    parts_of as parts_of,
    stages_of as stages_of,
)
