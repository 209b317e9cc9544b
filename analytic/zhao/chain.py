"""The blocks of the QBD, with the high class capped.

The level counts the low jobs that are not yet through their exposed stages. A step down therefore
always lands in the same law of the server's state, and its block has the rank of the MAP phases.
Without exposed stages, the level counts the low jobs that have not started.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ...model.description import Array
from ..solver import SolverError
from ..toolbox.floats import Numbers
from .linear import Sparse, kron
from .parameters import Parameters

MAX_ORDER = 200_000
MAX_FACTOR_ENTRIES = 20_000_000


def require_size(model: Parameters, cap: int) -> None:
    """Refuse blocks, or LU factors of them (one set per MAP phase), that are too large."""
    phases = len(model.high.d0) * len(model.low.d0)
    order = phases * (cap * _width(model) + model.protected.size + model.exposed.size)
    entries = order * phases**2 * max(model.service.size, model.protected.size)
    if order > MAX_ORDER or entries > MAX_FACTOR_ENTRIES:
        raise SolverError(
            f"a cap of {cap:,} high jobs gives blocks of order {order:,} and about {entries:.0e}"
            f" entries in their factors; the limits are {MAX_ORDER:,} and {MAX_FACTOR_ENTRIES:.0e}"
        )


def _width(model: Parameters) -> int:
    return model.protected.size + (1 + len(model.returns)) * model.service.size


class StationStates:
    """The states of the server and the high queue, and their moves, apart from the MAP phases.

    For h = cap, …, 1 high jobs come the protected phases, then the high service phases: once with
    no interrupted job, and once for each memory of one. For h = 0 come the protected phases, the
    exposed ones and, last, the idle state, which only level 0 has.

    `moves` leaves out two kinds of event: the server becomes `free` for a low job that has not
    started, and a low job gets `through` its exposed stages. `arrival` is what a high job does.
    """

    def __init__(self, model: Parameters, cap: int) -> None:
        require_size(model, cap)
        service, exposed, protected = model.service, model.exposed, model.protected
        width, memories = _width(model), 1 + len(model.returns)
        base = protected.size + exposed.size + 1
        self.size = cap * width + base

        # Within one h ≥ 1 (`busy`) and within h = 0 (`rest`), the places of each kind of state.
        busy, rest = sparse.eye_array(width, format="csr"), sparse.eye_array(base, format="csr")
        blocked, serving = busy[: protected.size], busy[protected.size :]
        finishing, working, idle = rest[: protected.size], rest[protected.size : -1], rest[[-1]]
        begin = kron(np.eye(memories), service.start[None]) @ serving  # a row per memory
        end = serving.T @ kron(np.eye(memories), service.exits[:, None])  # a column per memory

        def placed(rows: Sparse, block: Array, columns: Sparse) -> Sparse:
            return rows.T @ sparse.csr_array(block) @ columns

        within = placed(blocked, protected.matrix, blocked)
        within += placed(blocked, protected.exits[:, None], begin[[0]])
        within += serving.T @ kron(np.eye(memories), service.matrix) @ serving
        at_rest = placed(finishing, protected.matrix, finishing)
        at_rest += placed(working, exposed.matrix, working)
        resumed = end[:, 1:] @ sparse.csr_array(model.returns) @ working
        first = finishing.T @ blocked + idle.T @ begin[[0]]
        first += working.T @ begin[[1 + memory for memory in model.memory]]

        same, fewer = sparse.eye_array(cap), sparse.eye_array(cap, k=1)
        top, one = np.eye(1, cap), np.eye(1, cap, cap - 1)
        more = fewer.T + kron(top.T, top)  # at the cap the job is dropped
        departures = kron(same, within) + kron(fewer, end @ begin)
        self.moves = sparse.block_array(
            [[departures, kron(one.T, resumed)], [None, at_rest]], format="csr"
        )
        self.arrival = sparse.block_array(
            [[kron(more, busy), None], [kron(one, first), sparse.csr_array((base, base))]]
        )

        def at_zero(places: Sparse, values: Array) -> Array:
            return np.append(np.zeros(cap * width), places.T @ values)

        self.idle = at_zero(idle, np.ones(1))
        self.start = at_zero(working, exposed.start)
        self.through = at_zero(working, exposed.exits)
        self.protect = at_zero(finishing, protected.start)
        after_low = at_zero(finishing, protected.exits)
        after_high = np.append(np.kron(one, end[:, [0]].toarray().T), np.zeros(base))
        self.free = after_low + after_high
        self.handover = kron(after_low[:, None], self.start[None])
        self.handover += kron(after_high[:, None], at_zero(working, model.late_start)[None])

        # The states of a high service, a row for each memory, and their rates of ending the last.
        places = np.arange(cap * width).reshape(cap, width)[:, protected.size :]
        self.by_memory = np.hstack(list(places.reshape(cap, memories, -1)))
        self.last_exits = np.kron(one[0], service.exits)

        self.high_count = np.append(np.repeat(np.arange(cap, 0, -1), width), np.zeros(base, int))
        self.is_exposed = at_zero(working, np.ones(exposed.size))
        self.is_protected = np.append(np.tile(blocked.sum(axis=0), cap), finishing.sum(axis=0))


@dataclass(frozen=True)
class Blocks:
    """A level from 1 on; a phase is a state of the station other than idle, and a MAP phase.

    The block of steps down is `down` @ `landing`. `unstarted` is `local` without the starts of low
    jobs, and has the idle phases too.
    """

    unstarted: Sparse
    local: Sparse
    down: Numbers
    landing: Numbers

    @classmethod
    def of(cls, station: StationStates, hidden: Numbers, high: Numbers) -> Self:
        """For a MAP that brings a high job with the rates `high`, and no job with `hidden`."""
        eye = np.eye(len(hidden))
        unstarted = kron(station.moves, eye) + kron(station.arrival, high)
        unstarted += kron(sparse.eye_array(station.size), hidden)
        local = (unstarted + kron(station.handover, eye))[: -len(eye), : -len(eye)]
        down = station.through if station.start.any() else station.free
        landing = station.protect if station.protect.any() else station.start
        return cls(unstarted, local, np.kron(down[:-1, None], eye), np.kron(landing[:-1], eye))
