"""Distributions of service, interarrival, vacation, patience and switchover times."""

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
from .stages import AnyDistribution, Stages, parts_of, size_range, stages_of
