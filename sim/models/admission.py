"""Admission: who is let in, and who gives up waiting."""

from simpy.events import ProcessGenerator

from ..measurement.log import ABANDONED, LOST
from .clock import END, PATIENCE
from .service import Service
from .state import Job


class Admission:
    def __init__(self, station: Service) -> None:
        self._station = station
        self._capacities = [customers.capacity for customers in station.scenario.classes]

    def admit(self, job: Job, patience: float | None) -> None:
        station = self._station
        if station.numbers[job.rank] == self._capacities[job.rank]:
            station.recorder.exit(station, job, LOST)
            return
        station.numbers[job.rank] += 1
        station.lines[job.rank].join(job)
        if patience is not None:
            station.env.process(self._lose_patience(job, patience))

    def _lose_patience(self, job: Job, patience: float) -> ProcessGenerator:
        """A job that gets a server at the very instant of its deadline stays."""
        station, env = self._station, self._station.env
        yield env.at(job.arrival + patience, END)
        if not job.started:
            station.reconsider()
            yield env.at(env.now, PATIENCE)
            if not job.started:
                station.depart(station.lines[job.rank].leave(job), ABANDONED)
