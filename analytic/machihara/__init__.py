"""Preemptive priority between two MAP inputs with general service (Machihara), and MAP/G/1."""
