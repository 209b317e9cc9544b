"""Preemptive priority, with resume or repeat (Gaver; Machihara)."""

from .state import Job, Server
from .station import Station


class PreemptiveModel(Station):
    """A higher class takes the server at once."""

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        return rank < job.rank
