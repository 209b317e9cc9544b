"""Priority at the end of a phase (Jaiswal and Jain)."""

from .state import Job, Server
from .station import Station


class PhaseLevelModel(Station):
    """A job yields only at the instant between two of its phases or stages."""

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        return rank < job.rank and server.last_break == self.env.now
