"""Arrivals: a process for each class."""

import math

import simpy
from simpy.events import ProcessGenerator

from ...model.arrivals import Finite
from .admission import Admission
from .clock import ARRIVAL
from .service import Service
from .state import Job


class Source:
    """The customers of one class. A batch is several of them with no gap between."""

    def __init__(self, station: Service, admission: Admission, rank: int) -> None:
        self._station, self._admission, self._rank = station, admission, rank
        self._customers = station.supply.customers(rank)

    def start(self) -> None:
        self._station.env.process(self._send_all())

    def _send_all(self) -> ProcessGenerator:
        env, times, rank = self._station.env, self._station.recorder.next_arrivals, self._rank
        while times[rank] < math.inf:
            yield env.at(times[rank], ARRIVAL + rank)
            self._admission.admit(*self._next_job())

    def _next_job(self) -> tuple[Job, float, float]:
        """With its patience, and its draw for balking."""
        station, now = self._station, self._station.env.now
        pieces, (patience, balking, lot), future = next(self._customers)
        serial = station.recorder.arrival(station, self._rank, future, patience, balking)
        job = Job(self._rank, serial, now, pieces, pieces[0])
        job.size = pieces[0] + job.later_work if len(pieces) > 1 else pieces[0]
        job.lot, job.queued_at = lot, now
        return job, patience, balking


class FiniteSource(Source):
    """The next customer comes once the rate of the idle sources has added up to its hazard."""

    def __init__(self, station: Service, admission: Admission, rank: int, sources: Finite) -> None:
        super().__init__(station, admission, rank)
        self._sources, self._pace, self._hazard = sources, sources.mean_rate, 0.0
        self._timer: simpy.Event | None = None
        station.on_change[rank] = self._retime

    def start(self) -> None:
        env, time = self._station.env, self._station.recorder.next_arrivals[self._rank]
        env.cancel(self._timer)
        if time < math.inf:
            self._timer = env.timer(time, ARRIVAL + self._rank, self._send)

    def _send(self) -> None:
        arrival = self._next_job()
        self._hazard, self._pace = self._station.recorder.next_arrivals[self._rank], 0.0
        self._admission.admit(*arrival)

    def _retime(self) -> None:
        station, rank = self._station, self._rank
        times, now = station.recorder.next_arrivals, station.env.now
        if self._pace:
            self._hazard = (times[rank] - now) * self._pace
        self._pace = self._sources.rate * (self._sources.sources - station.numbers[rank])
        times[rank] = now + self._hazard / self._pace if self._pace else math.inf
        self.start()


def source_of(station: Service, admission: Admission, rank: int) -> Source:
    arrivals = station.scenario.classes[rank].arrivals
    if isinstance(arrivals, Finite):
        return FiniteSource(station, admission, rank, arrivals)
    return Source(station, admission, rank)
