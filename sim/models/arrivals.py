"""Arrivals: a process for each class."""

from simpy.events import ProcessGenerator

from .admission import Admission
from .clock import ARRIVAL
from .service import Service
from .state import Job


def arrivals(station: Service, admission: Admission, rank: int) -> ProcessGenerator:
    env = station.env
    for time, pieces, patience, future_work in station.supply.customers(rank):
        yield env.at(time, ARRIVAL + rank)
        serial = station.recorder.arrival(station, rank, future_work)
        admission.admit(Job(rank, serial, env.now, pieces, pieces[0]), patience)
        station.reconsider()
