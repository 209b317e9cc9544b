"""Simulation. The SimPy models, for subclassing, are in `queuecheck.sim.models`."""

from .policy import IDLE, Queue
from .simulation import Estimate, Simulation, simulate
from .timelines import Timeline, Visit, timeline

__all__ = ["IDLE", "Estimate", "Queue", "Simulation", "Timeline", "Visit", "simulate", "timeline"]
