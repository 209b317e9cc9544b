"""The nouns of the SimPy models: a job, the line that it waits in, a server, and their station."""

from collections import deque
from dataclasses import dataclass

import simpy

from ...model.scenario import Scenario
from ..measurement.log import NEVER
from .clock import Clock


@dataclass(slots=True, eq=False)
class Job:
    """A customer in the system. Its service is a list of pieces: stages, phases, or just one."""

    rank: int
    serial: int  # its place among all arrivals
    arrival: float
    pieces: list[float]
    remaining: float  # of the current piece, when it last left the server
    piece: int = 0
    attained: float = 0.0  # service had and not lost, when it last started a piece
    start: float = NEVER
    preemptions: int = 0
    regular_pieces: list[float] | None = None  # set aside while it gets a vacation's service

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


@dataclass(slots=True, eq=False)
class Server:
    """Serves a `job`, is `switching` to the class that it will be `set_up` for, or is idle."""

    piece_done: simpy.Event
    job: Job | None = None
    since: float = 0.0  # when the piece in service began or resumed
    due: float = 0.0  # and when it will end
    last_break: float = NEVER  # when the job in service last went on from one piece to the next
    set_up: int | None = None
    switching: bool = False

    @property
    def idle(self) -> bool:
        return self.job is None and not self.switching


class StationState:
    """Who is where. `numbers` counts each class's customers, in its line or in service."""

    def __init__(self, scenario: Scenario, env: Clock) -> None:
        self.scenario, self.env = scenario, env
        self.lines = [Line() for _ in scenario.classes]
        self.servers = [Server(env.event()) for _ in range(scenario.server.count)]
        self.numbers = [0] * len(self.lines)
        self.on_vacation = False

    def reconsider(self) -> None:
        """Have the servers assigned anew, once all that happens at this instant has happened."""
        self.env.assignment_due = True
