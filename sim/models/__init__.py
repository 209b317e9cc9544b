"""The SimPy models, which define the disciplines. Subclass one for a rule of your own."""

from .disciplines import (
    FCFSModel,
    NonPreemptiveModel,
    PhaseLevelModel,
    PreemptiveModel,
    StageDiscretionaryModel,
    ThresholdModel,
    TimeDiscretionaryModel,
)
from .state import Job, Server
from .station import Station

__all__ = [
    "FCFSModel",
    "Job",
    "NonPreemptiveModel",
    "PhaseLevelModel",
    "PreemptiveModel",
    "Server",
    "StageDiscretionaryModel",
    "Station",
    "ThresholdModel",
    "TimeDiscretionaryModel",
]
