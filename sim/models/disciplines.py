"""The disciplines, each as the one or two methods that it overrides."""

from ...model.disciplines import StageDiscretionary, Threshold, TimeDiscretionary
from .state import Job, Server
from .station import Station

HIGH, LOW = 0, 1


class FCFSModel(Station):
    """One line for all classes. Customers who come together line up highest class first."""

    def next_class(self, ready: list[int]) -> int:
        return min(ready, key=lambda rank: self.lines[rank][0].serial)


class NonPreemptiveModel(Station):
    """The highest class goes next, and a started job runs to its end: a station's own habits.

    See Cobham.
    """


class PreemptiveModel(Station):
    """A higher class takes the server at once.

    See Gaver; Machihara.
    """

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        return rank < job.rank


class StageDiscretionaryModel(Station):
    """A job yields in its first stages and not after. Finished stages are never done again.

    See Zhao, Lian, Guo and Wang.
    """

    discipline: StageDiscretionary

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        stage = job.piece if self.has_stages(job) else 0
        return rank < job.rank and stage < self.discipline.preemptible_stages

    def repeat(self, job: Job, pieces: list[float]) -> None:
        if self.has_stages(job):
            job.remaining = job.pieces[job.piece] = pieces[job.piece]
        else:
            job.start_over(pieces)


class TimeDiscretionaryModel(Station):
    """A job yields until the service that it has had, and not lost, reaches the threshold.

    See Avi-Itzhak, Brosh and Naor.
    """

    discipline: TimeDiscretionary

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        safe_from = server.since + (self.discipline.threshold - job.attained)
        return rank < job.rank and not self.env.reached(safe_from)


class PhaseLevelModel(Station):
    """A job yields only at the instant between two of its phases or stages.

    See Jaiswal and Jain.
    """

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        return rank < job.rank and server.last_break == self.env.now


class ThresholdModel(Station):
    """The high class preempts when it numbers N, and hands the server back when it is down to n.

    See Kim; Ma, Zheng, Xu and Wang.
    """

    discipline: Threshold

    def next_class(self, ready: list[int]) -> int:
        interrupted = LOW in ready and self.lines[LOW][0].started
        return LOW if interrupted and self.numbers[HIGH] <= self.discipline.lower else ready[0]

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        return rank < job.rank and self.numbers[HIGH] >= self.discipline.upper
