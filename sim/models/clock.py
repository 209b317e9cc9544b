"""A SimPy environment in which the order of simultaneous events is a rule, not an accident."""

from enum import IntEnum
from heapq import heappop, heappush
from typing import cast

import simpy
from simpy.events import EventPriority

from ..log import TOLERANCE


class Turn(IntEnum):
    """The order of events within one instant. SimPy's own events, at 0 and 1, come first."""

    END = 2  # of a service, stage, phase or switchover
    ARRIVAL = 10  # plus the class's rank
    VACATION_END = 100
    ASSIGNMENT = 101
    PATIENCE = 102


class Clock(simpy.Environment):
    """Moves from instant to instant. Times that differ only by rounding are one instant."""

    def reached(self, time: float) -> bool:
        return time <= self._now * (1 + TOLERANCE)

    def at(self, time: float, turn: int) -> simpy.Event:
        """Like `timeout`, but for a time on the clock and a `turn` within that instant."""
        event = simpy.Event(self)
        event._ok, event._value = True, None
        time = self._now if self.reached(time) else time
        heappush(self._queue, (time, cast(EventPriority, turn), next(self._eid), event))
        return event

    def next_instant(self) -> float:
        """Give the events of the coming instant one time, and return it."""
        queue = self._queue
        due = [heappop(queue)]
        time = due[0][0]
        while queue and queue[0][0] <= time * (1 + TOLERANCE):
            due.append(heappop(queue))
        if len(due) > 1:
            # Arrival times carry no accumulated rounding, so they set the clock if there are any.
            time = next(
                (t for t, turn, *_ in due if Turn.ARRIVAL <= turn < Turn.VACATION_END), time
            )
        for _, turn, serial, event in due:
            heappush(queue, (time, turn, serial, event))
        return time

    def run_instant(self, time: float) -> None:
        queue = self._queue
        while queue and queue[0][0] == time:
            self.step()
