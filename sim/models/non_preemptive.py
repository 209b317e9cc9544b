"""Non-preemptive priority (Cobham)."""

from .station import Station


class NonPreemptiveModel(Station):
    """The highest class goes next, and a started job runs to its end: a station's own habits."""
