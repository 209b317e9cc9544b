"""The nouns of the SimPy models: a job, the line that it waits in, a server, and their station."""

from bisect import insort
from collections import deque
from dataclasses import dataclass, field
from operator import attrgetter

import simpy

from ...model.disciplines import SHARING_ORDERS
from ...model.scenario import Scenario
from ..measurement.log import NEVER
from .clock import Clock


@dataclass(slots=True, eq=False)
class Job:
    """A customer in the system. Its service is a list of pieces: stages, phases, or just one.

    Attributes
    ----------
    rank
        Its class, 0 being the highest.
    serial
        Its place among all arrivals.
    arrival, start
        When it came, and when its first service began (see `started`).
    pieces, piece
        The durations of its pieces, and the index of the current one.
    remaining
        What was left of that piece when the job last left the server.
    attained
        The service had and not lost when it last started a piece.
    preemptions
        How often it has been interrupted.
    regular_pieces
        Its own pieces, set aside while it gets a vacation's service.
    size
        The whole service time that it came with.
    key
        Its place in an order of service other than that of arrival. The least goes first.
    """

    rank: int
    serial: int
    arrival: float
    pieces: list[float]
    remaining: float
    piece: int = 0
    attained: float = 0.0
    start: float = NEVER
    preemptions: int = 0
    regular_pieces: list[float] | None = None
    size: float = 0.0
    key: float = 0.0
    lot: float = 0.0  # an exponential draw, for a random order
    waited: float = 0.0  # in all, up to `queued_at`
    queued_at: float = 0.0
    found: tuple[int, int] = (0, 0)  # at its arrival: of its own class, and in all

    @property
    def started(self) -> bool:
        return self.start != NEVER

    @property
    def later_work(self) -> float:
        return sum(self.pieces[self.piece + 1 :])

    def start_over(self, pieces: list[float]) -> None:
        self.pieces, self.piece, self.remaining, self.attained = pieces, 0, pieces[0], 0.0


class Line(deque[Job]):
    """The waiting jobs of one class, with running totals of what they still need."""

    __slots__ = ("pieces", "work")

    def __init__(self) -> None:
        super().__init__()
        self.work, self.pieces = 0.0, 0

    def join(self, job: Job, *, at_head: bool = False) -> None:
        (self.appendleft if at_head else self.append)(job)
        pieces = len(job.pieces) - job.piece
        self.work += job.remaining + (pieces > 1 and job.later_work)
        self.pieces += pieces

    def leave(self, job: Job) -> Job:
        self.remove(job)
        pieces = len(job.pieces) - job.piece
        self.work -= job.remaining + (pieces > 1 and job.later_work)
        self.pieces -= pieces
        return job


class KeyedLine(Line):
    """A line in the order of its jobs' keys. Equal keys go by arrival."""

    __slots__ = ()

    def append(self, job: Job, /) -> None:
        insort(self, job, key=attrgetter("key", "serial"))

    appendleft = append


@dataclass(slots=True, eq=False)
class Server:
    """One server, which serves a job, switches to another class, or is idle.

    Attributes
    ----------
    job
        The job in service, or None.
    since, due
        When the piece in service began or resumed, and when it will end.
    piece_done
        The event of that end.
    last_break
        When the job in service last went on from one piece to the next.
    set_up
        The class that it last turned to; None at first.
    switching
        Whether a switchover to that class is under way.
    """

    piece_done: simpy.Event
    job: Job | None = None
    since: float = 0.0
    due: float = 0.0
    last_break: float = NEVER
    set_up: int | None = None
    switching: bool = False
    place: int = 0
    vacated: bool = True  # whether the station's list of that name has it

    @property
    def idle(self) -> bool:
        return self.job is None and not self.switching


@dataclass(slots=True, eq=False)
class Group:
    """Jobs that are served at one rate, as a heap by the `virtual` time at which each ends."""

    virtual: float = 0.0
    heap: list[tuple[float, int, Job]] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Share:
    """The begun jobs of a class that shares the server. Only the last of its `groups` is served."""

    groups: list[Group] = field(default_factory=list)
    count: int = 0
    work: float = 0.0
    speed: float = 0.0  # of each job that is served
    holding: bool = False
    paused: float = 0.0  # the time so far without the server, and the number of such times
    interruptions: int = 0

    @property
    def service(self) -> float:
        return self.speed * len(self.groups[-1].heap) if self.speed else 0.0


class StationState:
    """Who is where. `numbers` counts each class's customers, wherever they are.

    Those `outside` a class's line wait in its orbit, or behind its gate.
    """

    def __init__(self, scenario: Scenario, env: Clock) -> None:
        self.scenario, self.env = scenario, env
        plain = ("fcfs", *SHARING_ORDERS)
        self.lines = [Line() if order in plain else KeyedLine() for order in scenario.orders]
        self.outside = [Line() for _ in self.lines]
        self.shares = [Share() for _ in self.lines]
        self.servers = [Server(env.event(), place=place) for place in range(scenario.server.places)]
        self.vacated = list(range(len(self.servers)))  # a heap of places, with all that are idle
        self.numbers = [0] * len(self.lines)
        self.on_vacation = self.off = self.in_setup = self.broken = False
        self.repaired_at = 0.0

    def reconsider(self) -> None:
        """Have the servers assigned anew, once all that happens at this instant has happened."""
        self.env.assignment_due = True
