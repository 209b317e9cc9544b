"""The SimPy model of a station, which joins its parts and hands out its servers."""

from itertools import compress
from typing import Any

from ...model.distributions import Stages
from ...model.errors import UserCodeError
from ..inputs.streams import Purpose
from ..measurement.log import NEVER
from .admission import Admission
from .arrivals import source_of
from .availability import Availability, Breakdowns
from .clock import ABSENCE_END, Clock
from .order import Order, unclaimed
from .recorder import Recorder
from .service import Service
from .sharing import Sharing
from .state import Job, Server
from .supply import Supply


class Station(Service):
    """Everything but the discipline, which a subclass gives by overriding two methods.

    As it stands, the highest class goes next and nobody is preempted.

    Attributes
    ----------
    scenario, discipline
        The descriptions of the queue and of its rule.
    env
        The SimPy environment; `env.now` is the clock.
    lines
        For each class, a deque of its waiting `Job` objects. The first one starts next.
    servers
        The `Server` objects.
    numbers
        For each class, its customers in line or in service.
    on_vacation
        Whether the server is on vacation.
    """

    def __init__(self, supply: Supply, recorder: Recorder) -> None:
        super().__init__(supply, recorder, Clock(self._settle))
        self.discipline: Any = self.scenario.discipline
        self._ranks = range(len(self.lines))
        self._mode = self.scenario.interrupted
        self._order = order = Order(self)
        self._availability, admission = Availability(self, order), Admission(self, order)
        self._switches = self._availability.switches
        self._may_preempt = type(self).preempts is not Station.preempts
        self._sharing = Sharing(self) if self.scenario.shares_servers else None
        breakdown = self.scenario.server.breakdown
        self._breakdowns = breakdown and Breakdowns(self, always=breakdown.when == "always")
        for rank in range(len(self.lines)):
            source_of(self, admission, rank).start()

    def next_class(self, ready: list[int]) -> int:
        """Choose the class that goes next. This may reorder the lines.

        Parameters
        ----------
        ready
            The ranks that have a job that could start now, the highest first.

        Returns
        -------
        int
            One of them.
        """
        return ready[0]

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        """Whether the class that goes next may take `server` from `job`.

        If that is the job's own class, the first in its line takes over.

        Parameters
        ----------
        rank
            The class that goes next.
        job, server
            A job in service, and its server.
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
            server = self._order.idle_server(rank, self._switches)
            if not server and self._may_preempt:
                server = self._order.yielding_server(rank, self.preempts)
            if not server:
                return
            if job := server.job:
                self.preempt(server)
                if (line := self.lines[rank])[0] is job:
                    line[0], line[1] = line[1], line[0]
            drawn = self.lines[rank][0].key
            self.turn_to(server, rank)
            if self._switches:
                self._order.renew_lots(drawn, self.uniform)

    def may_serve(self, rank: int) -> bool:
        return not self.on_vacation or self.scenario.classes[rank].vacation_service is not None

    def turn_to(self, server: Server, rank: int) -> None:
        """Start the first job of a class, or the switchover that must come before it."""
        if self._switches and server.set_up not in (None, rank):
            self._availability.switch_over(server, rank)
            return
        server.set_up, job = rank, self._order.take_first(rank)
        job.waited += self.env.now - job.queued_at
        if job.start == NEVER:
            job.start = self.env.now
            if self.on_vacation:
                job.regular_pieces = job.pieces
                job.start_over(self.supply.draw(Purpose.VACATION_SERVICE, rank))
        self.begin(server, job)

    def preempt(self, server: Server) -> None:
        """Send the job in service back to the head of its class."""
        job = self.take_off(server)
        job.preemptions += 1
        if (mode := self._mode) != "resume":
            redraw = Purpose.VACATION_REDRAW if job.regular_pieces else Purpose.REDRAW
            pieces = (
                job.pieces if mode == "repeat-identical" else self.supply.draw(redraw, job.rank)
            )
            self.repeat(job, pieces)
        job.queued_at = self.env.now
        self._order.take_back(job)

    def repeat(self, job: Job, pieces: list[float]) -> None:
        """Make an interrupted job do its service again, with these durations."""
        job.start_over(pieces)

    def has_stages(self, job: Job) -> bool:
        customers = self.scenario.classes[job.rank]
        service = customers.vacation_service if job.regular_pieces else customers.service
        return isinstance(service, Stages)

    def _settle(self) -> None:
        if self._availability.switches_off:
            self._availability.update()
            if self.env.has_pending(ABSENCE_END):  # what has no length ends before any assignment
                self.reconsider()
                return
        if not (self.off or self.in_setup or self.broken):
            if not (self._sharing and self._sharing.claim_server()):
                self.assign()
            elif self.servers[0].job:
                self.preempt(self.servers[0])
        if self._sharing:
            self._sharing.set_speeds()
        if self._breakdowns:
            self._breakdowns.update()

    def _ready_classes(self) -> list[int]:
        ready = list(compress(self._ranks, self.lines))
        if self.on_vacation:
            ready = list(filter(self.may_serve, ready))
        return unclaimed(self, ready) if self._switches else ready
