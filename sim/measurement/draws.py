"""Functions of a draw whose means follow from its law."""

import math
from typing import NamedTuple, Self

import numpy as np
from numba.extending import register_jitable

from ...model import distributions as laws
from ...model.arrivals import MAP, MMPP, Bernoulli, Finite, Marked, Renewal
from ...model.description import Array
from ...model.station import CustomerClass
from ..inputs.innovations import GAP, PHASE, RELATIVE_VALUE, START_PHASE, Innovations
from ..jit import kernel
from .basis import BLOCK, Indices, Singles
from .log import INNOVATION

SLOWEST_DECAY = 1 / 3  # over the draw's mean
POWERS = 1, 3, 9
LEAST_VARIATION = 1e-4  # the squared coefficient of variation; with less, rounding would show
PHASED = MAP | MMPP | Marked
NO_ROW = -1


class Draw(NamedTuple):
    """A length X, and the innovations in X, u, u³ and u⁹, where u = exp(-`decay` X).

    X is an offset plus `slope` times the log's `row`. The `table` has that offset and the means of
    the innovations, in a line for each value of the `phase_row`. With a `mark_row` there are four
    more: the innovation in the next phase, and the powers of u times the mark, in units of `work`.
    """

    row: int
    slope: float
    decay: float
    table: Array
    phase_row: int = NO_ROW
    mark_row: int = NO_ROW
    work: float = 1.0

    @classmethod
    def of(cls, law: laws.Distribution, row: int, *, centred: bool = False) -> Self | None:
        """None if the law is all but constant, or has no variance. The row may be `centred`."""
        mean = law.moment(1)
        if not (1 + LEAST_VARIATION) * mean * mean < law.moment(2) < math.inf:
            return None
        decay = SLOWEST_DECAY / mean
        means = [mean, *(law.mgf(-decay * power) for power in POWERS), 0, 0, 0]
        return cls(row, 1.0, decay, np.array([[mean if centred else 0.0, *means]]))

    @classmethod
    def of_gaps(cls, customers: CustomerClass, *, slotted: bool) -> Self | None:
        """The mark is the next phase's relative value, or else the next batch's size."""
        arrivals, known, row = customers.arrivals, Innovations(customers), INNOVATION + GAP
        if isinstance(arrivals, PHASED):
            decay = SLOWEST_DECAY * arrivals.mean_rate
            means = _phase_means(customers, known, decay, slotted)
            table = np.vstack([np.zeros(2 * BLOCK), np.array([known.means, known.means, *means]).T])
            rows = INNOVATION + START_PHASE, INNOVATION + RELATIVE_VALUE
            return cls(row, -1 / known.load, decay, table, *rows, known.service_mean)
        if not (draw := cls.of(_gap_law(customers), row, centred=True)):
            return None
        mark_row = INNOVATION + PHASE if customers.batch else NO_ROW
        return draw._replace(slope=-1 / known.load, mark_row=mark_row, work=known.service_mean)

    @property
    def blocks(self) -> int:
        return 1 if self.mark_row == NO_ROW else 2

    def innovations(self, entries: Array, places: Indices) -> Singles:
        """A row for each, and a column for each of these `places` in the log."""
        out = np.empty((BLOCK * self.blocks, len(places)), np.float32)
        _innovations(entries, places, *self, INNOVATION + PHASE, out)
        return out


def _gap_law(customers: CustomerClass) -> laws.Distribution:
    """Of arrivals without phases. Finite sources draw the hazard that is to build up."""
    arrivals = customers.arrivals
    if isinstance(arrivals, Renewal):
        return arrivals.interarrival
    if isinstance(arrivals, Bernoulli):
        return laws.Geometric(p=arrivals.p)
    return laws.Exponential(rate=1 if isinstance(arrivals, Finite) else arrivals.mean_rate)


def _phase_means(
    customers: CustomerClass, known: Innovations, decay: float, slotted: bool
) -> list[Array]:
    """Of the powers of u, and of these times the next phase's relative value, by first phase.

    For values v of the next phase, E[exp(-θX) v] = (θI - D0)⁻¹ D v. In slotted time, exp(θ) - 1
    stands in for θ.
    """
    matrices = customers.arrivals.transitions()
    assert matrices is not None
    d0, moves = matrices[0], matrices[1].sum(axis=0)
    rates = [math.expm1(decay * power) if slotted else decay * power for power in POWERS]
    transforms = [np.linalg.solve(rate * np.eye(len(d0)) - d0, moves) for rate in rates]
    marks = np.ones(len(d0)), -known.load * known.delay
    return [transform @ values for values in marks for transform in transforms]


@register_jitable(inline="always")  # type: ignore[untyped-decorator]
def _exp(x: float) -> float:
    """For x ≤ 0, to 10⁻¹¹, in half the library's time: a Taylor series, squared six times."""
    y = max(x, -32.0) / 64
    u = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y / 720)))))
    for _ in range(6):
        u *= u
    return u


@kernel(fastmath=True)
def _innovations(
    entries: Array,
    places: Indices,
    row: int,
    slope: float,
    decay: float,
    table: Array,
    phase_row: int,
    mark_row: int,
    work: float,
    next_phase_row: int,
    out: Singles,
) -> None:
    per_work = 1 / work
    for i in range(len(places)):
        entry = np.uint32(places[i])
        line = np.uint32(0 if phase_row == NO_ROW else entries[phase_row, entry])
        length = table[line, 0] + slope * entries[row, entry]
        u = _exp(-decay * length)
        u3 = u * u * u
        u9 = u3 * u3 * u3
        out[0, i] = (length - table[line, 1]) * decay
        out[1, i] = u - table[line, 2]
        out[2, i] = u3 - table[line, 3]
        out[3, i] = u9 - table[line, 4]
        if mark_row != NO_ROW:
            mark = entries[mark_row, entry]
            out[4, i] = entries[next_phase_row, entry] * per_work
            out[5, i] = (mark * u - table[line, 5]) * per_work
            out[6, i] = (mark * u3 - table[line, 6]) * per_work
            out[7, i] = (mark * u9 - table[line, 7]) * per_work
