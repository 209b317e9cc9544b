"""Who held a server when, from a log of states that was kept with `spells`."""

import numpy as np

from ...model.description import Array
from . import log

SERIAL, BEGIN, END = range(3)


def spells_in(states: Array, first_row: int) -> Array:
    """A column for each unbroken spell of service: the customer's serial, its begin and its end."""
    holders = states[first_row:]
    padded = np.pad(holders, ((0, 0), (1, 1)), constant_values=log.NOBODY)
    changes, busy = padded[:, 1:] != padded[:, :-1], holders != log.NOBODY
    servers, first = np.nonzero(busy & changes[:, :-1])
    _, last = np.nonzero(busy & changes[:, 1:])
    until = states[log.UNTIL]
    begin = until[first] - states[log.DURATION, first]
    return np.array([holders[servers, first], begin, until[last]])
