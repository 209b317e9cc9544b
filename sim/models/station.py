"""The SimPy model of a station: arrivals, service, vacations, switchovers and patience."""

from itertools import compress, count
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from ...model.distributions import Stages
from ...model.errors import UserCodeError
from ..inputs.streams import Purpose
from ..measurement.log import ABANDONED, LOST, NEVER, SERVED
from .clock import ARRIVAL, END, PATIENCE, VACATION_END, Clock
from .recorder import Recorder
from .state import Job, Line, Server
from .supply import Supply


class Station:
    """Everything but the discipline, which a subclass gives by overriding two methods.

    As it stands, the highest class goes next and nobody is preempted.
    """

    def __init__(self, supply: Supply, recorder: Recorder) -> None:
        self.supply, self.recorder = supply, recorder
        self.scenario = supply.scenario
        self.discipline: Any = self.scenario.discipline
        self.env = env = Clock(self._settle)
        self.lines = [Line() for _ in self.scenario.classes]
        self.servers = [Server(env.event()) for _ in range(self.scenario.server.count)]
        self.numbers = [0] * len(self.lines)
        self.on_vacation = False
        self._takes_vacations = self.scenario.server.vacation is not None
        self._switches = self.scenario.server.switchover is not None
        self._preempting: int | None = None  # the class that is taking a server at this moment
        self._mode = self.scenario.interrupted
        self._working = {server: env.process(self._serve(server)) for server in self.servers}
        for rank in range(len(self.lines)):
            env.process(self._source(rank))

    def next_class(self, ready: list[int]) -> int:
        """Which of the `ready` classes, the ranks with a job that could start now, goes next."""
        return ready[0]

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        """Whether the class that goes next may take `server` from `job`.

        If that is the job's own class, the first in its line takes over.
        """
        return False

    def uniform(self) -> float:
        """A new draw from [0, 1), set by the run's seed. It changes no other draw."""
        return next(self.supply.uniforms)

    def assign(self) -> None:
        """Hand out the servers. This happens once per instant, after its other events."""
        for _ in self.servers:
            if not (ready := self._ready_classes()):
                return
            if (rank := self.next_class(ready)) not in ready:
                raise UserCodeError(
                    f"the model {type(self).__name__} chose class {rank!r} at time"
                    f" {self.env.now:.6g}, but only {ready} had a job ready"
                )
            if not (server := self._server_for(rank)):
                return
            self.turn_to(server, rank)

    def reconsider(self) -> None:
        """Have the servers assigned anew, once all that happens at this instant has happened."""
        self.env.assignment_due = True

    def may_serve(self, rank: int) -> bool:
        return not self.on_vacation or self.scenario.classes[rank].vacation_service is not None

    def turn_to(self, server: Server, rank: int) -> None:
        """Start the first job of a class, or the switchover that must come before it."""
        must_switch = self._switches and server.set_up not in (None, rank)
        server.set_up = rank
        if must_switch:
            server.switching = True
            self.env.process(self._switch(server, self.supply.draw(Purpose.SWITCHOVER)[0]))
            return
        job = self.lines[rank].leave(self.lines[rank][0])
        if not job.started:
            job.start = self.env.now
            if self.on_vacation:
                job.regular_pieces = job.pieces
                job.start_over(self.supply.draw(Purpose.VACATION_SERVICE, rank))
        self._begin(server, job)

    def preempt(self, server: Server) -> None:
        """Send the job in service back to the head of its class, or behind its successor."""
        job = self._take_off(server)
        job.preemptions += 1
        if (mode := self._mode) != "resume":
            redraw = Purpose.VACATION_REDRAW if job.regular_pieces else Purpose.REDRAW
            pieces = (
                job.pieces if mode == "repeat-identical" else self.supply.draw(redraw, job.rank)
            )
            self.repeat(job, pieces)
        line = self.lines[job.rank]
        line.join(job, at_head=True)
        if job.rank == self._preempting:
            line[0], line[1] = line[1], line[0]

    def repeat(self, job: Job, pieces: list[float]) -> None:
        """Make an interrupted job do its service again, with these durations."""
        job.start_over(pieces)

    def has_stages(self, job: Job) -> bool:
        customers = self.scenario.classes[job.rank]
        service = customers.vacation_service if job.regular_pieces else customers.service
        return isinstance(service, Stages)

    def _source(self, rank: int) -> ProcessGenerator:
        capacity = self.scenario.classes[rank].capacity
        for time, pieces, patience, future_work in self.supply.customers(rank):
            yield self.env.at(time, ARRIVAL + rank)
            serial = self.recorder.arrival(self, rank, future_work)
            job = Job(rank, serial, self.env.now, pieces, pieces[0])
            if self.numbers[rank] == capacity:
                self.recorder.exit(self, job, LOST)
            else:
                self.numbers[rank] += 1
                self.lines[rank].join(job)
                if patience is not None:
                    self.env.process(self._lose_patience(job, patience))
            self.reconsider()

    def _serve(self, server: Server) -> ProcessGenerator:
        while True:
            try:
                yield server.piece_done
            except simpy.Interrupt:
                continue
            job, server.job, server.piece_done = server.job, None, self.env.event()
            assert job is not None
            if job.piece + 1 == len(job.pieces):
                self._leave(job, SERVED)
                continue
            job.piece += 1
            job.remaining = job.pieces[job.piece]
            job.attained += self.env.now - server.since
            self._begin(server, job)
            server.last_break = self.env.now
            self.reconsider()

    def _switch(self, server: Server, duration: float) -> ProcessGenerator:
        yield self.env.at(self.env.now + duration, END)
        server.switching = False
        self.reconsider()

    def _lose_patience(self, job: Job, patience: float) -> ProcessGenerator:
        yield self.env.at(job.arrival + patience, END)
        if not job.started:
            self.reconsider()
            yield self.env.at(self.env.now, PATIENCE)
            if not job.started:
                self._leave(self.lines[job.rank].leave(job), ABANDONED)

    def _vacation(self, duration: float) -> ProcessGenerator:
        yield self.env.at(self.env.now + duration, VACATION_END)
        self.on_vacation = False
        # Unfinished jobs lose their progress, and get the regular service that they came with.
        for line in self.lines:
            for place, job in enumerate(list(line)):
                if pieces := job.regular_pieces:
                    line.leave(job).start_over(pieces)
                    job.regular_pieces = None
                    line.rotate(-place)  # back into its place
                    line.join(job, at_head=True)
                    line.rotate(place)
        server = self.servers[0]
        if server.job and (pieces := server.job.regular_pieces):
            job = self._take_off(server)
            job.start_over(pieces)
            job.regular_pieces = None
            self._begin(server, job)
        self.reconsider()

    def _settle(self) -> None:
        if self._takes_vacations and not self.on_vacation and not any(self.numbers):
            self.on_vacation = True
            self.env.process(self._vacation(self.supply.draw(Purpose.VACATION)[0]))
        self.assign()

    def _ready_classes(self) -> list[int]:
        ready = list(compress(count(), self.lines))
        if self.on_vacation:
            ready = list(filter(self.may_serve, ready))
        if not self._switches:
            return ready
        # A server on its way to a class has a job in mind, so no other need turn for that job.
        coming = [server.set_up for server in self.servers if server.switching]
        at_hand = [server.set_up for server in self.servers if server.idle]
        return [k for k in ready if len(self.lines[k]) > coming.count(k) or k in at_hand]

    def _server_for(self, rank: int) -> Server | None:
        """An idle server; or else preempt the lowest class that yields, latest arrival first."""
        idle, yielding = [], {}
        for server in self.servers:
            if job := server.job:
                if self.preempts(rank, job, server):
                    yielding[job.rank, job.serial] = server
            elif not server.switching:
                if server.set_up == rank or not self._switches:
                    return server
                idle.append(server)
        if idle:
            return min(idle, key=lambda server: server.set_up is not None)
        if yielding:
            self._preempting = rank
            self.preempt(server := yielding[max(yielding)])
            self._preempting = None
            return server
        return None

    def _begin(self, server: Server, job: Job) -> None:
        server.job, server.since, server.due = job, self.env.now, self.env.now + job.remaining
        server.last_break = NEVER
        self.env.at(server.due, END, server.piece_done)

    def _take_off(self, server: Server) -> Job:
        job, server.job, server.piece_done = server.job, None, self.env.event()
        assert job is not None
        self._working[server].interrupt()
        job.remaining = server.due - self.env.now
        job.attained += self.env.now - server.since
        return job

    def _leave(self, job: Job, outcome: int) -> None:
        self.numbers[job.rank] -= 1
        self.recorder.exit(self, job, outcome)
        self.reconsider()
