"""The jumps in the laws of the times, which an inversion must know beforehand."""

import math
from functools import reduce

import numpy as np

from ...model.description import Array
from ..machihara.atoms import MAX_ENTRIES, MAX_STEPS, common_step
from ..machihara.rules import exponentials
from ..mg1.atoms import atoms_of, atoms_of_sum, mixture
from ..solver import SolverError
from ..toolbox.floats import Numbers
from ..toolbox.inversion import NO_ATOMS, Atoms, coefficients_from_pgf
from .passage import Passage
from .queue import Queue


def time_atoms(queue: Queue, rank: int, quantity: str, horizon: float) -> Atoms:
    """At least up to `horizon`. A wait has one, at 0, since arrival times have a density."""
    if quantity == "wait":
        return Atoms.at(0.0, queue.at_once(rank).sum())
    if not atoms_of(queue.classes[rank].service).masses.size:
        return NO_ATOMS
    start = queue.start(rank) if quantity == "completion" else queue.at_once(rank)
    passage, parts = queue.passage(queue.overtaking(rank)), []
    for route in queue.jobs[rank].routes:
        atoms = Atoms.at(0.0, start.sum())
        if route.before:
            exposed = reduce(atoms_of_sum, map(atoms_of, route.before))
            atoms = _lengthened(exposed, passage, start, horizon)
        if route.segment:
            atoms = atoms_of_sum(atoms, atoms_of(route.segment))
        parts.append((route.weight, atoms))
    return mixture(parts)


def _lengthened(exposed: Atoms, passage: Passage, start: Array, horizon: float) -> Atoms:
    """By the interruptions, which leave an atom only if all their services are discrete.

    With G for those classes alone, start·exp((G + sI)·x)·e is the LST of what they add to a time x.
    """
    lengths, shares = exposed
    discrete = [(d, law) for d, law in passage.inputs if atoms_of(law).masses.size]
    if not discrete:
        return Atoms(lengths, shares * (exponentials(passage.quiet, lengths).sum(axis=2) @ start))
    values = np.unique(np.concatenate([atoms_of(law).positions for _, law in discrete]))
    step = common_step(values) if values[-1] else horizon
    count = math.ceil(horizon / step) + 1 if step else MAX_STEPS + 1
    if count > min(MAX_STEPS, MAX_ENTRIES // (len(lengths) * passage.size**2)):
        raise SolverError("the services are discrete, and their sums have too many atoms to list")
    lattice = Passage(passage.quiet, discrete, passage.noisy)
    table: list[Numbers] = []

    def added(index: int) -> Array:
        def pgf(z: Numbers) -> Numbers:
            if not table:  # every length gets the same z
                s = -np.log(z)[:, None, None] / step * np.eye(passage.size)
                table.extend(exponentials(lattice.at(s) + s, lengths).sum(axis=-1) @ start)
            return np.asarray(table[index])

        return coefficients_from_pgf(pgf, count)[0]

    masses = shares[:, None] * np.array([added(index) for index in range(len(lengths))])
    return Atoms(np.add.outer(lengths, step * np.arange(count)).ravel(), masses.ravel())
