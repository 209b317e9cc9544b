"""Two classes under preemptive priority, in each mode."""

from . import customers, queue

MODES = ["resume", "repeat-different", "repeat-identical"]


def pair(mode, high, high_service, low, low_service):
    discipline = {"kind": "preemptive", "interrupted": mode}
    return queue(
        discipline, customers("high", high, high_service), customers("low", low, low_service)
    )
