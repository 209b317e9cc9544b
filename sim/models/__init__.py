"""The SimPy models, which define the disciplines. Subclass one for a rule of your own."""

from .fcfs import FCFSModel
from .non_preemptive import NonPreemptiveModel
from .phase_level import PhaseLevelModel
from .preemptive import PreemptiveModel
from .stage_discretionary import StageDiscretionaryModel
from .state import Job, Server
from .station import Station
from .threshold import ThresholdModel
from .time_discretionary import TimeDiscretionaryModel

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
