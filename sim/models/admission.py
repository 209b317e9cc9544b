"""Admission: who is let in, who gives up waiting, and who tries again."""

from simpy.events import ProcessGenerator

from ..inputs.streams import Purpose
from ..measurement.log import ABANDONED, BALKED, LOST
from .clock import END, PATIENCE
from .order import Order
from .service import Service
from .state import Job


class Admission:
    def __init__(self, station: Service, order: Order) -> None:
        self._station, self._order = station, order
        self._classes, self._capacity = station.scenario.classes, station.scenario.capacity
        self._orbit_timed = [False] * len(self._classes)

    def admit(self, job: Job, patience: float, balking: float) -> None:
        """Capacity is tested first, and then whether the customer balks."""
        station, customers = self._station, self._classes[job.rank]
        own, present = job.found = station.numbers[job.rank], sum(station.numbers)
        full = own == customers.capacity or present == self._capacity
        chances = customers.balking
        balks = chances and balking < chances[min(present, len(chances) - 1)]
        station.reconsider()
        station.count(job.rank, 0 if full or balks else 1)
        if full or balks:
            station.recorder.exit(station, job, LOST if full else BALKED)
            return
        self._order.arrive(job)
        if customers.retrial or customers.patience:
            station.env.process(self._wait_at_most(job, 0.0 if customers.retrial else patience))

    def _wait_at_most(self, job: Job, patience: float) -> ProcessGenerator:
        """A job that gets a server at the very instant of its deadline stays."""
        station, env = self._station, self._station.env
        yield env.at(env.now + patience, END)
        if job.started:
            return
        station.reconsider()
        yield env.at(env.now, PATIENCE)
        if job.started:
            return
        outside = station.outside[job.rank]
        retrial = self._classes[job.rank].retrial
        (outside if not retrial and job in outside else station.lines[job.rank]).leave(job)
        if not retrial:
            station.depart(job, ABANDONED)
            return
        outside.join(job, at_head=bool(outside) and job.serial < outside[0].serial)
        station.reconsider()
        if retrial.constant:
            self._time_orbit(job.rank)
        else:
            env.process(self._try_again(job.rank, job))

    def _time_orbit(self, rank: int) -> None:
        if self._station.outside[rank] and not self._orbit_timed[rank]:
            self._orbit_timed[rank] = True
            self._station.env.process(self._try_again(rank, None))

    def _try_again(self, rank: int, job: Job | None) -> ProcessGenerator:
        """Without a `job`, the orbit as a whole tries, for its oldest."""
        station, env = self._station, self._station.env
        yield env.at(env.now + station.supply.draw(Purpose.RETRIAL, rank)[0], PATIENCE)
        trying = station.outside[rank].leave(job or station.outside[rank][0])
        self._order.arrive(trying)
        env.process(self._wait_at_most(trying, 0.0))
        if job is None:
            self._orbit_timed[rank] = False
            self._time_orbit(rank)
