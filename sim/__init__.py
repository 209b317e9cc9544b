"""Simulation. The SimPy models, for subclassing, are in `queuecheck.sim.models`."""

from .paths.timelines import Timeline, timeline
from .paths.visits import Visit
from .policy import IDLE, Queue
from .steady_state.simulation import Estimate, Simulation, simulate

__all__ = ["IDLE", "Estimate", "Queue", "Simulation", "Timeline", "Visit", "simulate", "timeline"]
