"""The disciplines, each as the one or two methods that it overrides."""

import math

from ...model.disciplines import (
    EDF,
    Accumulating,
    Polling,
    StageDiscretionary,
    Threshold,
    TimeDiscretionary,
)
from ..measurement.log import TOLERANCE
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
        return rank < job.rank or self._order.overtakes(rank, job, server)


class StageDiscretionaryModel(Station):
    """A job yields in its first stages and not after. Finished stages are never done again.

    See Zhao, Guo, Lian and Wang.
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


class OneLineModel(Station):
    """The job with the best key goes next, of whatever class, and preempts if its order does."""

    def next_class(self, ready: list[int]) -> int:
        return min(ready, key=lambda rank: (self.lines[rank][0].key, self.lines[rank][0].serial))

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        return self._order.overtakes(rank, job, server)


class AccumulatingModel(Station):
    """A job's priority is its class's rate times its age. In a tie the higher class goes first."""

    discipline: Accumulating

    def next_class(self, ready: list[int]) -> int:
        rates, now, best = self.discipline.rates, self.env.now, ready[0]
        priorities = {rank: rates[rank] * (now - self.lines[rank][0].arrival) for rank in ready}
        for rank in ready:
            if priorities[rank] - priorities[best] > (rates[rank] + rates[best]) * now * TOLERANCE:
                best = rank
        return best


class EDFModel(Station):
    """The earliest deadline goes next. In a tie the higher class goes first."""

    discipline: EDF

    def next_class(self, ready: list[int]) -> int:
        deadlines, best = self.discipline.deadlines, ready[0]
        due = {rank: self.lines[rank][0].arrival + deadlines[rank] for rank in ready}
        for rank in ready:
            if due[rank] * (1 + TOLERANCE) < due[best]:
                best = rank
        return best


class PollingModel(Station):
    """The server visits the classes in turn, and switches over after every visit."""

    discipline: Polling
    _visited = 0
    _allowance: float | None = None  # the jobs that the visit may still serve; None between visits

    def assign(self) -> None:
        server, switches = self.servers[0], self._availability.switches
        while server.idle:
            if not (any(self.numbers) or switches):
                self._allowance = None  # it rests, and the next arrival begins a new visit here
                return
            rank = server.set_up = self._visited
            if self._allowance is None:
                limited = self.discipline.visit == "limited"
                self._allowance = self.discipline.limit if limited else math.inf
                self._order.open_gate(rank)
            if self.lines[rank] and self._allowance:
                self._allowance -= 1
                self.turn_to(server, rank)
                return
            self._allowance, self._visited = None, (rank + 1) % len(self.lines)
            if switches:
                self._availability.switch_over(server, self._visited)
