"""The jumps in the law of the completion time, which an inversion must know beforehand."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from ...model.description import Array
from ..solver import SolverError
from ..toolbox.floats import Numbers
from ..toolbox.inversion import NO_ATOMS, SAME_TIME, Atoms, coefficients_from_pgf
from .completion import Completion
from .rules import exponentials, point_masses

MAX_STEPS = 2**12  # of the lattice, per length of the job
MAX_ENTRIES = 2**18
LEFT_OUT = 1e-11


def completion_atoms(completion: Completion, start: Array) -> tuple[Atoms, float]:
    """The atoms for the weights `start` on the high phases, and a time up to which none lacks."""
    own, high = point_masses(completion.service), completion.high
    if own is None:
        return NO_ATOMS, math.inf
    lengths, shares = own
    others = point_masses(high.service) if high.rate and completion.mode == "resume" else None
    if others is None:  # any interruption adds a time that has a density
        return Atoms(lengths, shares * (exponentials(high.d0, lengths).sum(2) @ start)), math.inf
    span, count = common_step(others[0]), 32
    most = min(MAX_STEPS, MAX_ENTRIES // (len(lengths) * high.d0.size))
    if not span or most < count:
        raise SolverError("both services are discrete, and their sums have too many atoms to list")
    while True:
        added = _added_steps(completion, start / start.sum(), lengths, span, count)
        complete = 1 - shares @ added.sum(axis=1) < LEFT_OUT
        if complete or 2 * count > most:
            break
        count *= 2
    times = np.add.outer(lengths, span * np.arange(count)).ravel()
    order = times.argsort()
    times, masses = times[order], (start.sum() * shares[:, None] * added).ravel()[order]
    firsts = np.flatnonzero(np.diff(times, prepend=-1) > SAME_TIME * times)
    atoms = Atoms(times[firsts], np.add.reduceat(masses, firsts))
    return atoms, math.inf if complete else lengths[0] + count * span / 2


def _added_steps(
    completion: Completion, start: Array, lengths: Array, span: float, count: int
) -> Array:
    """By the length of a job, the chance that interruptions add 0, 1, … times `span` to it."""
    table: list[Numbers] = []

    def pgf(index: int, z: Numbers) -> Numbers:
        if not table:  # every length gets the same z
            quiet, arrive = completion.generators(-np.log(z)[:, None, None] / span)
            marked = completion.high.d0 + arrive @ completion.busy_period(quiet, arrive)
            table.extend(exponentials(marked, lengths).sum(axis=-1) @ start)
        return table[index]

    return np.array([coefficients_from_pgf(partial(pgf, i), count)[0] for i in range(len(lengths))])


def common_step(values: Array) -> float:
    """The greatest step of which all the values are multiples, or 0 if it is too fine."""
    ratios, steps = values / values[-1], 1
    while (misses := np.abs(ratios * steps - np.round(ratios * steps)) > 1e-14 * steps).any():
        fraction = Fraction(ratios[misses][0]).limit_denominator(MAX_STEPS)
        steps, before = math.lcm(steps, fraction.denominator), steps
        if steps == before or steps > MAX_STEPS:
            return 0.0
    return float(values[-1] / steps)
