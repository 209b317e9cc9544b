"""The state of the station, without the phase of the arrivals."""

from typing import NamedTuple, TypeVar

NONE = -1
ON, VACATION, BACK, OFF, SETUP = range(5)  # BACK lasts no time: a vacation has just ended
STARTED, SERVED, ABANDONED = -2, -3, -4  # what has become of a tagged customer

Counts = tuple[int, ...]
T = TypeVar("T")


class State(NamedTuple):
    """Who is where. The first three fields have an entry for each class.

    Attributes
    ----------
    waiting
        The customers whose service has not begun, in line or in orbit.
    serving, held
        The phases of the jobs that have a server, and of those that were interrupted.
    line
        The classes of those in line, the next first, if several classes form one line.
    mode, timer
        Whether the server is on, and the phase of its vacation or setup.
    repair, switch
        The phase of a repair, and of a switchover.
    at
        The class that the server last turned to, where that matters.
    quota
        The jobs that a gated or limited visit may still begin; NONE before the visit.
    tag
        How many of its class are ahead of a tagged customer, or else what has become of it.
    """

    waiting: Counts
    serving: tuple[Counts, ...]
    held: tuple[Counts, ...]
    line: Counts = ()
    mode: int = ON
    timer: int = NONE
    repair: int = NONE
    switch: int = NONE
    at: int = NONE
    quota: int = NONE
    tag: int = NONE

    @property
    def numbers(self) -> Counts:
        places = zip(self.waiting, self.serving, self.held, strict=True)
        return tuple([waiting + len(serving) + len(held) for waiting, serving, held in places])

    def with_jobs(self, waiting: Counts, serving: tuple[Counts, ...]) -> "State":
        """As `_replace`, in a third of the time."""
        return tuple.__new__(State, (waiting, serving, *self[2:]))


Outcomes = list[tuple[float, State]]


def put(entries: tuple[T, ...], index: int, entry: T) -> tuple[T, ...]:
    return (*entries[:index], entry, *entries[index + 1 :])
