"""The (N, n) threshold rule (Kim; Ma, Zheng, Xu and Wang)."""

from ...model.disciplines import Threshold
from .state import Job, Server
from .station import Station

HIGH, LOW = 0, 1


class ThresholdModel(Station):
    """The high class preempts when it numbers N, and hands the server back when it is down to n."""

    discipline: Threshold

    def next_class(self, ready: list[int]) -> int:
        interrupted = LOW in ready and self.lines[LOW][0].started
        return LOW if interrupted and self.numbers[HIGH] <= self.discipline.lower else ready[0]

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        return rank < job.rank and self.numbers[HIGH] >= self.discipline.upper
