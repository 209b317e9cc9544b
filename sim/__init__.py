"""Simulation. The SimPy models, for subclassing, are in `queuecheck.sim.models`."""

from .paths.timelines import Timeline, timeline
from .paths.visits import Visit
from .policy import IDLE, Queue
from .results import Estimate, Simulation
from .simulation import simulate

__all__ = ["IDLE", "Estimate", "Queue", "Simulation", "Timeline", "Visit", "simulate", "timeline"]
