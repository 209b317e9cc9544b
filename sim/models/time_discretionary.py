"""Discretionary priority by attained service (Avi-Itzhak, Brosh and Naor)."""

from ...model.disciplines import TimeDiscretionary
from .state import Job, Server
from .station import Station


class TimeDiscretionaryModel(Station):
    """A job yields until the service that it has had, and not lost, reaches the threshold."""

    discipline: TimeDiscretionary

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        safe_from = server.since + (self.discipline.threshold - job.attained)
        return rank < job.rank and not self.env.reached(safe_from)
