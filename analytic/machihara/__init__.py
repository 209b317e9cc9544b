"""Preemptive priority between two MAP inputs with general service (Machihara), and MAP/G/1."""

from .solver import Machihara, effective_load

__all__ = ["Machihara", "effective_load"]
