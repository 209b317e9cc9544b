"""A SimPy environment in which the order of simultaneous events is a rule, not an accident."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

import simpy

from ..measurement.log import TOLERANCE

# The order of events within one instant. SimPy's own events, at 0 and 1, come first.
END = 2  # of a service, stage, phase or switchover
ARRIVAL = 10  # plus the class's rank
ABSENCE_END = 100  # of a vacation or a setup
BREAKDOWN = 101  # a failure, or the end of a repair
ASSIGNMENT = 102
PATIENCE = 103


class Clock(simpy.Environment):
    """Moves from instant to instant. Times that differ only by rounding are one instant.

    Once `assignment_due` is set, `assign` is called at its turn in the current instant.
    """

    now: float = 0.0  # a plain attribute, since the models read it so often
    _queue: list[Any]

    def __init__(self, assign: Callable[[], None]) -> None:
        super().__init__()
        self._assign, self.assignment_due = assign, True
        self.on_advance: Callable[[float], None] | None = None  # gets the time that has passed

    def reached(self, time: float) -> bool:
        return time <= self.now * (1 + TOLERANCE)

    def at(self, time: float, turn: int, event: simpy.Event | None = None) -> simpy.Event:
        """Like `timeout`, but for a time on the clock and a `turn` within that instant."""
        event = event or simpy.Event(self)
        event._ok, event._value = True, None
        time = time if time > self.now * (1 + TOLERANCE) else self.now
        heappush(self._queue, (time, turn, next(self._eid), event))
        return event

    def timer(self, time: float, turn: int, action: Callable[[], None]) -> simpy.Event:
        """Call `action` at that time, unless the event is cancelled before."""
        event = self.at(time, turn)
        event.callbacks.append(lambda _: action())
        return event

    @staticmethod
    def cancel(timer: simpy.Event | None) -> None:
        if timer and timer.callbacks:
            timer.callbacks.clear()

    def has_pending(self, turn: int) -> bool:
        """Whether this instant still has an event, at that turn or an earlier one."""
        return bool(self._queue and self._queue[0][0] == self.now and self._queue[0][1] <= turn)

    def next_instant(self) -> float:
        """Give the events of the coming instant one time, and return it."""
        queue = self._queue
        time: float = queue[0][0]
        limit = time * (1 + TOLERANCE)
        # In a heap, the second earliest entry is one of the next two.
        if (len(queue) < 2 or queue[1][0] > limit) and (len(queue) < 3 or queue[2][0] > limit):
            return time
        due = []
        while queue and queue[0][0] <= limit:
            due.append(heappop(queue))
        # Arrival times carry no accumulated rounding, so they set the clock if there are any.
        time = next((when for when, turn, *_ in due if ARRIVAL <= turn < ABSENCE_END), time)
        for _, *entry in due:
            heappush(queue, (time, *entry))
        return time

    def run_instant(self, time: float) -> None:
        if self.on_advance:
            self.on_advance(time - self.now)
        self.now, queue = time, self._queue
        while True:
            pending = queue and queue[0][0] == time
            if pending and (queue[0][1] < ASSIGNMENT or not self.assignment_due):
                self.step()
            elif self.assignment_due:
                self.assignment_due = False
                self._assign()
            else:
                break
        # An event that was called off makes no instant: its rounding would be passed on, and grow.
        while queue and not queue[0][3].callbacks and queue[0][1] >= END:
            heappop(queue)
