"""Order: the place of each job in its line, and who gets which server."""

import math
from collections.abc import Callable
from heapq import heappop

from ...model.disciplines import PREEMPTIVE_ORDERS
from ..measurement.log import NEVER
from .service import Service
from .state import Job, Server, StationState


class Order:
    """Gives each job the key of its class's order of service. The least key goes first.

    For a random order, a key is that of the last job drawn plus an exponential lot. Lots have no
    memory, so the least is a fresh uniform draw.
    """

    def __init__(self, station: Service) -> None:
        self._station, scenario = station, station.scenario
        self._orders, self._one_line = scenario.orders, scenario.one_line
        self._gated = getattr(scenario.discipline, "visit", None) == "gated" and not scenario.policy
        self._last_drawn = [0.0] * len(self._orders)

    def arrive(self, job: Job) -> None:
        """Take in a job that arrives, or tries again."""
        match self._orders[job.rank]:
            case "fcfs":
                pass
            case "lcfs" | "lcfs-preemptive":
                job.key = -self._station.env.now
            case "sjf" | "psjf" | "srpt":
                job.key = self._size_key(job.size)
            case "random":
                self._draw_lot(job)
        (self._station.outside if self._gated else self._station.lines)[job.rank].join(job)

    def open_gate(self, rank: int) -> None:
        while behind := self._station.outside[rank]:
            job = behind.leave(behind[0])
            self._draw_lot(job)
            self._station.lines[rank].join(job)

    def take_first(self, rank: int) -> Job:
        line = self._station.lines[rank]
        job = line.leave(line[0])
        if self._orders[rank] == "random":
            lottery = 0 if self._one_line else rank
            self._last_drawn[lottery] = max(self._last_drawn[lottery], job.key)
        return job

    def renew_lots(self, drawn: float, uniform: Callable[[], float]) -> None:
        """A draw that leads to a switchover leaves jobs with spent lots in line. Renew them."""
        if not (self._one_line and self._orders[0] == "random"):
            return
        last = self._last_drawn[0] = max(self._last_drawn[0], drawn)
        for line in self._station.lines:
            while line and -NEVER < line[0].key <= last:
                job = line.leave(line[0])
                job.key = last - math.log1p(-uniform())
                line.join(job)

    def take_back(self, job: Job) -> None:
        """An interrupted job goes first in its class, unless the order itself preempts."""
        order = self._orders[job.rank]
        if order == "srpt":
            job.key = self._size_key(job.remaining + job.later_work)
        elif order in ("lcfs", "random", "sjf"):
            job.key = -NEVER
        self._station.lines[job.rank].join(job, at_head=True)

    def end_vacation(self) -> None:
        """Give the jobs in line their regular service back."""
        classes = self._station.scenario.classes
        for rank, line in enumerate(self._station.lines):
            jobs = [line.leave(line[0]) for _ in range(len(line))]
            for job in reversed(jobs):
                if job.regular_pieces:
                    job.start_over(job.regular_pieces)
                    job.regular_pieces = None
                elif not classes[rank].vacation_service:
                    self._draw_lot(job)  # it has had no part in the draws so far
                if job.started:
                    self.take_back(job)
                else:
                    line.join(job, at_head=True)

    def overtakes(self, rank: int, job: Job, server: Server) -> bool:
        """Whether the first in a class's line interrupts a job of the same line."""
        if self._orders[rank] not in PREEMPTIVE_ORDERS or not (self._one_line or rank == job.rank):
            return False
        first = self._station.lines[rank][0]
        return (first.key, first.serial) < self.standing(server)[1:]

    def standing(self, server: Server) -> tuple[int, float, int]:
        """Of the jobs that yield, the last goes: by class, by a key that preempts, by arrival."""
        job = server.job
        assert job is not None
        order = self._orders[job.rank]
        key = job.key if order in PREEMPTIVE_ORDERS else 0.0
        if order == "srpt":
            key = self._size_key(server.due - self._station.env.now + job.later_work)
        return 0 if self._one_line else job.rank, key, job.serial

    def idle_server(self, rank: int, switches: bool) -> Server | None:
        """The first idle one; if possible, one that needs no switchover."""
        servers, vacated = self._station.servers, self._station.vacated
        if switches:
            idle = [server for server in servers if server.idle]
            return min(idle, key=lambda s: (s.set_up != rank, s.set_up is not None), default=None)
        while vacated:
            server = servers[vacated[0]]
            if server.job is None:
                return server
            server.vacated = False
            heappop(vacated)
        return None

    def yielding_server(
        self, rank: int, preempts: Callable[[int, Job, Server], bool]
    ) -> Server | None:
        last = None
        for server in self._station.servers:
            yields = server.job and preempts(rank, server.job, server)
            if yields and (last is None or self.standing(server) > self.standing(last)):
                last = server
        return last

    def _draw_lot(self, job: Job) -> None:
        if self._orders[job.rank] == "random":
            job.key = self._last_drawn[0 if self._one_line else job.rank] + job.lot

    def _size_key(self, size: float) -> float:
        return round(size / self._station.supply.streams.size_unit)


def unclaimed(station: StationState, ready: list[int]) -> list[int]:
    """A server on its way to a class has a job in mind, so no other need turn for that job."""
    coming = [server.set_up for server in station.servers if server.switching]
    at_hand = [server.set_up for server in station.servers if server.idle]
    return [k for k in ready if len(station.lines[k]) > coming.count(k) or k in at_hand]
