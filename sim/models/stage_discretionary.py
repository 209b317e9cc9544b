"""Stage-based discretionary priority (Zhao, Lian, Guo and Wang)."""

from ...model.disciplines import StageDiscretionary
from .state import Job, Server
from .station import Station


class StageDiscretionaryModel(Station):
    """A job yields in its first stages and not after. Finished stages are never done again."""

    discipline: StageDiscretionary

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        stage = job.piece if self.has_stages(job) else 0
        return rank < job.rank and stage < self.discipline.preemptible_stages

    def repeat(self, job: Job, pieces: list[float]) -> None:
        if self.has_stages(job):
            job.remaining = job.pieces[job.piece] = pieces[job.piece]
        else:
            job.start_over(pieces)
