"""Service: the processes of the servers, which the station's other parts start and stop."""

from collections.abc import Callable
from heapq import heappush

import simpy
from simpy.events import ProcessGenerator

from ..measurement.log import NEVER, SERVED
from .clock import END, Clock
from .recorder import Recorder
from .state import Job, Server, StationState
from .supply import Supply


class Service(StationState):
    def __init__(self, supply: Supply, recorder: Recorder, env: Clock) -> None:
        super().__init__(supply.scenario, env)
        self.supply, self.recorder = supply, recorder
        self.on_change: dict[int, Callable[[], None]] = {}  # told when a class's number may change
        self._working = {server: env.process(self._serve(server)) for server in self.servers}

    def begin(self, server: Server, job: Job) -> None:
        server.since = self.repaired_at if self.broken else self.env.now
        server.job, server.due, server.last_break = job, server.since + job.remaining, NEVER
        self.env.at(server.due, END, server.piece_done)

    def take_off(self, server: Server) -> Job:
        job = self._vacate(server)
        self._working[server].interrupt()
        job.remaining = server.due - self.env.now
        job.attained += self.env.now - server.since
        return job

    def put_off(self, server: Server, delay: float) -> None:
        """The job keeps the server and its work, and goes on after the delay."""
        server.since, server.due = server.since + delay, server.due + delay
        server.piece_done = self.env.at(server.due, END)
        self._working[server].interrupt()

    def count(self, rank: int, change: int) -> None:
        self.numbers[rank] += change
        if change > 0 and self.recorder.busy_since == NEVER:
            self.recorder.busy_since = self.env.now
        if rank in self.on_change:
            self.on_change[rank]()

    def depart(self, job: Job, outcome: int) -> None:
        self.count(job.rank, -1)
        self.recorder.exit(self, job, outcome)
        self.reconsider()

    def _vacate(self, server: Server) -> Job:
        job, server.job, server.piece_done = server.job, None, simpy.Event(self.env)
        assert job is not None
        if not server.vacated:
            server.vacated = True
            heappush(self.vacated, server.place)
        return job

    def _serve(self, server: Server) -> ProcessGenerator:
        while True:
            try:
                yield server.piece_done
            except simpy.Interrupt:
                continue
            job = self._vacate(server)
            if job.piece + 1 == len(job.pieces):
                self.depart(job, SERVED)
                continue
            job.piece += 1
            job.remaining = job.pieces[job.piece]
            job.attained += self.env.now - server.since
            self.begin(server, job)
            server.last_break = self.env.now
            self.reconsider()
